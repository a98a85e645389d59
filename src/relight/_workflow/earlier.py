"""A run never destroys the only copy of a plan, nor leaves its work lists beside a newer case.

Snakemake deletes a job's old outputs before the job starts. So each plan is copied, with its case,
when the rules are read. The job that replaces either moves that copy to `earlier/` beside it.
"""

import hashlib
import shutil
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from relight._errors import InputError
from relight._files import StrPath, read_bytes, replacing
from relight._workflow.jobs import cached, digest

# What people work from. The other tables and figures can be made again by `relight report`.
_HANDED_OUT = ("report.html", "work_lists.csv", "switching_order.csv", "loads.csv")


def copy_plans(plans: Iterable[StrPath]) -> None:
    """Copy each plan that has no copy yet, to a hidden folder named by its time and content."""
    for plan in map(Path, plans):
        if not plan.is_file():
            continue
        content = read_bytes(plan)
        if _copies(plan.parent, content):
            continue
        written = datetime.fromtimestamp(plan.stat().st_mtime)
        copy = _waiting(plan.parent) / f"{written:%Y-%m-%d_%H%M%S}_{_mark(content)}"
        if (case := plan.with_name("case.json")).is_file():
            _write(copy / case.name, read_bytes(case))
        _write(copy / plan.name, content)  # last, since it marks the copy as whole


def retirement(output: str, reports: list[str]) -> str:
    """The file of the task that calls `retire_plan` before a job writes `output`."""
    call = [f"{__name__}:retire_plan", {"folder": str(Path(output).parent), "reports": reports}]
    return cached(call, lambda: call)


def retire_plan(folder: str, reports: list[str]) -> None:
    """Move the copies into sight, and take away the `reports` that are about to be out of date."""
    earlier = Path(folder, "earlier")
    try:
        for plan in sorted(_waiting(Path(folder)).glob("*/plan.json")):
            for path in sorted(plan.parent.glob("*.json")):
                _write(earlier / plan.parent.name / path.name, read_bytes(path))
            shutil.rmtree(plan.parent)
        kept = max(earlier.glob("*/plan.json"), key=_last_kept, default=None)
        if (plan := Path(folder, "plan.json")).is_file():
            kept = next(iter(_copies(plan.parent, read_bytes(plan))), None)
        for path in [*map(Path, reports), Path(folder, "restoration.geojson")]:
            with suppress(FileNotFoundError):
                if kept and path.name in _HANDED_OUT and not kept.with_name(path.name).exists():
                    shutil.move(path, kept.parent)
                else:
                    path.unlink()
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be moved to {earlier} ({error.strerror}). Close it, or "
            "make room."
        ) from None
    if kept:
        print(f"The plan before this run is kept as {kept}, with its case and work lists.")


def _waiting(folder: Path) -> Path:
    return Path(".snakemake/relight/plans", digest(folder.as_posix()))


def _copies(folder: Path, content: bytes) -> list[Path]:
    places = folder / "earlier", _waiting(folder)
    return [x for place in places for x in place.glob(f"*_{_mark(content)}/plan.json")]


def _mark(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:8]


def _last_kept(plan: Path) -> tuple[float, str]:
    return plan.stat().st_mtime, plan.parent.name


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
