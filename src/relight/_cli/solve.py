"""`relight solve` and `relight replan`."""

import argparse
import sys
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from relight._cli.options import SOLVER_OPTIONS, add_solver_options
from relight._errors import InputError, NoPlanError

if TYPE_CHECKING:
    from relight._plan import Plan


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    solve = commands.add_parser("solve", help="find a verified plan for a case")
    solve.add_argument("case", metavar="CASE.json")
    solve.set_defaults(old_plan=None)
    replan = commands.add_parser("replan", help="keep a plan's first steps and plan the rest anew")
    replan.add_argument("case", metavar="CASE.json", help="the updated case")
    replan.add_argument("old_plan", metavar="OLD_PLAN.json")
    replan.add_argument(
        "--after", type=int, required=True, metavar="STEP", help="the last step carried out"
    )
    for parser, seconds in ((solve, 60.0), (replan, 8.0)):
        parser.add_argument("--out", required=True, metavar="PLAN.json")
        add_solver_options(parser, seconds)
        parser.set_defaults(run=_run, inputs=("case",))


def _run(arguments: argparse.Namespace) -> int:
    from relight._case import load_case
    from relight._cli.progress import ProgressLine
    from relight._dispatcher import plan_with_cost_of_orders
    from relight._optimize.run import Settings, best_plan
    from relight._optimize.run.replanning import resumed
    from relight._optimize.run.signals import stopping_on
    from relight._plan import load_plan

    case, line = load_case(arguments.case), ProgressLine(sys.stderr)
    given = {name: getattr(arguments, name) for name in SOLVER_OPTIONS}
    settings = Settings(**given, progress=line, started=arguments.started)
    search = partial(plan_with_cost_of_orders, settings, case)
    if arguments.old_plan is not None:
        old = load_plan(arguments.old_plan)
        try:
            search = partial(best_plan, settings, resumed(case, old, arguments.after), old)
        except InputError as error:
            raise InputError(f"{arguments.case} and {arguments.old_plan}: {error}") from None
    with stopping_on("SIGINT", "SIGTERM", "SIGHUP"):
        try:
            with closing(line):
                plan = search()
        except NoPlanError as error:
            raise NoPlanError(f"{arguments.case}: {error}") from None
        plan.save(arguments.out)
    print(f"{arguments.out}: {_summary(plan)}")
    return 0


def _summary(plan: "Plan") -> str:
    from relight._words import percent_up

    proof = (
        "no useful bound was proven"
        if plan.gap is None
        else f"proven within {percent_up(plan.gap)}"
    )
    given = " of the best that keeps the past" if plan.replanned and plan.gap is not None else ""
    return (
        f"{plan.status}, verified; objective {plan.objective:,.2f} "
        f"(interruption cost {plan.interruption_cost:,.2f}), {proof}{given}"
    )
