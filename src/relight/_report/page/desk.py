"""The parts of the report that a storm desk reads: customers, sections and crews."""

from typing import Any

from relight._orders.crews import timeline, undone, work_lists
from relight._replay import Replay
from relight._report.analysis import spread
from relight._report.analysis.restoration import customers_out_by_hour, reliability, sections
from relight._words import counted, duration, listed, money, named, start_of, time_at


def customer_part(run: Replay) -> dict[str, Any] | None:
    """The storm's indices, the outline of customers out, and each section's time."""
    case, toll = run.case, reliability(run)
    if not toll.interruptions:
        return None
    hours, counts = customers_out_by_hour(run)
    across = [100 * (x - hours[0]) / (hours[-1] - hours[0]) for x in hours]
    outline = "".join(
        f"V{100 - 100 * count / max(counts):.2f}H{x:.2f}"
        for count, x in zip(counts, across[1:], strict=True)
    )
    about, more = "about " * toll.estimated, " or more" * bool(toll.out[-1])
    out = [item for item in sections(run) if item.customers and item.status != "in service"]
    return {
        "estimated": toll.estimated,
        "facts": [
            (
                "Interruptions",
                f"{about}{toll.interruptions:,}, among {counted(toll.customers, 'customer')}",
            ),
            ("Customer-minutes", f"{about}{toll.minutes:,.0f}{more}"),
            ("SAIDI", f"{about}{toll.saidi_minutes:,.0f} min{more}"),
            ("CAIDI", f"{about}{toll.caidi_minutes:,.0f} min{more}"),
            ("Out at the end", f"{about}{toll.out[-1]:,}" if toll.out[-1] else "None"),
        ],
        "outline": f"M0 100{outline}V100",
        "peak": f"{max(counts):,}",
        "ticks": _ticks(run, hours[0], hours[-1]),
        "sections": [
            {
                "name": item.name,
                "loads": len(item.loads),
                "customers": f"{'about ' * item.estimated}{item.customers:,}",
                "back": start_of(case, item.step) if item.step else item.status.capitalize(),
                "range": spread.likely_and_late(run, item.name, item.step),
            }
            for item in sorted(out, key=lambda item: item.step or case.steps + 1)
        ],
        "spread": None if run.spread is None or not run.verdict.ok else _spread_note(run.spread),
    }


def _spread_note(share: float) -> str:
    return (
        f"Likely and late are the times met in half and in 90 % of {spread.DRAWS:,} simulated "
        f"draws of the hours of work, with a spread of {share:g}. {spread.LEFT_OUT}"
    )


def _ticks(run: Replay, start: float, end: float) -> list[tuple[float, str]]:
    """Up to eight round times, each with its place as a percentage."""
    lengths = (0.25, 0.5, 1, 2, 3, 4, 6, 12, 24, 48, 96, 168)
    every = next((x for x in lengths if 7.5 * x >= end - start), (end - start) / 7)
    hours = (n * every for n in range(-int(-start // every), int(end // every) + 1))
    return [
        (round(100 * (x - start) / (end - start), 2), time_at(run.case, x).replace(" ", "\n"))
        for x in hours
    ]


def crew_part(run: Replay) -> dict[str, Any] | None:
    """The chart of crews against time, and each crew's list."""
    if not run.case.crews or not run.verdict.ok:
        return None
    case, (end, spans) = run.case, timeline(run)
    return {
        "ticks": _ticks(run, 0, end),
        "horizon": round(100 * case.steps * case.step_hours / end, 2),
        "undone": listed("line", undone(run), 50) if undone(run) else None,
        "rows": [
            {
                "crew": crew,
                "bars": [
                    (round(100 * a / end, 3), round(100 * (b - a) / end, 3), doing, line)
                    for a, b, doing, line in spans[crew]
                ],
                "jobs": [
                    {
                        "job": job,
                        "drive": duration(job.drive_hours),
                        "origin": named("bus", job.origin),
                        "start": time_at(case, job.start_hours),
                        "work": duration(job.work_hours),
                        "end": time_at(case, job.end_hours),
                    }
                    for job in jobs
                ],
            }
            for crew, jobs in work_lists(run).items()
        ],
    }


def saving(run: Replay) -> str:
    """The plan against the priority list, as a sentence to follow another; empty without one."""
    cost, listed_cost = run.verdict.objective, run.plan.priority_list_objective
    if not listed_cost or not run.verdict.ok:
        return ""
    rival = f"the {money(run.case, listed_cost)} of the best plan found for the priority list"
    if (share := round(100 * (1 - cost / listed_cost), 1)) == 0:
        return f" That matches {rival}."
    return f" That is {abs(share):g} % {'below' if share > 0 else 'above'} {rival}."
