"""Who does what: one worker proves and the others search."""

from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from relight._optimize import effort, model, paper
from relight._optimize.bound.branching import OrderProof
from relight._optimize.bound.ladder import Ladder
from relight._optimize.commitments import Commitments
from relight._optimize.crews.priority import by_customers
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.flows import broken_limits
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.passive import fewest_pickups
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.penalties import Penalties
from relight._optimize.problem import Problem
from relight._optimize.run.workers import Role
from relight._optimize.search.finish import finish
from relight._optimize.search.improvement import Search
from relight._optimize.search.trees import TreeChooser
from relight._optimize.solvers import Solver

_PROVER_SEED = 1000  # for the search that the proving worker takes up
_LAST_TRY_TICKS = 1000.0  # of a hasty solve whose first plans have all failed
_MANY_JOBS = 20  # with more, branching on repair times no longer raises the bound within minutes


@dataclass(frozen=True)
class Job:
    """`earlier` holds the decisions of a plan to start from."""

    problem: Problem
    solver: Solver
    told: Commitments = field(default_factory=Commitments)
    earlier: Decisions | None = None

    def planner(self, shared: SharedState, threads: int = 1) -> Planner:
        problem = self.problem.for_worker(shared)
        return Planner(problem, self.solver, shared, Penalties(problem, self.told), threads)

    def __reduce__(self) -> Any:
        """A worker that is spawned builds the problem anew."""
        problem = self.problem
        given = problem.given, problem.roster.past, problem.own_rows
        return _job, (*given, self.solver, self.told, self.earlier)


def _job(case: Any, past: Any, own_rows: Any, *rest: Any) -> Job:
    return Job(Problem(case, past, own_rows=own_rows), *rest)


def roles(job: Job, formulation: str, threads: int) -> list[Role]:
    """One thread has the roles of two, and so finds the same plan."""
    if formulation != "default":
        return [partial(_prove, job, formulation, threads)]
    prove = (
        partial(_prove_orders, job)
        if job.problem.roster.tasks
        else partial(_prove, job, formulation, 1)
    )
    return [prove, *(partial(_search, job, seed) for seed in range(max(1, threads - 1)))]


def finishing(job: Job, shared: SharedState) -> None:
    """The role that follows the others, on their incumbent."""
    finish(job.planner(shared))


def restore_nobody(job: Job, shared: SharedState) -> None:
    """The plan to fall back on. It needs neither a solver nor the compiled search."""
    planner = job.planner(shared)
    problem = planner.problem.scheduled(by_customers(planner.problem))
    least, grid = fewest_pickups(problem), problem.grid
    forests = spanning(problem, least)
    on = {bus for n, bus in enumerate(problem.load_bus) if least.pickup.get(n, 0) < problem.never}
    dark = {
        x for x, loads in problem.block_loads.items() if least.pickup[loads[0]] == problem.never
    }
    for step, lines in forests.items():
        forests[step] = lines - {n for n in lines & grid.switches if dark & {*grid.section_ends[n]}}
        if any(not area.fed and on & area.buses for area in grid.areas(forests[step])):
            return
    if not broken_limits(problem, forests, least):
        planner.under(problem).post(least, forests)


def _prove_orders(job: Job, shared: SharedState) -> None:
    """In a large storm a good plan comes before a better bound, so this worker searches too."""
    planner = job.planner(shared)
    proof = OrderProof(planner)
    proof.bound_by_reach()
    many = len(planner.problem.roster.repairs) > _MANY_JOBS
    proof.relax(trimmed=many)
    if many:
        Search(planner, _PROVER_SEED).run()
    else:
        proof.branch()


def _prove(job: Job, formulation: str, threads: int, shared: SharedState) -> None:
    planner = job.planner(shared, threads)
    problem, default = planner.problem, formulation == "default"
    search = cache(partial(Search, planner, _PROVER_SEED))
    build = paper.build if formulation == "paper" else model.build
    trees = TreeChooser(problem.relaxed())
    Ladder(planner, build, lambda x: search().complete(x), trees, full=not default).climb()
    if not problem.physics.exact:
        search().run()
    while not shared.baseline.settled:
        shared.spend(effort.ROUND / 2)


def _search(job: Job, seed: int, shared: SharedState) -> None:
    search = Search(job.planner(shared), seed)
    if seed == 0:
        search.lead(job.earlier)
    if seed == 0 and shared.hasty and not shared.incumbent:
        search.run(_LAST_TRY_TICKS)
        if not shared.incumbent:
            return
    if seed == 0 and not (job.problem.physics.exact or job.problem.roster.tasks):
        search.run_until_stalled()
    else:
        search.run()
