"""`relight update`."""

import argparse
import sys
from collections import Counter
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from relight._cli.options import SOLVER_OPTIONS, add_solver_options
from relight._errors import InputError, NoPlanError

if TYPE_CHECKING:
    from relight._case import Case
    from relight._plan import Plan

_FIELDS = {  # the case's fields that an option sets, for this update and the later ones
    "work_spread": ("--spread", "SHARE", "how much hours of work vary (default: 0.56)"),
    "publish_share": ("--publish-share", "SHARE", "of draws to meet a published time (0.9)"),
    "called_away_share": ("--called-away", "SHARE", "of tasks that another job delays (0.2)"),
    "job_change_price": ("--job-change-price", "COST", "the least gain for changing a crew's job"),
    "later_customer_price": ("--later-customer-price", "COST", "and for delaying one customer"),
}


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    summary = "plan on from what the field log says has happened"
    parser = commands.add_parser("update", help=summary, description=summary)
    option = parser.add_argument
    option("case", metavar="CASE.json", help="the case in force")
    option("plan", metavar="PLAN.json", help="its plan")
    option("log", metavar="LOG", help="a table of time, event, subject, crew and hours")
    option("--at", required=True, metavar="TIME", help="such as 14:30 or 2026-01-31T14:30")
    option("--out", required=True, metavar="FOLDER", help="a plan that is there moves to earlier/")
    for name, (flag, metavar, text) in _FIELDS.items():
        option(flag, dest=name, type=float, metavar=metavar, help=text)
    option("--corrected", action="store_true", help="rows of the log were removed or retimed")
    option("--first-case", metavar="CASE.json", help="the storm's first case, from newer tables")
    add_solver_options(parser, 18.0)
    parser.set_defaults(run=_run, out_is_folder=True)


def _run(arguments: argparse.Namespace) -> int:
    from relight._case import load_case
    from relight._cli.progress import ProgressLine
    from relight._optimize.run import Settings
    from relight._optimize.run.signals import stopping_on
    from relight._plan import load_plan
    from relight._update import Options, Running, replanned, situation
    from relight._update.folder import write_update, writing_seconds

    line = ProgressLine(sys.stderr)
    settings = Settings(
        **{name: getattr(arguments, name) for name in SOLVER_OPTIONS}, progress=line
    )
    running = Running(
        load_case(arguments.case), load_plan(arguments.plan), arguments.case, arguments.plan
    )
    first = load_case(arguments.first_case) if arguments.first_case else None
    options = Options(first, arguments.corrected, _fields(arguments))
    state = situation(running, arguments.log, arguments.at, options)
    started = arguments.started - writing_seconds(state.cases[0])
    with stopping_on("SIGINT", "SIGTERM", "SIGHUP"):
        try:
            with closing(line):
                case, plan = replanned(state, replace(settings, started=started))
        except NoPlanError as error:
            raise NoPlanError(f"{arguments.log} at {arguments.at}: {error}") from None
        write_update(case, plan, arguments.out)
    print(f"{arguments.out}: {_summary(case, plan)}")
    return 0


def _fields(arguments: argparse.Namespace) -> dict[str, float]:
    from pydantic import TypeAdapter, ValidationError

    from relight._case import Case

    given = {name: x for name in _FIELDS if (x := getattr(arguments, name)) is not None}
    for name, value in given.items():
        try:
            TypeAdapter(Case.model_fields[name].rebuild_annotation()).validate_python(value)
        except ValidationError as error:
            wanted = error.errors()[0]["msg"].replace("Input", "It")
            raise InputError(f"{_FIELDS[name][0]}: is {value:g}. {wanted}.") from None
    return given


def _summary(case: "Case", plan: "Plan") -> str:
    from relight._crews import customers
    from relight._words import counted, money, time_at

    assert plan.updated is not None
    out = sum(customers(load)[0] for load in case.loads if load.outage_hours is not None)
    kinds = Counter(item.change for item in plan.updated.changes)
    moved = ", ".join(f"{kind}: {count:,}" for kind, count in kinds.items())
    return (
        f"verified plan from {time_at(case, 0)}, with {counted(out, 'customer')} out and "
        f"{counted(len(case.damage), 'line')} down. The whole storm costs "
        f"{money(case, case.cost_so_far + plan.objective)}, of which "
        f"{money(case, case.cost_so_far)} so far.\n"
        + (f"Changes ({moved}) are in changes.csv." if moved else "Nothing changes.")
    )
