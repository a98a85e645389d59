"""Linear rows over a plan's quantities, and their values in a plan."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from relight._case import Case, Generator, Storage
from relight._plan import LaterOutage, Plan, Step

Kind = Literal["served", "p_kw", "q_kvar", "closed", "parked"]
OUTPUTS = ("p_kw", "q_kvar")

# By how many kW or kvar a plan's output may differ from the solver's. A plan rounds it, and with
# losses a grid-forming source's output comes from the exact power flow.
_LOSSLESS_ERROR, _LOSSY_ERROR = 1e-4, 0.02
_ARITHMETIC_ERROR = 1e-9


class Quantity(NamedTuple):
    """`id` is a load's, a source's or a line's. Only `parked` has a `bus`."""

    kind: Kind
    id: str
    step: int
    bus: str = ""


@dataclass(frozen=True)
class Row:
    """Σ weight × quantity ≤ limit. An equality is two rows of one name."""

    name: str
    weights: dict[Quantity, float]
    limit: float

    def tolerance(self, case: Case) -> float:
        """By how much the sum may pass the limit in a plan."""
        error = _LOSSLESS_ERROR if case.power_flow == "linear" else _LOSSY_ERROR
        return _ARITHMETIC_ERROR * (1 + abs(self.limit)) + sum(
            abs(weight) * (error if item.kind in OUTPUTS else _ARITHMETIC_ERROR)
            for item, weight in self.weights.items()
        )


class History:
    """The quantities of a plan, or of its first steps. A load with no `pickup_step` is on."""

    def __init__(
        self,
        steps: Sequence[Step],
        pickup_step: Mapping[str, int | None],
        outages: Iterable[LaterOutage],
    ) -> None:
        self.steps, self._pickup_step = steps, pickup_step
        self._outages = defaultdict(list)
        for outage in sorted(outages, key=lambda outage: outage.after_step):
            self._outages[outage.load].append(outage)

    def value(self, item: Quantity) -> float:
        if item.kind == "served":
            begun = (x.pickup_step for x in self._outages[item.id] if x.after_step < item.step)
            pickup = [self._pickup_step.get(item.id, 1), *begun][-1]
            return float(pickup is not None and pickup <= item.step)
        step = self.steps[item.step - 1]
        if item.kind == "closed":
            return float(item.id in step.closed)
        if item.kind == "parked":
            return float(step.storage[item.id].at == item.bus)
        return getattr(step.generators.get(item.id) or step.storage[item.id], item.kind)


def broken(rows: Iterable[Row], case: Case, plan: Plan) -> list[str]:
    """The names of the rows that a plan does not keep."""
    value = History(plan.steps, plan.pickup_step, plan.later_outages).value
    return [
        row.name
        for row in rows
        if sum(weight * value(item) for item, weight in row.weights.items())
        > row.limit + row.tolerance(case)
    ]


def limits(case: Case, item: Quantity) -> tuple[float, float]:
    """The least and the most that a quantity can be."""
    if item.kind not in OUTPUTS:
        return 0.0, 1.0
    source = sources(case)[item.id]
    if item.kind == "q_kvar":
        return -source.q_max_kvar, source.q_max_kvar
    if isinstance(source, Storage):
        return -source.charge_max_kw, source.p_max_kw
    return 0.0, source.p_max_kw * (source.profile[item.step - 1] if source.profile else 1.0)


def sources(case: Case) -> dict[str, Generator | Storage]:
    """By id, the generators and then the storage units."""
    every: list[Generator | Storage] = [*case.generators, *case.storage]
    return {source.id: source for source in every}
