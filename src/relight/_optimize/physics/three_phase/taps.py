"""Choose the taps, and a reference's voltage, under which an island keeps its limits."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog, nnls

from relight._optimize import effort
from relight._optimize.physics.three_phase.island import TOLERANCE, Island, Phasors, Reals, State
from relight._optimize.physics.tree import OVER

_MARGIN = 0.002  # kept clear of each limit, if the taps allow
_NEAR = 0.25  # a limit further off than this plays no part
_WEIGHTS = np.array([10.0, 200.0, 1.0])  # by kind: no voltage is given up for an overload or a sag
_MOVE_PRICE = 1e-3
_KW_PRICE = 0.01  # under a lowered voltage, of giving the reference's whole rating
_ROUNDS = 3
_MOST_CONTROL_ROUNDS = 12
_HALVINGS = 6
_VOLTAGE_STEP_PU = 0.001


@dataclass
class Solved:
    """One pattern of demand on one island."""

    tuner: "Tuner"
    state: State
    per_port: Phasors | None = None  # the slopes of the root's kW, once they are known

    def __post_init__(self) -> None:
        """`worst` has, by kind and section, the limit that is nearest or furthest passed."""
        island, excess = self.tuner.island, self.state.excess
        root = island.circuit.sections.section[island.root.bus]
        section = island.circuit.section[island.limits]
        section = np.append(section, np.full(len(excess) - len(section), root))
        group = section * 3 + self.tuner.kinds(self.state)
        top = np.full(group.max(initial=0) + 1, -np.inf)
        np.maximum.at(top, group, excess)
        leaders = np.flatnonzero(excess == top[group])
        pairs = zip(group[leaders].tolist(), leaders.tolist(), strict=True)
        self.worst = {(key % 3, key // 3): limit for key, limit in pairs}

    def taps(self) -> dict[str, float]:
        island = self.tuner.island
        names = [island.circuit.regulators[number][0].name for number in island.regulators]
        return dict(zip(names, self.state.setting[:-1], strict=True))


class Tuner:
    """`at_rest` has, by regulator, the tap that its own control last chose in any island."""

    def __init__(self, island: Island, at_rest: dict[int, float]) -> None:
        self.island, self._at_rest, circuit = island, at_rest, island.circuit
        self._regulators = [circuit.regulators[number] for number in island.regulators]
        self._last = tuple(x.tap_pu for _, x, _ in self._regulators)  # the taps that last held
        bus = circuit.bus[island.root.bus]
        voltage = (
            (max(bus.v_min, 0.5), bus.v_max) if island.root.ratings else (island.usual_pu,) * 2
        )
        ranges = [(x.min_pu, x.max_pu, x.step_pu) for _, x, _ in self._regulators]
        self._low, self._high, self._step = np.array([*ranges, (*voltage, _VOLTAGE_STEP_PU)]).T
        self._slopes: Reals | None = None

    def kinds(self, state: State) -> np.ndarray:
        """By limit. A reference's ratings count as overloads."""
        own = self.island.circuit.kind[self.island.limits]
        return np.append(own, np.full(len(state.excess) - len(own), OVER))

    def tuned(self, kva: Phasors) -> State:
        """The state that passes its limits least; for a lowered root, then that of the least kW.

        Under a substation, the taps move as little as they can from where the regulators' own
        controls put them, so that few are set by hand. Otherwise they start where they last held.
        """
        island, lowered = self.island, self.island.root.lowered
        first_pu = float(self._low[-1]) if lowered else island.usual_pu
        state = None if island.root.ratings else self._automatic(kva)
        if state is None or not state.solved:
            state = island.solve(kva, (*self._last, first_pu))
        best, tried = state, {state.setting}
        for attempt in range(_ROUNDS * bool((self._low < self._high).any())):
            lowering = lowered and self._last and not attempt  # the taps may save more
            if not state.solved or (state.holds and not lowering):
                break
            if self._slopes is None or attempt == 1:
                self._slopes = island.slopes(state).per_setting
            if (setting := self._next(state, self._slopes)) in tried:
                break
            tried.add(setting)
            state = island.solve(kva, setting)
            best = min(best, state, key=lambda x: (self.badness(x), x.kw * lowered))
        if best.holds:
            self._last = best.setting[:-1]
        return best

    def raised(self, state: State, most_kw: float) -> State:
        """The same with the reference's voltage as near to the usual as these kW allow."""
        high = self.island.usual_pu
        for _ in range(_HALVINGS):
            middle = round((state.setting[-1] + high) / 2, 3)
            other = self.island.solve(state.kva, (*state.setting[:-1], middle))
            if other.holds and other.kw <= most_kw:
                state = other
            else:
                high = middle
        return state

    def badness(self, state: State) -> float:
        weights = _WEIGHTS[self.kinds(state)]
        return float(weights @ (state.excess - TOLERANCE).clip(min=0)) if state.solved else np.inf

    def _leading(self, state: State, slopes: Reals) -> np.ndarray:
        """Of the limits of one kind that move with the same taps, the nearest."""
        near = np.flatnonzero(state.excess > -_NEAR)
        moved = np.abs(slopes[near]) > 0.3
        group = moved @ np.sqrt(np.arange(slopes.shape[1]) + np.pi) + 1e3 * self.kinds(state)[near]
        group += 1e4 * np.maximum(near + 1 - len(self.island.limits), 0)
        order = np.lexsort((-state.excess[near], group))
        return near[order[np.unique(group[order].round(9), return_index=True)[1]]]

    def _next(self, state: State, slopes: Reals) -> tuple[float, ...]:
        """A linear programme, and then single steps for as long as they help."""
        self.island.spend(effort.PER_TAP_CHOICE)
        root = self.island.root
        price = slopes[-1] * _KW_PRICE * root.lowered / max((root.ratings or [1])[0], 1)
        rows, now = self._leading(state, slopes), np.array(state.setting)
        excess, slopes = state.excess[rows], slopes[rows]
        weights = _WEIGHTS[self.kinds(state)[rows]]
        count, slack = len(now), -np.eye(len(rows))
        answer = linprog(
            np.r_[_MOVE_PRICE + price, _MOVE_PRICE - price, np.full(len(rows), 0.02), weights],
            np.hstack([slopes, -slopes, slack, slack]),
            -excess - _MARGIN,
            bounds=[
                *((0, max(room, 0)) for room in (*(self._high - now), *(now - self._low))),
                *[(0, _MARGIN)] * len(rows),
                *[(0, None)] * len(rows),
            ],
        )
        if answer.x is None:
            return state.setting
        setting = self._snapped(now + answer.x[:count] - answer.x[count : 2 * count])
        moves = np.vstack([np.zeros(count), np.diag(self._step), -np.diag(self._step)])
        for _ in range(4 * count):
            options = self._snapped(setting + moves)
            passed = (excess + 10 * TOLERANCE + (options - now) @ slopes.T).clip(min=0) @ weights
            if passed.min() > passed[0] - 1e-7:
                break
            setting = options[passed.argmin()]
        return tuple(setting.tolist())

    def _snapped(self, setting: Reals) -> Reals:
        steps = np.round((setting - self._low) / self._step)
        return np.clip(self._low + steps * self._step, self._low, self._high).round(8)

    def followed(self, state: State, slopes: Reals, broken: list[int]) -> tuple[list[int], Reals]:
        """The limits at which the settings are held, and their weights in each broken one's slope.

        As demand changes, the settings that have room left move to stay at those limits. One
        that is passed holds them too: it is what they traded against the broken one.
        """
        setting, rows = np.array(state.setting), self._leading(state, slopes)
        free = (setting > self._low + 1e-6) & (setting < self._high - 1e-6)
        reach = (np.abs(slopes[rows][:, free]) * self._step[free]).max(axis=1, initial=0)
        held = rows[(state.excess[rows] > -reach - _MARGIN) & (reach > 1e-4)]
        if not held.size:
            return [], np.zeros((len(broken), 0))
        weights = [nnls(slopes[held][:, free].T, -slopes[row, free])[0] for row in broken]
        return held.tolist(), np.array(weights).reshape(len(broken), -1)

    def _automatic(self, kva: Phasors) -> State:
        """Where the regulators' own controls come to rest, starting from where they last did."""
        island, circuit, numbers = self.island, self.island.circuit, self.island.regulators.tolist()
        taps = (*map(self._at_rest.get, numbers, self._last), island.usual_pu)
        for _ in range(_MOST_CONTROL_ROUNDS):
            if not (state := island.solve(kva, taps)).solved:
                return state
            setting = np.array(state.setting)
            for place, (element, item, line) in enumerate(self._regulators):
                if (control := item.control) is None:
                    continue
                ends = [(line.from_bus, n) for n in element.from_nodes]
                ends += [(line.to_bus, n) for n in element.to_nodes]
                volts = {
                    (bus, n): state.volts[island.number[circuit.node(bus, n)]]
                    * (circuit.bus[bus].kv * 1000 / 3**0.5)
                    for bus, n in ends
                }
                ratio = np.array(
                    [item.tap_pu / setting[place] if b == line.to_bus else 1 for b, _ in ends]
                )
                siemens = np.array(element.g_siemens) + 1j * np.array(element.b_siemens)
                amps = ratio * (siemens.reshape(len(ends), -1) @ (ratio * [volts[x] for x in ends]))
                first, second = ((line.to_bus, node) for node in control.across)
                drop = complex(control.r_ohm, control.x_ohm) * -amps[ends.index(first)]
                off = control.volts - abs(volts[first] - volts.get(second, 0) - drop)
                off += control.z_ohm * abs(amps[ends.index(first)])
                if abs(off) > control.band_volts / 2:
                    steps = max(1, int(0.7 * abs(off) / control.volts / item.step_pu))
                    setting[place] += np.sign(off) * steps * item.step_pu
            taps = (*self._snapped(setting).tolist()[:-1], state.setting[-1])
            if taps == state.setting:
                break
        self._at_rest.update(zip(numbers, state.setting, strict=False))
        return state
