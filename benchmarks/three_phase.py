"""How long does a three-phase storm take, and how does that grow with the buses?

    python benchmarks/three_phase.py [STORM.yaml ...] [--time-limit 40] [--buses 300 3000]

Each file is a workflow config; run this from the folder that its feeder paths start from. After
them comes one simulated storm on a seeded feeder of twelve sections, at each number of buses. The
baseline is the solve's first plan. Memory is the peak sum over the command and its workers.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from random import Random

import psutil
import yaml

from relight import load_plan, verify
from relight._errors import guarded
from relight._workflow.cases import unfitted_case
from relight._workflow.config import load_config

CONFIG = Path(__file__).resolve().parents[1] / "config" / "config.yaml"
SECTIONS = 12
HEAD = """\
New Circuit.seeded basekv=12.47 pu=1.03 bus1=b0_0 MVAsc3=250 MVAsc1=220
New Linecode.three nphases=3 units=km normamps=420 emergamps=520 cmatrix=[9|-3 9|-2 -1 8]
~ rmatrix=[.22|.1 .21|.1 .09 .22] xmatrix=[.63|.31 .65|.26 .24 .64]
New Linecode.one nphases=1 units=km normamps=120 rmatrix=[.9] xmatrix=[.85] cmatrix=[7]"""


def seeded_feeder(buses: int) -> str:
    """Sections in a binary tree, with a regulator and a tie. More buses only divide them finer."""
    rng, spans, lines = Random(1), max(buses // SECTIONS // 3, 1), [HEAD]
    for section in range(SECTIONS):
        if section:
            ends = f"bus1=b{(section - 1) // 2}_{spans} bus2=b{section}_0"
            lines.append(f"New Line.s{section} {ends.replace('b2_0', 'in')} switch=yes")
        for n in range(1, spans + 1):
            at, phase = f"{section}_{n}", rng.choice((1, 2, 3))
            lines += [
                f"New Line.l{at} bus1=b{section}_{n - 1} bus2=b{at} linecode=three "
                f"length={2 / spans}",
                f"New Line.p{at} phases=1 bus1=b{at}.{phase} bus2=p{at}.{phase} linecode=one "
                "length=.2",
                f"New Transformer.t{at} phases=1 buses=[p{at}.{phase} x{at}.1] kvs=[7.2 .24] "
                f"kvas=[{600 / spans} {600 / spans}] xhl=2",
                f"New Load.c{at} phases=1 bus1=x{at}.1 kv=.24 kw={rng.uniform(200, 400) / spans}",
            ]  # fmt: skip
    lines += [
        "New Transformer.reg buses=[in b2_0] kvs=[12.47 12.47] kvas=[6000 6000] xhl=.1",
        "New RegControl.reg transformer=reg winding=2 vreg=123 band=2 ptratio=60",
        f"New Line.tie bus1=b9_{spans} bus2=b6_{spans} switch=yes\nOpen Line.tie 1",
        "Set VoltageBases=[12.47 .416]\nCalcVoltageBases\n",
    ]
    return "\n".join(lines)


def seeded_storm(buses: int, folder: Path) -> Path:
    (feeder := folder / f"seeded{buses}.dss").write_text(seeded_feeder(buses), "utf-8")
    scenario = {
        "feeder": str(feeder),
        "power_flow": "three_phase",
        "outage_hours": 0.5,
        "v_min": 0.9,
        "v_max": 1.06,
        "ratings": "emergency",
        "secondaries": "report",
        "switchable_loads": "none",
        "class_from_kw": {"residential": 0},
        "damage": [
            {"line": line, "repaired_after_step": step}
            for line, step in (("s3", 8), ("s4", 10), ("s5", 6))
        ],
        "generators": [
            {"id": "G1", "bus": "b3_0", "p_max_kw": 900, "q_max_kvar": 900, "s_max_kva": 1500}
        ],
    }
    (path := feeder.with_suffix(".yaml")).write_text(
        yaml.safe_dump({"scenarios": {feeder.stem: scenario}}), "utf-8"
    )
    return path


def timed(*arguments: str) -> tuple[float, float]:
    """The seconds and the peak megabytes of one `relight` command."""
    started, peak = time.monotonic(), 0
    command, quiet = [sys.executable, "-m", "relight", *arguments], subprocess.DEVNULL
    process = psutil.Popen(command, stdout=quiet, stderr=quiet)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.1)
    if process.returncode:
        sys.exit(f"relight {' '.join(arguments)} ended with status {process.returncode}.")
    return time.monotonic() - started, peak / 1e6


def rows(storm: Path, time_limit: str, folder: Path) -> list[str]:
    config, found = load_config(CONFIG, storm), []
    for name in yaml.safe_load(storm.read_text("utf-8"))["scenarios"]:
        started = time.monotonic()
        with warnings.catch_warnings(action="ignore"):
            case = unfitted_case(name, config.scenarios[name])
        case.save(path := folder / "case.json")
        imported, out = time.monotonic() - started, folder / "plan.json"
        seconds, peak = timed("solve", str(path), "--out", str(out), "--time-limit", time_limit)
        plan, started = load_plan(out), time.monotonic()
        if not verify(case, plan).ok:
            sys.exit(f"The plan for {name} has faults.")
        first = next(entry for entry in plan.history if entry.objective is not None)
        found.append(
            f"| {name} | {len(case.buses):,} | {sum(x.switchable for x in case.lines)} | "
            f"{imported:.1f} | {first.objective:,.0f} at {first.seconds:.1f} s | "
            f"{plan.objective:,.0f} | {plan.gap or 0:.1%} | {seconds:.1f} | "
            f"{time.monotonic() - started:.1f} | {peak:,.0f} |"
        )
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("storms", nargs="*", type=Path, metavar="STORM.yaml")
    parser.add_argument("--time-limit", default="40", metavar="SECONDS")
    parser.add_argument("--buses", nargs="*", type=int, default=[300, 3000])
    arguments = parser.parse_args()
    print(
        "| Storm | Buses | Switches | Import (s) | First plan | Plan | Gap | Solve (s) | "
        "Verify (s) | Memory (MB) |\n" + "| --- " * 10 + "|"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for storm in [*arguments.storms, *(seeded_storm(n, folder) for n in arguments.buses)]:
            print(*rows(storm, arguments.time_limit, folder), sep="\n", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(guarded(main))
