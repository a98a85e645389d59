"""Damage found after a step puts out the loads that it cuts off, and no others."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relight._case import Case
from relight._plan import Plan
from relight._verify.grid import GridState
from relight._verify.network import Flags, wiring_of
from relight._verify.result import Fault
from relight._verify.topology import cut_lines


class Strike(NamedTuple):
    """What the damage found after one step does at once."""

    out: set[str]  # the loads that were on
    tripped: set[str]  # switches


def strikes(case: Case, plan: Plan, steps: Sequence[GridState]) -> dict[int, Strike]:
    """By each step after which damage is found, or the plan says that a load goes out."""
    moments = {x.found_after_step for x in case.damage} | {x.after_step for x in plan.later_outages}
    return {n: _strike(case, steps[n - 1]) for n in sorted(moments) if 0 < n < case.steps}


def later_outage_faults(case: Case, plan: Plan, struck: Mapping[int, Strike]) -> Iterator[Fault]:
    """The plan lists just the outages that the later damage causes."""
    for after, strike in struck.items():
        listed = {outage.load for outage in plan.later_outages if outage.after_step == after}
        for load in case.loads:
            if load.id in strike.out and load.id not in listed:
                text = f"new damage cuts off load {load.id}, which later_outages leaves out"
                yield Fault("pickup", after + 1, load.id, text)
            elif load.id in listed and load.id not in strike.out:
                text = f"load {load.id} is put out, but no new damage cuts it off"
                yield Fault("pickup", after + 1, load.id, text)


def _strike(case: Case, state: GridState) -> Strike:
    """Under a substation the nearest switch clears a fault. Any other island collapses whole."""
    wiring, network = wiring_of(case), state.network

    def reached(closed: Flags, root: str) -> Flags:
        buses = np.zeros(len(network.bus), bool)
        buses[wiring.tree(closed, root).buses] = True
        return buses

    found = network.flags([x.line for x in case.damage if x.found_after_step == state.step])
    found &= state.closed
    has_switch = network.switchable | network.flags(cut_lines(case, state.step))
    solid = network.normally_closed & ~has_switch
    dead, dark = np.zeros((2, len(network.bus)), bool)
    for bus in network.bus_ids[network.from_bus[found & solid]]:
        dead |= reached(solid, bus)
    lost = state.closed & (found | dead[network.from_bus] | dead[network.to_bus])
    tripped = found & ~solid
    for island in state.islands:
        before = reached(state.closed, island.root)
        kept = reached(state.closed & ~lost, island.root) & ~dead
        cut_off = before & ~kept
        dark |= before if cut_off.any() and island.reference is not None else cut_off
        tripped |= lost & (kept[network.from_bus] | kept[network.to_bus])
    pairs = zip(case.loads, state.demand.on, strict=True)
    out = {load.id for load, on in pairs if on and dark[network.bus[load.bus]]}
    return Strike(out, set(network.line_ids[tripped]))
