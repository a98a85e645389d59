"""Load a pandapower network from JSON or by an example's name, and solve it there."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from relight._errors import InputError
from relight._feeders.network import optional_library
from relight._records import read_json

_EXAMPLES = {
    "mv_oberrhein": ("mv_oberrhein", {}),
    "mv_oberrhein_generation": ("mv_oberrhein", {"scenario": "generation"}),
    "cigre_mv": ("create_cigre_network_mv", {}),
    "cigre_mv_der": ("create_cigre_network_mv", {"with_der": "all"}),
}
_FRAME_OPTIONS = ("orient", "dtype", "index_name", "column_name")


@contextmanager
def quietly() -> Iterator[None]:
    """Keep pandapower's advice on speed and deprecations from the user."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            for category in (DeprecationWarning, FutureWarning, RuntimeWarning):
                warnings.simplefilter("ignore", category)
            yield
    finally:
        logger.setLevel(level)


def load_example(source: str) -> Any:
    """Such as "pandapower:mv_oberrhein"."""
    name = source.partition(":")[2]
    if name not in _EXAMPLES:
        raise InputError(f"{source}: there is no such example. Try {', '.join(_EXAMPLES)}.")
    function, options = _EXAMPLES[name]
    return getattr(optional_library("pandapower.networks", "pandapower", source), function)(
        **options
    )


def load_file(source: str) -> Any:
    """Only tables and plain values reach pandapower, which would import any module a file names."""
    data = read_json(source)
    if not isinstance(data, dict) or data.get("_class") != "pandapowerNet":
        case = isinstance(data, dict) and data.get("format") == "case/1"
        problem = "is a case already" if case else "is not a pandapower network"
        raise InputError(f"{source}: {problem}. Give a file that pandapower.to_json wrote.")
    library = optional_library("pandapower", "pandapower", source)
    try:
        parts = data["_object"]
        parts = json.loads(parts) if isinstance(parts, str) else parts
        plain = {k: kept for k, part in parts.items() if (kept := _part(part)) is not None}
        net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": plain}
        return library.from_json_string(json.dumps(net), convert=True)
    except Exception as error:  # pandapower raises whatever a damaged file runs into
        raise InputError(
            f"{source}: pandapower {library.__version__} cannot read it ({error}). Save it again "
            "with pandapower.to_json."
        ) from None


def solve(net: Any, source: str) -> bool:
    """Whether pandapower's own power flow gives results to compare with."""
    try:
        optional_library("pandapower", "pandapower", source).runpp(net, numba=False)
    except Exception:  # the import does not depend on it
        return False
    return True


def _part(part: Any) -> Any:
    if not isinstance(part, dict) or part.get("_class") != "DataFrame":
        return _plain(part)
    options = {key: _plain(part[key]) for key in _FRAME_OPTIONS if key in part}
    cells = json.dumps(_plain(json.loads(part["_object"])))
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "_object": cells, **options}


def _plain(value: Any) -> Any:
    """The value without the Python objects inside it."""
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value:
        return {key: _plain(item) for key, item in value.items()}
    return value["_object"] if isinstance(value.get("_object"), int | float) else None
