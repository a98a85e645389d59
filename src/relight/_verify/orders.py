"""Rule 9: the plan keeps each time that the dispatcher has set, or lists it as missed."""

import math
from collections.abc import Iterator

from relight._case import Case
from relight._plan import Plan
from relight._verify.repairs import made_safe_hours
from relight._verify.result import TIME_TOLERANCE_HOURS, Fault


def order_faults(case: Case, plan: Plan) -> Iterator[Fault]:
    """`missed_orders` holds the lines and loads that are late, and no others."""
    ordered, late = set(), set()
    for kind, name, done, hours, due in _orders(case, plan):
        ordered.add(name)
        if hours > due + TIME_TOLERANCE_HOURS:
            late.add(name)
            if name not in plan.missed_orders:
                when = "never is" if hours == math.inf else f"is not until {hours:g} h"
                text = f"{kind} {name} must be {done} by {due:g} h but {when}"
                yield Fault("order", None, name, f"{text}, and missed_orders leaves it out")
    for name in dict.fromkeys(plan.missed_orders):
        if name not in late:
            why = "whose time the plan keeps" if name in ordered else "for which no time is set"
            yield Fault("order", None, name, f"missed_orders lists {name}, {why}")


def _orders(case: Case, plan: Plan) -> Iterator[tuple[str, str, str, float, float]]:
    """Each order's kind and id, what it asks, when the plan does that, and when it is due.

    A load goes by the last of its outages that begins before its time.
    """
    safe = made_safe_hours(plan)
    for job in case.damage:
        if job.due_hours is not None:
            yield "line", job.line, "made safe", safe.get(job.line, math.inf), job.due_hours
    later = sorted(plan.later_outages, key=lambda outage: outage.after_step)
    for load in case.loads:
        if (due := load.restore_by_hours) is not None:
            step = plan.pickup_step.get(load.id, 1)
            for outage in later:
                if outage.load == load.id and outage.after_step * case.step_hours < due:
                    step = outage.pickup_step
            hours = math.inf if step is None else (step - 1) * case.step_hours
            yield "load", load.id, "back", hours, due
