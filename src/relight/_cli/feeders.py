"""`relight import`."""

import argparse
from pathlib import Path

from relight._errors import InputError


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    summary = "turn a feeder into a case with no damage"
    parser = commands.add_parser("import", help=summary, description=summary.capitalize() + ".")
    parser.add_argument(
        "feeder",
        metavar="FEEDER",
        help="a MATPOWER .m or pandapower .json file, an OpenDSS script, a folder or workbook of "
        "tables, or an example such as matpower:case69 or pandapower:mv_oberrhein",
    )
    parser.add_argument("--out", required=True, metavar="CASE.json", help="the case to write")
    parser.add_argument("--v-min", type=float, metavar="PU", help="lower limit for every bus")
    parser.add_argument("--v-max", type=float, metavar="PU", help="upper limit for every bus")
    for flag, choices, text in (
        ("--power-flow", ("linear", "ac", "three_phase"), "three_phase needs an OpenDSS script"),
        ("--ratings", ("normal", "emergency"), "in three phases: which ratings bind"),
        (
            "--secondaries",
            ("enforce", "report"),
            "in three phases: whether low-voltage limits bind",
        ),
        ("--overloads", ("accept", "enforce"), "in three phases: those of the normal state"),
    ):
        parser.add_argument(flag, choices=choices, default=choices[0], help=f"{text} (%(default)s)")
    parser.set_defaults(run=_run, inputs=("feeder",))


def _run(arguments: argparse.Namespace) -> int:
    from relight._feeders import feeder_files, import_feeder
    from relight._feeders.normal_state import FAR

    options = ("v_min", "v_max", "power_flow", "ratings", "secondaries", "overloads")
    case = import_feeder(arguments.feeder, **{name: getattr(arguments, name) for name in options})
    if Path(arguments.out).resolve() in map(Path.resolve, feeder_files(arguments.feeder)):
        raise InputError(f"{arguments.out}: is part of the feeder. Give --out another name.")
    case.save(arguments.out)
    print(
        f"Wrote {arguments.out}. Buses: {len(case.buses)}; substations: {len(case.substations)}; "
        f"lines: {len(case.lines)} ({sum(not line.closed for line in case.lines)} open, "
        f"{sum(not line.switchable for line in case.lines)} without a switch); loads: "
        f"{len(case.loads)} ({sum(load.p_kw for load in case.loads):,.0f} kW); generators: "
        f"{len(case.generators)}.\n{case.notes[-1]}"
    )
    if case.notes[0].startswith(FAR):
        print(f"\n{case.notes[0]}")
    return 0
