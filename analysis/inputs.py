"""The files given to the analysis, and whether they may be merged."""

import json
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..model.errors import InputError
from ..model.study import Study
from ..model.table_numbers import DecimalMark
from .count_table import read_count_table
from .measurements import Measurements, Tally
from .recording import Recording
from .results_file import is_recording, read_recording

MOST_FILES = 200

# Two runs do not share this many photon counts above zero, or uncertain tallies, by chance.
_TELLING_SHOTS = 100
_TELLING_ROWS = 20
# What the dynamics do not depend on. The lab is compared by content, not by its path.
_INCIDENTAL: dict[str, Any] = {
    "title": True,
    "lab": True,
    "scale": True,
    "scan": True,
    "options": {"force", "tolerance"},
}


class Source(NamedTuple):
    """One input file."""

    path: Path
    measurements: Measurements
    recording: Recording | None = None
    """None for a table of counts."""
    tallies: tuple[Tally, ...] = ()

    def document(self, name: str) -> Any:
        """The stored JSON document of that name, or None."""
        if self.recording is None or name not in self.recording.documents:
            return None
        try:
            return json.loads(self.recording.documents[name])
        except (ValueError, RecursionError):
            raise InputError(f"{self.path}: its stored {name} is damaged; use a copy") from None

    def study(self) -> Study | None:
        values = self.document("study")
        return values and Study.from_values(values, source=f"{self.path}, stored study")

    @property
    def run_id(self) -> str:
        return self.recording.run_id if self.recording else self.path.name


def read_sources(
    paths: Sequence[Path], *, sheet: str | None = None, decimal: DecimalMark | None = None
) -> tuple[Source, ...]:
    """Read results files, checkpoints and tables, told apart by content, for one analysis."""
    if not 1 <= len(paths) <= MOST_FILES:
        raise InputError(f"{len(paths)} files were given; give 1 to {MOST_FILES}")
    sources = tuple(_read_source(path, sheet, decimal) for path in paths)
    for first, second in combinations(sources, 2):
        _refuse_repeat(first, second)
    recorded = [source for source in sources if source.recording]
    for other in recorded[1:]:
        _refuse_mismatch(recorded[0], other)
    return sources


def _read_source(path: Path, sheet: str | None, decimal: DecimalMark | None) -> Source:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name the file in it, such as {path / 'results.h5'}")
    if not is_recording(path):
        tallies = read_count_table(path, sheet=sheet, decimal=decimal)
        return Source(path, Measurements.from_tallies(tallies, name=path.name), tallies=tallies)
    recording = read_recording(path)
    counts, passes = recording.counts_by_point(), recording.passes_by_point()
    measurements = Measurements.from_photons(recording.labels, counts, passes, name=str(path))
    return Source(path, measurements, recording)


def _refuse_repeat(first: Source, second: Source) -> None:
    """Counting shots twice would shrink the error bars for nothing."""
    one, other = first.recording, second.recording
    if one is None or other is None:
        same, advice = _same_table(first.tallies, second.tallies), "give only one"
    elif one.run_key and one.run_key == other.run_key:
        same, advice = True, "give only the one with more shots"
    else:
        same, advice = _start_alike(one, other), "give it once; dry runs need different seeds"
    if same:
        raise InputError(f"{first.path} and {second.path} hold the same run; {advice}")


def _same_table(one: Sequence[Tally], other: Sequence[Tally]) -> bool:
    """In any order of the rows, or as an earlier save that the other continues."""
    shorter, longer = sorted((one, other), key=len)
    telling = sum(0 < row.up < row.shots for row in shorter) >= _TELLING_ROWS
    return sorted(shorter) == sorted(longer[: len(shorter)] if telling else longer)


def _start_alike(one: Recording, other: Recording) -> bool:
    telling = 0
    for mine, theirs in zip(one.visits, other.visits, strict=False):
        if not np.array_equal(mine.counts, theirs.counts):
            return False
        telling += int(np.count_nonzero(mine.counts))
    return telling >= _TELLING_SHOTS or len(one.visits) == len(other.visits)


def _refuse_mismatch(first: Source, other: Source) -> None:
    assert first.recording and other.recording
    if first.recording.dry_run != other.recording.dry_run:
        dry, real = (first, other) if first.recording.dry_run else (other, first)
        raise InputError(
            f"{dry.path} is a dry run and {real.path} is from a real trap; analyse them one by one"
        )
    mine, theirs = first.study(), other.study()
    if mine and theirs and (difference := study_difference(mine, theirs)):
        raise InputError(
            f"{first.path} and {other.path} are runs of different studies ({difference}); "
            "analyse them one by one"
        )


def study_difference(one: Study, other: Study) -> str:
    """The first field that gives the two studies different dynamics, or "" if none does."""
    mine, theirs = (
        _leaves(
            {**study.model_dump(mode="json", exclude=_INCIDENTAL), "scale": study.target().scale}
        )
        for study in (one, other)
    )
    for field in {**mine, **theirs}:
        values = [leaves.get(field, "nothing") for leaves in (mine, theirs)]
        if values[0] != values[1]:
            return f"{field} is {values[0]} against {values[1]}"
    return ""


def _leaves(values: Any, path: str = "") -> dict[str, Any]:
    if not isinstance(values, dict | list):
        return {path[1:]: values}
    children = values.items() if isinstance(values, dict) else enumerate(values)
    # A table is stored with its content, so where its file once lay does not matter.
    return {
        field: leaf
        for key, child in children
        if key != "file"
        for field, leaf in _leaves(child, f"{path}.{key}").items()
    }
