"""Reading text however it was saved, and writing files atomically."""

import codecs
import os
import re
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from relight._errors import InputError, warn

StrPath = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: StrPath) -> bytes:
    """The file's content, or an InputError that says why it cannot be had."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_FILE_BYTES >> 20} MiB. Trim it.")
    return data


def read_text(path: StrPath) -> str:
    """Decode UTF-8, UTF-16 or UTF-32; any other encoding is guessed, with a warning."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding is not None:
            raise InputError(
                f"{path}: line {line} is not valid text; the file is cut short or is not a text "
                "file. Save it again as UTF-8."
            ) from None
    encoding = _code_page(data)
    warn(
        f"{path}: line {line} is not UTF-8, so the file was read as {encoding}. If names look "
        "garbled, it is in another encoding: save it as UTF-8."
    )
    return data.decode(encoding, errors="replace")


def _code_page(data: bytes) -> str:
    """Western letters beyond ASCII stand among plain ones; Cyrillic and Chinese fill words."""
    words = re.findall(rb"[\xa1-\xff]{4,}|(?<![A-Za-z])[\xa1-\xff]{2,}(?![A-Za-z])", data)
    letters = b"".join(words)
    if 2 * len(letters) <= len(re.findall(rb"[\xa1-\xff]", data)):
        return "Windows-1252"
    try:
        data.decode("gbk")
    except UnicodeDecodeError:
        return "Windows-1251"
    common = sum(first < 0xD8 for first in letters[::2])  # the rest of GBK is rare characters
    capitals = all(0xC0 <= byte <= 0xDF for byte in letters)
    return "GBK" if common > 0.35 * len(letters) and not capitals else "Windows-1251"


def check_writable(path: StrPath) -> None:
    """Refuse an output path before any work is spent on it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"{path}: is a folder. Give the name of a file.")
        if _is_stream(target):
            return
        folder = next(parent for parent in target.resolve().parents if parent.exists())
    except (OSError, RuntimeError) as error:  # RuntimeError: links that go round in a circle
        raise _unwritable(path, error) from None
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written inside {folder}. Choose another place.")


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a scratch path with the same suffix; it replaces `path` if the block succeeds."""
    check_writable(path)
    stream = _is_stream(Path(path))
    target = Path(path) if stream else Path(path).resolve()
    folder = Path(tempfile.gettempdir()) if stream else target.parent
    scratch = folder / f".{secrets.token_hex(6)}.part{Path(path).suffix}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield scratch
        if stream:
            target.write_bytes(scratch.read_bytes())
        else:
            if target.exists():
                scratch.chmod(target.stat().st_mode & 0o777)
            scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if scratch.exists():
            scratch.unlink()


def _is_stream(target: Path) -> bool:
    """A device or a pipe: it is written into, never replaced."""
    return target.exists() and not target.is_file()


def _unwritable(path: StrPath, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"{path}: cannot be written ({reason}). Choose another place.")


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text so that a reader sees the old file or the new one, never a part."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
