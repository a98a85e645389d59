"""How many customers are out, when they are back, and who stays out and why."""

import math
from collections import defaultdict
from itertools import accumulate
from typing import Any

from relight._case import Load
from relight._crews import Clock, customers
from relight._replay import Replay, once
from relight._report.analysis import spread
from relight._report.analysis.reasons import Reason, reasons
from relight._report.analysis.restoration import (
    customer_loads,
    customers_out_by_hour,
    reliability,
    sections,
    spells,
)
from relight._report.page.common import (
    Facts,
    Headline,
    customers_in,
    head_count,
    sentence,
    steps_past,
    time_ticks,
)
from relight._words import counted, duration, start_of, time_at

NEVER, _NO_SHIFT = "Not in this plan", "after the last shift"
_REJECTED = "From a rejected plan. Do not give it out."
_MOST_PERCENT = 90  # of the customers who are out, for "most are back"
_CAUSES = {
    "cut off": "Cut off from every source",
    "limit": "A limit would be broken",
    "not worth the switching": "Not worth the switching",
    "missed": "Could come back, but the search missed it",
}


def return_hours(run: Replay, load: Load) -> dict[str, float]:
    """When a load is back: as planned and, where crews may take longer, as drawn."""
    if (step := run.outage(load).pickup_step) is None:
        return {}
    drawn = spread.likely_and_late_steps(run, load.bus, step) or ()
    steps = zip(("Planned", "Likely", "Late"), (step, *drawn), strict=False)
    hours = {term: (x - 1) * run.case.step_hours for term, x in steps}
    published = spread.published_hours(run).get(load.id)
    return hours if published is None else hours | {"To publish": published}


def when(run: Replay, hours: dict[str, float]) -> Facts:
    """Hours from the start of the plan as times."""
    whole_minutes = round(run.case.step_hours * 3600) % 60 == 0
    return [
        (term, time_at(run.case, x, whole_minutes=whole_minutes) if x < math.inf else _NO_SHIFT)
        for term, x in hours.items()
    ]


def _latest(run: Replay, loads: list[Load]) -> dict[str, float]:
    latest: dict[str, float] = {}
    for load in loads:
        for term, hours in return_hours(run, load).items():
            latest[term] = max(hours, latest.get(term, 0.0))
    return latest


@once
def _waiting(run: Replay) -> list[Load]:
    """The loads that are out when the plan is made, or that go out later."""
    past = steps_past(run)
    interrupted = (load for load in customer_loads(run) if run.outage(load).spells)
    return [load for load in interrupted if (run.outage(load).pickup_step or math.inf) > past]


def _staying_out(run: Replay) -> list[Load]:
    return [load for load in _waiting(run) if run.outage(load).pickup_step is None]


def headlines(run: Replay) -> list[Headline]:
    """The four cards with which the page leads."""
    return [_out_now(run), _most_back(run), _last_back(run), _left_out(run)]


def _out_now(run: Replay) -> Headline:
    case, past = run.case, steps_past(run)
    now, everyone = past * case.step_hours, customer_loads(run)
    out = [
        load
        for load in _waiting(run)
        if any(x.from_hours <= now + 1e-9 and now <= x.to_hours for x in run.outage(load).spells)
    ]
    detail = (
        f"Just before {start_of(case, past + 1)}, of {head_count(everyone)} in all. "
        f"Dark loads: {len(out):,} of {len(everyone):,}."
    )
    out_now, waiting = ({load.id for load in loads} for loads in (out, _waiting(run)))
    if later := [load for load in _waiting(run) if load.id not in out_now]:
        detail += f" Out later: {head_count(later)} more."
    if back := [load for load in everyone if load.id in spells(run) and load.id not in waiting]:
        detail += f" Back so far: {head_count(back)}."
    return Headline("out", "Customers out", head_count(out), detail)


