"""Work that is kept between calls, since a search verifies many similar plans for one case."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from relight._case import Case

T = TypeVar("T")

_BUSES_KEPT = 1_200_000  # over all remembered islands; each bus takes about 100 bytes


def kept_while(*fields: str) -> Callable[[Callable[[Case], T]], Callable[[Case], T]]:
    """Give a function's last result again for as long as these lists of the case are the same."""

    def decorate(build: Callable[[Case], T]) -> Callable[[Case], T]:
        last: tuple[list[list], T] | None = None

        @wraps(build)
        def kept(case: Case) -> T:
            nonlocal last
            parts, before = [list(getattr(case, field)) for field in fields], last
            result = before[1] if before and before[0] == parts else build(case)
            last = parts, result
            return result

        return kept

    return decorate


def islands_kept(case: Case) -> int:
    """How many traced or solved islands to remember. Each substation has its share of buses."""
    return min(512, _BUSES_KEPT * len(case.substations) // len(case.buses))
