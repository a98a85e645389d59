"""A case: one restoration problem with every number filled in. See docs/reference.md."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from unicodedata import normalize
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_serializer, model_validator

from relight._circuit import Connection, Element, Phases, Source, circuit_problems
from relight._files import StrPath
from relight._records import Record, Text, Whole, load_record

MAX_STEPS = 1_000
MAX_BUSES = 100_000
MAX_UNITS = 200
MAX_CREWS = 500
MAX_PIECES = 1_000
MAX_GENERATORS = 20_000
MAX_CELLS = 20_000_000  # (buses + lines + loads) × steps
SHUNT_CLASS = "shunt"  # of the loads that stand for capacitors and reactors, not for customers


def _printable(text: str) -> str:
    if not text.isprintable() and any(char < " " or "\ud800" <= char <= "\udfff" for char in text):
        raise ValueError(f"{text!r} holds a control character. Remove it.")
    return text


def _moment(text: str) -> str:
    try:
        datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a date and time. Write 2026-01-31T14:30.") from None
    return text


Id = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Moment = Annotated[str, AfterValidator(_moment)]
Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
Positive = Annotated[float, Field(gt=0, le=1e9)]
Hours = Annotated[float, Field(ge=0, le=1e5)]
Steps = Annotated[Whole, Field(ge=0, le=1_000_000)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
PerUnit = Annotated[float, Field(ge=0, le=2)]
Profile = list[Annotated[float, Field(ge=0, le=1e3)]]


class Prices(Record):
    """What a plan pays for a step on the road, a generated kWh and a change of a line's state."""

    travel_step: Amount
    generated_kwh: Amount
    switch_operation: Amount


class Piece(Record):
    """Past `after_hours` of outage, the cost per kWh is `rate`."""

    after_hours: Hours
    rate: Number


class CostRate(Record):
    """Per kWh after h hours off: a·h² + b·h + c, or the rate of the last piece that h is past."""

    a: Number
    b: Number
    c: Number
    pieces: Annotated[list[Piece], Field(max_length=MAX_PIECES)] = Field(default=[])
    source: Text | None = None  # the data that it was fitted to

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for index, piece in enumerate(self.pieces[1:]):
            if piece.after_hours <= (before := self.pieces[index].after_hours):
                raise ValueError(
                    f"pieces[{index + 1}].after_hours is {piece.after_hours:g} but must be above "
                    f"the {before:g} before it. Put the pieces in rising order, each hour once."
                )
        return self


class Curve(Record):
    """intercept + slope_per_hour × min(outage hours, saturation_hours)."""

    intercept: Number
    slope_per_hour: Number
    saturation_hours: Hours


class ColdLoad(Record):
    """Cold load pickup (CLPU): a peak of `peak_factor` × normal demand, and then a decay."""

    peak_factor: Curve
    peak_hours: Curve
    decay_hours: Curve
    decay_shape: Literal["linear", "exponential"] = "linear"
    source: Text | None = None  # the data that it was fitted to

    def __iter__(self) -> Iterator[tuple[str, Curve]]:  # type: ignore[override]
        """The three curves, each with its name."""
        for name in ("peak_factor", "peak_hours", "decay_hours"):
            yield name, getattr(self, name)

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        for name, curve in self:
            ends = curve.intercept, curve.intercept + curve.slope_per_hour * curve.saturation_hours
            low, high = (0.01, 100) if name == "peak_factor" else (-1e-9, 1e5)
            if min(ends) < low or max(ends) > high:
                raise ValueError(
                    f"{name} runs from {ends[0]:g} to {ends[1]:g} but must stay between "
                    f"{max(low, 0):g} and {high:g}. Correct its intercept or slope_per_hour."
                )
        return self


class CustomerClass(Record):
    """How an outage's cost and the surge after it grow with its length."""

    cost_rate: CostRate
    cold_load: ColdLoad


