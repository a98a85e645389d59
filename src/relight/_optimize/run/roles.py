"""Who does what: one worker proves and the others search, or a single one does both in turn."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from relight._case import Case
from relight._optimize import model, paper
from relight._optimize.bound.ladder import Proof
from relight._optimize.decisions import Decisions
from relight._optimize.dispatch.completion import complete
from relight._optimize.dispatch.incumbent import Incumbent
from relight._optimize.dispatch.planner import Planner
from relight._optimize.problem import Past, Problem
from relight._optimize.search.improvement import Search
from relight._optimize.solvers import Solver

Role = Callable[[Incumbent], None]


@dataclass(frozen=True)
class Job:
    """`earlier` holds the decisions of a plan to start from."""

    case: Case
    past: Past
    solver: Solver
    earlier: Decisions | None = None

    def planner(self, incumbent: Incumbent, threads: int = 1) -> Planner:
        return Planner(Problem(self.case, self.past), self.solver, incumbent, threads)


def roles(job: Job, formulation: str, threads: int) -> list[Role]:
    """One for each worker process. The solve is over when the first of them returns."""
    if formulation != "default":
        return [partial(_in_one_piece, job, formulation, threads)]
    if threads == 1:
        return [partial(_search_and_prove, job)]
    return [partial(_prove, job), *(partial(_search, job, seed) for seed in range(threads - 1))]


def _in_one_piece(job: Job, formulation: str, threads: int, incumbent: Incumbent) -> None:
    build = paper.build if formulation == "paper" else model.build
    _climb(Proof(job.planner(incumbent, threads), build, whole=True))


def _prove(job: Job, incumbent: Incumbent) -> None:
    proof = Proof(job.planner(incumbent), model.build, whole=False)
    _climb(proof)


def _climb(proof: Proof) -> None:
    while proof.incumbent.open and not proof.exhausted:
        proof.climb(
            proof.incumbent.seconds_left - proof.planner.solver.slack(proof.incumbent.seconds_left)
        )


def _search(job: Job, seed: int, incumbent: Incumbent) -> None:
    search = Search(job.planner(incumbent), seed)
    search.begin(job.earlier)
    search.run(incumbent.seconds_left)


def _search_and_prove(job: Job, incumbent: Incumbent) -> None:
    planner = job.planner(incumbent)
    search = Search(planner, seed=0)
    search.begin(job.earlier)
    proof = Proof(planner, model.build, whole=False)
    proof.on_relaxed = lambda target: complete(planner, target, search.seconds)
    while incumbent.open and not proof.exhausted:
        started = time.monotonic()
        proof.climb(max(incumbent.seconds_left * 0.7, min(incumbent.seconds_left, 2.0)))
        search.run(max((time.monotonic() - started) * 0.7, 0.01))
