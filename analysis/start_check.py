"""At t = 0 the map is the identity, so that point shows the errors of preparation and analysis."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .agreement import Agreement, ErrorModel, compare
from .cells import Cells, Counts
from .pulses import IDEAL_STATES, Pulses
from .readout import Detector

#: Beyond this a pulse is wrong rather than imprecise, and a correction would hide the fault.
LARGEST_CORRECTION = 0.3
_FAILS_BELOW = 1e-3
_TILTED_BELOW = 0.2


class StartCheck(NamedTuple):
    """The cells and pulses to analyse, and the test behind them."""

    cells: Cells
    pulses: Pulses
    p_value: float | None = None
    """None if t = 0 was not measured."""
    deviation: float = 0.0
    """The error of the Bloch component that stands out of the noise most."""
    table_errors: tuple[float, float] | None = None
    """How often a table misreads −1 and +1, if t = 0 shows that it does."""

    @property
    def failed(self) -> bool:
        return self.p_value is not None and self.p_value < _FAILS_BELOW


def check_start(cells: Cells, nominal: Pulses) -> StartCheck:
    """Keep a table's perfect read-out and the nominal pulses, unless t = 0 rejects them."""
    if cells.times_s[0] > 0:
        return StartCheck(cells, nominal)
    check, test = _tested(cells, nominal)
    if check.failed and (detector := _table_detector(cells.parts[-1])):
        parts = (*cells.parts[:-1], cells.parts[-1]._replace(detector=detector))
        check, test = _tested(Cells(cells.times_s, parts), nominal)
        bright, dark = detector.classes
        check = check._replace(table_errors=(float(bright[1]), float(dark[0])))
    if not check.failed:
        return check
    return check._replace(pulses=_corrected(check.cells.at(slice(1)), nominal, test))


def _tested(cells: Cells, pulses: Pulses) -> tuple[StartCheck, Agreement]:
    test = compare(ErrorModel(cells.at(slice(1)), pulses, np.eye(4)[None]))
    worst = np.nanargmax(np.abs(test.residuals))
    deviation = abs(float((cells.bloch[0] - test.expected).flat[worst]))
    return StartCheck(cells, pulses, test.p_value, deviation), test


def _table_detector(counts: Counts) -> Detector | None:
    """The settings whose outcome at t = 0 is certain serve a table as its references."""
    if np.isfinite(counts.detector.reference_shots).any():
        return None
    seen = np.array(
        [counts.histograms[0][IDEAL_STATES[:, 1:] == sign].sum(axis=0) for sign in (-1, 1)]
    )
    shots = seen.sum(axis=1)
    classes = (seen + 0.5) / (shots[:, None] + 1)
    misread = seen[0, 1] + seen[1, 0] > 0
    if misread and max(classes[0, 1], classes[1, 0]) <= LARGEST_CORRECTION / 2:
        return Detector(classes, shots.astype(float))
    return None


def _corrected(start: Cells, nominal: Pulses, test: Agreement) -> Pulses:
    sigmas, deviations = np.nan_to_num(test.residuals[0]), (start.bloch - test.expected)[0]
    beyond_noise = np.abs(deviations) * (1 - 3 / np.maximum(np.abs(sigmas), 3))
    if beyond_noise.max() > LARGEST_CORRECTION:
        return nominal
    # Lost contrast is seen far sooner than a tilt, and is no reason to copy the noise of the rest.
    measured, across = start.shots[0] > 0, IDEAL_STATES[:, 1:] == 0
    tilts = sigmas[measured & across]
    tilted = len(tilts) > 0 and special.chdtrc(len(tilts), tilts @ tilts) < _TILTED_BELOW
    return nominal.corrected(start, measured & (~across | tilted))
