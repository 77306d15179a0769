"""A sweep's folder: its definition, and one file for each finished point."""

import json
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..model.errors import OutputError
from ..model.files import read_text, refuse_overwrite, write_text
from .sweep_point import PointResult

_MAX_DEFINITION_BYTES = 2**28
_WAY_OUT = "Choose another --out, or pass --overwrite to start again"


class SweepFolder:
    """Every file is written atomically, so the folder can be resumed after any interruption."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.table, self.dynamics = path / "sweep.csv", path / "dynamics.csv"
        self.table_figure, self.dynamics_figure = path / "sweep.png", path / "dynamics.png"
        self._definition, self._points = path / "sweep.json", path / "points"

    @property
    def outputs(self) -> tuple[Path, ...]:
        return self.table, self.dynamics, self.table_figure, self.dynamics_figure

    def open(self, definition: Mapping[str, Any], *, overwrite: bool) -> None:
        """Begin this sweep, or check that the folder holds the same one."""
        text = json.dumps(definition, indent=1)
        if self._definition.exists() and not overwrite:
            self._require_same(json.loads(text))
            return
        earlier = [*self.outputs, *self._points.glob("point-*.json")]
        refuse_overwrite(*earlier, overwrite=overwrite)
        for path in earlier:
            path.unlink(missing_ok=True)
        write_text(self._definition, text)

    def _require_same(self, definition: Any) -> None:
        try:
            stored = json.loads(read_text(self._definition, _MAX_DEFINITION_BYTES))
        except (json.JSONDecodeError, RecursionError):
            stored = None
        if not isinstance(stored, dict):
            raise OutputError(f"{self._definition}: not the definition of a sweep. {_WAY_OUT}")
        for path, before, now in _differences(stored, definition, ()):
            raise OutputError(
                f"{self.path} holds another sweep: {path} was {reprlib.repr(before)} "
                f"and is now {reprlib.repr(now)}. {_WAY_OUT}"
            )

    def _point(self, index: int) -> Path:
        return self._points / f"point-{index:05}.json"

    def save(self, index: int, result: PointResult) -> None:
        write_text(self._point(index), result.model_dump_json())

    def finished(self, count: int) -> dict[int, PointResult]:
        """The stored points; a damaged file counts as missing."""
        results = {}
        for index in range(count):
            with suppress(ValueError):
                result = PointResult.model_validate_json(read_text(self._point(index)))
                if len(result.maps) == len(result.times_s):
                    results[index] = result
        return results


def _differences(before: Any, now: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(before, list) and isinstance(now, list) and len(before) == len(now):
        before, now = dict(enumerate(before)), dict(enumerate(now))
    if isinstance(before, dict) and isinstance(now, dict):
        # A table counts by its content, which is stored, and not by where its file lies.
        for key in (key for key in {**now, **before} if key != "file"):
            yield from _differences(before.get(key), now.get(key), (*path, str(key)))
    elif before != now:
        yield ".".join(path), before, now
