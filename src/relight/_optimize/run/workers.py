"""Run the roles in processes of their own, so that the time limit and Ctrl-C always hold."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from relight._optimize.dispatch.incumbent import Incumbent
from relight._optimize.run.roles import Role

_POLL_SECONDS = 0.1


def run(roles: Sequence[Role], incumbent: Incumbent, tick: Callable[[], None]) -> bool:
    """Relay news between the workers until the incumbent closes. Returns whether Ctrl-C ended it."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    workers: dict[Connection, BaseProcess] = {}
    with tempfile.TemporaryDirectory(prefix="relight-", ignore_cleanup_errors=True) as scratch:
        try:
            for role in roles:
                ours, theirs = context.Pipe()
                arguments = role, incumbent, theirs, [ours, *workers], scratch
                process = context.Process(target=_work, args=arguments, daemon=True)
                process.start()
                workers[ours] = process
                theirs.close()
            _relay(list(workers), incumbent, tick)
        except KeyboardInterrupt:
            return True
        finally:
            for process in workers.values():
                _kill_group(process.pid)
                process.kill()
            for pipe, process in workers.items():
                process.join()
                pipe.close()
    return False


def _relay(pipes: list[Connection], incumbent: Incumbent, tick: Callable[[], None]) -> None:
    while incumbent.open:
        for pipe in wait(pipes, min(_POLL_SECONDS, incumbent.seconds_left)):
            assert isinstance(pipe, Connection)
            try:
                news = pipe.recv()
            except (EOFError, OSError):
                news = "A solver process died; the machine may be out of memory."
            if news is None:
                return
            if isinstance(news, str):
                raise ChildProcessError(news)
            if incumbent.take(news):
                for other in pipes:
                    with contextlib.suppress(OSError):
                        if other is not pipe:
                            other.send(news)
        tick()


def _work(
    role: Role, incumbent: Incumbent, pipe: Connection, foreign: list[Connection], scratch: str
) -> None:
    """Listen in this thread and solve in another. Leave, with any solver, when the parent does.

    A new thread also gets a HiGHS scheduler of its own, whatever the parent has run before.
    """
    if hasattr(os, "setsid"):
        os.setsid()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for other in foreign:
        other.close()
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    incumbent.send = pipe.send

    def solve() -> None:
        with contextlib.suppress(BrokenPipeError):
            try:
                role(incumbent)
            except Exception:
                pipe.send(traceback.format_exc())
            pipe.send(None)

    threading.Thread(target=solve, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            incumbent.take(pipe.recv())
    shutil.rmtree(scratch, ignore_errors=True)
    _kill_group(os.getpid())
    os._exit(1)


def _kill_group(leader: int | None) -> None:
    if leader is not None and hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)
