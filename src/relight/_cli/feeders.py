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
        help="a MATPOWER .m, pandapower .json or OpenDSS .dss file, a folder or workbook of "
        "tables, or an example such as matpower:case69 or pandapower:mv_oberrhein",
    )
    parser.add_argument("--out", required=True, metavar="CASE.json", help="the case to write")
    parser.add_argument("--v-min", type=float, metavar="PU", help="lower limit for every bus")
    parser.add_argument("--v-max", type=float, metavar="PU", help="upper limit for every bus")
    parser.set_defaults(run=_run, inputs=("feeder",))


def _run(arguments: argparse.Namespace) -> int:
    from relight._feeders import feeder_files, import_feeder

    case = import_feeder(arguments.feeder, v_min=arguments.v_min, v_max=arguments.v_max)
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
    return 0
