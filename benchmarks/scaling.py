"""Do the import, the model and the study of storms grow in proportion to their input?"""

import csv
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from networks import THREE_PHASE, generated_script, scenario
from reporting import Table
from watch import python

from relight import Case, load_case

_TIMES = 10
_COUNTS = (20, 200)  # of storms
# Six long steps and a loose gap keep the solves short, so that the workflow's own cost shows.
_STORMS = {"units": 1, "gap": 0.1, "time_limit": 10}
_HORIZON = {"steps": 6, "step_hours": 1.5}


def importing(table: Table, folder: Path, seed: int) -> None:
    """`relight import` in three phases. The generated feeder does not depend on the seed."""
    flags = [x for key, value in THREE_PHASE.items() for x in (f"--{key.replace('_', '-')}", value)]
    for buses in (2_600, 26_000):
        (folder / "feeder.dss").write_text(generated_script(buses), "utf-8")
        command = "-m", "relight", "import", "feeder.dss", "--out", "case.json", *flags
        usage = python(folder / f"{buses}.log", *command).checked()
        case = load_case(folder / "case.json")
        size = {"Buses": f"{len(case.buses):,}", "Loads": f"{len(case.loads):,}"}
        table.rows.append(size | usage.cells())


def model(table: Table, folder: Path, seed: int) -> None:
    """`relight model` on the paper's case, ten copies of its feeder, and ten times its steps."""
    base = scenario("base")
    for case in (base, _more_buses(base), _more_steps(base)):
        case.save(folder / "case.json")
        command = "-m", "relight", "model", "case.json", "--out", "model.mps"
        usage = python(folder / "model.log", *command).checked()
        size = {"Buses": str(len(case.buses)), "Steps": str(case.steps)}
        size["File (MB)"] = f"{(folder / 'model.mps').stat().st_size / 1e6:.0f}"
        table.rows.append(size | usage.cells())


def _more_buses(case: Case) -> Case:
    data, root = case.to_dict(), case.substations[0].bus
    for group in ("buses", "lines", "loads", "generators", "damage"):
        data[group] += [
            item
            | {
                key: f"{item[key]} #{copy}"
                for key in ("id", "bus", "from", "to", "line")
                if item.get(key, root) != root
            }
            for copy in range(1, _TIMES)
            for item in data[group]
            if item.get("id") != root
        ]
    return case.replace(**data)


def _more_steps(case: Case) -> Case:
    damage = [
        x.to_dict() | {"repaired_after_step": _TIMES * x.repaired_after_step} for x in case.damage
    ]
    return case.replace(steps=_TIMES * case.steps, damage=damage)


def storms(table: Table, folder: Path, seed: int) -> None:
    """`snakemake storms`, each time in a new study folder whose cases are already built."""
    snakemake = "-m", "snakemake", "--cores", 2, "--configfile", "storms.yaml", "--"
    for count in _COUNTS:
        with TemporaryDirectory() as name:
            study = Path(name, "study")
            python(folder / "init.log", "-m", "relight", "init", study).checked()
            settings = {"storms": _STORMS | {"count": count}, "scenarios": {"base": _HORIZON}}
            (study / "storms.yaml").write_text(json.dumps(settings), "utf-8")
            cases = "results/base/case.json", "results/no_mobility/case.json"
            python(study / "run.log", *snakemake, *cases).checked()
            usage = python(study / "run.log", *snakemake, "storms").checked()
            with (study / "results/studies/storms/storms.csv").open(encoding="utf-8-sig") as file:
                failed = {row["storm"] for row in csv.DictReader(file) if not row["objective"]}
        table.rows.append({"Storms": str(count), "With no plan": str(len(failed))} | usage.cells())
