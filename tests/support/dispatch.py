"""For brute force: the cheapest outputs within one region a step, by linear programming."""

import numpy as np
from scipy.optimize import linprog

from support.regions import Balance, Circle, Plane

TOLERANCE = 1e-4  # kVA and kWh
_FIRST_TANGENTS = np.exp(2j * np.pi * np.arange(24) / 24)


def cheapest_dispatch(network, regions):
    """(cost of generation, outputs[step - 1][source]), or None if there is no dispatch."""
    if not network.sources:
        return 0.0, [[] for _ in regions]
    program = _Program(network, regions)
    return program.solve(program.upper)


def energy_suffices(network, regions):
    """A quick test that can only err by saying yes: every other source helps all it can."""
    case = network.case
    for k, unit in enumerate(case.storage, len(case.generators)):
        kwh = unit.soc_start * unit.energy_kwh
        for step, region in enumerate(regions, 1):
            p_kw = -unit.charge_max_kw
            for limit in region:
                if isinstance(limit, Balance) and k in limit.members:
                    others_kw = sum(network.box(step, j)[1] for j in limit.members if j != k)
                    p_kw = max(p_kw, limit.kva.real - others_kw)
            kwh = min(kwh - _drawn_kwh(case, unit, p_kw), unit.soc_max * unit.energy_kwh)
            if kwh < unit.soc_min * unit.energy_kwh - TOLERANCE:
                return False
    return True


def _drawn_kwh(case, unit, p_kw):
    rate = 1 / unit.discharge_efficiency if p_kw > 0 else unit.charge_efficiency
    return p_kw * rate * case.step_hours


class _Program:
    """The variables are [step, source, (kW delivered, kW absorbed, kvar)]."""

    def __init__(self, network, regions):
        self.case = case = network.case
        self.shape = (case.steps, len(network.sources), 3)
        self.lower, self.upper, self.cost = (np.zeros(self.shape) for _ in range(3))
        self.cost[:, : len(case.generators), 0] = case.prices.generated_kwh * case.step_hours
        self.rows, self.circles = [], []
        for t, region in enumerate(regions):
            for k, source in enumerate(network.sources):
                low, high, kvar = network.box(t + 1, k)
                self.lower[t, k, 2], self.upper[t, k] = -kvar, (high, -low, kvar)
                self._add(t, Circle((k,), 0j, source.s_max_kva + network.slack_kva))
            for limit in region:
                self._add(t, limit)
        for k, unit in enumerate(case.storage, len(case.generators)):
            drawn = np.zeros(self.shape)
            for t in range(case.steps):
                drawn[t, k, :2] = _drawn_kwh(case, unit, 1), _drawn_kwh(case, unit, -1)
                self.rows.append(
                    (drawn.flatten(), (unit.soc_start - unit.soc_min) * unit.energy_kwh)
                )
                self.rows.append(
                    (-drawn.ravel(), (unit.soc_max - unit.soc_start) * unit.energy_kwh)
                )

    def solve(self, upper):
        """A unit that charges and discharges at once sheds energy; forbid each in turn."""
        x = self._solve_circles(upper)
        if x is None:
            return None
        outputs = x[..., 0] - x[..., 1] + 1j * x[..., 2]
        for k, unit in enumerate(self.case.storage, len(self.case.generators)):
            drawn = np.cumsum([_drawn_kwh(self.case, unit, kva.real) for kva in outputs[:, k]])
            if -drawn.min() > (unit.soc_max - unit.soc_start) * unit.energy_kwh + TOLERANCE:
                t = x[:, k, :2].min(axis=1).argmax()
                halves = upper.copy(), upper.copy()
                halves[0][t, k, 0] = halves[1][t, k, 1] = 0
                return min(filter(None, map(self.solve, halves)), key=lambda r: r[0], default=None)
        return float((self.cost * x).sum()), outputs.tolist()

    def _solve_circles(self, upper):
        """Add a tangent wherever the answer lies outside a circle, until it lies in all."""
        bounds = np.column_stack([self.lower.ravel(), upper.ravel()])
        while True:
            rows, limits = zip(*self.rows, strict=True)
            result = linprog(self.cost.ravel(), np.array(rows), limits, bounds=bounds)
            if result.status == 2:
                return None
            assert result.status == 0, result.message
            count = len(self.rows)
            for total, circle in self.circles:
                offset = total @ result.x - circle.kva
                if abs(offset) > circle.radius + TOLERANCE:
                    self._tangents(total, circle, [offset / abs(offset)])
            if len(self.rows) == count:
                return result.x.reshape(self.shape)

    def _add(self, t, limit):
        if isinstance(limit, Plane):
            row = np.zeros(self.shape)
            row[t] = [(w.real, -w.real, w.imag) for w in limit.weights]
            self.rows.append((row.ravel(), limit.bound))
            return
        total = np.zeros(self.shape, complex)
        total[t, list(limit.members)] = 1, -1, 1j
        if isinstance(limit, Balance):
            self._tangents(total.ravel(), Circle(*limit, 0), (1, 1j, -1, -1j))
        else:
            self.circles.append((total.ravel(), limit))
            self._tangents(total.ravel(), limit, _FIRST_TANGENTS)

    def _tangents(self, total, circle, directions):
        for turn in np.conj(directions):
            self.rows.append(((total * turn).real, circle.radius + (circle.kva * turn).real))
