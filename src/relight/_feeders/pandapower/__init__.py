"""A pandapower network."""

import cmath
import json
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from relight._errors import InputError
from relight._feeders.formats import is_example
from relight._feeders.network import (
    USUAL_V_MAX,
    USUAL_V_MIN,
    Branch,
    Network,
    Node,
    Solution,
    switch_everywhere_if_none,
)
from relight._feeders.pandapower.busbars import join_sources
from relight._feeders.pandapower.devices import add_devices
from relight._feeders.pandapower.loading import load_example, load_file, quietly, solve
from relight._feeders.pandapower.rows import Row, Tables
from relight._feeders.switches import named_kind

_READ = ("bus", "ext_grid", "line", "trafo", "switch", "load", "shunt", "sgen", "gen", "storage")
_NOT_ELEMENTS = ("controller", "protection", "measurement", "poly_cost", "pwl_cost", "group")
_DERIVED = re.compile(r"^res_|^_|geodata$")
_GRID_LIMITS = ("max_p_mw", "min_p_mw", "max_q_mvar", "min_q_mvar", "sn_mva")
_SWITCH_R_OVER_X = 2  # as in pandapower's power flow


def read(source: str) -> Network:
    """Read a JSON file, or an example such as "pandapower:mv_oberrhein"."""
    with quietly():
        example = is_example(source)
        net = load_example(source) if example else load_file(source)
        network = Network(source, source.partition(":")[2] if example else Path(source).stem)
        _check_kinds(net, network)
        tables, solved = Tables(net, network), solve(net, source)
    _add_buses(tables, network)
    _add_substations(tables, network)
    _add_branches(tables, network)
    add_devices(tables, network, net.res_gen.q_mvar.to_dict() if solved else {})
    network.note("Dropped as out of service, or on a bus that is: {}.", tables.idle)
    network.note("Names are missing or repeat, so ids are indices, in tables {}.", tables.unnamed)
    network.note("Not used: columns {}.", tables.unread(), most=100)
    if solved:
        network.solution = _solution(net, tables)
    else:
        network.notes.append("pandapower's own power flow fails, so nothing was compared with it.")
    return network


def _check_kinds(net: Any, network: Network) -> None:
    filled = {k: t for k, t in net.items() if isinstance(t, pd.DataFrame) and len(t)}
    network.refuse(
        "a case cannot hold the elements in table {}. Replace them by lines, two-winding "
        "transformers, loads or generators, or take them out of service.",
        [
            kind
            for kind, table in filled.items()
            if kind not in (*_READ, *_NOT_ELEMENTS) and any(table.get("in_service", ()))
        ],
    )
    rest = [kind for kind in filled if kind not in _READ and not _DERIVED.search(kind)]
    rest += [kind for kind in ("profiles", "user_pf_options") if net.get(kind)]
    network.note("Not used: tables {}.", rest, most=100)


def _add_buses(tables: Tables, network: Network) -> None:
    assumed = []
    for row in tables.rows("bus"):
        v_min, v_max = row.number("min_vm_pu", 0), row.number("max_vm_pu", 2)  # 0 and 2: not set
        assumed += [row.id] * (v_min == 0 or v_max >= 2)
        limits = v_min or USUAL_V_MIN, v_max if v_max < 2 else USUAL_V_MAX
        network.buses.append(Node(row.id, row.positive("vn_kv"), *limits, *_place(row)))
    network.note(
        f"Voltage limits of {USUAL_V_MIN} and {USUAL_V_MAX} pu were assumed where the network has "
        "none: buses {}.",
        assumed,
    )


def _place(row: Row) -> tuple[float | None, float | None]:
    """A busbar drawn as a line is placed at its start."""
    try:
        geo = row.get("geo")
        point = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
        x, y = map(float, (point[0] if isinstance(point[0], list) else point)[:2])
    except (TypeError, ValueError, LookupError):
        return None, None
    return (x, y) if math.isfinite(x + y) else (None, None)


def _add_substations(tables: Tables, network: Network) -> None:
    grids = tables.rows("ext_grid") + [g for g in tables.rows("gen") if g.get("slack")]
    network.substations = {tables.bus(row): row.positive("vm_pu") for row in grids}
    network.note(
        "A substation has no limit in a case, so these were dropped: {}. To keep one, rate the "
        "line or transformer that leaves it.",
        [
            f"{column} = {limit:g} of {row.id}"
            for row in grids
            for column in _GRID_LIMITS
            if not math.isnan(limit := row.number(column, math.nan))
        ],
        most=100,
    )
    if not network.substations:
        raise InputError(
            f"{network.source}: has no ext_grid in service. Add the substation as one."
        )


