"""A time limit is only a guard, so a plan that it left unproven is said loudly."""

import sys
from collections.abc import Iterable
from contextlib import suppress

from relight._errors import InputError
from relight._plan import Plan, load_plan
from relight._words import percent_up


def unproven(plans: dict[str, Plan]) -> str:
    """What to say about these scenarios' plans; nothing if each was proven."""
    gaps = [
        f"{name} ({'no bound' if plan.gap is None else 'gap ' + percent_up(plan.gap)})"
        for name, plan in plans.items()
        if plan.status != "optimal"
    ]
    if not gaps:
        return ""
    return (
        f"NOT PROVEN: {', '.join(gaps)}. The solve stopped before it proved the gap asked for. "
        "Such a plan holds, but a better one may exist, another run may give another, and "
        "comparisons with it may be wrong by its gap. Raise time_limit, or else gap."
    )


def warn_unproven(scenarios: Iterable[str]) -> None:
    """The last words of a run, where no job's messages can bury them."""
    plans = {}
    for name in scenarios:
        with suppress(InputError):  # this run may not have asked for that plan
            plans[name] = load_plan(f"results/{name}/plan.json")
    if text := unproven(plans):
        print(f"\nwarning: {text}\n", file=sys.stderr)
