"""Damage found after a step puts out the loads that it cuts off, and no others."""

from collections.abc import Iterator, Sequence

from relight._case import Case
from relight._plan import Plan
from relight._verify.result import Fault, StepState
from relight._verify.topology import Wiring


def later_outage_faults(case: Case, plan: Plan, steps: Sequence[StepState]) -> Iterator[Fault]:
    """The plan lists just the outages that the later damage causes."""
    moments = {x.found_after_step for x in case.damage} | {x.after_step for x in plan.later_outages}
    for after in sorted(moment for moment in moments if 0 < moment < case.steps):
        listed = {outage.load for outage in plan.later_outages if outage.after_step == after}
        state = steps[after - 1]
        dark = _cut_off(case, after, frozenset(plan.steps[after - 1].closed), state)
        for load in case.loads:
            hit = load.bus in dark and state.loads[load.id].phase != "off"
            if hit and load.id not in listed:
                text = f"new damage cuts off load {load.id}, which later_outages leaves out"
                yield Fault("pickup", after + 1, load.id, text)
            elif load.id in listed and not hit:
                text = f"load {load.id} is put out, but no new damage cuts it off"
                yield Fault("pickup", after + 1, load.id, text)


def _cut_off(case: Case, after_step: int, closed: frozenset[str], state: StepState) -> set[str]:
    """Under a substation the nearest switch clears a fault. Any other island collapses whole."""
    found = {item.line for item in case.damage if item.found_after_step == after_step} & closed
    solid = Wiring(case, frozenset(x.id for x in case.lines if x.closed and not x.switchable))
    dead: set[str] = set()
    for line in case.lines:
        if line.id in found and not line.switchable:
            dead.update(solid.reach(line.from_bus).tree.buses)
    lost = found | {x.id for x in case.lines if x.from_bus in dead or x.to_bus in dead}
    wiring, dark = Wiring(case, closed - lost), set[str]()
    for island in state.islands:
        cut = set(island.buses) - (set(wiring.reach(island.root).tree.buses) - dead)
        dark.update(island.buses if cut and island.reference is not None else cut)
    return dark