class Bus(Record):
    """`kv` is line to line; `v_min` and `v_max` are per unit; `x` and `y` place it in figures."""

    id: Id
    kv: Annotated[float, Field(ge=0.01, le=2000)]
    v_min: PerUnit
    v_max: PerUnit
    x: Number | None = None
    y: Number | None = None
    phases: Phases = Field(default=[])
    earthed: bool = True
    neutral: Annotated[Whole, Field(ge=4, le=99)] | None = None  # the return node of its sources
    enforced: bool = True
    elements: list[Element] = Field(default=[])

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.v_min > self.v_max or self.v_max == 0:
            raise ValueError("v_max must be positive and at least v_min. Correct one of them.")
        return self


class Substation(Record):
    """A bus that the grid holds at `v_pu`."""

    bus: Id
    v_pu: Annotated[float, Field(gt=0, le=2)]
    source: Source | None = None


class Line(Record):
    """A line or transformer. An `s_max_kva` of None is no limit."""

    id: Id
    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    r_ohm: Amount
    x_ohm: Number
    s_max_kva: Amount | None
    closed: bool  # before step 1
    normally_closed: bool | None = None  # where an update found it in the other state
    switchable: bool = True
    locked: bool = False  # it has a switch that must not be worked, so it is not `switchable`
    cut_clear: bool = False  # its only switch is the place where a crew cut or repaired it
    switch: Literal["manual", "remote", "fuse"] = "manual"  # its kind, if `switchable`
    enforced: bool = True
    elements: list[Element] = Field(default=[])
    feeds_only: Id | None = None  # the one end that it may feed: it lacks a phase of the other

    @model_validator(mode="after")
    def _an_end(self) -> Self:
        if self.feeds_only not in (None, self.from_bus, self.to_bus):
            raise ValueError("feeds_only must be the bus at one of its ends. Correct or remove it.")
        return self

    @model_validator(mode="after")
    def _lock(self) -> Self:
        if self.locked and self.switchable:
            raise ValueError('is locked, so it cannot be worked. Add "switchable": false.')
        return self

    @property
    def closed_before_storm(self) -> bool:
        """Whether it was closed before the storm."""
        return self.closed if self.normally_closed is None else self.normally_closed


class Load(Record):
    """Normal demand at a bus. With `outage_hours` it has been off that long at the start."""

    id: Id
    bus: Id
    p_kw: Number
    q_kvar: Number
    customer_class: Id = Field(alias="class")
    profile: Profile | None = None
    switchable: bool = True
    outage_hours: Hours | None = None
    net_generation: bool = False
    connection: Connection | None = None
    customers: Annotated[Whole, Field(ge=0, le=10**9)] | None = None
    customers_estimated: bool = False
    weight: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    restore_by_hours: Hours | None = None

    @model_validator(mode="after")
    def _sign(self) -> Self:
        if self.p_kw < 0 and (not self.net_generation or self.outage_hours is not None):
            raise ValueError(
                f"p_kw is {self.p_kw:g} but must be at least 0. If this customer exports, set "
                '"net_generation": true and no outage_hours, or enter it as a generator.'
            )
        return self


