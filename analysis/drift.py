"""Whether a run changed from pass to pass, and whether merged runs belong together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from .cells import Cells
from .measurements import CountedPoint, PhotonRun
from .readout import Readout

FLAG_BELOW = 1e-3
BETWEEN_RUNS = "dynamics against the last run"
_WHAT = {"bright": "bright reference", "dark": "dark reference", "tomography": "dynamics"}


class Drift(NamedTuple):
    """The test that one part of a run stayed the same."""

    run: str
    what: str
    p_value: float

    @property
    def flagged(self) -> bool:
        return self.p_value < FLAG_BELOW


def find_drifts(run: PhotonRun, readout: Readout) -> list[Drift]:
    """One test for each reference and one for the scan, if it was measured in several passes."""
    drifts = []
    for kind, what in _WHAT.items():
        by_setting: dict[tuple[float, str, str], list[CountedPoint]] = defaultdict(list)
        for point in run.of_kind(kind):
            label = point.label
            setting = (label.time_s, label.prepare, label.measure)
            by_setting[setting if kind == "tomography" else (0, "", "")].append(point)
        values = _values_by_count(kind, readout)
        chi2, freedom, repeats = np.sum(
            [_between_passes(points, values) for points in by_setting.values()], axis=0
        )
        if repeats:
            p_value = float(special.chdtrc(freedom, chi2)) if freedom else 1.0
            drifts.append(Drift(run.name, what, p_value))
    return drifts


def compare_runs(cells: Cells, names: Sequence[str]) -> list[Drift]:
    """Each of the first parts of `cells`, which have these names, against the last part."""
    *others, last = (Cells(cells.times_s, (part,)) for part in cells.parts)
    return [
        Drift(name, BETWEEN_RUNS, _p_value_of_difference(run, last, cells.bloch))
        for name, run in zip(names, others, strict=False)
        if np.any((run.shots > 0) & (last.shots > 0))
    ]


def _p_value_of_difference(one: Cells, other: Cells, bloch: np.ndarray) -> float:
    """χ² of the difference, after the two read-outs have moved within their errors."""
    both = (one.shots > 0) & (other.shots > 0)
    sigma = np.sqrt(sum(run.variance(bloch) + run.resolution**2 for run in (one, other)))[both]
    residuals = (one.bloch - other.bloch)[both] / sigma
    shifts = np.concatenate([run.readout_shifts(bloch) for run in (one, other)])[:, both] / sigma
    along = shifts @ residuals
    absorbed = along @ np.linalg.solve(np.eye(len(shifts)) + shifts @ shifts.T, along)
    return float(special.chdtrc(len(sigma), max(residuals @ residuals - absorbed, 0)))


def _values_by_count(kind: str, readout: Readout) -> np.ndarray:
    """What a shot counts as. A reference's photons show a fading beam long before its score."""
    counts = np.arange(3 * readout.model.bright_mean + 5)
    return readout.detector.scores[readout.classify(counts)] if kind == "tomography" else counts


def _between_passes(points: list[CountedPoint], by_count: np.ndarray) -> tuple[float, int, int]:
    """Analysis of variance: χ², its mean under any distribution of the shots, and passes − 1."""
    values = by_count.take(np.concatenate([point.photons for point in points]), mode="clip")
    passes = np.concatenate([point.passes for point in points])
    values = values - values.mean()
    shots, sums = np.bincount(passes), np.bincount(passes, values)
    repeats, scatter = int(np.count_nonzero(shots)) - 1, float(values @ values)
    if scatter < 1e-12:
        return 0.0, 0, repeats
    between = float(sums @ (sums / np.maximum(shots, 1)))
    return between / scatter * (len(values) - 1), repeats, repeats
