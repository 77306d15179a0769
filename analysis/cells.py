"""The counts on the grid of T times, 6 preparations and 3 axes, and their sampling statistics.

Each cell estimates one Bloch component as the mean score of its shots. That estimate is linear
in the counts, so it has no bias and its moments are known exactly.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.errors import InputError
from ..model.scan import AXES, PREPARATIONS
from .measurements import MOST_SHOTS, Measurements, PhotonRun, TallyRun
from .readout import Detector, Readout

#: A 95 % interval reaches this many sigma to either side.
Z_95 = 1.959964


class Counts(NamedTuple):
    """The shots of one read-out by class; `histograms` has shape (T, 6, 3, K)."""

    detector: Detector
    histograms: np.ndarray

    @property
    def shots(self) -> np.ndarray:
        return self.histograms.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class Cells:
    """Arrays over the cells have shape (T, 6, 3) and hold 0 where nothing was measured."""

    times_s: np.ndarray
    parts: tuple[Counts, ...]

    @cached_property
    def shots(self) -> np.ndarray:
        return np.sum([part.shots for part in self.parts], axis=0)

    @cached_property
    def weight(self) -> np.ndarray:
        """The shots, each counted by the efficiency of its read-out."""
        return np.sum([part.detector.efficiency * part.shots for part in self.parts], axis=0)

    @cached_property
    def bloch(self) -> np.ndarray:
        """The unbiased estimates. Noise may take them a little beyond ±1."""
        return _mean_bloch(self.parts)

    @cached_property
    def resolution(self) -> np.ndarray:
        """About how far one shot moves an estimate."""
        return _ratio(2.0, self.shots)

    def at(self, times: np.ndarray | slice) -> "Cells":
        """The cells of some of the times."""
        parts = tuple(Counts(part.detector, part.histograms[times]) for part in self.parts)
        return Cells(self.times_s[times], parts)

    def only(self, wanted: np.ndarray) -> "Cells":
        """As if only the `wanted` cells had been measured."""
        parts = (Counts(part.detector, part.histograms * wanted[..., None]) for part in self.parts)
        return Cells(self.times_s, tuple(parts))

    def variance(self, bloch: np.ndarray | float) -> np.ndarray:
        """Of the estimates, if the true components are `bloch`."""
        up = (1 + np.clip(bloch, -1, 1)) / 2
        total = np.zeros(self.shots.shape)
        for part, step in self._steps():
            bright, dark = part.detector.variances
            total += part.shots * step**2 * (bright + up * (dark - bright) + up * (1 - up))
        return total

    def estimated_variance(self, added_shots: float) -> np.ndarray:
        """With `added_shots` split between the outcomes, so that it is never 0 at the boundary."""
        return self.variance(np.clip(self.bloch, -1, 1) * self.shots / (self.shots + added_shots))

    def cumulants(self, bloch: np.ndarray) -> np.ndarray:
        """Of orders 2, 3, 4 and 6, if the true components are `bloch`; shape (4, T, 6, 3)."""
        up = (1 + np.clip(bloch, -1, 1)) / 2
        total = np.zeros((4, *self.shots.shape))
        for part, step in self._steps():
            chances = part.detector.probabilities(up)
            deviations = (part.detector.scores - up[..., None]) * step[..., None]
            m2, m3, m4, m6 = (np.sum(chances * deviations**n, axis=-1) for n in (2, 3, 4, 6))
            sixth = m6 - 15 * m4 * m2 - 10 * m3**2 + 30 * m2**3
            total += part.shots * np.array([m2, m3, m4 - 3 * m2**2, sixth])
        return total

    def readout_shifts(self, bloch: np.ndarray) -> np.ndarray:
        """How one sigma of each reference moves all the estimates; shape (n, T, 6, 3)."""
        up = (1 + np.clip(bloch, -1, 1)) / 2
        shifts = [
            part.shots * step * sigma * share
            for part, step in self._steps()
            for sigma, share in zip(part.detector.uncertainty, (1 - up, up), strict=True)
            if sigma > 0
        ]
        return np.reshape(shifts, (len(shifts), *self.shots.shape))

    def margins(self) -> np.ndarray:
        """From the estimates down and up to the ends of 95 % intervals; shape (2, T, 6, 3).

        Wilson's score interval with a continuity correction, for shot noise alone.
        """
        low, middle, high = (Z_95**2 * self.variance(value) for value in (-1.0, 0.0, 1.0))
        slope, curvature = (high - low) / 2, 1 + middle - (high + low) / 2
        margins = []
        for side in (-1, 1):
            start = np.clip(self.bloch + side * self.resolution / 2, -1, 1)
            centre = (start + slope / 2) / curvature
            reach = np.sqrt(np.maximum(centre**2 + (middle - start**2) / curvature, 0))
            margins.append(np.maximum(side * (centre - self.bloch) + reach, 0))
        return np.array(margins)

    def halves(self, splits: int, random: np.random.Generator) -> np.ndarray:
        """Estimates from random disjoint halves of each cell's shots; (splits, 2, T, 6, 3)."""
        first = [_draw_half(part, splits, random) for part in self.parts]
        second = [
            Counts(part.detector, part.histograms - half.histograms)
            for part, half in zip(self.parts, first, strict=True)
        ]
        return np.stack([_mean_bloch(first), _mean_bloch(second)], axis=1)

    def _steps(self) -> Iterator[tuple[Counts, np.ndarray]]:
        """Each part, and how far a unit of score in one of its shots moves an estimate."""
        for part in self.parts:
            yield part, _ratio(2 * part.detector.efficiency, self.weight)


