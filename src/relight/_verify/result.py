"""What a replay finds: the faults, the recomputed costs and the grid's state in each step."""

from dataclasses import dataclass
from typing import Literal

Phase = Literal["off", "peak", "decay", "normal"]


@dataclass(frozen=True)
class Fault:
    """One broken rule. `rule` is a short fixed word, such as "voltage" or "line_rating"."""

    rule: str
    step: int | None
    subject: str
    message: str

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
    """The outcome of replaying a plan; `steps[0]` is step 1."""

    faults: tuple[Fault, ...]
    interruption_cost: float
    objective: float
    steps: tuple[StepState, ...]

    @property
    def ok(self) -> bool:
        """Whether the plan breaks no rule."""
        return not self.faults