def _timed(run: Replay, name: str, title: str, hours: dict[str, float], note: str = "") -> Headline:
    times = when(run, hours)
    if not run.verdict.ok:
        return Headline(name, title, times[0][1], _REJECTED, "bad")
    since = "update" if run.plan.replanned or run.case.past else "start"
    after = duration(hours["Planned"] - steps_past(run) * run.case.step_hours)
    detail = f"As planned, {after} after the {since}.{note}"
    return Headline(name, title, times[0][1], detail, more=times[1:])


def _most_back(run: Replay) -> Headline:
    title, waiting = f"{_MOST_PERCENT} % back", _waiting(run)
    total = sum(customers(load)[0] for load in waiting)
    needed = math.ceil(_MOST_PERCENT * total / 100)
    if not needed:
        return Headline("most", title, "No outage", "No customer is waiting.")
    returns = defaultdict(list)
    for load in waiting:
        for term, hours in return_hours(run, load).items():
            returns[term].append((hours, customers(load)[0]))
    back, half = sum(count for _, count in returns["Planned"]), ""
    if 2 * back >= total and run.verdict.ok:
        hours = _reaching(sorted(returns["Planned"]), math.ceil(total / 2))
        half = f" Half are back at {time_at(run.case, hours)}."
    if back < needed:
        detail = f"{100 * back // total} % of those out come back.{half}"
        return Headline("most", title, NEVER, detail, "caution")
    reached = {term: _reaching(sorted(pairs), needed) for term, pairs in returns.items()}
    return _timed(run, "most", title, reached, half)


def _reaching(returns: list[tuple[float, int]], needed: int) -> float:
    totals = accumulate(count for _, count in returns)
    return next(hours for (hours, _), total in zip(returns, totals, strict=True) if total >= needed)


def _last_back(run: Replay) -> Headline:
    title, latest = "Last customer back", _latest(run, _waiting(run))
    if not _waiting(run):
        return Headline("last", title, "No outage", "Every customer is in service.")
    if _staying_out(run):
        detail = "The last of those who do come back:" if latest else "Nobody comes back."
        return Headline("last", title, NEVER, detail, "caution", when(run, latest))
    return _timed(run, "last", title, latest)


def _left_out(run: Replay) -> Headline:
    title, end = "Staying out", start_of(run.case, run.case.steps + 1)
    dark = _staying_out(run)
    if not run.verdict.ok:
        return Headline("left", title, head_count(dark), _REJECTED, "bad")
    if not dark:
        return Headline("left", title, "None", f"Everyone has power when the plan ends, at {end}.")
    detail = f"{counted(len(dark), 'load')} still dark when the plan ends, at {end}."
    return Headline("left", title, head_count(dark), detail, "caution")


def causes(run: Replay) -> list[dict[str, Any]]:
    """Those who stay out, by the kind of cause and then by the cause itself, the largest first."""
    groups: dict[str, dict[Reason, list[Load]]] = defaultdict(lambda: defaultdict(list))
    for load in _staying_out(run):
        if reason := reasons(run).get(load.id):
            groups[reason.kind][reason].append(load)

    def size(loads: list[Load]) -> int:
        return -sum(customers(load)[0] for load in loads)

    merged = {
        kind: [x for loads in parts.values() for x in loads] for kind, parts in groups.items()
    }
    return [
        {
            "title": _CAUSES.get(kind, sentence(kind)),
            "customers": customers_in(merged[kind]),
            "advice": _advice(run, list(groups[kind])),
            "parts": [
                {"text": reason.text, "customers": customers_in(loads), "loads": loads}
                for reason, loads in sorted(groups[kind].items(), key=lambda pair: size(pair[1]))
            ],
        }
        for kind in sorted(merged, key=lambda kind: size(merged[kind]))
    ]


