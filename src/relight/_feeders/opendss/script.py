"""Gather the commands of an OpenDSS script that describe its circuit, and no others.

A script may also write files, open editors, change folder and load libraries, so OpenDSS is never
given the file itself.
"""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from relight._errors import InputError
from relight._files import read_text

_MOST_FILES = 10_000
_PARAMETER = re.compile(
    r"""(?:([^\s,=]+)\s*=\s*)?("[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|[^\s,]+)"""
)
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^!/]|/(?!/))*""")

_EDITS = ("new", "edit", "batchedit", "select", "more", "m", "~")
_PASSED = ("clear", "clearall", "open", "close", "enable", "disable", "setkvbase", "makebuslist")
_INCLUDES = ("redirect", "compile")
_PLACES = ("buscoords", "latlongcoords")
_IDLE = (
    *("show", "plot", "export", "save", "dump", "summary", "visualize", "fileedit", "help"),
    *("sample", "reset", "interpolate", "addbusmarker", "clearbusmarkers", "totals", "closedi"),
    *("uuids", "guids", "giscoords", "get", "voltages", "currents", "powers", "losses"),
)
_COMMANDS = (*_EDITS, *_PASSED, *_INCLUDES, *_PLACES, *_IDLE, "set", "solve", "calcvoltagebases")
_OPTIONS = (
    *("voltagebases", "defaultbasefrequency", "basefrequency", "frequency", "earthmodel"),
    *("loadmult", "genmult", "loadmodel", "normvminpu", "normvmaxpu", "controlmode"),
    *("maxiterations", "maxcontroliter", "tolerance", "algorithm"),
)
_SERIES = ("loadshape", "tshape", "priceshape", "growthshape", "spectrum")  # kept by name only
_METERS = ("monitor", "energymeter", "sensor")
_WITH_PLUG_INS = ("generator", "storage", "pvsystem", "capcontrol")
_COUNTS = ("phases", "nphases", "nconds", "windings")  # OpenDSS crashes on wild ones
_PLUG_INS = ("usermodel", "shaftmodel", "dynadll")


@dataclass
class Script:
    """`commands` holds (place, text); `skipped` says in a word or two what was left out."""

    files: list[Path] = field(default_factory=list)
    commands: list[tuple[str, str]] = field(default_factory=list)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    skipped: dict[str, None] = field(default_factory=dict)
    found_coordinates: Path | None = None
    kind: str = ""  # of the element that `~` continues


def read_script(source: str) -> Script:
    """Follow a script and its redirects. Without a Buscoords command, look for such a file."""
    script, path = Script(), Path(source)
    _include(script, path, ())
    if not script.coordinates:
        beside = [p for p in path.parent.iterdir() if p.stem.casefold() == "buscoords"]
        if len(beside) == 1:
            script.found_coordinates = beside[0]
            _read_coordinates(script, beside[0], swapped=False)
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
        if not (parameters := _parameters(line)):
            continue
        place = f"{path}: line {number}"
        command = _command(parameters[0], place)
        if command in (*_INCLUDES, *_PLACES):
            target = _locate(folder, parameters[1][1] if parameters[1:] else "", place)
            if command in _PLACES:
                _read_coordinates(script, target, swapped=command == "latlongcoords")
            else:
                _include(script, target, (*above, path.resolve()))
                folder = target.parent if command == "compile" else folder
        else:
            script.commands += [(place, text) for text in _kept(script, command, parameters, place)]


def _parameters(line: str) -> list[tuple[str, str]]:
    return [(name.lower(), value) for name, value in _PARAMETER.findall(line)]


def _spelled_out(word: str, names: tuple[str, ...]) -> str | None:
    """OpenDSS accepts any start of a name."""
    return word if word in names else next((n for n in names if word and n.startswith(word)), None)


def _command(first: tuple[str, str], place: str) -> str:
    name, word = first
    if name:  # such as Line.L1.Length=2
        return "="
    if command := _spelled_out(word.lower(), _COMMANDS):
        return command
    raise InputError(
        f"{place}: the command {word!r:.40} is not supported. Remove it, or run the script in "
        "OpenDSS and import what 'Save Circuit' writes."
    )


def _kept(script: Script, command: str, parameters: list[tuple[str, str]], place: str) -> list[str]:
    """The commands to give OpenDSS for this one."""
    if command in _IDLE:
        script.skipped[command] = None
        return []
    if command in ("set", "solve"):
        kept = []
        for name, value in parameters[1:]:
            if option := _spelled_out(name, _OPTIONS):
                kept.append(f"set {option}={value}")
            else:
                script.skipped[f"set {name or value}"] = None
        return kept + ["solve"] * (command == "solve")
    if command == "=":
        element, _, name = parameters[0][0].rpartition(".")
        head = [("", "edit"), ("", element)] if element else [("", "more")]
        command, parameters = head[0][1], [*head, (name, parameters[0][1]), *parameters[1:]]
    if command in _EDITS:
        return _edit(script, command, parameters[1:], place)
    return [_joined(command, parameters[1:])]


def _edit(script: Script, command: str, parameters: list[tuple[str, str]], place: str) -> list[str]:
    named = command not in ("more", "m", "~")
    element, properties = parameters[:named], parameters[named:]
    if element and "." in element[0][1]:
        script.kind = element[0][1].strip("\"'([{").partition(".")[0].lower()
    if script.kind in (*_SERIES, *_METERS):
        script.skipped[f"{script.kind} definitions"] = None
        return [_joined(command, element)] * (command == "new" and script.kind in _SERIES)
    for name, value in properties:
        if name in _COUNTS and not re.fullmatch(r"[\"'(\[]?[1-9][0-9]?(\.0*)?[\"')\]]?", value):
            raise InputError(
                f"{place}: {name} is {value!r:.40} but must be from 1 to 99. Correct it."
            )
        if script.kind in _WITH_PLUG_INS and (not name or _spelled_out(name, _PLUG_INS)):
            raise InputError(
                f"{place}: {name or value!r:.40}: a {script.kind}'s properties must be named, and "
                "none may load a user model. Name or remove it."
            )
    quiet = [(name, value) for name, value in properties if not name.startswith("deb")]  # traces
    return [_joined(command, element + quiet)]


def _joined(command: str, parameters: list[tuple[str, str]]) -> str:
    return " ".join(
        [command, *(f"{name}={value}" if name else value for name, value in parameters)]
    )


def _locate(folder: Path, written: str, place: str) -> Path:
    """Scripts come from Windows, where letter case and the kind of slash do not matter."""
    name = written[1:-1] if written[:1] in "\"'([{" else written
    path = folder
    try:
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists() and path.is_dir():
                spellings = part.casefold(), f"{part.casefold()}.dss"
                part = next(
                    (p.name for p in path.iterdir() if p.name.casefold() in spellings), part
                )
            path /= part
        if path.is_file():
            return path
    except (OSError, ValueError):
        pass
    raise InputError(f"{place}: the file {name!r:.200} is not in {folder}. Correct the path.")


def _read_coordinates(script: Script, path: Path, *, swapped: bool) -> None:
    script.files.append(path)
    for number, line in enumerate(read_text(path).rstrip("\x1a").splitlines(), 1):
        cells = [cell.strip('"') for _, cell in _parameters(_BEFORE_COMMENT.findall(line)[0])]
        try:
            x, y = map(float, cells[1:3])
        except ValueError:
            x = y = math.nan
        if math.isfinite(x + y):
            script.coordinates[cells[0].lower()] = (y, x) if swapped else (x, y)
        elif cells:
            script.skipped[f"line {number} of {path.name}"] = None
