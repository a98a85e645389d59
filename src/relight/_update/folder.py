"""An update's folder. What it held before moves to `earlier/`, so that no plan is lost."""

import tempfile
from itertools import count
from pathlib import Path

import pandas as pd

from relight._case import Case
from relight._csv import write_csv
from relight._errors import InputError
from relight._files import StrPath
from relight._plan import Change, Plan
from relight._replay import replay
from relight._report.outputs import write_outputs
from relight._report.tables import TABLES, table

_WRITTEN = ("loads", "work_lists", "switching_order", "totals")
_OF_A_PLAN = (  # also what `relight report` may have added, which would be out of date
    *(f"{name}.csv" for name in (*TABLES, "changes")),
    *("restoration.geojson", "report.html", "case.json", "plan.json"),
)


def write_update(case: Case, plan: Plan, folder: StrPath) -> None:
    """Nothing in the folder is touched until every new file is whole."""
    run, target = replay(case, plan), Path(folder)
    changes = [dict(change) for change in (plan.updated.changes if plan.updated else ())]
    frame = pd.DataFrame(changes, columns=list(Change.model_fields)).astype({"customers": "Int64"})
    try:
        target.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".part", dir=target) as name:
            scratch = Path(name)
            case.save(scratch / "case.json")
            plan.save(scratch / "plan.json")
            write_outputs(run, scratch / "report.html")
            write_csv(frame, scratch / "changes.csv")
            for name in _WRITTEN:
                write_csv(table(run, name), scratch / f"{name}.csv")
            _keep_earlier(target)
            for path in sorted(scratch.iterdir()):
                path.replace(target / path.name)
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be written or moved ({error.strerror}). Close it, or give "
            "--out another folder."
        ) from None


def writing_seconds(case: Case) -> float:
    """What the switching order, the report and the tables take; 7 s for 4,900 buses, 36 steps."""
    return 0.5 + len(case.buses) * (6e-4 + 2e-5 * case.steps)


def _keep_earlier(folder: Path) -> None:
    """Move all the files or none, since one may be open in a spreadsheet."""
    if not (old := [folder / name for name in _OF_A_PLAN if (folder / name).is_file()]):
        return
    kept = next(x for n in count(1) if not (x := folder / "earlier" / f"{n:03}").exists())
    kept.mkdir(parents=True)
    try:
        for path in old:
            path.replace(kept / path.name)
    except OSError:
        for path in list(kept.iterdir()):
            path.replace(folder / path.name)
        kept.rmdir()
        raise
