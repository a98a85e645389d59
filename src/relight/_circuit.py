"""What a three-phase case adds to its buses, lines, loads and substations.

A bus has numbered nodes, as in OpenDSS: 0 is earth, 1 to 3 are the phases, and any other is a
neutral that is not solidly earthed.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import Field, model_validator

from relight._records import Record, Text, Whole

if TYPE_CHECKING:
    from relight._case import Case

PHASE_NAMES = {1: "a", 2: "b", 3: "c"}
LIVE_PU = 0.7  # no load or source runs below this, even where its limits are only listed

Node = Annotated[Whole, Field(ge=0, le=99)]
Nodes = Annotated[list[Node], Field(max_length=99)]
Leg = Annotated[list[Node], Field(min_length=2, max_length=2)]
Phases = Annotated[list[Annotated[Whole, Field(ge=1, le=3)]], Field(min_length=1, max_length=3)]
Siemens = list[Annotated[float, Field(ge=-1e15, le=1e15)]]
Amps = Annotated[float, Field(gt=0, le=1e9)]
Ohms = Annotated[float, Field(ge=-1e6, le=1e6)]
Tap = Annotated[float, Field(ge=0.5, le=1.5)]
Factor = Annotated[float, Field(ge=-100, le=100)]
States = Annotated[list[bool], Field(max_length=1000)]  # which steps of a capacitor are on
BaseKv = Annotated[float, Field(gt=0, le=1e4)]


class Control(Record):
    """Keeps the volts `across` two nodes, less the drop over r + jx, in a band around `volts`.

    The drop over `z_ohm` comes off too, whatever the angle of the current.
    """

    across: Leg
    volts: Annotated[float, Field(gt=0, le=1e7)]
    band_volts: Annotated[float, Field(ge=0, le=1e7)]
    r_ohm: Ohms = 0.0
    x_ohm: Ohms = 0.0
    z_ohm: Ohms = 0.0


class Regulator(Record):
    """`steps` equal steps lead from `min_pu` to `max_pu`; `tap_pu` is the normal state's tap."""

    tap_pu: Tap
    min_pu: Tap
    max_pu: Tap
    steps: Annotated[Whole, Field(ge=1, le=10_000)]
    control: Control | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.min_pu <= self.tap_pu <= self.max_pu or self.min_pu == self.max_pu:
            raise ValueError("min_pu must lie below max_pu, and tap_pu between them. Correct one.")
        return self

    @property
    def step_pu(self) -> float:
        return (self.max_pu - self.min_pu) / self.steps


class Element(Record):
    """A line, transformer or impedance, as its admittance matrix g + jb, row by row.

    Rows and columns are its conductors: those at `from_nodes`, then those at `to_nodes`. A
    regulator's matrix is that of its normal tap, which is on the `to` side. The currents apply to
    each phase at the `from` end; `accepted_amps` is an overload that the normal state has already.
    `held_taps` and `states` say where controls left it. Only an export to OpenDSS reads them.
    """

    name: Text
    from_nodes: Nodes
    to_nodes: Nodes = Field(default=[])
    g_siemens: Siemens
    b_siemens: Siemens
    transformer: bool = False
    regulator: Regulator | None = None
    max_amps: Amps | None = None
    accepted_amps: Amps | None = None
    held_taps: dict[Text, list[Factor]] = Field(default={})  # by transformer, one a winding
    states: States = Field(default=[])

    @model_validator(mode="after")
    def _square(self) -> Self:
        count = len(self.from_nodes) + len(self.to_nodes)
        if not len(self.g_siemens) == len(self.b_siemens) == count**2 > 0:
            raise ValueError(
                f"has {count} conductors, so g_siemens and b_siemens need {count**2} numbers "
                "each. Import the feeder again."
            )
        if self.to_nodes and not self.transformer and 2 * len(self.to_nodes) != count:
            raise ValueError("from_nodes and to_nodes must pair up. Import the feeder again.")
        control = self.regulator.control if self.regulator else None
        if control and not (control.across[0] and set(control.across) <= {0, *self.to_nodes}):
            raise ValueError("regulator.control.across must be among to_nodes. Correct it.")
        return self


class Term(Record):
    """Shares of a load's kW and kvar that follow voltage ** `exponent` within its band.

    Outside the band they start from edge ** `edge_exponent`, at the edge that was passed.
    """

    p_share: Factor = 1.0
    q_share: Factor = 1.0
    exponent: Factor = 0.0
    edge_exponent: Factor = 0.0


class Connection(Record):
    """A load draws equal parts across pairs of nodes, its `legs`, each rated at `kv`.

    Its band is `v_min` to `v_max`, per unit of `kv`. Above it the load is an impedance. Below it
    the current falls in a straight line to that of the rated impedance at `v_low`.
    """

    legs: Annotated[list[Leg], Field(min_length=1, max_length=99)]
    kv: Annotated[float, Field(ge=0.001, le=2000)]
    terms: Annotated[list[Term], Field(min_length=1, max_length=9)] = Field(default=[Term()])
    v_low: Annotated[float, Field(ge=0, le=2)] = 0.5
    v_min: Annotated[float, Field(gt=0, le=2)] = 0.95
    v_max: Annotated[float, Field(gt=0, le=100)] = 1.05
    states: States = Field(default=[])

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.v_low <= self.v_min <= self.v_max:
            raise ValueError("v_low, v_min and v_max must rise in that order. Correct one.")
        if any(first == second for first, second in self.legs):
            raise ValueError("a leg has both ends at one node. Correct it.")
        return self


class Source(Record):
    """A substation's voltage stands behind `element`, at one angle for each of its nodes."""

    element: Element
    angles_deg: list[Annotated[float, Field(ge=-720, le=720)]]
    kv: BaseKv | None = None  # its own 1 pu, line to line
    others: dict[Text, BaseKv] = Field(default={})  # further Vsources in `element`, with their kv

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if self.element.to_nodes or len(self.angles_deg) != len(self.element.from_nodes):
            raise ValueError("needs one angle for each of from_nodes, and no to_nodes. Correct it.")
        if 0 in (nodes := self.element.from_nodes) or len(set(nodes)) < len(nodes):
            raise ValueError("from_nodes holds earth, or a node twice. Correct it.")
        return self


def regulators(case: "Case") -> dict[str, Regulator]:
    """By the name under which a plan states each one's tap."""
    return {x.name: x.regulator for line in case.lines for x in line.elements if x.regulator}


def circuit_problems(case: "Case") -> Iterator[str]:
    """What a three-phase case lacks."""
    if case.power_flow != "three_phase":
        return
    needed = {"buses": "phases", "lines": "elements", "loads": "connection"}
    for group, field in (needed | {"substations": "source"}).items():
        if bare := [n for n, item in enumerate(getattr(case, group)) if not getattr(item, field)]:
            yield (
                f"{group}[{bare[0]}].{field}: is missing, and power_flow three_phase needs it. "
                "Import an OpenDSS script with --power-flow three_phase, or use power_flow ac."
            )
            return
    phases = {bus.id: bus.phases for bus in case.buses}
    for index, load in enumerate(case.loads):
        nodes = {node for leg in load.connection.legs for node in leg} if load.connection else ()
        if lacking := [n for n in PHASE_NAMES if n in nodes and n not in phases.get(load.bus, [n])]:
            yield (
                f"loads[{index}] (id {load.id!r}).connection: bus {load.bus!r} has no phase "
                f"{lacking[0]}. Correct the legs or the bus."
            )
    names = [x.name for line in case.lines for x in line.elements if x.regulator]
    if len(set(names)) < len(names):
        yield "lines: two regulators share a name. Rename one."
