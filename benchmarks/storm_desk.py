"""Whole storms in a simulated field: Relight beside a dispatcher who follows the priority list.

    python benchmarks/storm_desk.py [CASE.json ...] [--seeds 1 2 3] [--no-cuts]

Jobs take a drawn multiple of their hours, crews sometimes take their last job first, and new damage
appears. Both desks meet the same draws, and update every few hours from the field's log. The
dispatcher ranks the open jobs anew each time, lets crews finish what they began, and cuts nothing
clear. Relight plans that list's switching too, so only the crews' lists differ.

Storms are played side by side, one on each core. Without a case, they are simulated on random
feeders. A case that is given loses its generators and storage, which the simulated field lacks.
"""

import argparse
import math
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from relight import Case, Plan, RelightWarning, load_case, solve, verify
from relight._crews import customers, with_repair_times
from relight._errors import guarded
from relight._optimize.crews.priority import by_customers
from relight._optimize.problem import Problem
from relight._optimize.run import Settings, best_plan
from relight._optimize.search.kernel import compiler
from relight._report.analysis.spread import case_spread, publishing_draws
from relight._update import Options, Running, Situation, replanned, situation
from relight._update.carried import carried_on
from relight._update.told import Told, commitments, news
from relight._workflow.markdown import markdown_table, money, percent

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.field import Field, simulated_storm

Solver = dict[str, float]
Desk = Callable[[Situation, Solver], tuple[Case, Plan]]

LONGEST_HOURS = 200
FIRST_PLAN_TIMES = 3  # as long as an update, about as in the commands' defaults
HEADER = [
    *("Desk", "Storms", "Cheaper in", "Realised cost", "Customer-hours", "Updates"),
    *("Waiting jobs given away", "Next jobs changed", "First times met", "All times met"),
]
SHARES = {"other crew": "waiting", "next job": "lists", "first met": "first", "all met": "all"}


def relight_desk(state: Situation, solver: Solver) -> tuple[Case, Plan]:
    return replanned(state, Settings(**solver))


def list_desk(state: Situation, solver: Solver) -> tuple[Case, Plan]:
    case = state.cases[0]
    plan = listed_plan(case, state.told, solver)
    updated = news(case, plan, state.told, commitments(case, state.told))
    return case, plan.model_copy(update={"updated": updated})


DESKS = {"Relight": relight_desk, "priority list": list_desk}


def listed_plan(case: Case, told: Told | None, solver: Solver) -> Plan:
    """The best switching that is found for the repair times of the priority list."""
    problem = Problem(case)
    roster, ranked = problem.roster, by_customers(problem)
    if told is not None:
        begun = roster.order({crew: [task] for crew, task in told.under_way.items()})
        turns = [roster.number[x.line, False] for x in roster.stated(ranked)[0]]
        ranked = roster.assigned((x for x in turns if (x,) not in begun), begun)
    repairs, clearings = roster.stated(ranked)
    timed, old = with_repair_times(case, repairs, clearings), told and carried_on(case, told)
    plan = best_plan(Settings(**solver, patient=True), Problem(timed), old)
    tasks = {"repairs": repairs, "clearings": clearings, "bound": None, "status": "feasible"}
    plan = plan.model_copy(update=tasks)
    assert verify(case, plan).ok
    return plan


