"""Time `relight solve` against the greedy plan, the paper's formulation and a one-piece MILP.

    python benchmarks/solver [CASE.json ...] [options]

Runs go one after another; use an idle machine. Times to a plan or a gap come from the plan's own
history. "Within 1 %" is against the best plan of any method in the same table. Wall time and
memory are measured from outside; memory is the peak of the resident sizes of all the command's
processes, summed every 0.1 s. Every plan is verified. The greedy plan is made in this process.
"""

import argparse
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

from cases import KINDS, PAPER_CASE, ROOT, SIZES, Entry, entries
from figure import METHODS, gap_figure
from runs import Settings, fingerprint, greedy_cost, run_once
from table import Contest, errors, markdown

from relight._errors import InputError, guarded
from relight._files import write_text
from relight._report.style import save_figure


def positive(text: str) -> float:
    """A finite number above zero."""
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)


def parse_arguments() -> argparse.Namespace:
    """The defaults give the whole comparison."""
    parser = argparse.ArgumentParser(
        prog="python benchmarks/solver",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="CASE.json", help="further cases")
    add("--kinds", nargs="*", choices=KINDS, default=KINDS, help="default: all")
    add("--sizes", nargs="*", type=int, choices=SIZES, default=list(SIZES), help="default: all")
    add("--seeds", nargs="+", type=int, default=[101, 102], help="default: 101 102")
    add("--methods", nargs="+", choices=METHODS, default=METHODS, help="default: all")
    add("--solver", default="highs", help="default: highs")
    add("--threads", type=int, default=2, help="default: 2")
    add("--gap", type=float, help="a run stops at this gap; default: the target of its size")
    add("--time-limit", type=positive, help="seconds; default: the target of its kind and size")
    add("--baseline-cap", type=positive, help="seconds for the other MILP baselines; default: skip")
    add(
        "--paper-cap",
        type=positive,
        default=600.0,
        help="seconds for the paper's formulation on the paper's case; default: 600",
    )
    add("--memory-limit", type=positive, default=4000.0, help="MB; default: 4000")
    add("--out", type=Path, default=ROOT / "benchmarks" / "results", help="folder for the results")
    add("--resume", action="store_true", help="keep the saved runs that have the same settings")
    return parser.parse_args()


def contest_on(entry: Entry, options: argparse.Namespace) -> Contest:
    """Run each method on one case."""
    runs = []
    for method in dict.fromkeys(options.methods):
        limit = options.time_limit or entry.seconds
        if method != "default":
            in_full = (entry.name, method) == (PAPER_CASE, "paper")
            if not (limit := options.paper_cap if in_full else options.baseline_cap):
                continue
        print(f"{entry.name}, {method}, up to {limit:g} s", file=sys.stderr)
        settings = Settings(
            case=entry.name,
            case_sha256=fingerprint(entry.case),
            method=method,
            solver=options.solver,
            threads=options.threads,
            gap=entry.target_gap if options.gap is None else options.gap,
            time_limit=limit,
            memory_limit_mb=options.memory_limit,
        )
        runs.append(run_once(entry.case, settings, options.out, resume=options.resume))
    return Contest(entry, runs, greedy_cost(entry.case))


def main() -> int:
    """Status 1 if any run crashed, gave a plan with faults, or gave a false bound."""
    options = parse_arguments()
    heading = (
        f"Solver {options.solver}, --threads {options.threads}; "
        f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, "
        f"Python {platform.python_version()}, highspy {version('highspy')}, PuLP {version('pulp')}."
    )
    contests: list[Contest] = []
    for entry in entries(options.kinds, options.sizes, options.seeds, options.files):
        if (contest := contest_on(entry, options)).runs:
            contests.append(contest)
            write_text(options.out / "table.md", f"{heading}\n\n{markdown(contests)}")
    if not contests:
        raise InputError("There is nothing to run. Give a kind or a case file.")
    save_figure(gap_figure(contests), options.out / "gap")
    print(f"{heading}\n\n{markdown(contests)}", end="")
    print(f"The table, gap.png, and each run's plan and log are in {options.out}.", file=sys.stderr)
    return 1 if any(errors(contests)) else 0


if __name__ == "__main__":
    sys.exit(guarded(main))
