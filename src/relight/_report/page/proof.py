"""What the plan costs, how near the best it is proven to be, and what the verifier says."""

from itertools import groupby

from relight._replay import Replay, once
from relight._report.page.common import Headline, steps_past
from relight._verify import Fault, verify
from relight._verify.result import severity, worst_of_each
from relight._words import counted, listed, money, percent_up


def headlines(run: Replay) -> list[Headline]:
    """The cost, the gap and the verdict."""
    return [_cost(run), _gap(run), _verdict(run)]


@once
def ac_faults(run: Replay) -> tuple[Fault, ...]:
    """What an accepted linear plan breaks once losses count."""
    linear = run.verdict.ok and run.case.power_flow == "linear"
    return verify(run.case, run.plan, ac=True).faults if linear else ()


@once
def limits_let_pass(run: Replay) -> dict[str, list[Fault]]:
    """By kind, each limit at its worst, and the worst first."""
    titles = {"line_rating": "Lines and transformers", "voltage": "Voltages"}
    states = dict(run.states())
    return {
        titles.get(rule, rule): sorted(faults, key=lambda x: -severity(x, states[x.step or 1]))
        for rule, faults in groupby(worst_of_each(run.verdict.waived), lambda fault: fault.rule)
    }


def _cost(run: Replay) -> Headline:
    case, total, outages = run.case, run.verdict.objective, run.verdict.interruption_cost
    detail = (
        f"{money(case, outages)} to customers, and {money(case, total - outages)} for "
        f"driving, generating and switching.{_saving(run)}"
    )
    if not case.currency:
        detail += " Costs are in the survey's currency, which the case does not name."
    if case.past:
        so_far = f"{money(case, case.cost_so_far)} so far. From here on, "
        whole = money(case, case.cost_so_far + total)
        return Headline("cost", "Cost of the whole storm", whole, so_far + detail)
    return Headline("cost", "Total cost", money(case, total), detail)


def _saving(run: Replay) -> str:
    """The plan against the priority list, as a sentence to follow another; empty without one."""
    cost, listed_cost = run.verdict.objective, run.plan.priority_list_objective
    if not listed_cost or not run.verdict.ok:
        return ""
    rival = f"the {money(run.case, listed_cost)} of the best plan found for the priority list"
    if (share := round(100 * (1 - cost / listed_cost), 1)) == 0:
        return f" That matches {rival}."
    return f" That is {abs(share):g} % {'below' if share > 0 else 'above'} {rival}."


def _gap(run: Replay) -> Headline:
    plan, title = run.plan, "Proven gap"
    bound = plan.replanned.bound if plan.replanned else plan.bound
    if not run.verdict.ok:
        return Headline("gap", title, "Not proven", "No bound applies to a plan with faults.")
    if bound is None or plan.gap is None:
        return Headline("gap", title, "Not proven", "No bound is proven. A cheaper plan may exist.")
    rivals = "No plan"
    if kept := steps_past(run):
        rivals += f" that keeps {'step 1' if kept == 1 else f'steps 1 to {kept}'}"
    if plan.own_constraints:
        rivals += f" under the {listed('own constraint', plan.own_constraints)}"
    onwards = " from here on" * bool(run.case.past)
    detail = f"{rivals} costs less than {money(run.case, bound, down=True)}{onwards}."
    return Headline("gap", title, percent_up(plan.gap), detail)


def _verdict(run: Replay) -> Headline:
    if not run.verdict.ok:
        detail = f"{counted(len(run.verdict.faults), 'fault')}. Do not carry out this plan."
        return Headline("verdict", "Verifier", "✕ Rejected", detail, "bad")
    if faults := ac_faults(run):
        detail = (
            f"Every rule holds under linear power flow. Under AC it has "
            f"{counted(len(faults), 'fault')}. Solve it with power_flow ac before carrying it out."
        )
        return Headline("verdict", "Verifier", "⚠ Fails under AC", detail, "bad")
    physics = {"linear": "linear power flow and under AC", "ac": "AC power flow"}
    detail = f"Every rule holds under {physics.get(run.case.power_flow, 'three-phase power flow')}."
    if waived := sum(map(len, limits_let_pass(run).values())):
        detail += f" Let pass, and listed below: {counted(waived, 'limit')}."
    return Headline("verdict", "Verifier", "✓ Accepted", detail, "good")
