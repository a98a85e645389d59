"""A four-bus study in a folder made by `relight init`, and ways to run Snakemake in it."""

import multiprocessing
import os
import re
import sys
import tempfile
from pathlib import Path

from relight._cli import main

FEEDER = {
    "buses.csv": "id,kv,v_min,v_max,substation_v_pu\n"
    "1,11,0.9,1.1,1\n2,11,0.9,1.1,\n3,11,0.9,1.1,\n04,11,0.9,1.1,\n",
    "lines.csv": "id,from,to,r_ohm,x_ohm,s_max_kva,closed\n"
    "a,1,2,0.5,0.5,2000,true\nb,2,3,0.5,0.5,2000,true\nc,3,04,0.5,0.5,2000,true\n",
    "loads.csv": "id,bus,p_kw,q_kvar\nfarm,2,50,10\nshop,3,130,30\nmill,04,210,50\n",
}
CONFIG = """\
survey: data/raw/ice_2015.csv
cold_load: data/raw/cold_load_simulated.csv
survey_classes:
  small_ci: [small_ci, Commercial]
  large_ci: [large_ci, Industrial]
gap: 0
threads: 1
scenarios:
  tempête 1:
    feeder: my feeder
    steps: 4
    step_hours: 1
    outage_hours: 1
    damage: [{line: b, repaired_after_step: 3}]
    generators: [{id: G, bus: 04, p_max_kw: 100, q_max_kvar: 100, s_max_kva: 150}]
    storage_defaults:
      {p_max_kw: 300, charge_max_kw: 300, q_max_kvar: 200, s_max_kva: 400, energy_kwh: 600,
       soc_start: 0.9, soc_min: 0.1, soc_max: 0.9, charge_efficiency: 1, discharge_efficiency: 1}
    storage: [{id: M, start: 2}]
    travel: [{from: 2, to: 3, steps: 1}]
  bare:
    extends: tempête 1
    storage: []
"""
MAIN = "tempête 1"
_IMPORTS = ["pytest", "snakemake.cli", "snakemake.workflow", "relight._workflow.inputs"]


def snakemake(folder, *arguments, status=0):
    """Each run is a new process. Where it can, it forks from one that has done the imports."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    if forks:
        context.set_forkserver_preload(_IMPORTS)
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        run = context.Process(target=_run, args=(folder, arguments, log))
        run.start()
        run.join()
        output = log.read_text(errors="replace")
    assert run.exitcode == status, output
    assert "Traceback" not in output
    return output


def _run(folder, arguments, log):
    """As the README runs it: the environment's own folder is not on PATH."""
    from snakemake import cli

    os.chdir(folder)
    os.environ["PATH"] = os.defpath
    sys.argv = ["snakemake", *arguments]
    with log.open("wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    cli.main(list(arguments))


def planned(folder, *arguments):
    """How many jobs of each rule would run."""
    stats = snakemake(folder, "--quiet", "rules", "--dry-run", *arguments)
    counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", stats, re.M)}
    return {rule: count for rule, count in counts.items() if rule not in ("all", "total")}


def outputs(folder):
    files = [*(folder / "results").rglob("*"), *(folder / "data/fitted").rglob("*")]
    return {path: path.read_bytes() for path in files if path.is_file()}


def new_study(folder):
    assert main(["init", str(folder)]) == 0
    (folder / "my feeder").mkdir()
    for name, text in FEEDER.items():
        (folder / "my feeder" / name).write_text(text)
    (folder / "config/config.yaml").write_text(CONFIG, encoding="utf-16")
    return folder
