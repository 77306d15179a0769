"""The quick look during a run: ⟨σz⟩ and the trace distance from running sums of photons."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.scan import AXES, PointLabel

_PAIR = ("+z", "-z")


class Curves(NamedTuple):
    """For the ion prepared in |↑⟩, and its distance from the one prepared in |↓⟩.

    Each has shape (times,), with NaN where nothing is known yet. Errors are one sigma.
    """

    time_s: np.ndarray
    sigma_z: np.ndarray
    sigma_z_error: np.ndarray
    trace_distance: np.ndarray
    trace_distance_error: np.ndarray


def predicted_curves(times_s: np.ndarray, maps: np.ndarray) -> Curves:
    """⟨σz⟩ = R_z0 + R_zz and D = |R_·z| from maps of shape (times, 4, 4)."""
    exact = np.zeros(len(times_s))
    distance = np.linalg.norm(maps[:, 1:, 3], axis=1)
    return Curves(times_s, maps[:, 3, 0] + maps[:, 3, 3], exact, distance, exact)


class LiveEstimate:
    """⟨σ⟩ = 2(b − m)/(b − d) − 1 from the mean photons m of a point and b, d of the references.

    It needs no threshold and no fit. Unlike the report, it leaves pulse errors and the upward
    noise bias of a distance uncorrected.
    """

    def __init__(self, labels: Sequence[PointLabel]) -> None:
        times = sorted({label.time_s for label in labels if label.kind == "tomography"})
        index = {time_s: position for position, time_s in enumerate(times)}
        self._times_s = np.array(times)
        # The last axis holds the number of shots, the sum of photons and of their squares.
        self._pair = np.zeros((len(times), len(_PAIR), len(AXES), 3))
        self._references = {"bright": np.zeros(3), "dark": np.zeros(3)}
        self._sums = [
            self._pair[index[label.time_s], _PAIR.index(label.prepare), AXES.index(label.measure)]
            if label.kind == "tomography" and label.prepare in _PAIR
            else self._references.get(label.kind, np.zeros(3))
            for label in labels
        ]

    def add(self, point: int, counts: Sequence[int] | np.ndarray) -> None:
        photons = np.asarray(counts, dtype=float)
        self._sums[point] += np.array([len(photons), photons.sum(), photons @ photons])

    def curves(self) -> Curves:
        with np.errstate(divide="ignore", invalid="ignore"):
            bloch, variance = self._bloch_vectors()
            half = (bloch[:, 0] - bloch[:, 1]) / 2
            distance = np.linalg.norm(half, axis=1)
            spread = np.sqrt((half**2 * variance.sum(axis=1) / 4).sum(axis=1)) / distance
        return Curves(self._times_s, bloch[:, 0, 2], np.sqrt(variance[:, 0, 2]), distance, spread)

    def _bloch_vectors(self) -> tuple[np.ndarray, np.ndarray]:
        """Components and their variances, each of shape (times, pair, axes)."""
        mean, variance = _mean_and_its_variance(self._pair)
        bright, bright_variance = _mean_and_its_variance(self._references["bright"])
        dark, dark_variance = _mean_and_its_variance(self._references["dark"])
        contrast = bright - dark if bright > dark else np.nan
        up = (bright - mean) / contrast
        variance = variance + (1 - up) ** 2 * bright_variance + up**2 * dark_variance
        return 2 * up - 1, 4 * variance / contrast**2


def _mean_and_its_variance(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    shots, total, squares = np.moveaxis(sums, -1, 0)
    mean = total / shots
    return mean, np.maximum(squares / shots - mean**2, 0) / (shots - 1)
