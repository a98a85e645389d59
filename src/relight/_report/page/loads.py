"""What the page says of each load: its times, its outages and its surge."""

from typing import Any

from relight._case import Load
from relight._crews import SAME_HOURS
from relight._curves import surge
from relight._replay import Replay, once
from relight._report.analysis.reasons import reasons
from relight._report.analysis.restoration import customer_loads, spells
from relight._report.page import customers, news
from relight._report.page.common import head_count, sentence
from relight._words import duration, money, tenths, time_at


def load_data(run: Replay, index: dict[str, int]) -> list[dict[str, Any]]:
    """Outages and costs cover the whole storm, as in the table of loads."""
    served, moved = {load.id for load in customer_loads(run)}, news.moved_loads(run)
    spent = run.case.past.interruption_costs if run.case.past else {}
    return [
        {
            "id": load.id,
            "bus": index[load.bus],
            "class": load.customer_class,
            "customer": load.id in served,
            "customers": head_count([load]),
            "normal": f"{tenths(load.p_kw)} kW",
            "rank": run.outage(load).pickup_step or run.case.steps + 1,
            "waiting": bool(run.outage(load).spells),
            "times": _times(run, load),
            "outage": _length(run, load),
            "cost": money(run.case, run.outage(load).cost + spent.get(load.id, 0.0)),
            "surge": _surge(run, load),
            "why": _why(run, load),
            "order": news.order_text(run, "load", load.id),
            "moved": moved.get(load.id),
            "phases": "".join(phase[0] for phase, _ in demands(run)[load.id]),
            "factors": [round(factor, 2) for _, factor in demands(run)[load.id]],
        }
        for load in run.case.loads
    ]


@once
def demands(run: Replay) -> dict[str, list[tuple[str, float]]]:
    """By load and step, the phase of its surge and its demand as a multiple of normal.

    An update's case holds a surge that is under way in the load's profile, where the verifier takes
    it for normal demand. Here it is shown as the surge that it is.
    """
    case, found = run.case, {}
    for load in case.loads:
        states = (state.loads[load.id] for state in run.verdict.steps)
        found[load.id] = own = [(str(state.phase), state.factor) for state in states]
        ended = spells(run).get(load.id, []) if load.profile and not run.outage(load).spells else []
        for start, end, _ in ended:
            passed = int((SAME_HOURS - end) / case.step_hours)
            cold_load = case.classes[load.customer_class].cold_load
            factors = surge(case, cold_load, end - start, passed + case.steps)
            for step, factor in enumerate(factors[passed : passed + case.steps]):
                if factor > own[step][1]:
                    own[step] = "peak" if factor == factors[0] else "decay", factor
    return found


def _times(run: Replay, load: Load) -> dict[str, str]:
    if run.outage(load).spells:
        times = customers.when(run, customers.return_hours(run, load))
        return dict(times) or {"Planned": customers.NEVER}
    if ended := spells(run).get(load.id):
        return {"Status": f"Back since {time_at(run.case, ended[-1].to_hours)}"}
    return {"Status": "Stays in service"}


def _length(run: Replay, load: Load) -> str | None:
    if not (own := spells(run).get(load.id)):
        return None
    lasting = run.outage(load).spells and not run.outage(load).pickup_step
    length = duration(sum(x.to_hours - x.from_hours for x in own)) + " or more" * bool(lasting)
    return f"{length}, in {len(own)} outages" if len(own) > 1 else length


def _surge(run: Replay, load: Load) -> str | None:
    outage, steps = run.outage(load), run.verdict.steps
    if not (outage.pickup_step and outage.surge_hours):
        return None
    peak_kw, lasting = (
        steps[outage.pickup_step - 1].loads[load.id].demand_kva.real,
        "to the plan's end",
    )
    if steps[-1].loads[load.id].phase == "normal":
        lasting = f"normal after {duration(outage.surge_hours)}"
    return f"{outage.peak_factor:.2f} × ({tenths(peak_kw)} kW), {lasting}"


def _why(run: Replay, load: Load) -> str | None:
    if not run.verdict.ok:
        return "The plan is rejected. Give out no time from it."
    reason = reasons(run).get(load.id)
    return f"{sentence(reason.kind)}. {reason.text}" if reason else None
