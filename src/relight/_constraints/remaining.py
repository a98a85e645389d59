"""What own constraints still ask once the past is known, in the forms that the solver uses."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate

from relight._case import Case
from relight._constraints.rows import OUTPUTS, History, Quantity, Row, limits


class Remaining:
    """`rows` hold only quantities that are still to be decided. The rest sums them up:

    impossible: the names of the rows that no plan can keep, whatever the feeder.
    pickups: by load, the pickup steps that the rows on that load alone allow.
    loads: those that cannot be swapped for others, since rows ask more of them than a window.
    sources: those whose output or place is in a row, but for a generator whose kW is only capped.
    reactive: whether any kvar is in a row.
    avoided: the (unit, bus, step) at which a row may forbid parking.
    lines, kept_open: by step, the numbers of the switches in a row, and of those that must be open.
    beyond_windows: whether the rows ask for more than a window of pickup steps for each load.
    """

    def __init__(
        self,
        rows: Iterable[Row],
        case: Case,
        past: History,
        stand_ins: Mapping[str, str],
        switches: Mapping[str, int],
    ) -> None:
        """`stand_ins` gives, for each load, the one in the solver's model that returns with it."""
        self._case, self._past, self._stand_ins, self._switches = case, past, stand_ins, switches
        self._steps = range(len(past.steps) + 1, case.steps + 2)  # the last one means never
        self._normal = {line.id for line in case.lines if line.closed}
        self.rows: list[Row] = []
        self.impossible: list[str] = []
        self.pickups: dict[str, list[int]] = {}
        self.loads: set[str] = set()
        self.lines = {step: set[int]() for step in self._steps}
        self.kept_open = {step: set[int]() for step in self._steps}
        for row in rows:
            self._add(row)
        terms = [term for row in self.rows for term in row.weights.items()]
        self.loads |= {name for name, x in self.pickups.items() if x and x[-1] - x[0] >= len(x)}
        named = [(x, w) for x, w in terms if x.kind in (*OUTPUTS, "parked")]
        capped = {(generator.id, "p_kw") for generator in case.generators}
        self.sources = {x.id for x, w in named if w < 0 or (x.id, x.kind) not in capped}
        self.reactive = any(x.kind == "q_kvar" for x, _ in terms)
        self.avoided = {(x.id, x.bus, x.step) for x, w in terms if x.kind == "parked" and w > 0}
        self.beyond_windows = bool(self.loads or named or any(self.lines.values()))

    def narrowed(self, load: str, window: tuple[int, int]) -> tuple[int, int]:
        """A window of pickup steps, moved to within those that the load is allowed."""
        if not (allowed := self.pickups.get(load)):
            return window
        earliest, latest = (min(max(step, allowed[0]), allowed[-1]) for step in window)
        return earliest, latest

    def part_of(self, unit: str) -> frozenset[tuple[int, Quantity, float]]:
        """A storage unit's terms, by row. No row tells apart two units whose parts are equal."""
        return frozenset(
            (number, item._replace(id=""), weight)
            for number, row in enumerate(self.rows if unit in self.sources else ())
            for item, weight in row.weights.items()
            if item.id == unit and item.kind in (*OUTPUTS, "parked")
        )

    def steps_off(self, load: str, pickup: int) -> int:
        """How far a pickup lies from the nearest that is allowed."""
        return min((abs(pickup - step) for step in self.pickups.get(load, ())), default=0)

    def _add(self, row: Row) -> None:
        weights, limit = defaultdict[Quantity, float](float), row.limit
        for item, weight in row.weights.items():
            if (known := self._known(item)) is not None:
                limit -= weight * known
            elif item.kind == "served":
                weights[item._replace(id=self._stand_ins[item.id])] += weight
            else:
                weights[item] += weight
        least = sum(min(w * end for end in limits(self._case, x)) for x, w in weights.items())
        tolerance = row.tolerance(self._case)
        if least > limit + tolerance:
            self.impossible.append(row.name)
        limit = max(limit, least)  # the past may have used up the tolerance
        if weights:
            self.rows.append(Row(row.name, dict(weights), limit))
        for item in (x for x in weights if x.kind == "closed"):
            self.lines[item.step].add(self._switches[item.id])
            if least + weights[item] > limit + tolerance:
                self.kept_open[item.step].add(self._switches[item.id])
        loads = {item.id for item in weights if item.kind == "served"}
        if len(loads) == 1 and all(item.kind == "served" for item in weights):
            self._restrict(loads.pop(), self.rows[-1], tolerance)
        else:
            self.loads |= loads

    def _known(self, item: Quantity) -> float | None:
        """A load that is on stays on, and a line without a switch keeps its normal state."""
        if item.kind == "closed" and item.id not in self._switches:
            return float(item.id in self._normal)
        if item.step < self._steps.start or (item.kind == "served" and self._past.value(item)):
            return self._past.value(item)
        return None

    def _restrict(self, load: str, row: Row, tolerance: float) -> None:
        steps = self._steps[::-1]
        sums = accumulate(row.weights.get(Quantity("served", load, step), 0.0) for step in steps)
        kept = {step for step, x in zip(steps, sums, strict=True) if x <= row.limit + tolerance}
        before = self.pickups.get(load, self._steps)
        self.pickups[load] = [step for step in before if step in kept]
        if before and not self.pickups[load]:
            self.impossible.append(row.name)
