"""A solve's progress: one line rewritten on a terminal, plain lines in a log."""

from contextlib import suppress
from typing import TextIO

from relight._plan import Progress, relative_gap
from relight._words import percent_up

_LOG_SECONDS = 1.0
_QUIET_SECONDS = 30.0


class ProgressLine:
    """Call it with each state. A log gets a line when something has changed, or after a while."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._terminal = stream, stream.isatty()
        self._shown: Progress | None = None
        self._latest: Progress | None = None

    def __call__(self, now: Progress) -> None:
        self._latest, shown = now, self._shown
        if self._terminal or shown is None or _worth_a_line(shown, now):
            self._show(now)

    def close(self) -> None:
        """Show the last state and end the line."""
        if self._latest and self._latest is not self._shown:
            self._show(self._latest)
        if self._terminal and self._shown:
            self._write("\n")

    def _show(self, now: Progress) -> None:
        self._shown = now
        text = f"{now.seconds:7.1f} s  {_figures(now)}"
        start, end = ("\r", "\x1b[K") if self._terminal else ("", "\n")
        self._write(start + text + end)

    def _write(self, text: str) -> None:
        with suppress(OSError):  # the terminal may be gone, and the plan must still be written
            print(text, end="", file=self._stream, flush=True)


def _worth_a_line(shown: Progress, now: Progress) -> bool:
    first_plan = shown.objective is None and now.objective is not None
    wait = _LOG_SECONDS if _figures(shown) != _figures(now) else _QUIET_SECONDS
    return first_plan or now.seconds - shown.seconds >= wait


def _figures(now: Progress) -> str:
    best, bound = ("-" if x is None else f"{x:,.0f}" for x in (now.objective, now.bound))
    gap = "-"
    if now.objective is not None and now.bound is not None and now.bound >= now.objective / 100:
        gap = percent_up(relative_gap(now.objective, now.bound))
    return f"best {best:>11}  bound {bound:>11}  gap {gap:>7}"
