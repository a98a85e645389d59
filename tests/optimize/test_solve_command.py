"""The command: exit status, progress, signals, and the processes it starts."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from support import line, load, make_case

from relight import import_feeder, load_plan, solve, verify
from relight._cli import main
from relight._storms import draw_storm

SMALL = make_case([line("s", "a")], [load("a", 100)], damage={"s-a": 1})
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@pytest.fixture
def files(tmp_path):
    SMALL.save(tmp_path / "case.json")
    return str(tmp_path / "case.json"), str(tmp_path / "plan.json")


@pytest.fixture(scope="module")
def storm():
    """Too hard to prove to a gap of 0 before the test has interrupted it."""
    return draw_storm(import_feeder(Path(__file__).parents[2] / "data/raw/ieee33"), 1, units=5)


@pytest.mark.slow
def test_solve_then_replan_in_place(files, solver, capsys):
    case, plan = files
    assert main(["solve", case, "--out", plan, "--solver", solver]) == 0
    assert load_plan(plan).history[-1].objective == load_plan(plan).objective == 102
    out, log = capsys.readouterr()
    assert "optimal, verified; objective 102.00" in out
    assert "gap" in log
    assert "\r" not in log
    options = ["--after", "1", "--out", plan, "--solver", solver, "--time-limit", "300"]
    assert main(["replan", case, plan, *options]) == 0
    assert load_plan(plan).replanned.after_step == 1


@pytest.mark.parametrize(
    ("option", "setting"),
    [("--gap", "1.5"), ("--time-limit", "nan"), ("--threads", "0"), ("--solver", "abacus")],
)
def test_a_bad_option_is_named_and_the_old_plan_survives(files, option, setting, capsys):
    case, plan = files
    Path(plan).write_text("earlier")
    assert main(["solve", case, "--out", plan, option, setting]) == 2
    assert setting in capsys.readouterr().err
    assert Path(plan).read_text() == "earlier"


def test_no_plan_is_status_1_and_writes_nothing(files, capsys):
    case, plan = files
    SMALL.replace(loads=[load("a", 100, outage_hours=None)]).save(case)
    assert main(["solve", case, "--out", plan]) == 1
    assert "case.json: No plan exists" in capsys.readouterr().err
    assert not Path(plan).exists()


def test_cbc_works_in_a_temporary_folder_with_a_space(files, tmp_path, monkeypatch):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert main(["solve", files[0], "--out", files[1], "--solver", "cbc"]) == 0
    assert not list(folder.iterdir())


@pytest.mark.slow
@posix
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_command_quietly_and_keeps_the_plan(files, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "relight", "solve", files[0], "--out", files[1]]
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=environment)
    os.close(writer)
    assert b"BrokenPipeError" not in done.stderr
    assert done.returncode == 141
    assert load_plan(files[1]).objective == 102


def heed_signals():
    """A job under & or nohup ignores them."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


def started(storm, tmp_path, *options):
    """The running command and its descendants, once a worker has beaten the fallback plan."""
    storm.save(tmp_path / "case.json")
    command = [sys.executable, "-m", "relight", "solve", "case.json", "--out", "plan.json"]
    process = subprocess.Popen(
        [*command, "--gap", "0", "--time-limit", "300", *options],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=heed_signals,
    )
    costs = (text.split()[3] for text in process.stderr if "best" in text)
    fallback = next(cost for cost in costs if cost != "-")
    next(cost for cost in costs if cost != fallback)
    return process, psutil.Process(process.pid).children(recursive=True)


def survivors(processes):
    def running(item):
        with contextlib.suppress(psutil.NoSuchProcess):
            return item.status() != psutil.STATUS_ZOMBIE

    for _ in range(600):
        if processes := list(filter(running, processes)):
            time.sleep(0.1)
    return processes


@pytest.mark.slow
@posix
@pytest.mark.parametrize(
    ("solver", "stop"), [("highs", "SIGINT"), ("cbc", "SIGTERM"), ("highs", "SIGHUP")]
)
def test_an_interrupt_writes_the_best_plan_and_leaves_no_process(storm, tmp_path, solver, stop):
    process, children = started(storm, tmp_path, "--solver", solver)
    process.send_signal(getattr(signal, stop))
    assert "Traceback" not in process.communicate(timeout=100)[1]
    assert process.returncode == 0
    plan = load_plan(tmp_path / "plan.json")
    assert verify(storm, plan).ok
    assert plan.status == "feasible"
    assert children
    assert not survivors(children)


@pytest.mark.slow
@posix
def test_ctrl_c_again_and_again_keeps_the_best_plan(storm, tmp_path):
    process, _ = started(storm, tmp_path, "--solver", "cbc")
    while process.poll() is None and not (tmp_path / "plan.json").exists():
        process.send_signal(signal.SIGINT)
        time.sleep(0.002)
    process.communicate(timeout=100)
    assert verify(storm, load_plan(tmp_path / "plan.json")).ok


@pytest.mark.slow
@posix
def test_solvers_do_not_outlive_a_killed_command(storm, tmp_path, solver):
    process, children = started(storm, tmp_path, "--solver", solver, "--threads", "1")
    assert len(psutil.Process(process.pid).children()) == 1
    process.kill()
    process.communicate()
    assert not survivors(children)


@pytest.mark.slow
def test_the_time_limit_returns_a_plan_with_its_honest_gap(storm, solver, monkeypatch):
    seen = set()

    def run_out_of_time(now, clock=time.monotonic):
        """Move the clock past the time limit once a worker has beaten the fallback plan."""
        seen.add(now.objective)
        if len(seen - {None}) > 1:
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 1e4)

    plan = solve(storm, gap=0, solver=solver, progress=run_out_of_time)
    monkeypatch.undo()
    assert verify(storm, plan).ok
    assert plan.status == "feasible"
    assert plan.bound is None or plan.bound < plan.objective
    costs = [entry.objective for entry in plan.history if entry.objective is not None]
    assert costs == sorted(costs, reverse=True)


@pytest.mark.slow
@posix
def test_a_terminal_gets_one_line_rewritten(files):
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "relight", "solve", files[0], "--out", files[1]]
    subprocess.run(command, stderr=theirs, check=True)
    shown = os.read(ours, 65536).decode()
    os.close(ours)
    os.close(theirs)
    assert shown.startswith("\r")
    assert shown.count("\n") == 1
    assert "best         102" in shown
