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
            if entry := _parse_line(line):
                entries.append(entry)
            elif not line.endswith(b"\n"):
                break
            elif line.strip():
                raise InputError(
                    f"{path}, line {number}: damaged, or not an ionbath checkpoint. "
                    "In a copy, delete this line and those after it to keep the points before"
                )
            size += len(line)
    if not entries or entries[0].get("format") != CHECKPOINT_FORMAT:
        raise InputError(f"{path}: not an ionbath checkpoint; check the path")
    check_format_version(entries[0].get("format_version"), str(path))
    return entries, size


def _parse_line(line: bytes) -> dict[str, Any] | None:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return entry if isinstance(entry, dict) else None


def check_format_version(version: object, name: str) -> None:
    if version != FORMAT_VERSION:
        shown = f'"{version}"' if isinstance(version, str) else version
        raise InputError(
            f"{name}: format version {shown}, but this ionbath knows only version "
            f"{FORMAT_VERSION}; upgrade ionbath"
        )


class Checkpoint:
    """The one writer of a checkpoint file."""

    def __init__(self, path: Path) -> None:
        self.path, self._size = path, 0

    def start(self, header: dict[str, Any]) -> None:
        if self.path.exists():
            raise InputError(f"{self.path} exists; resume it, or name another checkpoint")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be made ({error.strerror}); name another"
            ) from None
        try:
            self.append({"format": CHECKPOINT_FORMAT, **header})
        except CheckpointFailure:
            self.path.unlink()
            raise

    def resume(self, header: dict[str, Any]) -> list[dict[str, Any]]:
        """The lines so far, if they are of the same program."""
        if not self.path.is_file():
            raise InputError(f"{self.path}: no checkpoint to resume; check the path")
        entries, size = read_checkpoint(self.path)
        self._check_same_run(entries[0], header)
        with self.path.open("r+b") as file:
            file.truncate(size)
            file.seek(size - 1)
            if file.read(1) != b"\n":
                file.write(b"\n")
            self._size = file.tell()
        return entries

    def append(self, entry: dict[str, Any]) -> None:
        """Return once the line is on the disk. A failure leaves at worst a torn last line."""
        line = json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        try:
            with self.path.open("r+b") as file:
                if file.seek(0, os.SEEK_END) != self._size:
                    raise CheckpointFailure(f"{self.path} has another writer; let that run end")
                file.write(line)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise CheckpointFailure(
                f"{self.path} cannot be written ({error.strerror}); see to the disk"
            ) from None
        self._size += len(line)

    def _check_same_run(self, earlier: dict[str, Any], header: dict[str, Any]) -> None:
        if earlier.get("fingerprint") != header["fingerprint"]:
            old, new = earlier.get("documents", {}), header["documents"]
            changed = " and ".join(key for key in ("study", "lab") if old.get(key) != new.get(key))
            raise InputError(
                f"{self.path}: cannot resume with a changed {changed or 'pulse sequence'}; "
                "undo the change, or start a new run"
            )
        if earlier.get("dry_run") != header["dry_run"]:
            raise InputError(f"{self.path}: a dry run and a real run cannot share a checkpoint")
