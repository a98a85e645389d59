"""A plan under curves that it was not made for: what it costs, and whether it holds."""

from dataclasses import dataclass, replace

from relight._case import Case
from relight._crews import with_repair_times
from relight._optimize.dispatch.forests import spanning
from relight._optimize.dispatch.planner import Planner
from relight._optimize.dispatch.shared import SharedState
from relight._optimize.run.replanning import remainder, resumed
from relight._optimize.search.trees import TreeChooser
from relight._optimize.solvers import find_solver
from relight._plan import Plan, relative_gap
from relight._verify import Fault, Verdict, verify
from relight._verify.result import CLAIMS, POWER_TOLERANCE


@dataclass(frozen=True)
class Replay:
    """The overloads are those left when each island's reference alone makes up the difference."""

    outcome: str  # holds, holds_redispatched or overloads
    objective: float
    overloads: int = 0
    worst_overload_kva: float = 0.0
    energy_short_kwh: float = 0.0
    worst_voltage_excess_pu: float = 0.0
    supply_short_kw: float = 0.0

    @property
    def holds(self) -> bool:
        return self.outcome != "overloads"


def replay(case: Case, plan: Plan, solver: str = "highs") -> Replay:
    """Keep the plan's pickups and routes. It overloads only if no other dispatch saves it."""
    stated = verify(case, plan)
    if all(fault.rule in CLAIMS for fault in stated.faults):
        return Replay("holds", stated.objective)
    if (mended := _redispatched(case, plan, solver)) is not None:
        return Replay("holds_redispatched", mended.objective)
    verdict = verify(case, plan, rebalance=True)
    faults = [fault for fault in verdict.faults if _is_overload(case, verdict, fault)]

    def worst(*rules: str) -> float:
        return max((fault.excess for fault in faults if fault.rule in rules), default=0.0)

    return Replay(
        "overloads",
        verdict.objective,
        overloads=len(faults),
        worst_overload_kva=worst("source_rating", "line_rating"),
        energy_short_kwh=worst("state_of_charge"),
        worst_voltage_excess_pu=worst("voltage"),
        supply_short_kw=_supply_short_kw(case, plan, verdict),
    )


def beyond_gap(objective: float, rival: float, *gaps: float | None) -> bool | None:
    """Whether a rival beats a plan by more than the plans' proven gaps; None if one has no bound.

    Under its own curves no plan can beat it by more than its gap, so the curves are then the cause.
    """
    proven = [gap for gap in gaps if gap is not None]
    if len(proven) < len(gaps):
        return None
    return relative_gap(objective, rival) > max(proven) + 1e-6


def share(amount: float | None, whole: float | None) -> float | None:
    return amount / whole if amount is not None and whole else None


def _redispatched(case: Case, plan: Plan, solver: str) -> Plan | None:
    """A verified plan with the same pickups and routes, on the plan's own trees or on new ones."""
    shared, case = SharedState(0.0), with_repair_times(case, plan.repairs, plan.clearings)
    problem = resumed(case, plan, 0).for_worker(shared)
    wanted, planner = remainder(problem, plan), Planner(problem, find_solver(solver), shared)
    if not planner.dispatch(wanted, spanning(problem, wanted)):
        closed = TreeChooser(problem).choose(problem, wanted)[0]
        planner.dispatch(wanted, spanning(problem, replace(wanted, closed=closed, references={})))
    return shared.incumbent.plan if shared.incumbent else None


def _is_overload(case: Case, verdict: Verdict, fault: Fault) -> bool:
    """A surplus is none, since sources can always be turned down."""
    if fault.rule in CLAIMS or fault.step is None:
        return False
    state = verdict.steps[fault.step - 1]
    if fault.rule == "source_rating":
        return state.output_kva[fault.subject].real >= -POWER_TOLERANCE
    if fault.rule == "state_of_charge":
        unit = next(unit for unit in case.storage if unit.id == fault.subject)
        return state.energy_kwh[unit.id] < unit.soc_min * unit.energy_kwh
    return True


def _supply_short_kw(case: Case, plan: Plan, verdict: Verdict) -> float:
    """The most by which an island's demand passes the ratings of all its sources together."""
    short_kw = 0.0
    for index, (step, state) in enumerate(zip(plan.steps, verdict.steps, strict=True)):
        spare_kw = [(x.bus, -state.loads[x.id].demand_kva.real) for x in case.loads]
        spare_kw += [
            (g.bus, g.p_max_kw * (g.profile[index] if g.profile else 1)) for g in case.generators
        ]
        spare_kw += [(step.storage[unit.id].at or "", unit.p_max_kw) for unit in case.storage]
        for island in state.islands:
            if island.reference is not None:
                buses = set(island.buses)
                left_kw = sum(kw for bus, kw in spare_kw if bus in buses) - island.loss_kw
                short_kw = max(short_kw, -left_kw)
    return short_kw
