"""Compile the inner loop with Numba, and keep the result on disk.

Installing the package does that, through `hatch_build.py`. After a change to these sources, or on
another processor, the first solve that needs it does. Until then the same functions run as plain
Python with the same results: a thousand times slower, but enough for a tiny case.
"""

import hashlib
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

Function = TypeVar("Function", bound=Callable[..., Any])

_SUPPORT = f"{__package__}.numba_support"
_functions: list[tuple[Callable[..., Any], bool]] = []  # each after those that it calls
_lock, _loaded = threading.Lock(), threading.Event()


@dataclass(frozen=True, eq=False)
class Arrays:
    """Fields that are all arrays. Compiled code takes them as one argument."""

    @cached_property
    def _numba_type_(self) -> Any:
        support = import_module(_SUPPORT)
        headers = support.headers(self)
        vars(self).update(headers=headers, address=headers.ctypes.data)
        return support.Pointer(type(self))


def compiled(function: Function) -> Function:
    """Marks a function of the inner loop. It may not allocate arrays, or call itself."""
    _functions.append((function, False))
    return function


def entry(function: Function) -> Function:
    """Marks one that Python calls too, which it must do through the function's module."""
    _functions.append((function, True))
    return function


def is_ready() -> bool:
    """Whether the compiled code is loaded, or can be within about a second."""
    return _loaded.is_set() or (folder() / "complete").exists()


def load() -> None:
    """Replace the functions in their modules by compiled ones.

    Each is saved as soon as it is compiled, so a run that is cut short leaves less for the next.
    """
    with _lock:
        if not _loaded.is_set():
            _load()
            _loaded.set()


def _load() -> None:
    numba: Any = import_module("numba")
    types: dict[type, Any]
    types = {kind: import_module(_SUPPORT).Pointer(kind) for kind in Arrays.__subclasses__()}
    types |= {kind: numba.typeof(kind()) for kind in (int, float, complex, bool)}
    modules = {sys.modules[function.__module__] for function, _ in _functions}
    config, saved = vars(numba.config), is_ready()
    ours = {"CACHE_DIR": str(folder()), "CACHE_LOCATOR_CLASSES": f"{_SUPPORT}.Locator"}
    usual = {name: config[name] for name in ours}
    for function, is_entry in _functions:
        options = {"no_cpython_wrapper": not is_entry, "no_cfunc_wrapper": True, "_nrt": False}
        config.update(ours)
        fast = numba.njit(cache=True, error_model="numpy", **options)(function)
        config.update(usual)
        if is_entry or not saved:  # an entry's saved code holds all that it calls
            hints = [kind for name, kind in get_type_hints(function).items() if name != "return"]
            fast.compile(tuple(types[kind] for kind in hints))
            fast.disable_compile()
        for module in modules:
            if getattr(module, function.__name__, None) is function:
                setattr(module, function.__name__, fast)
    if not saved:
        (folder() / "complete").touch()


@cache
def folder() -> Path:
    """Beside the sources, or else in the user's cache. Its name is a hash of what it rests on."""
    llvm, here = import_module("llvmlite.binding"), Path(__file__).parent
    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    machine = f"{sys.version_info[:2]} {metadata.version('numba')} {processor}".encode()
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    name = hashlib.sha256(machine + sources).hexdigest()[:16]
    for parent in (here / "compiled", Path("~/.cache/relight").expanduser()):
        with suppress(OSError):
            (parent / name).mkdir(parents=True, exist_ok=True)
        if (parent / name / "complete").exists() or os.access(parent / name, os.W_OK):
            return parent / name
    return Path(tempfile.mkdtemp(prefix="relight-"))
