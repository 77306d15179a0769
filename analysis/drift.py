"""Whether a run changed from pass to pass."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..model.scan import PointLabel
from .measurements import CountedPoint, PhotonRun
from .readout import Readout

FLAG_BELOW = 1e-3
_WHAT = {"bright": "bright reference", "dark": "dark reference", "tomography": "dynamics"}


class Drift(NamedTuple):
    """The test that one part of a run was the same in every pass."""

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
        by_setting: dict[PointLabel | None, list[CountedPoint]] = defaultdict(list)
        for point in run.of_kind(kind):
            by_setting[point.label if kind == "tomography" else None].append(point)
        tests = [_between_passes(points, readout) for points in by_setting.values()]
        chi2, freedom = np.sum(tests, axis=0)
        if any(len(np.unique(_joined(p.passes for p in ps))) > 1 for ps in by_setting.values()):
            p_value = float(special.chdtrc(freedom, chi2)) if freedom else 1.0
            drifts.append(Drift(run.name, what, p_value))
    return drifts


def _joined(arrays: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate(list(arrays))


def _between_passes(points: list[CountedPoint], readout: Readout) -> tuple[float, int]:
    """Analysis of variance: χ² has the mean `passes − 1` under any distribution of the shots."""
    photons = _joined(point.photons for point in points)
    if points[0].label.kind == "tomography":
        values = readout.detector.scores[readout.classify(photons)]
    else:
        # The counts themselves show a fading beam long before a shot is misread.
        values = np.minimum(photons, 3 * readout.model.bright_mean + 5)
    if np.ptp(values) == 0:
        return 0.0, 0
    passes = np.unique(_joined(point.passes for point in points), return_inverse=True)[1]
    shots, sums = np.bincount(passes), np.bincount(passes, values - values.mean())
    return float(np.sum(sums**2 / shots) / values.var(ddof=1)), len(shots) - 1
