"""`relight solve` and `relight replan`."""

import argparse
import os
import signal
import sys
from contextlib import closing
from typing import TYPE_CHECKING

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
        option = parser.add_argument
        option("--out", required=True, metavar="PLAN.json")
        option(
            "--time-limit",
            type=float,
            default=seconds,
            metavar="SECONDS",
            help="for the whole command (default: %(default)g)",
        )
        option(
            "--gap", type=float, default=0.01, help="stop when proven this close (default: 0.01)"
        )
        option("--solver", default="highs", help="highs (default), cbc, or another that PuLP finds")
        option("--formulation", default="default", choices=("default", "paper", "one-piece"))
        option("--threads", type=int, metavar="N", help="default: the cores there are, up to 4")
        parser.set_defaults(run=_run, inputs=("case",))


def _run(arguments: argparse.Namespace) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from relight._case import load_case
    from relight._cli.progress import ProgressLine
    from relight._optimize.problem import Problem
    from relight._optimize.run import Settings, best_plan
    from relight._optimize.run.replanning import resumed
    from relight._plan import load_plan

    case, line = load_case(arguments.case), ProgressLine(sys.stderr)
    options = ("time_limit", "gap", "solver", "formulation", "threads")
    given = {name: getattr(arguments, name) for name in options}
    settings = Settings(**given, progress=line, started=arguments.started)
    if arguments.old_plan is None:
        problem, old = Problem(case), None
    else:
        old = load_plan(arguments.old_plan)
        try:
            problem = resumed(case, old, arguments.after)
        except InputError as error:
            raise InputError(f"{arguments.case} and {arguments.old_plan}: {error}") from None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with closing(line):
            plan = best_plan(settings, problem, old)
    except NoPlanError as error:
        raise NoPlanError(f"{arguments.case}: {error}") from None
    plan.save(arguments.out)
    print(f"{arguments.out}: {_summary(plan)}")
    return 0


def _summary(plan: "Plan") -> str:
    from relight._words import percent_up

    proof = "no bound was proven" if plan.gap is None else f"proven within {percent_up(plan.gap)}"
    given = " of the best that keeps the past" if plan.replanned and plan.gap is not None else ""
    return (
        f"{plan.status}, verified; objective {plan.objective:,.2f} "
        f"(interruption cost {plan.interruption_cost:,.2f}), {proof}{given}"
    )
