"""What has happened before the first step that is still to be planned."""

from dataclasses import dataclass, field

from relight._plan import LaterOutage, Repair, Step


@dataclass(frozen=True)
class Past:
    """Steps already carried out, the first pickups made in them, and the outages begun since.

    `repairs` and `clearings` are those that have begun. `crews` says where and when each crew is
    next free. `tripped` are the switches that new damage opens at once, with nobody's help.
    """

    steps: tuple[Step, ...] = ()
    pickup_step: dict[str, int] = field(default_factory=dict)
    outages: tuple[LaterOutage, ...] = ()
    repairs: tuple[Repair, ...] = ()
    clearings: tuple[Repair, ...] = ()
    tripped: frozenset[str] = frozenset()
    crews: dict[str, tuple[str, float]] = field(default_factory=dict)
