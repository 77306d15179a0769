"""What was measured, before any statistics: photon counts with references, or tallies."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..model.errors import InputError
from ..model.scan import AXES, PREPARATIONS, Axis, PointLabel, Preparation

MOST_PHOTONS = 100_000
MOST_PASSES = 100_000
MOST_SHOTS = 5 * 10**8


class Tally(NamedTuple):
    """One row of a table of counts: `up` of `shots` outcomes were +1."""

    time_s: float
    prepare: Preparation
    measure: Axis
    shots: int
    up: int


class CountedPoint(NamedTuple):
    """The photons of every finished shot of one point, and the pass in which each was taken."""

    label: PointLabel
    photons: np.ndarray
    passes: np.ndarray


@dataclass(frozen=True, eq=False)
class PhotonRun:
    """A run with raw counts. Its own bright and dark references calibrate its read-out."""

    name: str
    points: tuple[CountedPoint, ...]

    def of_kind(self, kind: str) -> list[CountedPoint]:
        return [point for point in self.points if point.label.kind == kind]


@dataclass(frozen=True, eq=False)
class TallyRun:
    """A run whose shots have already been told apart; its read-out is taken as perfect."""

    name: str
    rows: tuple[Tally, ...]


@dataclass(frozen=True, eq=False)
class Measurements:
    """One or more runs of the same dynamics.

    Times may be uneven, settings missing or repeated, and shots unequal.
    """

    runs: tuple[PhotonRun | TallyRun, ...]

    @classmethod
    def from_photons(
        cls,
        labels: Sequence[PointLabel],
        photons: Sequence[np.ndarray] | np.ndarray,
        passes: Sequence[np.ndarray] | np.ndarray | None = None,
        *,
        name: str = "run",
    ) -> Self:
        """From the photon count and pass number of each finished shot: one array for each label.

        Labels may repeat. Points without shots and calibration points are left out.
        """
        if passes is None:
            passes = [np.zeros(np.size(counts), int) for counts in photons]
        if not len(labels) == len(photons) == len(passes):
            raise InputError(f"{name}: labels, photon counts and pass numbers differ in length")
        points = tuple(
            _checked_point(label, np.ravel(counts), np.ravel(numbers), name)
            for label, counts, numbers in zip(labels, photons, passes, strict=True)
            if np.size(counts) and label.kind != "calibration"
        )
        run = PhotonRun(name, points)
        if not run.of_kind("tomography"):
            raise InputError(f"{name}: no tomography point is finished; run the scan for longer")
        for kind in ("bright", "dark"):
            if not run.of_kind(kind):
                raise InputError(
                    f"{name}: no {kind} reference shots, so photons cannot be read as "
                    "populations; run the scan for longer, or give a table of counts"
                )
        return cls((run,))

    @classmethod
    def from_tallies(cls, rows: Iterable[Tally], *, name: str = "table") -> Self:
        """From rows of a table of counts. Rows of the same setting and time add up."""
        checked = [_checked_tally(Tally(*row), name) for row in rows]
        if not any(row.shots for row in checked):
            raise InputError(f"{name}: no shots; at least one row with shots > 0 is needed")
        return cls((TallyRun(name, tuple(row for row in checked if row.shots)),))

    @classmethod
    def merged(cls, parts: Iterable["Measurements"]) -> Self:
        """All the runs of `parts`; each keeps its own read-out."""
        return cls(tuple(run for part in parts for run in part.runs))

    def times_s(self) -> np.ndarray:
        """The distinct evolution times, rising. Maps of the twin are wanted at these."""
        times = np.unique([time for run in self.runs for time in _times_of(run)])
        return times[np.diff(times, prepend=-np.inf) > _same_time_s(times)]

    def time_indices(self, times_s: Sequence[float]) -> np.ndarray:
        """Where measured times stand in `times_s()`."""
        return np.searchsorted(self.times_s(), times_s, side="right") - 1


def _same_time_s(times_s: np.ndarray) -> float:
    """Times that differ only by the rounding of a unit conversion are one time."""
    return 1e-9 * float(times_s.max(initial=0.0))


def _times_of(run: PhotonRun | TallyRun) -> list[float]:
    if isinstance(run, TallyRun):
        return [row.time_s for row in run.rows]
    return [point.label.time_s for point in run.of_kind("tomography")]


def _checked_point(
    label: PointLabel, photons: np.ndarray, passes: np.ndarray, name: str
) -> CountedPoint:
    if photons.shape != passes.shape:
        raise InputError(f"{name}: every shot needs one photon count and one pass number")
    if not np.all((photons >= 0) & (photons <= MOST_PHOTONS) & (photons == np.round(photons))):
        raise InputError(
            f"{name}: photon counts must be whole numbers from 0 to {MOST_PHOTONS}, found "
            f"{photons.min()} to {photons.max()}; leave out unfinished shots"
        )
    if not 0 <= passes.min() <= passes.max() <= MOST_PASSES:
        raise InputError(f"{name}: pass numbers must lie between 0 and {MOST_PASSES}")
    _check_time(label.time_s, name)
    return CountedPoint(label, photons.astype(np.int32), passes.astype(np.int32))


def _checked_tally(row: Tally, name: str) -> Tally:
    _check_time(row.time_s, name)
    if row.prepare not in PREPARATIONS or row.measure not in AXES:
        raise InputError(
            f'{name}: prepare = "{row.prepare}", measure = "{row.measure}"; use one of '
            f"{', '.join(PREPARATIONS)} and one of {', '.join(AXES)}"
        )
    if not 0 <= row.up <= row.shots <= MOST_SHOTS or row.up % 1 or row.shots % 1:
        raise InputError(
            f"{name}: up = {row.up}, shots = {row.shots}; give whole numbers with "
            f"0 ≤ up ≤ shots ≤ {MOST_SHOTS}"
        )
    return row._replace(time_s=float(row.time_s), shots=int(row.shots), up=int(row.up))


def _check_time(time_s: float, name: str) -> None:
    if not 0 <= time_s < math.inf:
        raise InputError(f"{name}: time = {time_s} s; times must be finite and not negative")
