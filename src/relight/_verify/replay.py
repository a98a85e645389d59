"""A whole plan, step by step."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from relight._case import Case
from relight._plan import Plan
from relight._verify.costs import claim_faults, operating_cost
from relight._verify.entries import entry_faults
from relight._verify.grid import Grid, GridState
from relight._verify.later_damage import later_outage_faults, strikes
from relight._verify.loads import Loads
from relight._verify.network import Flags
from relight._verify.orders import order_faults
from relight._verify.repairs import repair_faults, with_work_done
from relight._verify.result import Fault, StepState, Verdict
from relight._verify.sources import charge_faults, route_faults, source_faults, stored_energy_kwh
from relight._verify.switching import changes, line_faults, manual_faults
from relight._verify.topology import cut_lines, damaged_lines


def verify(case: Case, plan: Plan, *, ac: bool = False, rebalance: bool = False) -> Verdict:
    """Replay a plan, recompute its costs and list every rule that it breaks.

    `ac` uses AC power flow even if the case says "linear". `rebalance` lets each island's
    reference make up what the island lacks, so that a shortfall shows as an overload or an empty
    battery; it is implied when a linear case is replayed under AC. The objective always prices
    the generator output that the plan states.
    """
    if misfits := tuple(entry_faults(case, plan)):
        return Verdict(misfits, math.nan, math.nan, ())
    faults = [
        *repair_faults(case, plan),
        *order_faults(case, plan),
        *_in_service_faults(case, plan),
    ]
    case = with_work_done(case, plan)
    grid, loads = grid_for(case, ac, rebalance), Loads(case, plan)
    without_switch = np.array([not load.switchable for load in case.loads], bool)
    solved, steps = [], []
    for number, step in enumerate(plan.steps, 1):
        state = grid.replay(number, step, loads.demand(number))
        damaged, cut = damaged_lines(case, number), cut_lines(case, number)
        faults += [*line_faults(state, damaged, cut), *state.faults]
        faults += _load_faults(case, state, state.live[grid.load_bus], without_switch)
        faults += source_faults(case, state)
        solved.append(state)
        steps.append(
            StepState(
                damaged=damaged,
                cut=cut,
                islands=tuple(state.islands),
                output_kva=state.output_kva,
                energy_kwh={},
                voltage_pu=state.meters.voltage_pu,
                flow_kva=state.meters.flow_kva,
                loads=partial(loads.states, number),
                loading=state.meters.loading,
                extremes=state.meters.extremes,
                phases=state.phases,
            )
        )
    faults += _follow_storage(case, plan, steps)
    struck = strikes(case, plan, solved)
    faults += later_outage_faults(case, plan, struck)
    changed = changes(case, grid.network, [state.closed for state in solved])
    faults += manual_faults(case, grid.network, changed, {n: x.tripped for n, x in struck.items()})
    interruption_cost = math.fsum(loads.cost(state.step) for state in solved)
    objective = interruption_cost + operating_cost(case, plan, sum(map(len, changed)))
    faults += claim_faults(plan, interruption_cost, objective)
    faults.sort(key=lambda fault: fault.step or math.inf)
    waived = tuple(fault for state in solved for fault in state.waived)
    return Verdict(tuple(faults), interruption_cost, objective, tuple(steps), waived)


def grid_for(case: Case, ac: bool, rebalance: bool) -> Grid:
    """What replays steps under the case's power flow."""
    if case.power_flow == "three_phase":
        from relight._verify.three_phase import PhaseGrid

        return PhaseGrid(case, rebalance=rebalance)
    linear = case.power_flow == "linear"
    return Grid(case, ac=ac or not linear, rebalance=rebalance or (ac and linear))


def _follow_storage(case: Case, plan: Plan, steps: list[StepState]) -> list[Fault]:
    """Enter each unit's charge in `steps`, and check it and the unit's route."""
    faults: list[Fault] = []
    for unit in case.storage:
        levels_kwh = stored_energy_kwh(case, unit, [s.output_kva[unit.id].real for s in steps])
        for state, kwh in zip(steps, levels_kwh, strict=True):
            state.energy_kwh[unit.id] = kwh
        faults += route_faults(case, unit, [step.storage[unit.id].at for step in plan.steps])
        faults += charge_faults(unit, levels_kwh)
    return faults


def _in_service_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    for load in case.loads:
        if load.outage_hours is None and load.id in plan.pickup_step:
            text = f"load {load.id} is in service and stays so, but has a pickup_step"
            yield Fault("pickup", None, load.id, text)


def _load_faults(
    case: Case, grid: GridState, live: Flags, without_switch: Flags
) -> Iterator[Fault]:
    """Both flags go by load."""
    on = grid.demand.on
    for number in np.flatnonzero((on != live) & (on | without_switch)):
        load = case.loads[number]
        if on[number]:
            text = f"load {load.id} is served on dead bus {load.bus}"
            yield Fault("dead_bus", grid.step, load.id, text)
        else:
            text = f"load {load.id} has no switch but is off on live bus {load.bus}"
            yield Fault("no_switch", grid.step, load.id, text)