class Damage(Record):
    """A line that is repaired at a given time, or, with `repair_hours`, a job for a crew."""

    line: Id
    repaired_after_step: Steps | None = None
    repair_hours: Annotated[float, Field(ge=0.001, le=1e5)] | None = None
    worked_hours: Hours = 0.0  # already spent, since the work was last estimated
    site: Id | None = None
    skill: Id | None = None
    ready_after_hours: Hours = 0.0
    found_after_step: Steps = 0
    clear_hours: Hours | None = None  # the work of cutting a line with no switch clear
    cleared_after_step: Steps | None = None
    crew: Id | None = None
    due_hours: Hours | None = None
    ticket: Text | None = None
    remark: Text | None = None

    @model_validator(mode="after")
    def _stated(self) -> Self:
        if self.repair_hours is None and "repaired_after_step" not in self.model_fields_set:
            raise ValueError(
                "repaired_after_step is missing. Add it (null: not within the horizon), or add "
                "repair_hours to make this a job for a crew."
            )
        return self

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.repair_hours is None and (self.site or self.skill or self.ready_after_hours):
            raise ValueError("site, skill and ready_after_hours describe a job. Add repair_hours.")
        if self.repair_hours is None and (
            self.crew or self.clear_hours is not None or self.due_hours is not None
        ):
            raise ValueError("clear_hours, crew and due_hours describe a job. Add repair_hours.")
        if self.cleared_after_step is not None and self.repair_hours is not None:
            raise ValueError("has both cleared_after_step and repair_hours. Use clear_hours.")
        if self.repaired_after_step is not None and self.repair_hours is not None:
            raise ValueError("has both repaired_after_step and repair_hours. Keep one.")
        if (
            self.repaired_after_step is not None
            and self.repaired_after_step < self.found_after_step
        ):
            raise ValueError("repaired_after_step lies before found_after_step. Correct one.")
        return self

    @model_serializer(mode="wrap")
    def _keep_null(self, plain: Any) -> Any:
        data = plain(self)
        if self.repair_hours is None:
            data.setdefault("repaired_after_step", None)
        return data


class Shift(Record):
    """A time on duty, in hours from the start of step 1."""

    from_hours: Hours
    to_hours: Amount

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.to_hours < self.from_hours:
            raise ValueError("to_hours lies before from_hours. Count both from step 1's start.")
        return self


class Crew(Record):
    """Without `shifts` a crew is always on duty."""

    id: Id
    start: Id
    skills: list[Id] = Field(default=[])
    shifts: list[Shift] | None = None
    overtime_hours: Hours = 0.0  # how long it may stay past a shift's end to finish a task

    @model_validator(mode="after")
    def _apart(self) -> Self:
        spans = sorted((shift.from_hours, shift.to_hours) for shift in self.shifts or [])
        for (_, end), (start, _) in pairwise(spans):
            if start < end:
                raise ValueError(f"two shifts overlap at {start:g} h. Join them into one.")
        return self


class Road(Record):
    """A crew's drive between two buses, either way."""

    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    hours: Hours


class Generator(Record):
    """A source at a fixed bus. Only a `grid_forming` one can run an island by itself."""

    id: Id
    bus: Id
    p_max_kw: Amount
    q_max_kvar: Amount
    s_max_kva: Amount
    profile: Profile | None = None
    grid_forming: bool = True


class Storage(Record):
    """A battery, mobile (MESS) or fixed. The `soc_` fields are shares of `energy_kwh`."""

    id: Id
    start: Id
    mobile: bool = True
    p_max_kw: Amount
    charge_max_kw: Amount
    q_max_kvar: Amount
    s_max_kva: Amount
    energy_kwh: Positive
    soc_start: Share
    soc_min: Share
    soc_max: Share
    charge_efficiency: Efficiency
    discharge_efficiency: Efficiency
    grid_forming: bool = True

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.soc_min <= self.soc_start <= self.soc_max:
            raise ValueError(
                f"soc_start ({self.soc_start:g}) must lie between soc_min ({self.soc_min:g}) and "
                f"soc_max ({self.soc_max:g}). Correct one of them."
            )
        return self


class Travel(Record):
    """The steps that mobile storage spends on the road between two sites, either way."""

    from_bus: Id = Field(alias="from")
    to_bus: Id = Field(alias="to")
    steps: Steps


EventName = Literal[
    "started",
    "cleared",
    "repaired",
    "remaining",
    "damaged",
    "opened",
    "closed",
    "arrived",
    "left",
    "load_off",
    "load_on",
    "source_on",
    "source_off",
    "parked",
    "charge",
    "assigned",
    "due",
    "restore",
    "locked",
    "unlocked",
]


class Event(Record):
    """A row of the field log. `at_hours` counts from the start of the storm's first plan."""

    at_hours: Hours
    event: EventName
    subject: Id | None = None
    crew: Id | None = None
    hours: Hours | None = None
    bus: Id | None = None
    charge: Share | None = None
    skill: Id | None = None
    ticket: Text | None = None
    remark: Text | None = None


