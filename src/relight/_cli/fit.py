"""`relight fit-cost` and `relight fit-cold-load`."""

import argparse
import sys


def register(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    for command, metavar, summary, columns in (
        (
            "fit-cost",
            "SURVEY",
            "fit each class's cost rate to a survey",
            "class, duration_hours, cost_per_kw",
        ),
        (
            "fit-cold-load",
            "SAMPLES",
            "fit each class's cold-load curves to samples or recordings",
            "class, outage_hours, peak_factor, peak_hours, decay_hours",
        ),
    ):
        parser = commands.add_parser(command, help=summary, description=f"{summary.capitalize()}.")
        parser.add_argument(
            "samples",
            metavar=metavar,
            help=f"CSV, TSV or xlsx with {columns}; docs/your-data.md has the other layouts",
        )
        parser.add_argument("--out", required=True, metavar="TABLE.csv", help="the table to write")
        parser.add_argument("--robust", action="store_true", help="set wild samples aside first")
        if command == "fit-cost":
            parser.add_argument(
                "--form",
                default="quadratic",
                choices=("quadratic", "piecewise"),
                help="the paper's quadratic (default), or straight pieces through the answers",
            )
        else:
            parser.add_argument(
                "--decay-shape",
                default="linear",
                choices=("linear", "exponential"),
                help="how demand falls back to normal: straight (default) or exponentially",
            )
        parser.set_defaults(run=_fit, inputs=("samples",), cost=command == "fit-cost")


def _fit(arguments: argparse.Namespace) -> int:
    from relight._csv import write_csv
    from relight._fitting import fit_cold_load, fit_cost

    if arguments.cost:
        table = fit_cost(arguments.samples, robust=arguments.robust, form=arguments.form)
    else:
        table = fit_cold_load(
            arguments.samples, robust=arguments.robust, decay_shape=arguments.decay_shape
        )
    write_csv(table, arguments.out)
    shown = [*table.columns[: 4 if arguments.cost else 5], "r2", "rmse", "cv_rmse"]
    shown += [name for name in ("pieces", "temperature_c") if name in table]
    text = table[shown].to_string(index=False, float_format="{:.5g}".format, na_rep="-")
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0