def _add_branches(tables: Tables, network: Network) -> None:
    kv = {bus.id: bus.kv for bus in network.buses}
    switches = defaultdict(list)
    for row in tables.rows("switch"):
        switches[str(row.get("et")), row.number("element")].append(row)
    one_ended, transformers = [], []
    for kind, code, convert in (("line", "l", _line), ("trafo", "t", _transformer)):
        for row in tables.rows(kind, keep_idle=not switches):
            branch, own = convert(row, tables, kv), switches.get((code, row.index), [])
            branch.closed = row.in_service and all(switch.get("closed") for switch in own)
            branch.switchable = bool(own) or not branch.closed
            branch.switch = _switch_kind(own)
            limits = [branch.s_max_kva, *(_switch_kva(switch, tables, kv) for switch in own)]
            branch.s_max_kva = min(filter(None, limits), default=None)
            network.branches.append(branch)
            transformers += [branch] * (kind == "trafo")
            one_ended += [row.id] * (len({tables.bus(switch) for switch in own}) == 1)
    couplers = [_coupler(row, tables, kv) for row in tables.rows("switch") if row.get("et") == "b"]
    network.branches += couplers
    switch_everywhere_if_none(network)
    join_sources(network, transformers, couplers)
    network.note(
        "These have a switch at one end only, yet opening it is taken to isolate their damage: {}.",
        one_ended,
    )
    for kind, columns, text in (
        ("line", ("c_nf_per_km", "g_us_per_km"), "Line charging was dropped from {}."),
        ("trafo", ("pfe_kw", "i0_percent"), "No-load loss and current were dropped from {}."),
        ("trafo", ("shift_degree", "tap_step_degree"), "The phase shift was dropped from {}."),
    ):
        rows = tables.rows(kind, keep_idle=not switches)
        network.note(text, [r.id for r in rows if any(r.number(c, 0) for c in columns)])


def _rating(row: Row, kva: float) -> float | None:
    kva *= row.number("df", 1) * row.number("parallel", 1)
    kva *= (row.number("max_loading_percent", 0) or 100) / 100
    return kva if 0 < kva <= 1e9 else None


def _line(row: Row, tables: Tables, kv: dict[str, float]) -> Branch:
    start, end = tables.bus(row, "from_bus"), tables.bus(row, "to_bus")
    per_km = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km"))
    z_ohm = per_km * row.number("length_km") / row.positive("parallel")
    rating_kva = _rating(row, math.sqrt(3) * kv[start] * 1000 * row.number("max_i_ka", 0))
    return Branch(row.id, start, end, z_ohm, rating_kva, closed=True)


def _transformer(row: Row, tables: Tables, kv: dict[str, float]) -> Branch:
    if row.get("tap_dependency_table"):
        raise row.error("tap_dependency_table", "is not supported. Enter the present tap's values.")
    start, end = tables.bus(row, "hv_bus"), tables.bus(row, "lv_bus")
    high = row.positive("vn_hv_kv") * _tap(row, "hv") / kv[start]
    low = row.positive("vn_lv_kv") * _tap(row, "lv") / kv[end]
    size, r_percent = row.number("vk_percent"), row.number("vkr_percent")
    if r_percent > abs(size):
        raise row.error("vkr_percent", "is above vk_percent. Correct one of them.")
    z_pu = complex(r_percent, math.copysign(math.sqrt(size**2 - r_percent**2), size)) / 100
    z_ohm = z_pu * (kv[start] * low) ** 2 / row.positive("sn_mva") / row.positive("parallel")
    rating_kva = _rating(row, 1000 * row.number("sn_mva"))
    return Branch(row.id, start, end, z_ohm, rating_kva, closed=True, ratio=low / high)


def _tap(row: Row, side: str) -> float:
    """What the tap changers multiply a winding's rated voltage by."""
    factor = 1.0
    for tap in ("tap", "tap2"):
        if row.get(f"{tap}_side") == side and row.get(f"{tap}_changer_type") in (
            "Ratio",
            "Symmetrical",
        ):
            steps = row.number(f"{tap}_pos", math.nan) - row.number(f"{tap}_neutral", math.nan)
            boost = 0 if math.isnan(steps) else steps * row.number(f"{tap}_step_percent", 0) / 100
            factor *= abs(1 + cmath.rect(boost, math.radians(row.number(f"{tap}_step_degree", 0))))
    if not factor:
        raise row.error("tap_pos", "leaves the winding no turns. Correct it.")
    return factor


def _coupler(row: Row, tables: Tables, kv: dict[str, float]) -> Branch:
    start, end = tables.bus(row), tables.bus(row, "element")
    z_ohm = row.number("z_ohm", 0) * complex(_SWITCH_R_OVER_X, 1) / math.hypot(_SWITCH_R_OVER_X, 1)
    rating_kva, closed = _switch_kva(row, tables, kv), bool(row.get("closed"))
    return Branch(row.id, start, end, z_ohm, rating_kva, closed, switch=_switch_kind([row]))


def _switch_kind(switches: list[Row]) -> str:
    """Any of a branch's switches can open it, but to close it every open one must be worked."""
    types = (named_kind(str(switch.get("type"))) for switch in switches)
    kinds = [kind if kind in ("remote", "fuse") else "manual" for kind in types]
    opened = {kind for kind, x in zip(kinds, switches, strict=True) if not x.get("closed")}
    if opened:
        return opened.pop() if len(opened) == 1 else "manual"
    return next((kind for kind in ("remote", "fuse") if kind in kinds), "manual")


def _switch_kva(row: Row, tables: Tables, kv: dict[str, float]) -> float | None:
    return _rating(row, math.sqrt(3) * kv[tables.bus(row)] * 1000 * row.number("in_ka", 0))


def _solution(net: Any, tables: Tables) -> Solution:
    voltages = net.res_bus.vm_pu.dropna()
    switched_mw = net.res_switch.reindex(columns=["p_from_mw", "p_to_mw"])[net.switch.et == "b"]
    loss_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum() + switched_mw.sum().sum()
    supply_mw = net.res_ext_grid.p_mw.sum() + net.res_gen.p_mw[net.gen.slack].sum()
    by_bus = {r.id: [voltages[r.index]] for r in tables.rows("bus") if r.index in voltages.index}
    return Solution("pandapower", 1000 * loss_mw, 1000 * supply_mw, by_bus)
