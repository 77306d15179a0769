"""The lab file of measured values, which overlays the nominal one."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ..hardware.lab import built_in_labs
from ..model.errors import InputError
from ..model.files import read_toml, write_text

_HEADING = "# Written by ionbath's calibration, which rewrites this file: comments are not kept.\n"
_REHEARSAL = "rehearsed calibration"


class CalibrationFile:
    """`path` laid over the lab `nominal`. If they are one file, it is updated in place."""

    def __init__(self, path: Path, nominal: str | Path, *, rehearsal: bool) -> None:
        self.path, self.plots = path, path.with_name(f"{path.stem}-plots")
        if str(nominal) in built_in_labs():
            self._values: dict[str, Any] = {"base": str(nominal)}
        elif path.exists() and path.samefile(nominal):
            self._values = self._own_values(rehearsal)
        else:
            self._values = {"base": _reference_to(Path(nominal), path.parent)}
        if rehearsal:
            # The name is on every report, so that such values are not mistaken for a real trap's.
            self._values.setdefault("name", f"{Path(nominal).stem}, {_REHEARSAL}")

    def _own_values(self, rehearsal: bool) -> dict[str, Any]:
        values = read_toml(self.path)
        if "base" not in values or not values.get("calibration", {}).get("records"):
            raise InputError(
                f"{self.path} is the nominal lab; write the calibration to another file"
            )
        if rehearsal != values.get("name", "").endswith(_REHEARSAL):
            raise InputError(
                f"{self.path}: values from a real and a virtual trap would mix; use another file"
            )
        return values

    def add(self, changes: Mapping[str, Any]) -> None:
        """Write the file anew with these changes, given by dotted key."""
        if not changes:
            return
        for key, value in changes.items():
            *parents, last = key.split(".")
            table = self._values
            for parent in parents:
                table = table.setdefault(parent, {})
            table[last] = value
        write_text(self.path, _HEADING + tomli_w.dumps(self._values))


def _reference_to(nominal: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(nominal.resolve(), folder.resolve())).as_posix()
    except ValueError:  # Another drive, on Windows.
        return nominal.resolve().as_posix()
