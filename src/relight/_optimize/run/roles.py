"""Who does what: one worker proves and the others search."""

from dataclasses import dataclass, replace
from functools import partial

from relight._case import Case
from relight._crews import jobs
from relight._optimize import effort, model, paper
from relight._optimize.bound.ladder import Ladder
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.problem import Past, Problem
from relight._optimize.repairs.branching import OrderProof
from relight._optimize.repairs.search import OrderSearch
from relight._optimize.run.workers import Role
from relight._optimize.search.completion import complete
from relight._optimize.search.finish import finish
from relight._optimize.search.improvement import Search
from relight._optimize.solvers import Solver

_SPARE_SEED = 1000


@dataclass(frozen=True)
class Job:
    """`earlier` holds the decisions of a plan to start from."""

    case: Case
    past: Past
    solver: Solver
    earlier: Decisions | None = None

    def planner(self, shared: SharedState, threads: int = 1) -> Planner:
        return Planner(Problem(self.case, self.past), self.solver, shared, threads)


def roles(job: Job, formulation: str, threads: int) -> list[Role]:
    """One thread has the roles of two, and so finds the same plan."""
    if jobs(job.case):
        searches = [partial(_search_orders, job, seed) for seed in range(max(1, threads - 1))]
        return [partial(_prove_orders, job), *searches]
    if formulation != "default":
        return [partial(_prove, job, formulation, threads)]
    searches = [partial(_search, job, seed) for seed in range(max(1, threads - 1))]
    return [partial(_prove, job, formulation, 1), *searches]


def finishing(job: Job, shared: SharedState) -> None:
    """The role that follows the others, on their incumbent."""
    assert shared.incumbent is not None
    past = replace(job.past, repairs=tuple(shared.incumbent.plan.repairs))
    finish(replace(job, past=past).planner(shared))


def _prove_orders(job: Job, shared: SharedState) -> None:
    planner = job.planner(shared)
    OrderProof(planner).run(OrderSearch(planner, _SPARE_SEED))


def _search_orders(job: Job, seed: int, shared: SharedState) -> None:
    search = OrderSearch(job.planner(shared), seed)
    if seed == 0:
        search.lead(job.earlier)
    search.run()


def _prove(job: Job, formulation: str, threads: int, shared: SharedState) -> None:
    planner = job.planner(shared, threads)
    build = paper.build if formulation == "paper" else model.build
    mend = partial(complete, planner, ticks=effort.FIRST_MOVE)
    Ladder(planner, build, mend, whole=formulation != "default").climb()
    if planner.problem.feeder:
        Search(planner, seed=_SPARE_SEED).run()


def _search(job: Job, seed: int, shared: SharedState) -> None:
    search = Search(job.planner(shared), seed)
    search.begin(job.earlier)
    if search.problem.feeder and seed == 0:
        search.run_until_stalled()
    else:
        search.run()
