"""What a replay finds: the faults, the recomputed costs and the grid's state in each step."""

from dataclasses import dataclass
from typing import Literal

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
    "balance",
    "power_flow",
    "voltage",
    "line_rating",
    "source_rating",
    "route",
    "repair",
    "state_of_charge",
    "stated_cost",
    "bound",
    "status",
]

# What a plan says of itself, which is true only of the case that it was made for.
CLAIMS: tuple[Rule, ...] = ("stated_cost", "bound", "status")

POWER_TOLERANCE = 0.5  # kW, kvar, kVA and kWh
VOLTAGE_TOLERANCE_PU = 1e-4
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
class StepState:
    """Dead buses have no voltage, and open or dead lines no flow."""

    damaged: frozenset[str]
    islands: tuple[Island, ...]
    voltage_pu: dict[str, float]
    flow_kva: dict[str, float]  # at the more loaded end
    loads: dict[str, LoadState]
    output_kva: dict[str, complex]  # generators and storage
    energy_kwh: dict[str, float]  # storage, at the end of the step


@dataclass(frozen=True)
class Verdict:
    """The outcome of replaying a plan; `steps[0]` is step 1.

    A plan whose ids or steps do not fit the case is not replayed: it has no steps and NaN costs.
    """

    faults: tuple[Fault, ...]
    interruption_cost: float
    objective: float
    steps: tuple[StepState, ...]

    @property
    def ok(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.faults
