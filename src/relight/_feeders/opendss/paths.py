"""Find the files and folders that a script names."""

from contextlib import suppress
from pathlib import Path

from relight._errors import InputError


def _find(folder: Path, name: str) -> Path:
    """Scripts come from Windows, where letter case and the kind of slash do not matter."""
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not (path / part).exists() and path.is_dir():
            spellings = part.casefold(), f"{part.casefold()}.dss"
            found = sorted(p.name for p in path.iterdir() if p.name.casefold() in spellings)
            part = found[0] if found else part
        path /= part
    return path


def locate(folder: Path, name: str, place: str) -> Path:
    """The file, or an error for the line at `place`."""
    with suppress(OSError, ValueError):
        if (path := _find(folder, name)).is_file():
            return path
    raise InputError(f"{place}: the file {name!r:.200} is not in {folder}. Correct the path.")


def moved(folder: Path, name: str) -> Path:
    """A script often names a folder that only its author's computer had."""
    with suppress(OSError, ValueError):
        if (path := _find(folder, name)).is_dir():
            return path
    return folder
