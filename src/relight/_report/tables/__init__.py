"""Tidy tables of a plan. Steps count from 1, and `time` is when a step begins."""

from collections.abc import Callable
from pathlib import Path

import pandas as pd

from relight._case import Case
from relight._csv import write_csv
from relight._files import StrPath
from relight._orders.tables import ORDER_COLUMNS, WORK_LIST_COLUMNS
from relight._plan import Plan
from relight._replay import Replay, replay
from relight._report.tables import desk, steps

_TABLES: dict[str, tuple[Callable[[Replay], steps.Rows], str]] = {
    "loads": (
        desk.loads,
        "load bus class p_kw q_kvar status pickup_step pickup_time total_outage_hours cost "
        "peak_factor surge_hours section customers customers_estimated outages reason explanation "
        "likely_time late_time publish_time restore_by_time",
    ),
    "load_steps": (
        steps.load_steps,
        "step time load phase factor normal_kw p_kw q_kvar cost_rate cost",
    ),
    "sources": (steps.sources, "step time source kind bus island p_kw q_kvar reference_v_pu"),
    "storage": (steps.storage, "step time unit bus activity p_kw energy_kwh soc"),
    "lines": (
        steps.lines,
        "step time line closed damaged flow_kva loading worst_phase amps cut_clear",
    ),
    "buses": (steps.buses, "step time bus island v_pu"),
    "islands": (
        steps.islands,
        "step time island reference buses demand_kw generators_kw storage_kw substation_kw loss_kw",
    ),
    "history": (steps.history, "seconds objective bound gap"),
    "switching_order": (desk.actions, ORDER_COLUMNS),
    "sections": (
        desk.sections,
        "section buses loads p_kw customers customers_estimated status pickup_step pickup_time "
        "likely_time late_time",
    ),
    "outages": (
        desk.outages,
        "load outage from_time pickup_step pickup_time hours customers customers_estimated "
        "customer_minutes",
    ),
    "customers": (
        desk.customers_out,
        "step time customers_out customers_estimated customer_minutes",
    ),
    "totals": (
        desk.totals,
        "customers customers_estimated interruptions customers_out customer_minutes saifi "
        "saidi_minutes caidi_minutes objective priority_list_objective saving cost_so_far",
    ),
    "work_lists": (desk.jobs, WORK_LIST_COLUMNS),
    "phases": (steps.phases, "step time bus phase v_pu"),
    "taps": (steps.taps, "step time regulator tap_pu position by_hand"),
    "waived": (steps.waived, "rule subject step excess message"),
}
TABLES = tuple(_TABLES)

# Stated, so that a column has one type however empty it is. The other columns are floats.
_TYPES = {
    "object": "publish_time restore_by_time "
    "load bus class status pickup_time time phase source kind island unit activity line "
    "reference action subject instruction section reason explanation likely_time late_time "
    "from_time crew site skill from_bus leave_time start_time end_time worst_phase regulator rule "
    "message by points task ticket remark breaks due_time close_time",
    "int64": "position step number buses loads customers outages outage customers_out "
    "interruptions",
    "Int64": "pickup_step together job permit",
    "bool": "closed damaged cut_clear customers_estimated by_hand",
}


def table(run: Replay, name: str) -> pd.DataFrame:
    """One of `TABLES`."""
    rows, header = _TABLES[name]
    types = {column: kind for kind, columns in _TYPES.items() for column in columns.split()}
    frame = pd.DataFrame(list(rows(run)), columns=header.split())
    return frame.astype({column: types.get(column, "float64") for column in header.split()})


def plan_tables(case: Case, plan: Plan, *, spread: float | None = None) -> dict[str, pd.DataFrame]:
    """A plan's results as DataFrames, by name. docs/reference.md lists the columns.

    `spread` is how much the crews' hours of work vary, for the likely, late and published times.
    By default it is the case's `work_spread`, or else 0.56.
    """
    run = replay(case, plan, spread=spread)
    return {name: table(run, name) for name in TABLES}


def write_tables(run: Replay, folder: StrPath) -> None:
    """Write each of `TABLES` as `folder`/<name>.csv."""
    for name in TABLES:
        write_csv(table(run, name), Path(folder, f"{name}.csv"))
