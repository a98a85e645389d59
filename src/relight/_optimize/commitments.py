"""What crews and customers were last told, and the price of telling them something else."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Task(NamedTuple):
    """A crew's work at a damaged line: cutting it clear, or repairing it."""

    line: str
    clearing: bool = False


@dataclass(frozen=True)
class Commitments:
    """The search starts from these lists, and leaves them only for a gain above the prices.

    The prices steer the search. They are no part of a plan's objective.
    """

    lists: dict[str, list[Task]] = field(default_factory=dict)  # by crew, in order
    under_way: frozenset[str] = frozenset()  # crews that must finish their first task first
    promised_step: dict[str, int] = field(default_factory=dict)  # by load
    task_price: float = 0.0  # for each task given to another crew, and each new next task
    customer_price: float = 0.0  # for each customer who returns after the promised step
