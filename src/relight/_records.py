"""Frozen, strictly typed records, and their way to and from JSON files."""

import difflib
import gc
import json
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from relight._errors import InputError
from relight._files import StrPath, read_text, write_text

_MOST_PROBLEMS = 10
_MOST_SHOWN = 6  # entries of a list in a record's repr


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _encodable(text: str) -> str:
    if not text.isascii() and any("\ud800" <= char <= "\udfff" for char in text):
        raise ValueError(f"{text!r:.60} holds half of a Unicode character. Remove it.")
    return text


Whole = Annotated[int, BeforeValidator(_whole)]  # many programs write 7 as 7.0
Text = Annotated[str, AfterValidator(_encodable)]


class _Counted(int):
    def __repr__(self) -> str:
        return f"<{self:,} {'entry' if self == 1 else 'entries'}>"


class Record(BaseModel):
    """Refuses unknown fields, NaN and infinity, and numbers written as text."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True
    )

    def __init__(self, /, **fields: Any) -> None:
        """`from` and `class` are keywords, so fields may be named as attributes too."""
        super().__init__(**self._as_in_file(fields))

    # Tells pydantic to read files without this constructor, so they keep one name for each field.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def _as_in_file(cls, fields: dict[str, Any]) -> dict[str, Any]:
        aliases = {name: field.alias for name, field in cls.model_fields.items()}
        return {aliases.get(name) or name: value for name, value in fields.items()}

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """The fields that are not at their default. A long list or mapping is only counted."""
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if value != field.default:
                sized = isinstance(value, list | dict)
                long = sized and (len(value) > _MOST_SHOWN or len(repr(value)) > 10 * _MOST_SHOWN)
                yield name, _Counted(len(value)) if long else value

    def __str__(self) -> str:
        return repr(self)

    def to_dict(self) -> dict[str, Any]:
        """Plain data as the file holds it; optional fields at their default are left out."""
        return self.model_dump(mode="json", by_alias=True, exclude_defaults=True)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some fields changed, named as in the file or as attributes."""
        data = self.to_dict() | self._as_in_file(changes)
        return parse_record(type(self), data, type(self).__name__.lower())

    def save(self, path: StrPath) -> None:
        """Write the record as UTF-8 JSON, atomically."""
        write_text(path, json.dumps(self.to_dict(), indent=1, ensure_ascii=False) + "\n")


R = TypeVar("R", bound=Record)


def parse_record(kind: type[R], data: Any, source: StrPath) -> R:
    """Check plain data against a record type; errors name `source`, the place and the fix."""
    collecting = gc.isenabled()
    gc.disable()  # or it would sweep a large case's objects over and over, and free none
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        found = error.errors(include_url=False)
    finally:
        if collecting:
            gc.enable()
    first = found[:_MOST_PROBLEMS]
    problems = [line for item in first for line in _describe(item, found, data).splitlines()]
    lines = [f"{source}: {problem}" for problem in problems[:_MOST_PROBLEMS]]
    if more := len(problems) - len(lines) + len(found) - len(first):
        lines.append(f"... and {more} more.")
    raise InputError("\n".join(lines))


def load_record(kind: type[R], path: StrPath, expected_format: str) -> R:
    """Read a JSON file whose `format` field must be `expected_format`."""
    data = read_json(path)
    found = data.get("format") if isinstance(data, dict) else None
    if found != expected_format:
        raise InputError(
            f"{path}: format is {found!r} but must be {expected_format!r}. Check that this is "
            "the right file, and that a newer Relight did not write it."
        )
    return parse_record(kind, data, path)


def read_json(path: StrPath) -> Any:
    """Parse a JSON file, refusing a key that stands twice in one object."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        data = dict(pairs)
        if len(data) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            owner = f"the entry with id {data['id']!r}" if "id" in data else "one object"
            raise InputError(f"{path}: the key {key!r} stands twice in {owner}. Keep one.")
        return data

    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        cut = _is_cut_short(text, error)
        fix = "The file is empty or cut short; copy it again." if cut else "Correct the JSON there."
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: {place}: not valid JSON ({error.msg}). {fix}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: holds nesting or a number too large to read. Check that this is the "
            "right file."
        ) from None


def _is_cut_short(text: str, error: json.JSONDecodeError) -> bool:
    """Whether an object was begun, and no more than the start of one value follows the error."""
    if error.msg == "Extra data" or text.lstrip()[:1] not in ("", "{"):
        return False
    rest = text[error.pos :].strip()
    return error.msg.startswith("Unterminated") or not any(mark in rest for mark in ",]}\n")


def _describe(item: Any, everything: list[Any], data: Any) -> str:
    place = _place(item["loc"], data)
    if item["type"] == "too_short":
        return f"{place}: is empty. Give at least one entry."
    if item["type"] == "extra_forbidden":
        missing = [
            str(other["loc"][-1])
            for other in everything
            if other["type"] == "missing" and other["loc"][:-1] == item["loc"][:-1]
        ]
        near = difflib.get_close_matches(str(item["loc"][-1]), missing, n=1)
        fix = f"Did you mean {near[0]!r}?" if near else "Remove it or correct its spelling."
        return f"{place}: unknown field. {fix}"
    if item["type"] == "missing":
        return f"{place}: is missing. Add it."
    if item["type"] == "value_error":
        return f"{place}{': ' if place else ''}{item['ctx']['error']}"
    if item["type"] == "too_long":
        size, limit = item["ctx"]["actual_length"], item["ctx"]["max_length"]
        return f"{place}: has {size or 'too many'} entries, past the limit of {limit}. Use fewer."
    wanted = "Input should be an object" if item["type"] == "model_type" else item["msg"]
    return f"{place or 'the top level'}: is {item['input']!r:.60}. {wanted}."


def _place(location: tuple[int | str, ...], data: Any) -> str:
    """Such as `lines[3] (id '4-5').r_ohm`."""
    text = ""
    for key in location:
        try:
            data = data[key]
        except (KeyError, IndexError, TypeError):
            data = None
        if isinstance(key, int):
            label = f" (id {data['id']!r})" if isinstance(data, dict) and "id" in data else ""
            text += f"[{key}]{label}"
        else:
            text += f".{key}" if text else key
    return text
