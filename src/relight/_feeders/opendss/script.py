"""Gather the commands of an OpenDSS script that describe its circuit, and no others.

A script may also write files, open editors, change folder and load libraries, so OpenDSS is never
given the file itself.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from relight._errors import InputError
from relight._feeders.opendss import vocabulary as words
from relight._feeders.opendss.paths import locate, moved
from relight._files import read_text

_MOST_FILES = 10_000
DEFAULT_AMPS = {"normamps": 400, "emergamps": 600}
_STATED = 1e-7  # added to a stated rating to tell it from a default; lines inherit the mark
_PARAMETER = re.compile(
    r"""(?:([^\s,=]+)\s*=\s*)?("[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|[^\s,]+)"""
)
_EMPTY_VALUE = re.compile(
    r"""(?:[^\s,=]+\s*=\s*)?(?:""|''|\(\)|\[\]|\{\})|[^\s,=]+\s*=\s*(?:,|$)"""
)
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^!/]|/(?!/))*""")
_ARRAY_FILE = re.compile(
    r"""(?i)[(\[{"']\s*((?:sng|dbl)?file)\s*=\s*("[^"]*"|'[^']*'|[^\s,]+?)([\s,].*)?[)\]}"']"""
)
_NUMBER = re.compile(r"[-+.\deE]+")

Parameters = list[tuple[str, str]]


@dataclass
class Script:
    """`commands` holds (place, text); `skipped` says in a word or two what was left out."""

    files: list[Path] = field(default_factory=list)
    commands: list[tuple[str, str]] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    skipped: dict[str, None] = field(default_factory=dict)
    unused: dict[str, None] = field(default_factory=dict)  # properties, as class.name
    lacking: dict[str, str] = field(default_factory=dict)  # by shape, why it has no data
    cut_short: list[str] = field(default_factory=list)  # lines that go on after an empty value
    largest_kw: dict[str, float] = field(default_factory=dict)  # that each generator is ever set to
    found_coordinates: Path | None = None
    variables: dict[str, str] = field(default_factory=dict)
    element: str = ""  # the one that `~` continues

    @property
    def kind(self) -> str:
        return self.element.partition(".")[0]


def read_script(source: str) -> Script:
    """Follow a script and its redirects. Without a Buscoords command, look for such a file."""
    script, path = Script(), Path(source)
    _include(script, path, ())
    if not script.coordinates:
        beside = [p for p in path.parent.iterdir() if p.stem.casefold() == "buscoords"]
        if len(beside) == 1:
            script.found_coordinates = beside[0]
            _read_coordinates(script, beside[0])
    return script


def _include(script: Script, path: Path, above: tuple[Path, ...]) -> None:
    if path.resolve() in above or len(above) > 50 or len(script.files) > _MOST_FILES:
        raise InputError(f"{path}: redirects to itself, or too often. Remove that redirect.")
    script.files.append(path)
    folder, in_comment = path.parent, False
    for number, raw in enumerate(read_text(path).rstrip("\x1a").splitlines(), 1):
        if in_comment or raw.lstrip().startswith("/*"):
            in_comment = "*/" not in raw
            continue
        line = re.sub(r"^~", "~ ", _BEFORE_COMMENT.findall(raw)[0].strip())
        if not line.lower().startswith("var "):
            line = re.sub(
                r"@\w+", lambda name: script.variables.get(name[0].lower(), name[0]), line
            )
        line, ignored = _at_empty_value(line)
        script.cut_short += [f"line {number} of {path.name}"] * bool(ignored)
        if not (parameters := _parameters(line)):
            continue
        place = f"{path}: line {number}"
        command = _command(parameters[0], place)
        first = _bare(parameters[1][1]) if parameters[1:] else ""
        if command in words.PLACES:
            _read_coordinates(script, locate(folder, first, place), command == "latlongcoords")
        elif command in words.INCLUDES:
            _include(script, target := locate(folder, first, place), (*above, path.resolve()))
            folder = target.parent if command == "compile" else folder
        elif command == "cd":
            folder = moved(folder, first)
        elif command == "var":
            script.variables |= {name: value for name, value in parameters if name}
        elif command == "setbusxy":
            cells = [dict(parameters).get(key) for key in ("bus", "x", "y")]
            given = cells if all(cells) else [value for _, value in parameters[1:]]
            _place_bus(script, [_bare(cell or "") for cell in given], f"line {number}", path)
        else:
            kept = _kept(script, command, parameters, folder, place)
            script.commands += [(place, text) for text in kept]
            if command == "set" and (data_path := dict(parameters).get("datapath")):
                folder = moved(folder, _bare(data_path))


def _parameters(line: str) -> Parameters:
    return [(name.lower(), value) for name, value in _PARAMETER.findall(line)]


def _at_empty_value(line: str) -> tuple[str, Parameters]:
    """OpenDSS stops reading a line at an empty value. Return what it reads, and what it ignores.

    It also finds one between two commas, and between a closing quote or bracket and a comma that
    stands apart from it.
    """
    end, quoted = 0, False
    for found in _PARAMETER.finditer(line):
        gap = line[end : found.start()]
        if end and (gap.count(",") > 1 or (quoted and "," in gap[1:])):
            return line[:end], _parameters(line[end:])
        if empty := _EMPTY_VALUE.match(line, found.start()):
            return line[:end], _parameters(line[empty.end() :])
        end, quoted = found.end(), _bare(found[2]) != found[2]
    return line, []


def _bare(value: str) -> str:
    return value[1:-1] if value[:1] in "\"'([{" else value


def _spelled_out(word: str, names: tuple[str, ...]) -> str | None:
    """OpenDSS accepts any start of a name."""
    return word if word in names else next((n for n in names if word and n.startswith(word)), None)


def _command(first: tuple[str, str], place: str) -> str:
    name, word = first
    if name:  # such as Line.L1.Length=2
        return "="
    if command := _spelled_out(word.lower(), words.COMMANDS):
        return words.SAME_AS.get(command, command)
    raise InputError(
        f"{place}: the command {word!r:.40} is not supported. Remove it, or run the script in "
        "OpenDSS and import what 'Save Circuit' writes."
    )


def _kept(
    script: Script, command: str, parameters: Parameters, folder: Path, place: str
) -> list[str]:
    """The commands to give OpenDSS for this one."""
    if command in words.IDLE:
        script.skipped[command] = None
        return []
    if command in ("set", "solve"):
        kept = [text for pair in parameters[1:] for text in _option(script, *pair, place)]
        return kept + ["solve"] * (command == "solve")
    if command == "=":
        element, _, name = parameters[0][0].rpartition(".")
        head = [("", "edit"), ("", element)] if element else [("", "more")]
        command, parameters = head[0][1], [*head, (name, parameters[0][1]), *parameters[1:]]
    named = command not in ("more", "m", "~")
    target, properties = parameters[1:][:named], parameters[1:][named:]
    if target and (command in words.EDITS or "." in target[0][1]):
        _select(script, target[0][1])
    if command not in words.EDITS:
        return [_joined(command, parameters[1:])]
    if script.kind == "monitor":
        script.skipped["monitor definitions"] = None
        return []
    _check(script, properties, place)
    return [_joined(command, target + list(_properties(script, properties, folder, place)))]


def _select(script: Script, written: str) -> None:
    name = _bare(written).lower()
    script.element = name if "." in name else f"{script.kind}.{name}"


def _option(script: Script, name: str, value: str, place: str) -> Iterator[str]:
    option = _spelled_out(name, words.OPTIONS)
    if name and not option and "mark" not in name:  # the many options for a plot's markers
        raise InputError(
            f"{place}: the option {name!r:.40} is not supported. Correct or remove it."
        )
    if option in ("type", "class", "element", "object"):
        _select(script, value + "." * (option in ("type", "class")))
    if option == "mode" and not _bare(value).lower().startswith(("s", "da", "y", "du", "t")):
        script.skipped[f"set mode={value}"] = None  # a study of faults, harmonics or the like
        value = "snapshot"
    if option in words.RUN_OPTIONS:
        yield f"set {option}={value}"
    else:
        script.skipped[f"set {name or value}"] = None


def _check(script: Script, properties: Parameters, place: str) -> None:
    """A value without a name goes to the property after the last, which may be a user model."""
    for index, (name, value) in enumerate(properties):
        if name in words.COUNTS and not re.fullmatch(r"[1-9][0-9]?(\.0*)?", _bare(value)):
            raise InputError(
                f"{place}: {name} is {value!r:.40} but must be from 1 to 99. Correct it."
            )
        if script.kind not in words.WITH_PLUG_INS or name == "d" or not _bare(value).strip():
            continue
        leading = index < 7 and not any(name for name, _ in properties[:index])
        harmless = _NUMBER.fullmatch(value) or (leading and _NUMBER.fullmatch(properties[0][1]))
        if _spelled_out(name, words.PLUG_INS) or not (name or harmless):
            raise InputError(
                f"{place}: {name or value!r:.40}: a {script.kind}'s properties must be named, and "
                "none may load a user model. Name or remove it."
            )


def _properties(
    script: Script, properties: Parameters, folder: Path, place: str
) -> Iterator[tuple[str, str]]:
    """Without those that write files, and with the full path of each file that is read."""
    names = [name for name, _ in properties]
    for index, (name, value) in enumerate(properties):
        if len(name) > 3 and (unused := _spelled_out(name, words.UNUSED.get(script.kind, ()))):
            script.unused[f"{script.kind}.{unused}"] = None
        if name.startswith(("deb", "memory")) or _is_idle_action(script, name, value):
            continue
        if len(name) > 4 and _could_be_default(name, amps := _number(value)):
            before = [other for other in names[:index] if other not in DEFAULT_AMPS]
            if before[-2:] == ["linecode", "ratings"] and amps in DEFAULT_AMPS.values():
                continue  # Save Circuit repeats the line code's ratings, stated or not
            value = str(amps + _STATED)
        if script.kind == "generator" and name == "kw":
            kw = max(script.largest_kw.get(script.element, 0.0), _number(value))
            script.largest_kw[script.element] = kw
        try:
            yield name, _with_path(script, name, value, folder, place)
        except InputError as error:
            if script.kind not in words.SHAPES:
                raise
            script.lacking[script.element] = str(error)


def _could_be_default(name: str, amps: float) -> bool:
    """A wire's default emergency rating follows from its normal one, so it may be any number."""
    if "emergamps".startswith(name):
        return amps > 0
    return "normamps".startswith(name) and amps == DEFAULT_AMPS["normamps"]


def _number(value: str) -> float:
    """0 for anything but a plain number."""
    try:
        return float(_bare(value))
    except ValueError:
        return 0.0


def _is_idle_action(script: Script, name: str, value: str) -> bool:
    if script.kind not in (*words.SHAPES, "energymeter") or not "action".startswith(name):
        return False
    return _bare(value)[:1].lower() in ("d", "s", "z") or script.element in script.lacking


def _with_path(script: Script, name: str, value: str, folder: Path, place: str) -> str:
    array = _ARRAY_FILE.fullmatch(value)
    if not array and not (len(name) > 2 and _spelled_out(name, words.DATA_FILES)):
        return value
    script.files.append(path := locate(folder, _bare(array[2] if array else value), place))
    if not array:
        return f'"{path.resolve()}"'
    text = f'{array[1]}="{path.resolve()}"{array[3] or ""}'
    return text.join(next((pair for pair in ("()", "[]") if pair[1] not in text), "{}"))


def _joined(command: str, parameters: Parameters) -> str:
    return " ".join(
        [command, *(f"{name}={value}" if name else value for name, value in parameters)]
    )


def _read_coordinates(script: Script, path: Path, swapped: bool = False) -> None:
    script.files.append(path)
    for number, line in enumerate(read_text(path).rstrip("\x1a").splitlines(), 1):
        cells = [cell.strip('"') for _, cell in _parameters(_BEFORE_COMMENT.findall(line)[0])]
        if cells:
            order = cells[2:0:-1] if swapped else cells[1:3]
            _place_bus(script, [cells[0], *order], f"line {number}", path)


def _place_bus(script: Script, cells: list[str], line: str, path: Path) -> None:
    try:
        x, y = map(float, cells[1:3])
    except ValueError:
        x = y = math.nan
    if math.isfinite(x + y):
        script.coordinates[cells[0].lower()] = x, y
    else:
        script.skipped[f"{line} of {path.name}"] = None