def play(first: Case, seed: int, desk: Desk, options: argparse.Namespace) -> Counter[str]:
    """One storm to its end. A published time counts once for each of its customers."""
    solver = {"time_limit": options.time_limit, "gap": options.gap, "threads": 1}
    case, longer = first, solver | {"time_limit": FIRST_PLAN_TIMES * options.time_limit}
    plan = solve(case, **longer) if desk is relight_desk else listed_plan(case, None, longer)
    field = Field(first, seed, case_spread(first), options.disobedience, options.new_faults)
    times = publishing_draws(case, plan, case_spread(case)).published_hours()
    count, promises = Counter[str](), {}
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        while not field.over:
            if field.now > LONGEST_HOURS:
                raise SystemExit(f"{first.name}: some are still out after {LONGEST_HOURS} h.")
            for load, hours in times.items():
                outage = load, len(field.returns[load])
                promises.setdefault(outage, {})[round(field.now + hours, 4)] = None
            field.follow(plan, options.every)
            field.write_log(log)
            state = situation(Running(case, plan), log, f"{field.now} h", Options())
            case, plan = desk(state, solver)
            times = plan.updated.published_hours
            waiting = [
                [task for task in tasks if task != state.told.under_way.get(crew)]
                for crew, tasks in state.told.lists.items()
            ]
            count.update(updates=1, waiting=sum(map(len, waiting)), lists=sum(map(bool, waiting)))
            count.update(x.change for x in plan.updated.changes if x.before is not None)
    meters = {load.id: customers(load)[0] for load in first.loads}
    for (load, number), promised in promises.items():
        met = [field.returns[load][number] <= hours + 1e-3 for hours in promised]
        count.update({"first": meters[load], "first met": meters[load] * met[0]})
        count.update({"all": meters[load] * len(met), "all met": meters[load] * sum(met)})
    count.update({"cost": field.cost, "hours": field.customer_hours})
    return count


def both_desks(options: argparse.Namespace, case: Case, seed: int) -> list[Counter[str]]:
    warnings.simplefilter("ignore", RelightWarning)
    counts = [play(case, seed, desk, options) for desk in DESKS.values()]
    for name, count, other in zip(DESKS, counts, counts[::-1], strict=True):
        count["cheaper"] = count["cost"] < other["cost"]
        print(f"{case.name}, seed {seed}", *row(name, [count]), sep="  ", file=sys.stderr)
    return counts


def share(storms: list[Counter[str]], part: str, whole: str) -> str:
    """Over several storms it has a standard error, since all that happens in one goes together."""
    if not (total := sum(x[whole] for x in storms)):
        return percent(None)
    mean, count = sum(x[part] for x in storms) / total, len(storms)
    if count == 1:
        return percent(mean)
    squares = sum((x[part] - mean * x[whole]) ** 2 for x in storms)
    return f"{percent(mean)} ± {100 * math.sqrt(squares * count / (count - 1)) / total:.1f}"


def row(desk: str, storms: list[Counter[str]]) -> list[str]:
    total = sum(storms, Counter[str]())
    return [
        *(desk, str(len(storms)), str(int(total["cheaper"]))),
        *(money(total["cost"]), money(total["hours"]), str(total["updates"])),
        *(share(storms, *pair) for pair in SHARES.items()),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    option = parser.add_argument
    option("cases", nargs="*", metavar="CASE.json")
    option("--seeds", nargs="+", type=int, default=list(range(1, 13)))
    option("--size", nargs=3, type=int, default=[40, 12, 3], metavar=("BUSES", "JOBS", "CREWS"))
    option("--every", type=float, default=3, help="hours between updates")
    option("--publish-share", type=float, default=0.9)
    option("--called-away", type=float, default=0.2, help="the share that the desks expect")
    option("--disobedience", type=float, default=0.1, help="the share of jobs taken out of turn")
    option("--new-faults", type=int, default=2)
    option("--no-cuts", action="store_true", help="no line can be cut clear")
    option("--time-limit", type=float, default=18)
    option("--gap", type=float, default=0.01)
    options = parser.parse_args()
    compiler.load()  # once, and not in each of the solves
    given = [load_case(path).replace(generators=[], storage=[]) for path in options.cases]
    shares = {"publish_share": options.publish_share, "called_away_share": options.called_away}
    cuts, storms = {"clear_hours": None} if options.no_cuts else {}, []
    for seed in options.seeds:
        for case in given or [simulated_storm(seed, *options.size)]:
            damage = [item.to_dict() | cuts for item in case.damage]
            storms.append((case.replace(damage=damage, **shares), seed))
    with ProcessPoolExecutor() as pool:
        played = list(pool.map(partial(both_desks, options), *zip(*storms, strict=True)))
    rows = [row(name, [counts[n] for counts in played]) for n, name in enumerate(DESKS)]
    print(markdown_table(HEADER, rows))
    return 0


if __name__ == "__main__":
    sys.exit(guarded(main))
