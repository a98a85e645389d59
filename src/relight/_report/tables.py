"""Tidy tables of a plan. Steps count from 1, and `time` is when a step begins."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from relight._case import Case
from relight._csv import write_csv
from relight._errors import warn
from relight._files import StrPath
from relight._orders.switching import switching_order
from relight._plan import Plan, relative_gap
from relight._replay import Replay, multiplier, number_islands, replay
from relight._words import start_of

Rows = Iterator[tuple[object, ...]]


def _loads(run: Replay) -> Rows:
    for load in run.case.loads:
        outage = run.outage(load)
        step = outage.pickup_step
        status = "in service" if outage.hours is None else "restored" if step else "not restored"
        yield (
            *(load.id, load.bus, load.customer_class, load.p_kw, load.q_kvar, status, step),
            start_of(run.case, step) if step else None,
            *(outage.hours, outage.cost, outage.peak_factor, outage.surge_hours),
        )


def _load_steps(run: Replay) -> Rows:
    for step, state in run.states():
        when = step, start_of(run.case, step)
        for load in run.case.loads:
            now = state.loads[load.id]
            yield (
                *(*when, load.id, now.phase, now.factor, load.p_kw * multiplier(load, step)),
                *(now.demand_kva.real, now.demand_kva.imag, now.cost_rate, now.cost),
            )


def _sources(run: Replay) -> Rows:
    generators = {source.id for source in run.case.generators}
    for (step, state), islands in zip(run.states(), _island_names(run), strict=True):
        when, references = (step, start_of(run.case, step)), run.plan.steps[step - 1].references
        for source, bus in run.places(step).items():
            kind = "generator" if source in generators else "storage"
            power, island = state.output_kva[source], islands.get(bus)
            yield *when, source, kind, bus, island, power.real, power.imag, references.get(source)


def _storage(run: Replay) -> Rows:
    for step, state in run.states():
        when, places = (step, start_of(run.case, step)), run.places(step)
        for unit in run.case.storage:
            p_kw, kwh = state.output_kva[unit.id].real, state.energy_kwh[unit.id]
            activity = run.activity(unit.id, step)
            yield *when, unit.id, places[unit.id], activity, p_kw, kwh, kwh / unit.energy_kwh


def _lines(run: Replay) -> Rows:
    for step, state in run.states():
        when, closed = (step, start_of(run.case, step)), set(run.plan.steps[step - 1].closed)
        for line in run.case.lines:
            kva = state.flow_kva.get(line.id)
            loading = kva / line.s_max_kva if kva is not None and line.s_max_kva else None
            yield *when, line.id, line.id in closed, line.id in state.damaged, kva, loading


def _buses(run: Replay) -> Rows:
    for (step, state), islands in zip(run.states(), _island_names(run), strict=True):
        when = step, start_of(run.case, step)
        for bus in run.case.buses:
            yield *when, bus.id, islands.get(bus.id), state.voltage_pu.get(bus.id)


def _islands(run: Replay) -> Rows:
    for (step, state), names in zip(run.states(), _island_names(run), strict=True):
        for island in state.islands:
            yield (
                *(step, start_of(run.case, step), names[island.root], island.reference),
                *(len(island.buses), *run.balance(step, island), island.loss_kw),
            )


def _history(run: Replay) -> Rows:
    for point in run.plan.history:
        objective, bound = point.objective, point.bound
        gap = None if objective is None or bound is None else relative_gap(objective, bound)
        yield point.seconds, objective, bound, gap


def _switching_order(run: Replay) -> Rows:
    if not run.verdict.ok:
        warn(f"The plan has faults, so its switching order is empty: {run.verdict.faults[0]}")
        return
    for item in switching_order(run):
        yield (
            *(item.number, item.step, item.time(run.case), item.action, item.subject, item.bus),
            *(item.p_kw, item.q_kvar, item.v_pu, item.instruction, item.together),
        )


def _island_names(run: Replay) -> Iterator[dict[str | None, str]]:
    """For each step, the name of each live bus's island."""
    for (_, state), numbered in zip(run.states(), number_islands([run])[0], strict=True):
        names = {island.root: f"island {number}" for number, island in numbered.items()}
        yield {
            bus: names.get(island.root, f"substation {island.root}")
            for island in state.islands
            for bus in island.buses
        }


_TABLES: dict[str, tuple[Callable[[Replay], Rows], str]] = {
    "loads": (
        _loads,
        "load bus class p_kw q_kvar status pickup_step pickup_time total_outage_hours cost "
        "peak_factor surge_hours",
    ),
    "load_steps": (_load_steps, "step time load phase factor normal_kw p_kw q_kvar cost_rate cost"),
    "sources": (_sources, "step time source kind bus island p_kw q_kvar reference_v_pu"),
    "storage": (_storage, "step time unit bus activity p_kw energy_kwh soc"),
    "lines": (_lines, "step time line closed damaged flow_kva loading"),
    "buses": (_buses, "step time bus island v_pu"),
    "islands": (
        _islands,
        "step time island reference buses demand_kw generators_kw storage_kw substation_kw loss_kw",
    ),
    "history": (_history, "seconds objective bound gap"),
    "switching_order": (
        _switching_order,
        "number step time action subject bus p_kw q_kvar v_pu instruction together",
    ),
}
TABLES = tuple(_TABLES)

# Stated, so that a column has one type however empty it is. The other columns are floats.
_TYPES = {
    "object": "load bus class status pickup_time time phase source kind island unit activity line "
    "reference action subject instruction",
    "int64": "step number buses",
    "Int64": "pickup_step together",
    "bool": "closed damaged",
}


def table(run: Replay, name: str) -> pd.DataFrame:
    """One of `TABLES`."""
    rows, header = _TABLES[name]
    types = {column: kind for kind, columns in _TYPES.items() for column in columns.split()}
    frame = pd.DataFrame(list(rows(run)), columns=header.split())
    return frame.astype({column: types.get(column, "float64") for column in header.split()})


def plan_tables(case: Case, plan: Plan) -> dict[str, pd.DataFrame]:
    """A plan's results as DataFrames, by name. docs/reference.md lists the columns."""
    run = replay(case, plan)
    return {name: table(run, name) for name in TABLES}


def write_tables(case: Case, plan: Plan, folder: StrPath) -> None:
    """Write each of `plan_tables` as `folder`/<name>.csv."""
    for name, frame in plan_tables(case, plan).items():
        write_csv(frame, Path(folder, f"{name}.csv"))
