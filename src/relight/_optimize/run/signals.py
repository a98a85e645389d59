"""Let a signal end the search, and let none keep its best plan from being written."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

asked_to_stop = threading.Event()


@contextmanager
def stopping_on(*names: str) -> Iterator[None]:
    """Within it these signals only set `asked_to_stop`. One that is ignored or handled stays so."""
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    usual = {number: signal.getsignal(number) for number in numbers}
    taken = [n for n in numbers if usual[n] in (signal.SIG_DFL, signal.default_int_handler)]
    taken *= threading.current_thread() is threading.main_thread()
    for number in taken:
        signal.signal(number, lambda *_: asked_to_stop.set())
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, usual[number])
        if taken:
            asked_to_stop.clear()
