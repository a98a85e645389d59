"""`relight model`."""

import argparse

from relight._errors import InputError, NoPlanError


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add this module's commands."""
    summary = "write a case's MILP as an LP or MPS file, for any solver"
    limits = "The case must have power_flow linear, and given repair times in place of crews' jobs."
    parser = commands.add_parser("model", help=summary, description=summary, epilog=limits)
    parser.add_argument("case", metavar="CASE.json")
    parser.add_argument("--out", required=True, metavar="MODEL.lp|MODEL.mps")
    parser.add_argument(
        "--formulation",
        default="one-piece",
        choices=("one-piece", "paper", "default"),
        help="one-piece (default) is the default formulation as a single MILP",
    )
    parser.set_defaults(run=_run, inputs=("case",))


def _run(arguments: argparse.Namespace) -> int:
    from relight._case import load_case
    from relight._milp import export, file_format

    file_format(arguments.out)
    case = load_case(arguments.case)
    try:
        built = export(case, arguments.formulation)
    except (InputError, NoPlanError) as error:
        raise type(error)(f"{arguments.case}: {error}") from None
    built.write(arguments.out)
    columns, rows = built.problem.variables(), built.problem.numConstraints()
    integer = sum(column.cat == "Integer" for column in columns)
    print(f"{arguments.out}: {rows:,} rows, {len(columns):,} columns, {integer:,} of them integer")
    for note in built.notes:
        print(note)
    return 0
