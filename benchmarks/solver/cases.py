"""The cases to time: the paper's, simulated storms on published feeders, and the user's own."""

import math
import warnings
from collections.abc import Sequence
from contextlib import chdir
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise, product
from pathlib import Path
from random import Random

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
    33: Size("case33bw", 0.01, 10),
    70: Size("case70da", 0.02, 60),
    136: Size("case136ma", 0.02, 60),
    533: Size("case533mt_hi", 0.03, 120),
}
KINDS = ("scenarios", "storms", "blocks", "stages", "buses")
PAPER_CASE = "base"
AC_SUFFIX = "_ac"
_SCENARIOS = ("base", "no_mobility", "no_mess", "long_outage", "base_ac")
_SPANS = 6  # into which each line of the largest feeder is cut, for thousands of buses


@dataclass(frozen=True)
class Entry:
    """One case, with the target and the time limit of its size."""

    name: str
    case: Case
    target_gap: float
    seconds: float


def entries(
    kinds: Sequence[str], sizes: Sequence[int], seeds: Sequence[int], files: Sequence[Path]
) -> list[Entry]:
    """Storms come for each size and seed; the kinds after them for the first seed."""
    found = [_entry(path.stem, load_case(path)) for path in files]
    with warnings.catch_warnings(action="ignore", category=RelightWarning), chdir(ROOT):
        config = load_config(CONFIG_FILE)
        feeder = cache(partial(_feeder, base=scenario_case(config, PAPER_CASE)))
        if "scenarios" in kinds:
            found += [_entry(name, scenario_case(config, name)) for name in _SCENARIOS]
        for size, seed in product(sizes if "storms" in kinds else (), seeds):
            found.append(
                _entry(f"storm{size}-{seed}", draw_storm(feeder(SIZES[size].feeder), seed))
            )
        for size, seconds in ((33, 30), (533, 60)) if "blocks" in kinds else ():
            storm = _in_blocks(
                draw_storm(feeder(SIZES[size].feeder), seeds[0]), seeds[0], size > 33
            )
            found.append(Entry(f"blocks{size}-{seeds[0]}", storm, 0.02, seconds))
        if "stages" in kinds:
            storm = _in_stages(feeder(SIZES[533].feeder), seeds[0])
            found.append(Entry(f"stages533-{seeds[0]}", storm, 0.03, 60))
        if "buses" in kinds:
            storm = _in_spans(draw_storm(feeder(SIZES[533].feeder), seeds[0]))
            found.append(Entry(f"buses{len(storm.buses)}-{seeds[0]}", storm, 0.03, 60))
    if len({entry.name for entry in found}) < len(found):
        raise InputError("Two cases have the same name. Rename a file, or give each seed once.")
    return found


def _entry(name: str, case: Case) -> Entry:
    size = SIZES[min(SIZES, key=lambda buses: abs(math.log(buses / len(case.buses))))]
    return Entry(name, case, size.target_gap, size.seconds)


def _in_blocks(storm: Case, seed: int, fewer_switches: bool) -> Case:
    """No load has a switch; with `fewer_switches`, nor do four in five of the sound lines."""
    data, rng = storm.to_dict(), Random(seed)
    kept = {item.line for item in storm.damage}
    for line in data["lines"] if fewer_switches else ():
        line["switchable"] = line["id"] in kept or not line["closed"] or rng.random() < 0.2
    return storm.replace(
        lines=data["lines"], loads=[x | {"switchable": False} for x in data["loads"]]
    )


def _in_stages(feeder: Case, seed: int) -> Case:
    """Some seventy damaged lines, repaired in any of 60 steps."""
    storm, rng = draw_storm(feeder.replace(steps=60), seed, scattered=60), Random(seed)
    damage = [{"line": x.line, "repaired_after_step": rng.randint(4, 56)} for x in storm.damage]
    return storm.replace(damage=damage)


def _in_spans(storm: Case) -> Case:
    """Under AC, with each line cut into spans of which only the first has a switch."""
    data, lines = storm.to_dict(), []
    buses = {bus["id"]: bus for bus in data["buses"]}
    for line in data["lines"]:
        ends = [line["from"], *(f"{line['id']} pole {n}" for n in range(1, _SPANS)), line["to"]]
        data["buses"] += [buses[line["from"]] | {"id": pole} for pole in ends[1:-1]]
        share = {key: line[key] / _SPANS for key in ("r_ohm", "x_ohm")}
        for n, (start, end) in enumerate(pairwise(ends)):
            solid = {"id": f"{line['id']} span {n}", "closed": True, "switchable": False}
            lines.append(line | share | {"from": start, "to": end} | (solid if n else {}))
    return storm.replace(buses=data["buses"], lines=lines, power_flow="ac")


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
