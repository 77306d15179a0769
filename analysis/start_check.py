"""At t = 0 the map is the identity, so that point shows the errors of preparation and analysis."""

from typing import NamedTuple

import numpy as np

from .agreement import ErrorModel, compare
from .cells import Cells
from .pulses import Pulses

#: Beyond this a pulse is wrong rather than imprecise, and a correction would hide the fault.
LARGEST_CORRECTION = 0.3
_FAILS_BELOW = 1e-3


class StartCheck(NamedTuple):
    """The pulses to analyse with, and the test behind them."""

    pulses: Pulses
    p_value: float | None = None
    """None if t = 0 was not measured."""
    deviation: float = 0.0
    """The largest error of a Bloch component that stands out of the noise."""

    @property
    def failed(self) -> bool:
        return self.p_value is not None and self.p_value < _FAILS_BELOW


def check_start(cells: Cells, nominal: Pulses) -> StartCheck:
    """Keep the nominal pulses unless the counts at t = 0 reject them."""
    if cells.times_s[0] > 0:
        return StartCheck(nominal)
    start = cells.at(slice(1))
    test = compare(ErrorModel(start, nominal, np.eye(4)[None]))
    sigmas = np.nan_to_num(np.abs(test.residuals))
    deviation = np.abs(start.bloch - test.expected)[sigmas >= min(3.0, sigmas.max())].max()
    check = StartCheck(nominal, test.p_value, float(deviation))
    if check.failed and deviation <= LARGEST_CORRECTION:
        return check._replace(pulses=nominal.corrected(start))
    return check
