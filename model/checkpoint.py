"""The checkpoint: a file of JSON lines that only ever grows.

Everything below the imports is copied into each experiment, so it needs only the standard library.
"""

import json
import os
from pathlib import Path
from typing import Any

from .errors import InputError

CHECKPOINT_FORMAT = "ionbath checkpoint"
FORMAT_VERSION = 1


class CheckpointFailure(InputError):
    """The checkpoint cannot be written, as on a full disk."""


def read_checkpoint(path: Path) -> tuple[list[dict[str, Any]], int]:
    """The whole lines, header first, and their size in bytes. A torn last line is left out."""
    entries, size = [], 0
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                break
            if line.strip():
                entries.append(_parse_line(line, f"{path}, line {number}"))
            size += len(line)
    if not entries or entries[0].get("format") != CHECKPOINT_FORMAT:
        raise InputError(f"{path}: not an ionbath checkpoint; check the path")
    check_format_version(entries[0].get("format_version"), str(path))
    return entries, size


def _parse_line(line: bytes, place: str) -> dict[str, Any]:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        entry = None
    if not isinstance(entry, dict):
        raise InputError(
            f"{place}: damaged, or not an ionbath checkpoint. "
            "In a copy, delete this line and those after it to keep the points before"
        )
    return entry


def check_format_version(version: object, name: str) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{name}: format version {version}, but this ionbath knows only version "
            f"{FORMAT_VERSION}; upgrade ionbath"
        )


def start_checkpoint(path: Path, header: dict[str, Any]) -> None:
    if path.exists():
        raise InputError(f"{path} exists; resume it, or name another checkpoint")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path} cannot be made ({error.strerror}); name another") from None
    try:
        append_line(path, {"format": CHECKPOINT_FORMAT, **header})
    except CheckpointFailure:
        path.unlink()
        raise


def resume_checkpoint(path: Path, header: dict[str, Any]) -> list[dict[str, Any]]:
    """The lines of a checkpoint of the same program, which is made ready for more."""
    if not path.is_file():
        raise InputError(f"{path}: no checkpoint to resume; check the path")
    entries, size = read_checkpoint(path)
    earlier = entries[0]
    if earlier.get("fingerprint") != header["fingerprint"]:
        old, new = earlier.get("documents", {}), header["documents"]
        changed = [name for name in ("study", "lab") if old.get(name) != new.get(name)]
        raise InputError(
            f"{path}: cannot resume with a changed {' and '.join(changed) or 'pulse sequence'}; "
            "undo the change, or start a new run"
        )
    if earlier.get("dry_run") != header["dry_run"]:
        raise InputError(f"{path}: a dry run and a real run cannot share a checkpoint")
    os.truncate(path, size)
    return entries


def append_line(path: Path, entry: dict[str, Any]) -> None:
    """Return once the line is on the disk. A failure leaves at worst a torn last line."""
    try:
        with path.open("ab") as file:
            file.write(json.dumps(entry, separators=(",", ":")).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise CheckpointFailure(f"{path} cannot be written ({error.strerror})") from None
