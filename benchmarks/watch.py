"""Run a command, and measure it from outside."""

import math
import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

_SAMPLE_SECONDS = 0.1
_MOST_MB = 4000.0


class Failed(Exception):
    """A measurement gave no result. The others go on."""


@dataclass(frozen=True)
class Usage:
    """`output` is all that the command printed."""

    wall_s: float
    cpu_s: float
    peak_mb: float
    status: int
    output: str

    def checked(self) -> "Usage":
        if self.status:
            raise Failed(f"Status {self.status}: {self.output.strip().splitlines()[-1:]}")
        return self

    def cells(self) -> dict[str, str]:
        times = {"Wall (s)": f"{self.wall_s:.1f}", "CPU (s)": f"{self.cpu_s:.1f}"}
        return times | {"Memory (MB)": f"{self.peak_mb:,.0f}"}


def python(log: Path, *arguments: object, most_s: float = math.inf) -> Usage:
    """Run Python in the log's folder. Memory is the peak sum of its processes' resident sizes."""
    log.parent.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, *map(str, arguments)]
    before, started, peak_mb = os.times(), time.monotonic(), 0.0
    with log.open("wb") as file:
        process = subprocess.Popen(
            command, cwd=log.parent, stdin=subprocess.DEVNULL, stdout=file, stderr=file
        )
    root = psutil.Process(process.pid)
    seen = {root}
    try:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                seen.update(tree := [root, *root.children(recursive=True)])
                peak_mb = max(peak_mb, sum(member.memory_info().rss for member in tree) / 1e6)
            if peak_mb > _MOST_MB or time.monotonic() - started > most_s:
                raise Failed(
                    f"Stopped after {time.monotonic() - started:.0f} s at {peak_mb:.0f} MB."
                )
            with suppress(subprocess.TimeoutExpired):
                process.wait(_SAMPLE_SECONDS)
        wall_s = time.monotonic() - started
    finally:
        for member in seen:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()
    after = os.times()
    cpu_s = sum(after[2:4]) - sum(before[2:4])  # the children's user and system time
    return Usage(wall_s, cpu_s, peak_mb, process.returncode, log.read_text("utf-8", "replace"))
