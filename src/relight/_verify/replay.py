"""A whole plan, step by step."""

import math
from collections import defaultdict
from collections.abc import Iterator

from relight._case import Case
from relight._plan import Plan
from relight._verify.costs import claim_faults, operating_cost
from relight._verify.entries import entry_faults
from relight._verify.grid import Grid, GridState
from relight._verify.later_damage import later_outage_faults, strikes
from relight._verify.loads import load_states
from relight._verify.orders import order_faults
from relight._verify.repairs import repair_faults, with_work_done
from relight._verify.result import Fault, LoadState, StepState, Verdict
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
    grid, waived = grid_for(case, ac, rebalance), []
    later = defaultdict(list)
    for outage in plan.later_outages:
        later[outage.load].append(outage)
    histories = {
        x.id: load_states(case, x, plan.pickup_step.get(x.id), later[x.id]) for x in case.loads
    }
    steps: list[StepState] = []
    for number, step in enumerate(plan.steps, 1):
        loads = {name: history[number - 1] for name, history in histories.items()}
        damaged, cut = damaged_lines(case, number), cut_lines(case, number)
        state = grid.replay(number, step, loads)
        faults += line_faults(case, number, frozenset(step.closed), state.voltage_pu)
        faults += [*state.faults, *_load_faults(case, state, loads), *source_faults(case, state)]
        waived += state.waived
        steps.append(
            StepState(
                damaged=damaged,
                islands=tuple(state.islands),
                voltage_pu=state.voltage_pu,
                flow_kva=state.flow_kva,
                loads=loads,
                output_kva=state.output_kva,
                energy_kwh={},
                phases=state.phases,
                cut=cut,
                ratings_kva=grid.ratings_kva,
            )
        )
    faults += _follow_storage(case, plan, steps)
    struck, changed = strikes(case, plan, steps), changes(case, plan)
    faults += later_outage_faults(case, plan, steps, struck)
    faults += manual_faults(case, changed, {after: x.tripped for after, x in struck.items()})
    interruption_cost = math.fsum(state.cost for states in histories.values() for state in states)
    objective = interruption_cost + operating_cost(case, plan, sum(map(len, changed)))
    faults += claim_faults(plan, interruption_cost, objective)
    faults.sort(key=lambda fault: fault.step or math.inf)
    return Verdict(tuple(faults), interruption_cost, objective, tuple(steps), tuple(waived))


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


def _load_faults(case: Case, grid: GridState, loads: dict[str, LoadState]) -> Iterator[Fault]:
    for load in case.loads:
        on, live = loads[load.id].phase != "off", load.bus in grid.voltage_pu
        if on and not live:
            text = f"load {load.id} is served on dead bus {load.bus}"
            yield Fault("dead_bus", grid.step, load.id, text)
        elif live and not on and not load.switchable:
            text = f"load {load.id} has no switch but is off on live bus {load.bus}"
            yield Fault("no_switch", grid.step, load.id, text)
