"""A scenario's `sweep`: one variation of it for each point of a grid of settings."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

from relight._errors import InputError

MAX_POINTS = 1_000

Data = dict[str, Any]


def grid(entry: Data, source: str) -> Iterator[tuple[dict[str, str], Data]]:
    """For each point: its label under each swept key, and the scenario's entry at that point."""
    axes = {key: _axis(values, f"{source}: sweep.{key}") for key, values in entry["sweep"].items()}
    if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"{source}: sweep: has {count:,} points, past the limit of {MAX_POINTS:,}. Use fewer."
        )
    for labels in product(*axes.values()):
        point = {key: value for key, value in entry.items() if key != "sweep"}
        for key, label in zip(axes, labels, strict=True):
            point = _changed(point, key, axes[key][label], f"{source}: sweep.{key}")
        yield dict(zip(axes, labels, strict=True)), point


def _axis(values: Any, place: str) -> Data:
    """Each value by its label. A list of plain values labels itself."""
    if isinstance(values, list) and not any(isinstance(value, dict | list) for value in values):
        values = {"default" if value is None else str(value): value for value in values}
    if not isinstance(values, dict) or not values:
        raise InputError(
            f"{place}: must be a list of numbers or words, such as [0.5, 1, 2]. To sweep lists or "
            "mappings, give each a label, as in {none: [], one: [{id: M1, start: 3}]}."
        )
    return values


def _changed(entry: Data, path: str, value: Any, place: str) -> Data:
    """`path` is a key, `key.field` in a mapping, or `key.id.field` in a list."""
    key, _, rest = path.partition(".")
    inner = entry.get(key, {})
    if key in ("sweep", "extends"):
        raise InputError(f"{place}: cannot be swept. Write a scenario for each value.")
    if not rest:
        return _with(entry, key, value)
    if isinstance(inner, dict):
        return _with(entry, key, _with(inner, rest, value))
    name, _, field = rest.rpartition(".")
    items = inner if isinstance(inner, list) else []
    ids = [item.get("id", item.get("line")) if isinstance(item, dict) else None for item in items]
    if name not in ids:
        known = ", ".join(filter(None, ids)) or "none"
        raise InputError(
            f"{place}: names no entry of the scenario's {key} ({known}). Write {key}.ID.FIELD, or "
            f"sweep {key} as a whole."
        )
    changed = [_with(x, field, value) if i == name else x for i, x in zip(ids, items, strict=True)]
    return _with(entry, key, changed)


def _with(data: Data, key: str, value: Any) -> Data:
    """An empty value removes the key."""
    return {name: item for name, item in (data | {key: value}).items() if item is not None}
