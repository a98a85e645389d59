"""A plan: the decisions that answer a case. See docs/reference.md."""

from typing import Annotated, Literal

from pydantic import Field

from relight._files import StrPath
from relight._records import Record, Text, Whole, load_record

Power = Annotated[float, Field(ge=-1e12, le=1e12)]


class Output(Record):
    """Positive when the source delivers power."""

    p_kw: Power
    q_kvar: Power


class StorageState(Output):
    """`at` is the unit's bus, or None on the road."""

    at: str | None


class Step(Record):
    """One step's closed lines, each island's grid-forming source and voltage, and all outputs."""

    closed: list[str]
    references: dict[str, Annotated[float, Field(gt=0, le=10)]]
    generators: dict[str, Output]
    storage: dict[str, StorageState]
    taps: dict[str, Annotated[float, Field(ge=0.01, le=10)]] = Field(default={})


class Repair(Record):
    """A crew repairs a line, or cuts it clear. Times are hours from the start of step 1."""

    line: str
    crew: str
    start_hours: Annotated[float, Field(ge=-1e9, le=1e9)]
    end_hours: Annotated[float, Field(ge=-1e9, le=1e9)]


class LaterOutage(Record):
    """A load that was on until damage, found after a step, put it out."""

    load: str
    after_step: Whole
    pickup_step: Whole | None


class Progress(Record):
    """The best objective and bound known `seconds` after the start."""

    seconds: float
    objective: float | None
    bound: float | None


class Replanned(Record):
    """Steps 1 to `after_step` were kept. `bound` holds for the plans that keep them."""

    after_step: Whole
    bound: float | None


class Change(Record):
    """Something that a crew or a load's customers were told, and that an update altered."""

    change: Literal[
        "time lost",
        "later",
        "earlier",
        "new time",
        "published later",
        "published earlier",
        "next job",
        "other crew",
        "job dropped",
        "new job",
    ]
    subject: Text  # a load, a crew (next job) or a line
    before: Text | None
    after: Text | None
    customers: Whole | None = None


class Updated(Record):
    """What an update changed, most serious first, and the prices that it held against changes."""

    changes: list[Change]
    job_change_price: float
    later_customer_price: float
    published_hours: dict[str, float]  # by load, the time to publish


class Plan(Record):
    """The decisions for one case, their cost and the proof of how good they are."""

    format: Literal["plan/1"]
    case: Text
    status: Literal["optimal", "feasible"]
    objective: float
    bound: float | None
    interruption_cost: float
    pickup_step: dict[str, Whole | None]
    steps: list[Step]
    repairs: list[Repair] = Field(default=[])
    clearings: list[Repair] = Field(default=[])
    missed_orders: list[str] = Field(default=[])
    step_hours: Annotated[float, Field(gt=0)] | None = None  # with start_time, the plan's clock
    start_time: Text | None = None
    later_outages: list[LaterOutage] = Field(default=[])
    priority_list_objective: float | None = None
    objective_without_orders: float | None = None  # of the best plan found that ignores rule 9
    updated: Updated | None = None
    solver: Text | None = None
    formulation: Text | None = None
    gap_asked: Annotated[float, Field(ge=0)] | None = None
    own_constraints: list[Text] = Field(default=[])  # by name; the proof holds under them only
    replanned: Replanned | None = None
    history: list[Progress] = Field(default=[])

    @property
    def gap(self) -> float | None:
        """(objective − bound) / objective; for a replanned plan, given the steps kept."""
        bound = self.replanned.bound if self.replanned else self.bound
        return None if bound is None else relative_gap(self.objective, bound)


def relative_gap(objective: float, bound: float) -> float:
    """The share of the objective that a better plan could still save."""
    return 0.0 if objective - bound <= 1e-6 else (objective - bound) / max(objective, 1e-6)


def load_plan(path: StrPath) -> Plan:
    """Read a plan file. Raises InputError, naming the place and the fix."""
    return load_record(Plan, path, "plan/1")
