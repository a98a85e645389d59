"""Run the roles in processes of their own, so that the time limit and Ctrl-C always hold.

Each role counts its work in rounds. When all have ended a round, what they posted in it is merged
in the order of the roles and sent back. A solve ends at the first merged round that proves it, so
its result does not depend on which process ran faster.
"""

import contextlib
import copy
import multiprocessing
import os
import queue
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any, Literal

from threadpoolctl import threadpool_limits

from relight._optimize.dispatch.shared import News, SharedState
from relight._optimize.run.signals import asked_to_stop
from relight._optimize.solvers.request import SolverError

Role = Callable[[SharedState], None]
Pipe = Any  # a Connection, or on Windows a PipeConnection

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_POLL_SECONDS = 0.1
_MOST_LATE_SECONDS = 120.0  # for the first plan from an old one; enough to compile the search too


@dataclass(frozen=True)
class Ending:
    """`state` is the merged one if the work ended by itself, and else all that had been posted."""

    state: SharedState
    cause: Literal["done", "time", "interrupt", "error"]
    message: str = ""


def run(
    roles: Sequence[Role], threads: int, state: SharedState, show: Callable[[SharedState], None]
) -> Ending:
    """Work until the state is proven or a role returns. Roles that share a process take turns."""
    context: Any = multiprocessing.get_context(START_METHOD)
    workers: dict[Pipe, Any] = {}
    relay = _Relay(len(roles), state)
    with tempfile.TemporaryDirectory(prefix="relight-", ignore_cleanup_errors=True) as scratch:
        try:
            for first in range(min(threads, len(roles))):
                ours, theirs = context.Pipe()
                inherited = [ours, *workers] if START_METHOD == "fork" else []
                own = dict(list(enumerate(roles))[first::threads])
                arguments = own, state, theirs, inherited, scratch
                process = context.Process(target=_work, args=arguments, daemon=True)
                process.start()
                workers[ours] = process
                theirs.close()
            return relay.run(list(workers), show)
        except KeyboardInterrupt:
            return Ending(relay.posted, "interrupt")
        finally:
            for process in workers.values():
                _kill_group(process.pid)
                process.kill()
            for pipe, process in workers.items():
                process.join()
                pipe.close()


class _Relay:
    def __init__(self, count: int, state: SharedState) -> None:
        self.merged, self.posted = copy.copy(state), copy.copy(state)
        self._rounds: list[deque[list[News]]] = [
            deque([[]]) for _ in range(count)
        ]  # the last: open
        self._returned: set[int] = set()

    def run(self, pipes: list[Pipe], show: Callable[[SharedState], None]) -> Ending:
        while (left := self._deadline() - time.monotonic()) > 0:
            if asked_to_stop.is_set():
                return Ending(self.posted, "interrupt")
            ready: list[Pipe] = list(wait(pipes, min(_POLL_SECONDS, left)))
            for pipe in sorted(ready, key=pipes.index):
                try:
                    role, kind, content = pipe.recv()
                except (EOFError, OSError):
                    kind, content = "error", "A solver process died; memory may have run out."
                if kind == "error":
                    return Ending(self.posted, "error", content)
                if kind == "news":
                    self.posted.take(content)
                    self._rounds[role][-1].append(content)
                else:
                    self._rounds[role].append([])
                    self._returned |= {role} if kind == "returned" else set()
                    if self._merge(pipes):
                        return Ending(self.merged, "done")
            show(self.posted)
        return Ending(self.posted, "time")

    def _deadline(self) -> float:
        return self.posted.deadline + _MOST_LATE_SECONDS * (not self.posted.baseline.begun)

    def _merge(self, pipes: list[Pipe]) -> bool:
        """Send out the rounds that all have ended. True once the work is over."""
        while all(len(rounds) > 1 for rounds in self._rounds):
            posts = [
                (role, news)
                for role, rounds in enumerate(self._rounds)
                for news in rounds.popleft()
                if self.merged.take(news)
            ]
            if self.merged.proven or any(len(self._rounds[n]) == 1 for n in self._returned):
                return True
            for pipe in pipes:
                with contextlib.suppress(OSError):
                    pipe.send(posts)
        return False


class _Turn:
    """Of the roles that share a process, one works at a time: the ready one that is most behind.

    So no work may be counted under a lock. In Python 3.11 every `cached_property` holds one.
    """

    def __init__(self) -> None:
        self._changed, self._taken = threading.Condition(), False
        self._ready: set[tuple[int, int]] = set()

    def take(self, rounds: int, role: int) -> None:
        with self._changed:
            self._ready.add(place := (rounds, role))
            self._changed.wait_for(lambda: not self._taken and place == min(self._ready))
            self._ready.remove(place)
            self._taken = True

    def leave(self) -> None:
        with self._changed:
            self._taken = False
            self._changed.notify_all()

    def offer(self, rounds: int, role: int) -> None:
        with self._changed:
            self.leave()
            self.take(rounds, role)


class _Link:
    """A role offers its turn after each round, so that no long solve keeps the others out."""

    def __init__(self, role: int, pipe: Pipe, turn: _Turn) -> None:
        self._role, self._pipe, self._turn, self._ended = role, pipe, turn, 0
        self.rounds: queue.SimpleQueue[list[tuple[int, News]]] = queue.SimpleQueue()

    def send(self, news: News) -> None:
        self._pipe.send((self._role, "news", news))

    def end_round(self) -> None:
        self._pipe.send((self._role, "round", None))
        self._ended += 1
        self._turn.offer(self._ended, self._role)

    def receive(self) -> list[News]:
        self._turn.leave()
        posts = self.rounds.get()
        self._turn.take(self._ended, self._role)
        return [news for role, news in posts if role != self._role]

    def play(self, role: Role, state: SharedState) -> None:
        state.link = self
        self._turn.take(self._ended, self._role)
        with contextlib.suppress(OSError):
            try:
                role(state)
            except SolverError as error:
                self._pipe.send((self._role, "error", str(error)))
            except Exception:
                self._pipe.send((self._role, "error", traceback.format_exc()))
            else:
                self._pipe.send((self._role, "returned", None))
        self._turn.leave()


def _work(
    roles: dict[int, Role], state: SharedState, pipe: Pipe, inherited: list[Pipe], scratch: str
) -> None:
    """Listen in this thread and solve in others. Leave, with any solver, when the parent does.

    A new thread also gets a HiGHS scheduler of its own, whatever the parent has run before.
    """
    if hasattr(os, "setpgid"):  # a new session would escape the user's `nice`
        os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for other in inherited:
        other.close()
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    threadpool_limits(1)  # NumPy's idle threads would spin on the other workers' cores
    turn = _Turn()
    links = [_Link(number, pipe, turn) for number in roles]
    for link, role in zip(links, roles.values(), strict=True):
        threading.Thread(target=link.play, args=(role, copy.copy(state)), daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            posts = pipe.recv()
            for link in links:
                link.rounds.put(posts)
    shutil.rmtree(scratch, ignore_errors=True)
    _kill_group(os.getpid())
    os._exit(1)


def _kill_group(leader: int | None) -> None:
    if leader is not None and hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)
