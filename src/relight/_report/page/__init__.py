"""The report: one HTML file that needs no network."""

import base64
import hashlib
from dataclasses import dataclass
from importlib.resources import files
from itertools import groupby
from typing import Any

from jinja2 import Environment, StrictUndefined

from relight._case import Case
from relight._files import StrPath, write_text
from relight._orders.switching import switching_order
from relight._plan import Plan
from relight._replay import Replay, once, replay
from relight._report.page.data import page_data
from relight._report.page.desk import crew_part, customer_part, saving
from relight._verify import Fault, Verdict, verify
from relight._verify.result import worst_of_each
from relight._words import counted, duration, money, percent_up, start_of

_MOST_FAULTS = 500


@dataclass(frozen=True)
class _Headline:
    id: str
    title: str
    value: str
    detail: str
    tone: str = ""


def write_report(case: Case, plan: Plan, path: StrPath, *, spread: float | None = None) -> Verdict:
    """Write a plan's report, and return the verdict that it shows.

    The report of a plan with faults lists them and withholds the switching order. A plan that is
    not for this case raises InputError. A `spread` on the crews' hours of work, such as 0.3, adds
    likely and late restoration times.
    """
    run = replay(case, plan, spread=spread)
    write_page(run, path)
    return run.verdict


def write_page(run: Replay, path: StrPath) -> None:
    """Write the report of a replay."""
    case, plan = run.case, run.plan
    script = "\n".join(_asset(name) for name in ("shared.js", "diagram.js", "report.js"))
    data = page_data(run)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = environment.from_string(_asset("report.html")).render(
        case=case,
        plan=plan,
        headlines=[_cost(run), _gap(run), _verdict(run), _last_customer(run)],
        step_length=f"{counted(case.steps, 'step')} of {duration(case.step_hours)}",
        rejected=not run.verdict.ok,
        faults=run.verdict.faults or _ac_faults(run),
        waived=worst_of_each(run.verdict.waived),
        most_faults=_MOST_FAULTS,
        order=_order(run) if run.verdict.ok else [],
        outages=_outages(data["loads"]),
        customers=customer_part(run),
        crews=crew_part(run),
        data=data,
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_text(path, page.encode(errors="backslashreplace").decode())


def _asset(name: str) -> str:
    return files("relight._report.page").joinpath("assets", name).read_text(encoding="utf-8")


def _cost(run: Replay) -> _Headline:
    total, outages = run.verdict.objective, run.verdict.interruption_cost
    detail = (
        f"{money(run.case, outages)} to customers, and {money(run.case, total - outages)} for "
        f"driving, generating and switching.{saving(run)}"
    )
    return _Headline("cost", "Total cost", money(run.case, total), detail)


def _gap(run: Replay) -> _Headline:
    plan = run.plan
    bound = plan.replanned.bound if plan.replanned else plan.bound
    if not run.verdict.ok:
        return _Headline(
            "gap", "Proven gap", "Not proven", "No bound applies to a plan with faults."
        )
    if bound is None or plan.gap is None:
        return _Headline(
            "gap", "Proven gap", "Not proven", "No bound is proven. A cheaper plan may exist."
        )
    rivals = "No plan"
    if plan.replanned and (kept := plan.replanned.after_step):
        rivals += f" that keeps {'step 1' if kept == 1 else f'steps 1 to {kept}'}"
    detail = f"{rivals} costs less than {money(run.case, bound, down=True)}."
    return _Headline("gap", "Proven gap", percent_up(plan.gap), detail)


def _verdict(run: Replay) -> _Headline:
    if not run.verdict.ok:
        detail = f"{counted(len(run.verdict.faults), 'fault')}. Do not carry out this plan."
        return _Headline("verdict", "Verifier", "✕ Rejected", detail, "bad")
    if faults := _ac_faults(run):
        detail = (
            f"Every rule holds under linear power flow. Under AC it has "
            f"{counted(len(faults), 'fault')}. Solve it with power_flow ac before carrying it out."
        )
        return _Headline("verdict", "Verifier", "⚠ Fails under AC", detail, "bad")
    physics = {"linear": "linear power flow and under AC", "ac": "AC power flow"}
    detail = f"Every rule holds under {physics.get(run.case.power_flow, 'three-phase power flow')}."
    if waived := worst_of_each(run.verdict.waived):
        detail += f" Let pass, and listed below: {counted(len(waived), 'limit')}."
    return _Headline("verdict", "Verifier", "✓ Accepted", detail, "good")


@once
def _ac_faults(run: Replay) -> tuple[Fault, ...]:
    """What an accepted linear plan breaks once losses count."""
    linear = run.verdict.ok and run.case.power_flow == "linear"
    return verify(run.case, run.plan, ac=True).faults if linear else ()


def _last_customer(run: Replay) -> _Headline:
    case, title = run.case, "Last customer back"
    customers = [load for load in case.loads if load.p_kw > 0]  # not capacitors, for instance
    steps = [run.outage(load).pickup_step for load in customers if run.outage(load).spells]
    if not steps:
        return _Headline("last", title, "No outage", "Every customer stays in service.")
    if None in steps:
        detail = (
            f"{steps.count(None):,} of {counted(len(steps), 'interrupted load')} still dark when "
            f"it ends, at {start_of(case, case.steps + 1)}."
        )
        return _Headline("last", title, "Not in this plan", detail, "caution")
    last = max(step or 0 for step in steps)
    detail = (
        f"{counted(len(steps), 'load')} restored by step {last}, "
        f"{duration((last - 1) * case.step_hours)} after the start."
    )
    return _Headline("last", title, start_of(case, last), detail)


def _order(run: Replay) -> list[dict[str, Any]]:
    kept = run.plan.replanned.after_step if run.plan.replanned else 0
    return [
        {"step": step, "done": step <= kept, "rows": list(rows)}
        for step, rows in groupby(switching_order(run), key=lambda item: item.step)
    ]


def _outages(loads: list[dict[str, Any]]) -> list[tuple[int, dict[str, Any]]]:
    """The interrupted loads with their indices, in the order in which they return."""
    interrupted = [(index, load) for index, load in enumerate(loads) if load["interrupted"]]
    return sorted(interrupted, key=lambda pair: pair[1]["pickup"] or float("inf"))