class Edit(Record):
    """Entries that were changed by hand in the case of the update at `at_hours`."""

    at_hours: Hours
    damage: list[Damage]
    crews: list[Crew]


class FirstCase(Record):
    """What updates overwrite, as the storm's first case had it."""

    steps: Annotated[Whole, Field(ge=1, le=MAX_STEPS)]
    start_time: Moment | None
    updated_at_hours: Hours  # the time of the first update
    damage: list[Damage]
    crews: list[Crew]
    outage_hours: dict[Id, Hours]
    load_profiles: dict[Id, Profile]
    generator_profiles: dict[Id, Profile]
    storage_starts: dict[Id, Id] = Field(default={})
    buses: list[Bus]  # those whose limits were widened
    lines: list[Line]  # those whose limits were widened, or that were cut clear or locked


class EndedOutage(Record):
    """Both times lie before step 1, so they are negative."""

    load: Id
    from_hours: Number
    to_hours: Number


class Past(Record):
    """The storm before step 1, in a case that `relight update` wrote. No rule of a plan uses it."""

    hours: Hours  # since the start of the first plan
    outages: list[EndedOutage]
    interruption_costs: dict[Id, Amount]  # by load, the outages that still last included
    switch_operations: Steps
    under_way: dict[Id, Id]  # by crew, the line that it is working on
    drives_left: list[Road] = Field(default=[])  # of crews on the road; also in `crew_travel`
    running: list[Id]  # the sources that are on
    switched_off: list[Id]  # the loads whose own switch is open
    assumptions: list[Text]  # what the log leaves open, and what was taken for it
    first: FirstCase
    log: list[Event]
    edits: list[Edit]

    @property
    def interruption_cost(self) -> float:
        return sum(self.interruption_costs.values())


class Case(Record):
    """One restoration problem. Fields are named as in the file, except `from`, `to` and `class`."""

    format: Literal["case/1"]
    name: Annotated[str, AfterValidator(_printable)]
    steps: Annotated[Whole, Field(ge=1, le=MAX_STEPS)]
    step_hours: Annotated[float, Field(ge=0.001, le=168)]
    power_flow: Literal["linear", "ac", "three_phase"]
    min_cost_rate: Amount
    round_up_from: Annotated[float, Field(gt=0, le=1)]
    prices: Prices
    classes: dict[Id, CustomerClass]
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_BUSES)]
    substations: Annotated[list[Substation], Field(min_length=1)]
    lines: list[Line]
    loads: list[Load]
    damage: list[Damage]
    generators: Annotated[list[Generator], Field(max_length=MAX_GENERATORS)]
    storage: Annotated[list[Storage], Field(max_length=MAX_UNITS)]
    travel: list[Travel]
    crews: Annotated[list[Crew], Field(max_length=MAX_CREWS)] = Field(default=[])
    crew_travel: list[Road] = Field(default=[])
    min_peak_steps: Annotated[Whole, Field(ge=0, le=MAX_STEPS)] = 0
    manual_operations: Steps | None = None
    surge_overload: Share = 0.0  # the share by which cold load may take a line past its rating
    work_spread: Annotated[float, Field(ge=0, le=2)] | None = None
    publish_share: Annotated[float, Field(gt=0, lt=1)] = 0.9  # of draws, to meet a published time
    called_away_share: Annotated[float, Field(ge=0, le=1)] = 0.2  # of tasks, in those draws
    job_change_price: Amount | None = None  # these two steady an update; no plan pays them
    later_customer_price: Amount | None = None
    past: Past | None = None
    start_time: Moment | None = None
    time_zone: Id | None = None
    currency: Id | None = None
    notes: list[Text] = Field(default=[])

    @property
    def cost_so_far(self) -> float:
        """Of the interruptions and the switching before step 1. Add a plan's for the storm's."""
        if self.past is None:
            return 0.0
        switching = self.past.switch_operations * self.prices.switch_operation
        return self.past.interruption_cost + switching

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = [
            *_wrong_zone(self),
            *_repeats(self),
            *_wrong_references(self),
            *_wrong_sizes(self),
        ]
        if problems := problems or list(circuit_problems(self)):
            raise ValueError("\n".join(problems))
        return self