def _advice(run: Replay, found: list[Reason]) -> str:
    """What could be changed in the scenario, against causes of one kind."""
    case = run.case
    fused = any(line.switchable and line.switch == "fuse" for line in case.lines)
    if found[0].kind == "cut off" and _left_to_do(run):
        advice = "The crews have not finished when the last step begins. Add steps or crews."
        if fused or not any(reason.text.startswith("No switch") for reason in found):
            return advice
        return f"{advice} With “preset: field”, fuses and cuts keep less dead around each fault."
    if case.surge_overload or not any(" carries " in reason.text for reason in found):
        return ""
    allow = "In the scenario, surge_overload allows a short overload during cold load pickup"
    if fused:
        return f"{allow}."
    return f"{allow}, and “preset: field” or “fuses: laterals” lets loads return in stages."


def _left_to_do(run: Replay) -> bool:
    """Whether a job that some crew is able to do is unfinished in the last step."""
    clock, crews = Clock(run.case), run.case.crews
    left = run.verdict.steps[-1].damaged.intersection(clock.jobs)
    return any(clock.skilled(crew.id, line) for line in left for crew in crews)


def customers_chart(run: Replay) -> dict[str, Any] | None:
    """Customers out against time, from the start of the first outage."""
    if not (toll := reliability(run)).interruptions:
        return None
    hours, counts = customers_out_by_hour(run)
    now = steps_past(run) * run.case.step_hours
    return {
        "title": "Customers out" + " (estimated)" * toll.estimated,
        "edges": [round(100 * (x - hours[0]) / (hours[-1] - hours[0]), 3) for x in hours],
        "ticks": time_ticks(run.case, hours[0], hours[-1]),
        "times": [time_at(run.case, x) for x in hours],
        "values": counts,
        "now": sum(x <= now for x in hours[:-1]) - 1,
    }


def customer_part(run: Replay) -> dict[str, Any] | None:
    """The storm's indices, and each section's times."""
    if not (toll := reliability(run)).interruptions:
        return None
    rows = []
    for item in sorted(sections(run), key=lambda item: item.step or math.inf):
        if item.customers and item.status != "in service":
            last = [load for load in item.loads if run.outage(load).pickup_step == item.step]
            times = dict(when(run, _latest(run, last)))
            rows.append(
                {
                    "name": item.name,
                    "loads": len(item.loads),
                    "customers": head_count(item.loads),
                    "times": times or {"Planned": sentence(item.status)},
                }
            )
    terms = (x for load in _waiting(run) for x in return_hours(run, load))
    columns = list(dict.fromkeys(["Planned", *terms]))
    return {
        "estimated": toll.estimated,
        "facts": _indices(run),
        "sections": rows,
        "terms": columns,
        "spread": _spread_note(run, columns),
    }


def _indices(run: Replay) -> Facts:
    toll = reliability(run)
    about, more = "about " * toll.estimated, " or more" * bool(toll.out[-1])
    among = counted(toll.customers, "customer")
    return [
        ("Interruptions", f"{about}{toll.interruptions:,}, among {among}"),
        ("Customer-minutes", f"{about}{toll.minutes:,.0f}{more}"),
        ("SAIDI", f"{about}{toll.saidi_minutes:,.0f} min{more}"),
        ("CAIDI", f"{about}{toll.caidi_minutes:,.0f} min{more}"),
    ]


def _spread_note(run: Replay, columns: list[str]) -> str:
    called_away = (
        f", even if a crew is called away to another job before "
        f"{100 * run.case.called_away_share:g} % of its tasks"
    )
    meanings = {
        "Likely": "the likely time is met in half",
        "Late": "the late time in 90 %",
        "To publish": f"the time to publish is met in {100 * run.case.publish_share:g} %"
        + called_away * bool(run.case.called_away_share and spread.spread_of(run)),
    }
    if not (shown := [text for term, text in meanings.items() if term in columns]):
        return ""
    return (
        f"Of {spread.DRAWS:,} simulated draws of the hours of work, with a spread of "
        f"{spread.spread_of(run):g}, {'; '.join(shown)}. {spread.LEFT_OUT}"
    )
