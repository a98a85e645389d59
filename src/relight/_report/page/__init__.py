"""The report: one HTML file that needs no network."""

import base64
import hashlib
from importlib.resources import files

from jinja2 import Environment, FunctionLoader, StrictUndefined

from relight._case import Case
from relight._files import StrPath, write_text
from relight._plan import Plan
from relight._replay import Replay, replay
from relight._report.page import customers, news, proof, sheets
from relight._report.page.data import page_data
from relight._verify import Verdict
from relight._words import counted, duration, money

_SCRIPTS = ("shared", "links", "diagram", "chart", "cards", "search", "map", "report")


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
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals |= {"counted": counted, "duration": duration, "money": money}
    page = environment.get_template("report.html").render(
        case=run.case,
        plan=run.plan,
        rejected=not run.verdict.ok,
        headlines=customers.headlines(run),
        causes=customers.causes(run),
        customers=customers.customer_part(run),
        moved=news.what_moved(run),
        orders=news.dispatchers_orders(run),
        proof=proof.headlines(run),
        faults=run.verdict.faults or proof.ac_faults(run),
        waived=proof.limits_let_pass(run),
        crews=sheets.crew_part(run),
        order=sheets.order_part(run),
        data=page_data(run),
        style=_asset("report.css") + _asset("print.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    write_text(path, page.encode(errors="backslashreplace").decode())


def _asset(name: str) -> str:
    return files("relight._report.page").joinpath("assets", name).read_text(encoding="utf-8")
