"""What the sources of islands could give beyond a plan, and their outputs once loads take it up."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relight._case import Generator, Storage
from relight._optimize.decisions import Decisions, Key
from relight._optimize.dispatch.powerflow import Powers, net_demand, tree_of
from relight._optimize.dispatch.tangents import Forests
from relight._optimize.network.grid import Area
from relight._optimize.problem import Problem, shape

_INSIDE = 0.996  # of a rating's circle, so that a model's inner polygon holds the output too
_BALANCED_KVA = 1e-4
_MOST_SWEEPS = 12


@dataclass(frozen=True)
class Island:
    """Columns follow `steps`. More demand is shared out as the buses have kW and kvar to spare."""

    steps: list[int]
    shares: Powers  # a row for each of the area's buses, in order
    room: Powers  # in all; it shrinks by the losses that a selection turns out to have


class Spare:
    """Generators may rise to their ratings, and storage units to the kW that are `offered`.

    Islands with load blocks or three phases have none: there, more than a balance binds.
    """

    def __init__(
        self, problem: Problem, decisions: Decisions, forests: Forests, offered: dict[Key, complex]
    ) -> None:
        self.problem, self.decisions, case = problem, decisions, problem.case
        self.islands: dict[Area, Island] = {}
        self._sources: list[tuple[bool, Key, int, complex]] = []  # whether a unit; bus; its room
        self._demand = net_demand(problem, decisions)
        self._angle = np.angle(problem.normal[problem.waiting].sum())
        self._room, formed = np.zeros_like(self._demand), defaultdict(list)
        late = {problem.load_bus[n] for n, s in decisions.pickup.items() if s > problem.steps.start}
        for step in () if problem.feeder or problem.load_blocks else forests:
            placed: list[tuple[Generator | Storage, int, int | None, float]] = [
                (item, n, problem.generator_bus[n], item.p_max_kw * shape(item, step))
                for n, item in enumerate(case.generators)
            ]
            placed += [
                (item, n, decisions.place[n, step], offered.get((n, step), 0j).real)
                for n, item in enumerate(case.storage)
            ]
            areas = [area for area in problem.grid.areas(forests[step]) if not area.fed]
            for area in (x for x in areas if not x.buses.isdisjoint(problem.source_buses)):
                inside = [(x, n, bus, kw) for x, n, bus, kw in placed if bus in area.buses]
                if any(x[0].grid_forming for x in inside) and not late.isdisjoint(area.buses):
                    formed[area].append(step)
                    for item, number, bus, kw in inside:
                        self._add(item, (number, step), int(bus or 0), kw)
        for area, steps in formed.items():
            room = self._room[area.ordered[:, None], steps]
            if room.real.any():
                self.islands[area] = Island(steps, _parts(room, room.sum(0)), room.sum(0))

    def _add(self, source: Generator | Storage, key: Key, bus: int, kw: float) -> None:
        """Where the kVA rating binds, it is spent at the power factor of the waiting loads."""
        unit, kva, kvar = isinstance(source, Storage), source.s_max_kva, source.q_max_kvar
        now = (self.decisions.discharge if unit else self.decisions.generation).get(key, 0j)
        if abs(complex(kw, kvar)) > kva:
            kva *= _INSIDE
            kw = min(kw, max(kva * np.cos(self._angle), max(kva**2 - kvar**2, 0) ** 0.5))
        kw = max(kw, now.real) if kw > 0 else now.real
        kvar = min(kvar, max(kva**2 - max(kw**2, now.real**2), 0) ** 0.5)
        room = complex(kw - now.real, kvar - now.imag) if kvar >= abs(now.imag) else 0j
        self._sources.append((unit, key, bus, room))
        self._room[bus, key[1]] += room

    def taken_up(self, area: Area, demand: Powers) -> Powers:
        """By step, what an island draws beyond the first decisions, under their outputs."""
        cells = area.ordered[:, None], self.islands[area].steps
        return (demand[cells] - self._demand[cells]).sum(axis=0)

    def supplied(self, pickup: dict[int, int]) -> Decisions | None:
        """The decisions with these pickups, and outputs that balance them; None past the room."""
        problem, trial = self.problem, replace(self.decisions, pickup=pickup)
        if not self.islands:
            return trial
        demand, used, fits = net_demand(problem, trial), np.zeros_like(self._demand), True
        for area, island in self.islands.items():
            cells = area.ordered[:, None], island.steps
            more = self.taken_up(area, demand)
            needed = self._with_losses(area, island, demand[cells], more) if more.any() else more
            whole = self._room[cells].sum(axis=0)
            for part in ("real", "imag"):
                asked, room = getattr(needed, part), getattr(island.room, part)
                over = (asked > getattr(whole, part) + _BALANCED_KVA) | (asked < -_BALANCED_KVA)
                room[over] = (getattr(whole - needed + more, part)[over]).clip(0, room[over])
                fits &= not over.any()
            used[cells] = _parts(needed, whole)
        outputs = [dict(trial.generation), dict(trial.discharge)]
        for unit, key, bus, room in self._sources:
            outputs[unit][key] = outputs[unit].get(key, 0j) + _scaled(room, used[bus, key[1]])
        return replace(trial, generation=outputs[0], discharge=outputs[1]) if fits else None

    def _with_losses(self, area: Area, island: Island, demand: Powers, needed: Powers) -> Powers:
        problem, tree = self.problem, tree_of(self.problem, area)
        rows = np.searchsorted(area.ordered, tree.buses)
        for _ in range(_MOST_SWEEPS * problem.ac):
            pattern = (demand - _scaled(island.shares, needed))[rows]
            short = pattern.sum(axis=0) + tree.flow(pattern, True, precision=1e-6).loss
            needed = needed + short
            if np.abs(short).max() < _BALANCED_KVA:
                break
        return needed


def _scaled(power: Any, by: Powers) -> Any:
    return power.real * by.real + 1j * power.imag * by.imag


def _parts(power: Powers, whole: Powers) -> Powers:
    """kW as a share of kW, and kvar of kvar."""
    return power.real / whole.real.clip(1e-9) + 1j * power.imag / whole.imag.clip(1e-9)
