"""A group's results as Markdown, and their place in the manual."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from importlib.metadata import version
from pathlib import Path

import psutil

from relight import InputError
from relight._files import write_text
from relight._workflow.markdown import markdown_table

NONE = "–"


def conditions() -> str:
    """The code and the machine. The load average shows whether other work was running."""
    code = version("relight")
    with suppress(OSError, subprocess.CalledProcessError):
        git = ["git", "-C", str(Path(__file__).parent), "describe", "--always"]
        code = subprocess.run(git, capture_output=True, text=True, check=True).stdout.strip()
    return (
        f"Measured on {date.today()} at {code}: {os.cpu_count()} cores, load at the start "
        f"{psutil.getloadavg()[0]:.1f}, {platform.system()} {platform.machine()}, Python "
        f"{platform.python_version()}, HiGHS {version('highspy')}, Numba {version('numba')}."
    )


@dataclass
class Table:
    """`errors` are what must never happen, such as a crash or a plan with faults."""

    rows: list[dict[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    def markdown(self, caption: str) -> str:
        header = list(dict.fromkeys(name for row in self.rows for name in row))
        cells = [[row.get(name, NONE) for name in header] for row in self.rows]
        notes = [f"- {x}" for x in (*self.notes, *(f"**Error:** {x}" for x in self.errors))]
        parts = markdown_table(header, cells) if cells else "", "\n".join(notes), f"*{caption}*"
        return "\n\n".join(filter(None, parts)) + "\n"


def write_into(page: Path, group: str, table: str) -> None:
    """Replace what stands between the group's two markers."""
    start, end = f"<!-- {group} -->", f"<!-- /{group} -->"
    marked = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    text, count = marked.subn(lambda _: f"{start}\n\n{table}\n{end}", page.read_text("utf-8"))
    if not count:
        raise InputError(f"{page}: has no place for this table. Add the lines {start} and {end}.")
    write_text(page, text)
