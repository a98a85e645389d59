"""What an update moved, and how the plan keeps the dispatcher's orders."""

from collections import defaultdict
from typing import Any

from relight._replay import Replay, once
from relight._words import counted, money, named, start_of, time_at

# Each kind of change: what its subject is, and how a count of them reads.
_CHANGES = {
    "time lost": ("load", "{} lost their restoration time"),
    "later": ("load", "{} planned later"),
    "published later": ("load", "{} with a later published time"),
    "earlier": ("load", "{} planned earlier"),
    "published earlier": ("load", "{} with an earlier published time"),
    "new time": ("load", "{} with a time for the first time"),
    "next job": ("crew", "{} with another next job"),
    "other crew": ("line", "{} given to another crew"),
    "job dropped": ("line", "{} no longer in any list"),
    "new job": ("line", "{} new in the lists"),
}


def what_moved(run: Replay) -> list[dict[str, Any]] | None:
    """An update's changes by kind, most serious first; None if the plan is no update.

    Within a kind, the loads that moved from one time to one other are given together.
    """
    if run.plan.updated is None:
        return None
    groups: dict[str, dict[tuple[str | None, ...], list[Any]]] = {}
    for item in run.plan.updated.changes:
        groups.setdefault(item.change, defaultdict(list))[item.before, item.after].append(item)
    found = []
    for kind, parts in groups.items():
        noun, wording = _CHANGES[kind]
        items = [item for part in parts.values() for item in part]
        count = counted(len(items), "job" if noun == "line" else noun)
        if noun == "load":
            count = f"{counted(sum(x.customers or 0 for x in items), 'customer')} ({count})"
        found.append(
            {
                "title": wording.format(count),
                "loud": kind in ("time lost", "job dropped"),
                "noun": noun,
                "parts": [
                    (_from_to(noun, *pair), [x.subject for x in part])
                    for pair, part in parts.items()
                ],
            }
        )
    return found


def _from_to(noun: str, before: str | None, after: str | None) -> str:
    """A load moves between times, a crew between lines and a line between crews."""
    other = {"crew": "line", "line": "crew"}.get(noun)
    old, new = (named(other, x) if other and x else x or "none" for x in (before, after))
    return f"Was {old}, now {new}."


def moved_loads(run: Replay) -> dict[str, str]:
    """For each load whose time an update changed, how."""
    found: dict[str, list[str]] = defaultdict(list)
    for item in run.plan.updated.changes if run.plan.updated else ():
        if _CHANGES[item.change][0] == "load":
            which = "Published" if item.change.startswith("published") else "Planned"
            found[item.subject].append(f"{which} before this update: {item.before or 'no time'}.")
    return {load: " ".join(texts) for load, texts in found.items()}


@once
def _order_notes(run: Replay) -> dict[tuple[str, str], tuple[str, bool]]:
    """For each load and line with an order: the order and its outcome, and if it is missed."""
    case, missed, found = run.case, set(run.plan.missed_orders), {}
    for load in case.loads:
        if load.restore_by_hours is not None:
            outage = run.outage(load)
            back = "not back in this plan" if outage.spells else "stays in service"
            if outage.pickup_step:
                back = f"back at {start_of(case, outage.pickup_step)}"
            text = f"Due back by {time_at(case, load.restore_by_hours)}; {back}."
            found["load", load.id] = text, load.id in missed
    safe = {task.line: task.end_hours for task in reversed(run.tasks)}
    for job in case.damage:
        texts = [f"Only {named('crew', job.crew)} may repair it."] if job.crew else []
        if job.due_hours is not None:
            done = (
                f"made safe at {time_at(case, safe[job.line])}"
                if job.line in safe
                else "no crew goes"
            )
            texts.append(f"Due safe by {time_at(case, job.due_hours)}; {done}.")
        if texts:
            found["line", job.line] = " ".join(texts), job.line in missed
    for line in (line for line in case.lines if line.locked):
        text, late = found.get(("line", line.id), ("", False))
        locked = f"Locked {'closed' if line.closed else 'open'}. {text}".strip()
        found["line", line.id] = locked, late
    return found


def order_text(run: Replay, kind: str, name: str) -> str | None:
    """The order on a load or a line, if it has one."""
    text, missed = _order_notes(run).get((kind, name), (None, False))
    return f"Missed. {text}" if missed else text


def dispatchers_orders(run: Replay) -> dict[str, Any] | None:
    """The orders that are missed, those that are kept, and what they cost."""
    if not (notes := _order_notes(run)):
        return None
    cost, free = "", run.plan.objective_without_orders
    if free is not None and run.verdict.ok:
        extra = max(0.0, run.verdict.objective - free)
        cost = f"They cost {money(run.case, extra)} against the best plan found without them."
        cost += " That plan keeps the locks." * any(line.locked for line in run.case.lines)
    return {
        "missed": [(*key, text) for key, (text, missed) in notes.items() if missed],
        "kept": [(*key, text) for key, (text, missed) in notes.items() if not missed],
        "cost": cost,
    }
