"""Damage found after a step puts out the loads that it cuts off, and no others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from relight._case import Case
from relight._plan import Plan
from relight._verify.result import Fault, StepState
from relight._verify.topology import Wiring


class Strike(NamedTuple):
    """What the damage found after one step does at once."""

    dark: set[str]  # buses
    tripped: set[str]  # switches


def strikes(case: Case, plan: Plan, steps: Sequence[StepState]) -> dict[int, Strike]:
    """By each step after which damage is found, or the plan says that a load goes out."""
    moments = {x.found_after_step for x in case.damage} | {x.after_step for x in plan.later_outages}
    return {
        after: _strike(case, after, frozenset(plan.steps[after - 1].closed), steps[after - 1])
        for after in sorted(moments)
        if 0 < after < case.steps
    }


def later_outage_faults(
    case: Case, plan: Plan, steps: Sequence[StepState], struck: Mapping[int, Strike]
) -> Iterator[Fault]:
    """The plan lists just the outages that the later damage causes."""
    for after, strike in struck.items():
        listed = {outage.load for outage in plan.later_outages if outage.after_step == after}
        for load in case.loads:
            hit = load.bus in strike.dark and steps[after - 1].loads[load.id].phase != "off"
            if hit and load.id not in listed:
                text = f"new damage cuts off load {load.id}, which later_outages leaves out"
                yield Fault("pickup", after + 1, load.id, text)
            elif load.id in listed and not hit:
                text = f"load {load.id} is put out, but no new damage cuts it off"
                yield Fault("pickup", after + 1, load.id, text)


def _strike(case: Case, after_step: int, closed: frozenset[str], state: StepState) -> Strike:
    """Under a substation the nearest switch clears a fault. Any other island collapses whole."""
    found = {item.line for item in case.damage if item.found_after_step == after_step} & closed
    fixed = frozenset(x.id for x in case.lines if x.closed and not x.switchable) - state.cut
    solid, dead = Wiring(case, fixed), set[str]()
    for line in case.lines:
        if line.id in found and line.id in fixed:
            dead.update(solid.reach(line.from_bus).tree.buses)
    lost = [x for x in case.lines if x.id in found or x.from_bus in dead or x.to_bus in dead]
    wiring = Wiring(case, closed.difference(line.id for line in lost))
    strike = Strike(set(), found - fixed)
    for island in state.islands:
        kept = set(wiring.reach(island.root).tree.buses) - dead
        cut_off = set(island.buses) - kept
        strike.dark.update(island.buses if cut_off and island.reference is not None else cut_off)
        strike.tripped.update(
            x.id for x in lost if x.id in closed and {x.from_bus, x.to_bus} & kept
        )
    return strike
