"""YAML read without guessing types, so that `007`, `1.10` and `no` stay as they were written.

Every value comes back as text or None. The settings' own types say which are numbers or flags.
"""

from collections.abc import Container, Mapping
from typing import Any

import yaml

from relight._errors import InputError
from relight._files import StrPath, read_text

MAX_VALUES = 1_000_000  # aliases can blow a short file up without end
NULLS = ("", "~", "null", "Null", "NULL")  # `--config` hands these over as text

_NULL = "tag:yaml.org,2002:null"
_MERGE = "tag:yaml.org,2002:merge"


def read_yaml(path: StrPath) -> dict[str, Any]:
    """The file's keys and values; a key that stands twice in one mapping is refused."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        node = yaml.compose(text, yaml.SafeLoader)
        data = None if node is None else _Reader(path).value(node)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}: {_syntax_problem(error, text)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{path}: line {line} holds a control character. Remove it.") from None
    except RecursionError:
        raise InputError(f"{path}: nests without end. Check its aliases (*name).") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: is empty or holds no `key: value` lines. See config/README.md.")
    return data


def as_written(data: Any, nulls: Container[str] = ()) -> Any:
    """Settings that another program has parsed, turned back into text like those of a file."""
    if isinstance(data, Mapping):
        return {str(key): as_written(value, nulls) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [as_written(value, nulls) for value in data]
    return None if data is None or str(data) in nulls else str(data)


class _Reader:
    def __init__(self, path: StrPath) -> None:
        self.path = path
        self.count = 0

    def value(self, node: yaml.Node) -> Any:
        self.count += 1
        if self.count > MAX_VALUES:
            raise self.error(node, f"the file passes the limit of {MAX_VALUES:,} values. Use fewer")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item) for item in node.value]
        return None if node.tag == _NULL else node.value

    def mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        shared: dict[str, Any] = {}
        own: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(key, "a key must be a plain name. Correct it")
            if key.value in lines:
                where = f"line {lines[key.value]}"
                raise self.error(key, f"the key {key.value!r} already stands on {where}. Keep one")
            lines[key.value] = key.start_mark.line + 1
            if key.tag == _MERGE:
                shared = self.merged(value)
            else:
                own[key.value] = self.value(value)
        return shared | own

    def merged(self, node: yaml.Node) -> dict[str, Any]:
        """What `<<:` brings in; of several mappings, the first wins."""
        parts = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not all(isinstance(part, yaml.MappingNode) for part in parts):
            raise self.error(node, "`<<` needs a mapping. Correct its alias")
        return {key: value for part in reversed(parts) for key, value in self.value(part).items()}

    def error(self, node: yaml.Node, text: str) -> InputError:
        return InputError(f"{self.path}: line {node.start_mark.line + 1}: {text}.")


def _syntax_problem(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    assert mark is not None
    if text[mark.index : mark.index + 1] == "\t":
        fix = "Use spaces in place of the tab."
    elif mark.index >= len(text.rstrip()):
        fix = "The file is cut short, or a bracket or quote is not closed."
    else:
        fix = "Check the indentation, brackets and quotes there and on the line before."
    return (
        f"line {mark.line + 1}, column {mark.column + 1}: not valid YAML ({error.problem}). {fix}"
    )
