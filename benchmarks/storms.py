"""Does the cost of `snakemake storms` grow linearly with the number of storms?

    python benchmarks/storms.py [--counts 20 200] [--cores 2]

Each count runs from nothing in a fresh `relight init` folder whose cases are already built. A
storm on the 33-bus feeder takes three solves: no storage, one mobile unit and one fixed unit.
Six long steps and a loose gap keep them short, so that the workflow's own cost shows. The smallest
count is the baseline. Memory is the peak sum over Snakemake and its jobs, so pages that processes
share count more than once.
"""

import argparse
import contextlib
import csv
import json
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

STORMS = {"units": 1, "gap": 0.1, "time_limit": 10}
HORIZON = {"steps": 6, "step_hours": 1.5}
SAMPLE_SECONDS = 0.25


@dataclass(frozen=True)
class Usage:
    wall_s: float
    cpu_s: float
    peak_mb: float
    snakemake_mb: float


def snakemake(folder: Path, *arguments: str) -> Usage:
    """Run Snakemake to its end, watching it and all that it starts."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    peak = own = 0
    with (folder / "benchmark.log").open("w") as log:
        command = [sys.executable, "-m", "snakemake", *arguments]
        run = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        root = psutil.Process(run.pid)
        while run.returncode is None:
            sizes = resident_bytes(root)
            peak, own = max(peak, sum(sizes)), max([own, *sizes[:1]])
            with contextlib.suppress(subprocess.TimeoutExpired):
                run.wait(SAMPLE_SECONDS)
    wall_s, after = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    if run.returncode:
        sys.exit((folder / "benchmark.log").read_text())
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Usage(wall_s, cpu_s, peak / 1e6, own / 1e6)


def resident_bytes(root: psutil.Process) -> list[int]:
    """Of the process, then of each descendant that is still there."""
    sizes = []
    with contextlib.suppress(psutil.Error):
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                sizes.append(process.memory_info().rss)
    return sizes


def configured(folder: Path, count: int, cores: int) -> list[str]:
    """Write the settings, and return the arguments that use them."""
    settings = {"storms": STORMS | {"count": count}, "scenarios": {"base": HORIZON}}
    (folder / "storms.yaml").write_text(json.dumps(settings))
    return ["--cores", str(cores), "--configfile", "storms.yaml"]


def measure(template: Path, count: int, cores: int) -> dict[str, float]:
    folder = shutil.copytree(template, template.with_name(f"{count} storms"))
    arguments = "storms", *configured(folder, count, cores)
    graph = snakemake(folder, *arguments, "--dry-run")
    run = snakemake(folder, *arguments)
    with (folder / "results/studies/storms/storms.csv").open(encoding="utf-8-sig") as file:
        solves = list(csv.DictReader(file))
    return {
        "Storms": count,
        "Failed": len({row["storm"] for row in solves if not row["objective"]}),
        "Solves at the time limit": sum(row["status"] == "feasible" for row in solves),
        "Wall (s)": round(run.wall_s, 1),
        "CPU (s)": round(run.cpu_s, 1),
        "Wall a storm (s)": round(run.wall_s / count, 2),
        "CPU a storm (s)": round(run.cpu_s / count, 2),
        "Start and job graph (s)": round(graph.wall_s, 1),
        "Peak memory (MB)": round(run.peak_mb),
        "Snakemake alone (MB)": round(run.snakemake_mb),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--counts", type=int, nargs="+", default=[20, 200])
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="relight-storms-") as scratch:
        template = Path(scratch) / "template"
        command = [sys.executable, "-m", "relight", "init", str(template)]
        subprocess.run(command, check=True, capture_output=True)
        cases = "results/base/case.json", "results/no_mobility/case.json"
        snakemake(template, *cases, *configured(template, 1, arguments.cores))
        rows = [measure(template, n, arguments.cores) for n in sorted(set(arguments.counts))]
    print(f"{arguments.cores} cores; settings {STORMS | HORIZON}\n")
    for cells in [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]:
        print(f"| {' | '.join(map(str, cells))} |")
    first, last = rows[0], rows[-1]
    storms, wall, cpu = (last[key] / first[key] for key in ("Storms", "Wall (s)", "CPU (s)"))
    print(f"\n{storms:g} times the storms: wall time × {wall:.1f}, CPU time × {cpu:.1f}.")


if __name__ == "__main__":
    main()
