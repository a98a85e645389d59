"""`relight verify`."""

import argparse

from relight._errors import InputError, warn

_MOST_PROBLEMS = 10


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    summary = "replay a plan against its case and list every rule that it breaks"
    parser = commands.add_parser("verify", help=summary, description=summary)
    parser.add_argument("case", metavar="CASE.json")
    parser.add_argument("plan", metavar="PLAN.json")
    parser.add_argument(
        "--ac",
        action="store_true",
        help="replay a linear plan under AC power flow; each reference makes up the losses",
    )
    parser.set_defaults(run=_verify)


def _verify(arguments: argparse.Namespace) -> int:
    from relight._case import load_case
    from relight._plan import load_plan
    from relight._verify import verify
    from relight._verify.result import worst_of_each

    case, plan = load_case(arguments.case), load_plan(arguments.plan)
    if plan.case != case.name:
        warn(f"{arguments.plan}: was made for the case {plan.case!r}, not {case.name!r}.")
    verdict = verify(case, plan, ac=arguments.ac)
    if wrong := [fault for fault in verdict.faults if fault.rule == "bad_entry"]:
        lines = [f"{arguments.plan}: {fault}." for fault in wrong[:_MOST_PROBLEMS]]
        if len(wrong) > _MOST_PROBLEMS:
            lines.append(f"... and {len(wrong) - _MOST_PROBLEMS} more.")
        lines.append(f"Correct the plan, or check that it was made for {arguments.case}.")
        raise InputError("\n".join(lines))
    for fault in worst_of_each(verdict.waived):
        print(f"let pass: {fault}")
    for fault in verdict.faults:
        print(fault)
    count = len(verdict.faults)
    summary = f"{count} {'fault' if count == 1 else 'faults'}"
    if verdict.steps:
        physics = "AC" if arguments.ac or case.power_flow == "ac" else "linear"
        physics = "three-phase" if case.power_flow == "three_phase" else physics
        summary += (
            f" under {physics} power flow; interruption cost {verdict.interruption_cost:.2f}; "
            f"objective {verdict.objective:.2f}"
        )
    print(summary)
    return 0 if verdict.ok else 1
