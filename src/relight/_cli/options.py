"""The options that every command with a solve takes."""

import argparse

SOLVER_OPTIONS = ("time_limit", "gap", "solver", "formulation", "threads")


def add_solver_options(parser: argparse.ArgumentParser, seconds: float) -> None:
    """`seconds` is the command's default time limit."""
    option = parser.add_argument
    option(
        "--time-limit",
        type=float,
        default=seconds,
        metavar="SECONDS",
        help="for the whole command (default: %(default)g)",
    )
    option("--gap", type=float, default=0.01, help="stop when proven this close (default: 0.01)")
    option("--solver", default="highs", help="highs (default), cbc, or another that PuLP finds")
    option("--formulation", default="default", choices=("default", "paper", "one-piece"))
    option("--threads", type=int, metavar="N", help="default: the cores there are, up to 4")