def _ratio(numerator: np.ndarray | float, denominator: np.ndarray) -> np.ndarray:
    return numerator / np.where(denominator > 0, denominator, np.inf)


def _mean_bloch(parts: Sequence[Counts]) -> np.ndarray:
    total, weight = np.zeros(()), np.zeros(())
    for part in parts:
        efficiency = part.detector.efficiency
        total = total + efficiency * (part.histograms @ (2 * part.detector.scores - 1))
        weight = weight + efficiency * part.shots
    return _ratio(total, weight)


def _draw_half(part: Counts, splits: int, random: np.random.Generator) -> Counts:
    drawn = np.empty((splits, *part.histograms.shape), np.int64)
    later, wanted = part.shots, np.broadcast_to(part.shots // 2, drawn.shape[:-1])
    for index in range(drawn.shape[-1] - 1):
        here = part.histograms[..., index]
        later = later - here
        drawn[..., index] = random.hypergeometric(here, later, wanted)
        wanted = wanted - drawn[..., index]
    drawn[..., -1] = wanted
    return Counts(part.detector, drawn)


def tabulate(measurements: Measurements, readouts: Sequence[Readout]) -> Cells:
    """Sort all shots into cells; `readouts` are those of the photon runs. Tables come last."""
    photon_runs = [run for run in measurements.runs if isinstance(run, PhotonRun)]
    parts = [
        _photon_counts(measurements, run, readout)
        for run, readout in zip(photon_runs, readouts, strict=True)
    ]
    tables = [run for run in measurements.runs if isinstance(run, TallyRun)]
    if tables:
        parts.append(_tally_counts(measurements, tables))
    return Cells(measurements.times_s(), tuple(parts))


def _empty_histograms(measurements: Measurements, classes: int) -> np.ndarray:
    return np.zeros((len(measurements.times_s()), len(PREPARATIONS), len(AXES), classes), np.int64)


def _photon_counts(measurements: Measurements, run: PhotonRun, readout: Readout) -> Counts:
    points, classes = run.of_kind("tomography"), len(readout.thresholds) + 1
    histograms = _empty_histograms(measurements, classes)
    times = measurements.time_indices([point.label.time_s for point in points])
    for time, (label, photons, _) in zip(times, points, strict=True):
        cell = time, PREPARATIONS.index(label.prepare), AXES.index(label.measure)
        histograms[cell] += np.bincount(readout.classify(photons), minlength=classes)
    return Counts(readout.detector, histograms)


def _tally_counts(measurements: Measurements, tables: Sequence[TallyRun]) -> Counts:
    rows = [row for table in tables for row in table.rows]
    histograms = _empty_histograms(measurements, 2)
    times = measurements.time_indices([row.time_s for row in rows])
    for time, row in zip(times, rows, strict=True):
        cell = time, PREPARATIONS.index(row.prepare), AXES.index(row.measure)
        histograms[cell] += row.shots - row.up, row.up
    if (most := histograms.sum(axis=-1).max()) > MOST_SHOTS:
        raise InputError(
            f"{tables[0].name}: the rows of one setting add up to {most} shots, but at most "
            f"{MOST_SHOTS} can be analysed; check for repeated rows"
        )
    return Counts(Detector.perfect(), histograms)
