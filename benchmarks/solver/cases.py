"""The cases to time: the paper's, simulated storms on published feeders, and the user's own."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from relight._case import Case, load_case
from relight._errors import InputError, RelightWarning
from relight._feeders import import_feeder
from relight._feeders.normal_state import replay_normal_state
from relight._storms import draw_storm
from relight._workflow.cases import scenario_case
from relight._workflow.config import CONFIG_FILE, load_config

ROOT = Path(__file__).resolve().parents[2]


@dataclass(frozen=True)
class Size:
    """A MATPOWER feeder, and the gap that should be proven on its storms within `seconds`."""

    feeder: str
    target_gap: float
    seconds: float


SIZES = {
    33: Size("case33bw", 0.01, 30),
    70: Size("case70da", 0.05, 120),
    136: Size("case136ma", 0.02, 60),
    533: Size("case533mt_hi", 0.05, 180),
}
PAPER_CASE = "ieee33-base"
AC_SUFFIX = "-ac"


@dataclass(frozen=True)
class Entry:
    """One case, with the target and the time limit of its size."""

    name: str
    case: Case
    target_gap: float
    seconds: float


def entries(sizes: Sequence[int], seeds: Sequence[int], files: Sequence[Path]) -> list[Entry]:
    """Size 33 brings the paper's case. It and the first 136-bus storm are also solved under AC."""
    found = [_entry(path.stem, load_case(path)) for path in files]
    if sizes:
        with warnings.catch_warnings(action="ignore", category=RelightWarning), chdir(ROOT):
            base = scenario_case(load_config(CONFIG_FILE), "base")
            found += [entry for size in sizes for entry in _of_size(size, seeds, base)]
    if len({entry.name for entry in found}) < len(found):
        raise InputError("Two cases have the same name. Rename a file, or give each seed once.")
    return found


def _of_size(size: int, seeds: Sequence[int], base: Case) -> Iterator[Entry]:
    if size == 33:
        yield _entry(PAPER_CASE, base)
        yield _entry(PAPER_CASE + AC_SUFFIX, base.replace(power_flow="ac"))
    feeder = _feeder(SIZES[size].feeder, base)
    for seed in seeds:
        name, storm = f"storm{size}-{seed}", draw_storm(feeder, seed)
        yield _entry(name, storm)
        if size == 136 and seed == seeds[0]:
            yield _entry(name + AC_SUFFIX, storm.replace(power_flow="ac"))


def _entry(name: str, case: Case) -> Entry:
    size = SIZES[min(SIZES, key=lambda buses: abs(math.log(buses / len(case.buses))))]
    return Entry(name, case, size.target_gap, size.seconds * (2 if case.power_flow == "ac" else 1))


def _feeder(name: str, base: Case) -> Case:
    """With the base case's horizon, prices and curves, and a v_min that it keeps when undamaged."""
    feeder = import_feeder(f"matpower:{name}", v_min=0, v_max=1.1)
    lowest_pu = min(replay_normal_state(feeder).steps[0].voltage_pu.values())
    v_min = min(0.9, math.floor(20 * lowest_pu) / 20)
    data, settings = feeder.to_dict(), base.to_dict()
    feeder = feeder.replace(
        buses=[bus | {"v_min": v_min} for bus in data["buses"]],
        classes=data["classes"] | settings["classes"],
        notes=[],
        **{key: settings[key] for key in ("steps", "step_hours", "prices", "min_cost_rate")},
    )
    if faults := replay_normal_state(feeder).faults:
        raise InputError(f"{name} breaks a limit with no damage: {faults[0]}.")
    return feeder
