"""All that the inner loop reads and writes, as arrays of records.

In each step, `feed` holds a tree over the entire network, damaged lines included: every node has
one arc that feeds it. Node 0 stands for all sources. Its arcs lead to the substations, and to the
places where a grid-forming source could run an island. An arc that cannot carry power is a
violation only if a load beyond it is on. So one operation, the branch exchange, closes a tie,
returns to the normal feed, forms an island or dissolves it.

A lot is what returns together: a load with its own switch, or a section's loads that have none.
A pair `x_from`, `x_to` is a range of rows in another table. -1 means none.
"""

# ruff: noqa: RUF009

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relight._optimize.search.kernel.compiler import Arrays

NORMAL_TREE = 0  # the row of `feed` that holds the normal state; the others are the steps
IN_SERVICE = 0  # the lot of the loads that never went out
TREES, PICKUPS, LISTS = range(3)  # the `freedom` of the annealing; each includes those before it
SUPPORT_LEVELS = 6  # a unit under a substation discharges in so many equal parts of its kW
OFF_GRID, ON_GRID = 0, -1  # in `island`; any other value is the node at which the island is rooted


def _record(integer: str, real: str = "", by_phase: str = "", power: str = "") -> np.dtype:
    """Integers, real numbers, real numbers by phase, and complex kVA by phase."""
    kinds = (integer, "i8"), (real, "f8"), (by_phase, "3f8"), (power, "3c16")
    return np.dtype((np.record, [(name, kind) for names, kind in kinds for name in names.split()]))


def _table(kind: Any, axes: int = 1) -> Any:
    return field(metadata={"kind": kind, "axes": axes})


# Voltages are squares of per-unit values. `floor` and `ceiling` are a node's limits. At an island's
# root, `short_step` is the last step in which that island draws on storage that runs short.
NODE = _record("block arcs_from arcs_to parts_from parts_to root_arc short_step", "floor ceiling")
# `raises` and `lowers` are the reach of a regulator. `sag` and `swell` are margins on the voltage
# below it, which the true power flow has shown to be needed. A source's `rating` is a share of it.
ARC = _record(
    "tail head back switch usable_from forms normal", "r x rating raises lowers sag swell source_v"
)
BLOCK = _record("node lot live_from base_from next_from has_source")
SWITCH = _record("arc by_hand repaired_from switch_from")
# The loads of one lot at one node that surge alike; or generators, whose lot is one of these.
SUPPLY, SPARE = -1, -2
PART = _record("node lot surge profile", power="kva")
# The `urgent` lots are the costliest per kVA, as far as the sources could carry them all.
LOT = _record("block zone earliest latest nodes_from nodes_to surge_steps urgent", "kw relief")
# Stored energy is counted as the kW that it would deliver for one step. `efficiency` is that of
# charging and discharging together.
UNIT = _record(
    "site road_steps mobile forms", "kw kvar most_kw most_kvar charge_kw capacity efficiency"
)
# A unit in one step: its output, its `level` afterwards, and the power that its island has left.
STORE = _record("seen parent", "kw level surplus most")
SITE = _record("node", by_phase="shares")
# A node in one step, as seen from above its arc. `need` and `most` are the lowest and the highest
# voltage there under which all below keeps its limits. `own` is the violation of the arc itself,
# and `excess` that of all below as well. `worst` is the child that needs the highest voltage.
# `supply` is what the sources give at the usual power factor. `spare` is the further kW, and the
# further kvar, that they could give at another. `lift` is what their kvar has taken off `need`.
# `entry` is how it was last fed, and `flagged` says that `live` is to be worked out again.
CELL = _record(
    "stale served worst phase kind entry flagged live",
    "own excess",
    "need most lift",
    "demand supply spare",
)
# `pinned` counts the operations by hand that cannot be done in an earlier step; `early`, the rest.
STEP = _record("flagged operations pinned early", "allowed")

TASK = _record("repair cuts crew_before done_from", "work ready due end done")
CREW = _record("place shifts_from shifts_to tasks begun next_before", "free overtime penalty")
DAMAGE = _record("switch first_block second_block repair clearing repaired_from switch_from kills")
# The hours at which the normal feed, any feed, and any source can first reach a zone; then the
# steps of those under the lists that the search has accepted.
ZONE = _record(
    "normal_step tied_step sourced_step sourced urgent", "fixed live normal tied any_source"
)
NEED = _record("zone task")
LINK = _record("tail head task", "fixed")

FIXED = _record(
    "first never phases tree_links most_by_hand",
    "step_hours lossy kvar_per_kw travel_price kwh_price switch_price task_price late_price",
)
# `draining` is a unit in a step, as one number, whose support uses energy that runs short.
NOW = _record(
    "seed work logged protected searches draining operations over_step freedom hasty",
    "cost fuel road allowed_kwh trust guide crew_cost total",
)


@dataclass(frozen=True, eq=False)
class Tables(Arrays):
    nodes: np.ndarray = _table(NODE)
    arcs: np.ndarray = _table(ARC)
    blocks: np.ndarray = _table(BLOCK)
    switches: np.ndarray = _table(SWITCH)
    parts: np.ndarray = _table(PART)
    lots: np.ndarray = _table(LOT)
    lot_nodes: np.ndarray = _table(int)
    surges: np.ndarray = _table(float, 3)  # by kind, pickup step and steps since then
    profiles: np.ndarray = _table(float, 2)  # by kind and step
    costs: np.ndarray = _table(float, 2)  # by lot and pickup step
    units: np.ndarray = _table(UNIT)
    sites: np.ndarray = _table(SITE)
    roads: np.ndarray = _table(int, 2)  # the steps between two sites
    fixed: np.ndarray = _table(FIXED)
    # The decisions.
    feed: np.ndarray = _table(int, 2)  # by step and node
    pickup: np.ndarray = _table(int)  # by lot
    place: np.ndarray = _table(int, 2)  # by step and unit, its site
    support: np.ndarray = _table(int, 2)  # likewise, the parts that it gives under a substation
    # What follows from them.
    cells: np.ndarray = _table(CELL, 2)  # by step and node
    island: np.ndarray = _table(int, 2)  # by step and unit
    stores: np.ndarray = _table(STORE, 2)  # likewise
    closed: np.ndarray = _table(int, 2)  # by step and switch
    flagged: np.ndarray = _table(int, 2)  # by step, the nodes whose switches are to be set again
    steps: np.ndarray = _table(STEP)
    now: np.ndarray = _table(NOW)
    log: np.ndarray = _table(int, 2)  # of changed decisions, so that they can be undone
    scratch: np.ndarray = _table(int, 2)
    shared: np.ndarray = _table(float)  # by node, scratch too


@dataclass(frozen=True, eq=False)
class Crews(Arrays):
    tasks: np.ndarray = _table(TASK)
    crews: np.ndarray = _table(CREW)  # the last one holds the tasks that are left out
    shifts: np.ndarray = _table(float, 2)
    drives: np.ndarray = _table(float, 2)  # by place and task
    able: np.ndarray = _table(int, 2)  # by crew and task
    damage: np.ndarray = _table(DAMAGE)
    zones: np.ndarray = _table(ZONE)
    needs: np.ndarray = _table(NEED)  # the tasks that each zone needs before it can be live
    links: np.ndarray = _table(LINK)  # first those of the normal feed, outwards
    zone_costs: np.ndarray = _table(float, 2)  # by zone, again for urgent lots, and pickup step
    lists: np.ndarray = _table(int, 2)  # by crew; the last two rows serve to undo a move
