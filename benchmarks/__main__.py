"""Measure Relight beside its baselines, one run after another. Use an idle machine.

docs/performance.md has the method. The status is 1 if a run crashed or overran, or gave a plan
with faults or a false bound.
"""

import argparse
import math
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import scaling
from cases import KINDS, Kind
from constant_rate import constant_rate
from fitting import fitting
from inner_loop import inner_loop
from internals import compile_inner_loop
from networks import OPENDSS, ROOT, master_file
from reporting import Table, conditions, write_into
from solving import add_solve
from watch import Failed, python

from relight import Case, InputError, RelightWarning, load_case
from relight._errors import guarded
from relight._files import read_text, write_text

_DESK_STORMS = 30


def storm_desk(table: Table, folder: Path, seed: int) -> None:
    """A short run of storm_desk.py."""
    script, seeds = ROOT / "benchmarks/storm_desk.py", range(seed, seed + _DESK_STORMS)
    usage = python(folder / "desk.log", script, "--seeds", *seeds, "--time-limit", 1).checked()
    lines = (x for x in usage.output.splitlines() if x.startswith("| "))
    header, _, *rows = (line.strip("| ").split(" | ") for line in lines)
    table.rows += [dict(zip(header, row, strict=False)) for row in rows]


MEASURES = {"inner_loop": inner_loop, "storm_desk": storm_desk}
ON_REQUEST = {
    "import": scaling.importing,
    "model": scaling.model,
    "storms": scaling.storms,
    "fitting": fitting,
    "constant_rate": constant_rate,
}
DEFAULT = [*KINDS, *MEASURES]
OWN, OWN_SECONDS = "own", 60.0  # the group of the user's files, and their time limit
PAGE = ROOT / "docs/performance.md"


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def seed(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def parse_arguments() -> argparse.Namespace:
    groups = [f"  {group}: {' '.join(kinds)}" for group, kinds in KINDS.items()]
    groups += [f"  {group}" for group in MEASURES]
    parser = argparse.ArgumentParser(
        prog="python benchmarks",
        description=__doc__,
        epilog="\n".join(["default groups:", *groups, f"on request: {' '.join(ON_REQUEST)}"]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a group, one of its cases, or a CASE.json")
    add("--opendss", type=Path, metavar="FOLDER", help=f"holds the feeders {', '.join(OPENDSS)}")
    add("--seeds", nargs="+", type=seed, default=[1], metavar="N", help="of the storms; default: 1")
    add("--time-limit", type=seconds, metavar="SECONDS", help="a case's; default: its own")
    add("--gap", type=float, default=0.01, help="a case's; default: 0.01")
    add("--solver", default="highs", help="a case's; default: highs")
    add("--threads", type=int, default=2, metavar="N", help="a case's; default: 2")
    add("--out", type=Path, default=ROOT / "benchmarks/results", help="for tables, plans and logs")
    add("--write-docs", action="store_true", help="put the tables into docs/performance.md")
    add = parser.add_mutually_exclusive_group().add_argument
    add("--saved", action="store_true", help="run nothing: take the tables in --out")
    add("--write-cases", type=Path, metavar="FOLDER", help="run nothing: write the case files")
    return parser.parse_args()


def chosen(names: list[str]) -> dict[str, dict[str, Kind | Path]]:
    """By group, its cases."""
    groups: dict[str, dict[str, Kind | Path]] = {}
    for name in names or DEFAULT:
        if name in (*DEFAULT, *ON_REQUEST):
            groups[name] = dict(KINDS.get(name, {}))
        elif group := next((group for group in KINDS if name in KINDS[group]), None):
            groups.setdefault(group, {})[name] = KINDS[group][name]
        elif not (path := Path(name)).is_file():
            raise InputError(f"{name}: is no group, case or file. --help lists the names.")
        elif groups.setdefault(OWN, {}).setdefault(path.stem, path) != path:
            raise InputError(f"{name}: another file has the same name. Rename one.")
    return groups


def cases(
    kinds: dict[str, Kind | Path], options: argparse.Namespace, notes: list[str]
) -> Iterator[tuple[str, Case, float, str]]:
    """The name, the case, its time limit and its formulation."""
    lacking = []
    for name, kind in kinds.items():
        if isinstance(kind, Path):
            yield name, load_case(kind), OWN_SECONDS, "default"
        elif kind.feeder in OPENDSS and options.opendss is None:
            lacking.append(name)
        else:
            for number in dict.fromkeys(options.seeds) if kind.storm else [0]:
                label = f"{name}-{number}" if kind.storm else name
                case = kind.case(number, options.opendss).model_copy(update={"name": label})
                yield label, case, kind.seconds, kind.formulation
    notes += [f"Left out, for want of `--opendss`: {', '.join(lacking)}."] if lacking else []


@contextmanager
def attempt(name: str, table: Table) -> Iterator[None]:
    """One failure does not cost the other measurements."""
    started = time.monotonic()
    try:
        yield
    except Exception as error:
        table.errors.append(f"{name}: {error}")
        if not isinstance(error, Failed):
            traceback.print_exc()
    print(f"{name}: {time.monotonic() - started:.0f} s", file=sys.stderr)


def measure(group: str, kinds: dict[str, Kind | Path], options: argparse.Namespace) -> Table:
    table, folder = Table(), options.out.resolve() / group
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Change --out.") from None
    if not kinds:
        with attempt(group, table):
            (MEASURES | ON_REQUEST)[group](table, folder, options.seeds[0])
        return table
    compile_inner_loop()
    given = "--gap", options.gap, "--solver", options.solver, "--threads", options.threads
    for name, case, limit, formulation in cases(kinds, options, table.notes):
        with attempt(name, table):
            limit = options.time_limit or limit
            add_solve(table, case, folder / name, limit, *given, "--formulation", formulation)
    table.notes.append(f"Solved with `{' '.join(map(str, given))}`.")
    return table


def write_cases(groups: dict[str, dict[str, Kind | Path]], options: argparse.Namespace) -> None:
    notes: list[str] = []
    for kinds in groups.values():
        for name, case, *_ in cases(kinds, options, notes):
            case.save(path := options.write_cases / f"{name}.json")
            print(path)
    print(*notes, sep="\n", file=sys.stderr)


def main() -> int:
    options = parse_arguments()
    groups, caption, failed = chosen(options.names), conditions(), False
    warnings.simplefilter("ignore", RelightWarning)  # those of each solve are in its table
    needed = {x.feeder for own in groups.values() for x in own.values() if isinstance(x, Kind)}
    for name in sorted(needed & OPENDSS.keys()) if options.opendss else ():
        master_file(name, options.opendss)
    if options.write_cases:
        write_cases(groups, options)
        return 0
    for group, kinds in groups.items():
        saved = options.out / f"{group}.md"
        if not options.saved:
            table = measure(group, kinds, options)
            write_text(saved, table.markdown(caption))
            failed = failed or bool(table.errors)
        print(f"## {group}\n\n{read_text(saved)}", flush=True)
        if options.write_docs and group in DEFAULT:
            write_into(PAGE, group, read_text(saved))
    return int(failed)


if __name__ == "__main__":
    sys.exit(guarded(main))
