"""Rough outputs for the sources, which tell quickly whether some decisions can hold at all."""

from dataclasses import replace
from typing import NamedTuple

from relight._case import Generator
from relight._optimize.decisions import Decisions, Forests, net_demand, placed_sources
from relight._optimize.dispatch.flows import Broken, broken_limits
from relight._optimize.physics.tree import OVER, Limit
from relight._optimize.problem import Problem, shape


class Support(NamedTuple):
    """For the trees under a substation.

    `needed`: some step does not hold with idle sources. `certain` limits break whatever was tried.
    `doubtful` ones are those of the best try, in the worst other step for which no try held.
    Better outputs would pass them by less, so they are stated at a quarter of their excess.
    """

    decisions: Decisions
    needed: bool
    certain: Broken
    doubtful: Broken


def supported(problem: Problem, forests: Forests, given: Decisions) -> Support:
    """Where limits break, try the generators at full kW, and then all sources at full kvar too."""
    tries, decisions = [broken_limits(problem, forests, given, islands=False)], given
    for kvar in (0.0, 1.0) if problem.source_buses else ():
        weak = {step: forests[step] for step in tries[-1]}
        running = _outputs(problem, weak, decisions, kvar)
        tries.append(broken_limits(problem, weak, running, islands=False))
        decisions = _outputs(
            problem, {t: weak[t] for t in weak.keys() - tries[-1]}, decisions, kvar
        )
    certain, doubtful = {}, {}
    for step in tries[-1]:
        best = min((x[step] for x in tries), key=lambda limits: max(map(_excess, limits)))
        everywhere = set.intersection(*(set(map(_kind, x[step])) for x in tries))
        if common := [limit for limit in best if _kind(limit) in everywhere]:
            certain[step] = common
        else:
            doubtful[step] = [x._replace(value=x.limit + (x.value - x.limit) / 4) for x in best]
    worst = sorted(doubtful, key=lambda step: -max(map(_excess, doubtful[step])))[:1]
    needed = bool(tries[0] or given.discharge)
    return Support(decisions, needed, certain, {step: doubtful[step] for step in worst})


def broken_when_sharing(problem: Problem, forests: Forests, decisions: Decisions) -> Broken:
    """The limits that break if each island's sources share its demand by their ratings."""
    return broken_limits(problem, forests, _outputs(problem, forests, decisions, None))


def _kind(limit: Limit) -> tuple[int, str]:
    return limit.kind, limit.subject if limit.kind == OVER else ""


def _excess(limit: Limit) -> float:
    return abs(limit.value / limit.limit - 1) if limit.limit else limit.value


def _outputs(problem: Problem, forests: Forests, given: Decisions, kvar: float | None) -> Decisions:
    """Under a substation, with this share of the sources' kvar; or else, for None, in islands."""
    generation, discharge = dict(given.generation), dict(given.discharge)
    demand, case, islands = net_demand(problem, given), problem.case, kvar is None
    places = {x.id: (generation, n) for n, x in enumerate(case.generators)}
    places |= {x.id: (discharge, n) for n, x in enumerate(case.storage)}
    for step, lines in forests.items():
        sources = placed_sources(problem, given, step)
        for area in (x for x in problem.grid.areas(lines) if x.fed != islands and x.lines):
            full = {}
            for source, _, output in (x for x in sources if x.bus in area.buses):
                kva = problem.full_output(source)
                kw = kva.real if islands else output.real
                kw = kva.real * shape(source, step) if isinstance(source, Generator) else kw
                full[source.id] = complex(kw, kva.imag)
            needed, most = demand[area.ordered, step].sum(), sum(full.values()) + 1e-9 + 1e-9j
            share = (
                (needed.real / most.real, needed.imag / most.imag) if islands else (1, kvar or 0)
            )
            for name, kva in full.items():
                outputs, number = places[name]
                outputs[number, step] = complex(kva.real * share[0], kva.imag * share[1])
    return replace(given, generation=generation, discharge=discharge)
