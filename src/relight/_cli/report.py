"""`relight report`."""

import argparse
import sys
from datetime import datetime
from pathlib import Path

from relight._errors import InputError
from relight._files import check_writable
from relight._words import counted

_FILES, _FOLDERS = ("switching_order", "work_lists", "geojson"), ("tables", "figures")


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    summary = "write a plan's report as one HTML file that opens offline"
    parser = commands.add_parser("report", help=summary, description=summary)
    parser.add_argument("case", metavar="CASE.json")
    parser.add_argument("plan", metavar="PLAN.json")
    parser.add_argument("--out", required=True, metavar="REPORT.html")
    parser.add_argument(
        "--start-time",
        type=_moment,
        metavar="TIME",
        help="when step 1 begins, such as 2026-01-31T14:30 (default: the case's start_time)",
    )
    parser.add_argument(
        "--switching-order", metavar="ORDER.csv", help="also write the switching order as CSV"
    )
    parser.add_argument(
        "--work-lists", metavar="LISTS.csv", help="also write the crews' work lists"
    )
    parser.add_argument(
        "--geojson", metavar="TIMES.geojson", help="also write the restoration times for a map"
    )
    parser.add_argument(
        "--spread",
        type=float,
        metavar="SHARE",
        help="how much hours of work vary, for the times to publish (default: the case's, or 0.56)",
    )
    parser.add_argument("--tables", metavar="FOLDER", help="also write every table as CSV")
    parser.add_argument("--figures", metavar="FOLDER", help="also write the figures as PNG and PDF")
    parser.set_defaults(run=_report, inputs=("case", "plan"))


def _moment(text: str) -> str:
    try:
        return datetime.fromisoformat(text).isoformat()
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a date and time. Write 2026-01-31T14:30."
        ) from None


def _report(arguments: argparse.Namespace) -> int:
    from relight._case import load_case
    from relight._plan import load_plan

    _check_outputs(arguments)
    case, plan = load_case(arguments.case), load_plan(arguments.plan)
    if arguments.start_time:
        if plan.start_time == case.start_time:  # else the verifier has a mismatch to report
            plan = plan.model_copy(update={"start_time": None})
        case = case.replace(start_time=arguments.start_time)

    from relight._replay import replay
    from relight._report.outputs import write_outputs

    run = replay(case, plan, arguments.plan, arguments.spread)
    write_outputs(run, arguments.out, **{x: getattr(arguments, x) for x in (*_FILES, *_FOLDERS)})
    if run.verdict.ok:
        print(f"Wrote {arguments.out}.")
        return 0
    faults = counted(len(run.verdict.faults), "fault")
    print(f"The verifier rejects the plan: see the {faults} in {arguments.out}.", file=sys.stderr)
    return 1


def _check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse, before anything is written, an output that cannot be had or would destroy a file."""
    taken = {Path(path).resolve() for path in (arguments.case, arguments.plan, arguments.out)}
    for name in (*_FILES, *_FOLDERS):
        if path := getattr(arguments, name):
            flag = f"--{name.replace('_', '-')}"
            if Path(path).resolve() in taken:
                raise InputError(f"{path}: is already in use here. Give {flag} another name.")
            if name in _FILES:
                check_writable(path)
                taken.add(Path(path).resolve())
            else:
                check_writable(Path(path, "a file"))