def load_case(path: StrPath) -> Case:
    """Read and check a case file. Raises InputError, naming the place and the fix."""
    return load_record(Case, path, "case/1")


def accent_hint(name: str, known: set[str]) -> str:
    """Words to add where an unknown id looks just like a known one."""
    twin = normalize("NFC", name) in known or normalize("NFD", name) in known
    return " (one looks the same, but its accents are encoded another way)" if twin else ""


def _wrong_zone(case: Case) -> Iterator[str]:
    if case.time_zone is None:
        return
    try:
        ZoneInfo(case.time_zone)
    except (KeyError, ValueError, OSError):
        if case.time_zone.casefold() not in map(str.casefold, available_timezones()):
            yield f"time_zone: {case.time_zone!r} is unknown. Write one such as America/New_York."


def _repeats(case: Case) -> Iterator[str]:
    groups = {
        "buses: the id": [bus.id for bus in case.buses],
        "lines: the id": [line.id for line in case.lines],
        "loads: the id": [load.id for load in case.loads],
        "generators and storage: the id": [g.id for g in case.generators]
        + [unit.id for unit in case.storage],
        "substations: the bus": [substation.bus for substation in case.substations],
        "crews: the id": [crew.id for crew in case.crews],
        "damage: the line": [damage.line for damage in case.damage],
        "travel: the pair": [" to ".join(sorted((t.from_bus, t.to_bus))) for t in case.travel],
    }
    for label, names in groups.items():
        for name, count in Counter(names).items():
            if count > 1:
                yield f"{label} {name!r} is a duplicate ({count} entries). Rename or remove one."


def _wrong_references(case: Case) -> Iterator[str]:
    known = {
        "buses": {bus.id for bus in case.buses},
        "lines": {line.id for line in case.lines},
        "classes": set(case.classes),
        "crews": {crew.id for crew in case.crews},
    }
    ends = {"from_bus": "buses", "to_bus": "buses"}
    references = {
        "substations": {"bus": "buses"},
        "lines": ends,
        "loads": {"bus": "buses", "customer_class": "classes"},
        "damage": {"line": "lines", "site": "buses", "crew": "crews"},
        "crews": {"start": "buses"},
        "crew_travel": {**ends},
        "generators": {"bus": "buses"},
        "storage": {"start": "buses"},
        "travel": ends,
    }
    for group, fields in references.items():
        for index, item in enumerate(getattr(case, group)):
            place = f"{group}[{index}]" + (f" (id {item.id!r})" if hasattr(item, "id") else "")
            for field, target in fields.items():
                if (name := getattr(item, field)) is not None and name not in known[target]:
                    key = type(item).model_fields[field].alias or field
                    among = target + accent_hint(name, known[target])
                    yield f"{place}.{key}: {name!r} is not among the {among}. Correct or add it."
            if fields is ends and item.from_bus == item.to_bus:
                yield f"{place}: both ends are bus {item.to_bus!r}. Correct one, or remove it."


def _wrong_sizes(case: Case) -> Iterator[str]:
    shaped: dict[str, Sequence[Load | Generator]] = {
        "loads": case.loads,
        "generators": case.generators,
    }
    for group, items in shaped.items():
        for index, item in enumerate(items):
            if item.profile is not None and len(item.profile) != case.steps:
                yield (
                    f"{group}[{index}] (id {item.id!r}).profile: has {len(item.profile)} values "
                    f"but the case has {case.steps} steps. Give one a step."
                )
    cells = (len(case.buses) + len(case.lines) + len(case.loads)) * case.steps
    if cells > MAX_CELLS:
        yield (
            f"steps: (buses + lines + loads) × steps is {cells:,}, past the limit of "
            f"{MAX_CELLS:,}. Use fewer, longer steps or a smaller feeder."
        )
