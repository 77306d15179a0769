"""Reading users' files as they were saved, and writing ours so that nothing is lost."""

import codecs
import os
import re
import tomllib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .errors import InputError, OutputError

MAX_TOML_BYTES = 2**20
MAX_TABLE_BYTES = 64 * 2**20

# UTF-32 first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """A file's content, refused before it is read if it is larger than `max_bytes`."""
    try:
        with path.open("rb") as file:
            content = b"" if path.stat().st_size > max_bytes else file.read(max_bytes + 1)
            if max(path.stat().st_size, len(content)) > max_bytes:
                raise InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB")
            return content
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if content[offset:400:2].count(0) > len(content[:400]) / 3:
            return encoding
    return "utf-8-sig"


def read_text(path: Path, max_bytes: int = MAX_TABLE_BYTES) -> str:
    """Text with plain newlines from UTF-8, UTF-16, UTF-32 or a legacy code page.

    Legacy files are read as Windows-1252. Numbers are the same in every such code page, and a
    misread unit symbol is refused later as unknown.
    """
    content = read_bytes(path, max_bytes)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        # Text pasted from a web page is often spaced with no-break spaces, which nobody can see.
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_toml_hint(text, error)}") from None


def _toml_hint(text: str, error: Exception) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1 if number else -1]
    if "\\" in line:
        return "Write a path with /, or put it in single quotes"
    if re.search(r"=\s*[+-]?\d+,\d", line):
        return "Write numbers with a decimal point and no thousands separator"
    if re.search("twice|overwrite", str(error)):
        return "Give each key and each [section] once; a list of sections is written [[section]]"
    return 'A quantity needs straight quotes, as in "100 kHz"'


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to, which becomes `path` only if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def refuse_overwrite(*paths: Path, overwrite: bool = False) -> None:
    """Call before the work starts: `paths` must be writable, and no result is replaced unasked."""
    for folder in dict.fromkeys(path.parent for path in paths):
        _require_writable(folder)
    for path in paths:
        if path.exists() and not overwrite:
            raise OutputError(f"{path} exists; choose another --out, or pass --overwrite")


def _require_writable(folder: Path) -> None:
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), None)
    if nearest is None:
        raise OutputError(f"{folder} cannot be reached; name another folder")
    if not nearest.is_dir():
        raise OutputError(f"{nearest} is a file; name a folder")
    if not os.access(nearest, os.W_OK):
        raise OutputError(f"{nearest} is read-only; name another folder")
