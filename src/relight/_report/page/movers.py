"""Where each source and crew is drawn in a step, and what it does there.

A place is a `bus`, or a `road`: the buses at its two ends and the share of it that is behind.
"""

from collections import defaultdict
from typing import Any

from relight._case import Crew
from relight._crews import SAME_HOURS
from relight._orders.crews import timeline, work_lists
from relight._replay import Replay
from relight._report.page.common import sentence
from relight._verify.result import Island
from relight._words import named, tenths

_VERBS = {"Driving": "drives to", "Repairing": "repairs", "Cutting clear": "cuts clear"}


def sources_in(
    run: Replay, step: int, islands: dict[int, Island], index: dict[str, int]
) -> list[dict[str, Any]]:
    """An entry for each generator, and then for each storage unit."""
    state, units = run.verdict.steps[step - 1], {unit.id: unit for unit in run.case.storage}
    leads, sources = {island.reference: number for number, island in islands.items()}, []
    for source, bus in run.places(step).items():
        if bus is None:
            entry = _on_the_road(run, source, step, units[source].start, index)
        else:
            power = state.output_kva[source]
            p_kw, q_kvar = round(power.real, 1), round(power.imag, 1)
            doing = f"{'charging at ' * (p_kw < 0)}{tenths(abs(p_kw))} kW, {tenths(q_kvar)} kvar"
            text = f"At {named('bus', bus)}, {doing if p_kw or q_kvar else 'idle'}"
            entry = {"bus": index[bus], "text": text}
        if state.phases and (given := state.phases.reference_kva.get(source)):
            entry["text"] += f" ({', '.join(f'{x} {abs(y):,.0f}' for x, y in given.items())} kVA)"
        if source in units:
            share = max(0.0, state.energy_kwh[source] / units[source].energy_kwh)
            entry["text"] += f"; ends {100 * share:.0f} % full"
        if source in leads:
            entry["text"] += f"; forms the grid of island {leads[source]}"
        sources.append(entry)
    return sources


def _on_the_road(
    run: Replay, unit: str, step: int, start: str, index: dict[str, int]
) -> dict[str, Any]:
    """Where a unit is driving from and to, and how far along it is in the middle of the step."""
    places = [start, *(earlier.storage[unit].at for earlier in run.plan.steps[:step])]
    left, origin = max((when, bus) for when, bus in enumerate(places) if bus is not None)
    if (arrival := run.destination(unit, step)) is None:
        return {
            "road": (index[origin], index[origin], 0),
            "text": f"On the road from {named('bus', origin)}",
        }
    share = round((step - left - 0.5) / (arrival[1] - left - 1), 3)
    text = f"On the road from {named('bus', origin)} to {named('bus', arrival[0])}"
    return {"road": (index[origin], index[arrival[0]], share), "text": text}


def crews_in(run: Replay, step: int, index: dict[str, int]) -> list[dict[str, Any]]:
    """An entry for each crew. A rejected plan's lists may be impossible, so are not followed."""
    if not run.verdict.ok:
        text = "No list, because the plan is rejected"
        return [{"bus": index[crew.start], "text": text} for crew in run.case.crews]
    start, end = (step - 1) * run.case.step_hours, step * run.case.step_hours
    return [
        _longest_stay(run, crew, start, end, index) | {"text": _doing(run, crew, start, end)}
        for crew in run.case.crews
    ]


def _longest_stay(
    run: Replay, crew: Crew, start: float, end: float, index: dict[str, int]
) -> dict[str, Any]:
    """The bus or the road at which a crew spends most of the time from `start` to `end`."""
    drives = [x for x in timeline(run)[1][crew.id] if x.doing == "Driving"]
    stays, since, here = [], 0.0, crew.start
    for job in work_lists(run)[crew.id]:
        own = [x for x in drives if since <= x.from_hours + SAME_HOURS < job.start_hours]
        leaves = min((x.from_hours for x in own), default=job.free_hours)
        arrives = max((x.to_hours for x in own), default=leaves)
        stays += [(since, leaves, job.origin, job.origin), (leaves, arrives, job.origin, job.site)]
        since, here = arrives, job.site
    stays.append((since, max(since, end), here, here))
    hours = defaultdict[tuple[str, str], float](float)
    for a, b, origin, site in stays:
        hours[origin, site] += max(0.0, min(b, end) - max(a, start))
    origin, site = max(hours, key=hours.__getitem__)
    return {"bus": index[site]} if origin == site else {"road": (index[origin], index[site], 0.5)}


def _doing(run: Replay, crew: Crew, start: float, end: float) -> str:
    doing = [
        f"{_VERBS[x.doing]} {named('line', x.line)}" if x.line else x.doing.lower()
        for x in sorted(timeline(run)[1][crew.id])
        if x.from_hours < end - SAME_HOURS and x.to_hours > start + SAME_HOURS
    ]
    return sentence(", then ".join(dict.fromkeys(doing)) or "waits")
