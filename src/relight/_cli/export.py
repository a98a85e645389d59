"""`relight export`."""

import argparse
from pathlib import Path

from relight._errors import InputError, warn


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    summary = "write each step of a three-phase plan as an OpenDSS script"
    parser = commands.add_parser("export", help=summary, description=summary)
    parser.add_argument("case", metavar="CASE.json")
    parser.add_argument("plan", metavar="PLAN.json")
    parser.add_argument("master", metavar="MASTER.dss", help="the script that was imported")
    parser.add_argument(
        "--out", dest="folder", required=True, metavar="FOLDER", help="for step_01.dss and so on"
    )
    parser.set_defaults(run=_export)


def _export(arguments: argparse.Namespace) -> int:
    from relight._case import load_case
    from relight._orders.opendss import write_scripts
    from relight._plan import load_plan
    from relight._verify import verify

    case, plan = load_case(arguments.case), load_plan(arguments.plan)
    if case.power_flow != "three_phase":
        raise InputError(
            f"{arguments.case}: power_flow is {case.power_flow}, so it does not say which OpenDSS "
            "elements its lines stand for. Import and plan the feeder with power_flow three_phase."
        )
    if not Path(arguments.master).is_file():
        raise InputError(f"{arguments.master}: is no file. Give the script that was imported.")
    verdict = verify(case, plan)
    if not verdict.steps:
        raise InputError(
            f"{arguments.plan}: {verdict.faults[0]}. Check that it was made for {arguments.case}."
        )
    if not verdict.ok:
        warn(f"{arguments.plan}: has faults, which `relight verify` lists; {verdict.faults[0]}.")
    paths = write_scripts(case, plan, verdict, arguments.master, arguments.folder)
    print(f"Wrote {paths[0]} to {paths[-1].name}. Compile any of them in OpenDSS.")
    return 0
