"""What a replay finds: the faults, the recomputed costs and the grid's state in each step."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, TypeVar, cast

if TYPE_CHECKING:
    from relight._verify.power_flow import Flow
    from relight._verify.three_phase.readings import Readings

T = TypeVar("T")

Phase = Literal["off", "peak", "decay", "normal"]
Rule = Literal[
    "bad_entry",
    "incomplete",
    "pickup",
    "damage",
    "no_switch",
    "loop",
    "reference",
    "phase",
    "dead_bus",
    "tap",
    "balance",
    "power_flow",
    "voltage",
    "line_rating",
    "source_rating",
    "route",
    "repair",
    "manual_operations",
    "order",
    "state_of_charge",
    "stated_cost",
    "bound",
    "status",
]

# What a plan says of itself, which is true only of the case that it was made for.
CLAIMS: tuple[Rule, ...] = ("stated_cost", "bound", "status")

POWER_TOLERANCE = 0.5  # kW, kvar, kVA and kWh
VOLTAGE_TOLERANCE_PU = 1e-4
CURRENT_TOLERANCE = 1e-3  # relative
COST_TOLERANCE = 1e-6  # relative
TIME_TOLERANCE_HOURS = 1e-4
CENT = 0.01


@dataclass(frozen=True)
class Fault:
    """One broken rule. `subject` is the id or the field at fault.

    `excess` is how far a limit is passed, in that limit's unit (kW, kvar, kVA, kWh or per unit).
    It is 0 for rules that have no size.
    """

    rule: Rule
    step: int | None
    subject: str
    message: str
    excess: float = 0.0

    def __str__(self) -> str:
        return self.message if self.step is None else f"step {self.step}: {self.message}"


@dataclass(frozen=True)
class Island:
    """A live tree. `reference` is its source's id, or None under a substation."""

    root: str
    reference: str | None
    buses: tuple[str, ...]
    supply_kva: complex  # what the substation or the reference has to deliver
    loss_kw: float


@dataclass(frozen=True)
class LoadState:
    phase: Phase
    factor: float  # demand as a multiple of normal; 0 when off
    demand_kva: complex
    cost_rate: float  # per kWh; 0 when served
    cost: float  # of this step


@dataclass(frozen=True)
class PhaseState:
    """A step of a three-phase case. The phases are "a", "b" and "c"."""

    taps: dict[str, float]
    reference_kva: dict[str, dict[str, complex]] = field(default_factory=dict)
    islands: list["Readings"] = field(default_factory=list, repr=False, compare=False)

    @cached_property
    def voltage_pu(self) -> dict[str, dict[str, float]]:
        """By bus, as its limits are meant: "ab", "bc" and "ca" where it has no earth."""
        return {k: v for island in self.islands for k, v in island.voltage_pu.items()}

    @cached_property
    def to_earth_pu(self) -> dict[str, dict[str, float]]:
        """By bus, from each phase to earth, as OpenDSS lists them."""
        return {k: v for island in self.islands for k, v in island.to_earth_pu.items()}

    @cached_property
    def amps(self) -> dict[str, dict[str, float]]:
        """By line, at its `from` end."""
        return {k: v for island in self.islands for k, v in island.amps.items()}

    @cached_property
    def by_hand(self) -> list[str]:
        """The live regulators whose own control would not hold this step's tap."""
        return [name for island in self.islands for name in island.by_hand(self.taps)]

    @cached_property
    def loading(self) -> dict[str, float]:
        """By rated line, the current of its worst phase as a share of the rating."""
        return {k: v for island in self.islands for k, v in island.loading.items()}


class Extremes(NamedTuple):
    """Each is an id with its value, or None if the step has no such bus or line."""

    lowest: tuple[str, float] | None  # per unit
    highest: tuple[str, float] | None
    most_loaded: tuple[str, float] | None  # as a share of the line's rating


class Meters:
    """The solved islands of one step, read by id."""

    def __init__(self) -> None:
        self.islands: list[Flow | Readings] = []

    def voltage_pu(self) -> dict[str, float]:
        return {k: v for island in self.islands for k, v in island.worst_pu.items()}

    def flow_kva(self) -> dict[str, float]:
        return {k: v for island in self.islands for k, v in island.worst_kva.items()}

    def loading(self) -> dict[str, float]:
        return {k: v for island in self.islands for k, v in island.loading.items()}

    def extremes(self) -> Extremes:
        each = [island.extremes for island in self.islands]
        return Extremes(
            min(filter(None, (x.lowest for x in each)), key=itemgetter(1), default=None),
            max(filter(None, (x.highest for x in each)), key=itemgetter(1), default=None),
            max(filter(None, (x.most_loaded for x in each)), key=itemgetter(1), default=None),
        )


class _WhenRead(Generic[T]):
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, state: object, value: T | Callable[[], T]) -> None:
        vars(state)[self._name] = value

    def __get__(self, state: object, owner: type | None = None) -> T:
        if state is None:
            raise AttributeError(self._name)  # which tells `dataclass` that there is no default
        if callable(value := vars(state)[self._name]):
            value = vars(state)[self._name] = value()
        return cast(T, value)


@dataclass(frozen=True)
class StepState:
    """Dead buses have no voltage, and open or dead lines no flow.

    In three phases a bus's voltage is that of its phase nearest to a limit, and a line's flow is
    its highest current, as the kVA that all its phases would carry at it and at nominal voltage.
    `loading` and `extremes` cover every phase, whether or not its limits bind.
    """

    damaged: frozenset[str]
    cut: frozenset[str]  # the lines that crews have given a switch
    islands: tuple[Island, ...]
    output_kva: dict[str, complex]  # generators and storage
    energy_kwh: dict[str, float]  # storage, at the end of the step
    voltage_pu: _WhenRead[dict[str, float]] = _WhenRead()
    flow_kva: _WhenRead[dict[str, float]] = _WhenRead()  # at the more loaded end
    loads: _WhenRead[dict[str, LoadState]] = _WhenRead()
    loading: _WhenRead[dict[str, float]] = _WhenRead()  # by rated line, as a share of its rating
    extremes: _WhenRead[Extremes] = _WhenRead()
    phases: PhaseState | None = None


@dataclass(frozen=True)
class Verdict:
    """The outcome of replaying a plan; `steps[0]` is step 1.

    A plan whose ids or steps do not fit the case is not replayed: it has no steps and NaN costs.
    `waived` lists the limits that are passed but do not bind: those of secondaries that are only
    reported, overloads no worse than before the storm, and those within `surge_overload`.
    """

    faults: tuple[Fault, ...]
    interruption_cost: float
    objective: float
    steps: tuple[StepState, ...]
    waived: tuple[Fault, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.faults


def worst_of_each(faults: Iterable[Fault]) -> list[Fault]:
    """One for each rule and subject, from the step in which it is furthest past its limit."""
    worst = {(x.rule, x.subject): x for x in sorted(faults, key=lambda fault: fault.excess)}
    return [worst[key] for key in sorted(worst)]


def severity(fault: Fault, state: StepState) -> float:
    """For ranking the faults of one rule. An overload goes by its share of the rating, so that a
    small transformer at twice its rating comes before a large one that is barely over.
    """
    return state.loading[fault.subject] if fault.rule == "line_rating" else fault.excess
