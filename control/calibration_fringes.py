"""How fast the spin precesses, from both quadratures of Ramsey or echo fringes."""

from collections.abc import Callable, Sequence

import numpy as np

from ..analysis.curve_fit import Parameter, fit_curve
from ..compiler.probe import Probe, Turn
from ..compiler.pulses import ANALYSING, PREPARING
from ..compiler.sequence import Step
from ..compiler.settings import Channel
from ..model.units import angular
from .calibration_bench import Bench

LONGEST_FRINGES_S = 200e-6
# Both in fringes over the longest time.
_REACH = 30
_USELESS_ERROR = 0.1


def uneven_times_s(longest_s: float = LONGEST_FRINGES_S) -> np.ndarray:
    """Times that leave no alias."""
    return np.round(longest_s * np.linspace(0, 1, 17) ** 1.5, 8)


def precession_hz(
    bench: Bench,
    title: str,
    between: Callable[[float], tuple[Step | Turn, ...]],
    times_s: np.ndarray,
    *,
    expected_hz: float = 0.0,
    reach_hz: float | None = None,
    cooling: Sequence[Channel] = (),
) -> tuple[float, float]:
    """How much faster than expected +x turns towards +y, and one sigma."""
    prepare, longest_s = Turn("prepare", *PREPARING["+x"]), float(times_s.max())
    probes = [
        Probe(
            time_s,
            (prepare, *between(time_s), Turn("analyse", *ANALYSING[axis])),
            series,
            tuple(cooling),
            bench.lab.timing.cooling,
        )
        for time_s in times_s
        for series, axis in enumerate(("x", "y"))
    ]

    def fringes(values: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray:
        offset, phase, contrast, decay, blur = values
        angle = angular((expected_hz + offset) * times - series / 4) + phase
        envelope = np.exp(-decay * times / longest_s - blur * (times / longest_s) ** 2)
        return contrast * envelope * np.cos(angle)

    reach_hz = reach_hz or _REACH / longest_s
    nuisances = [Parameter(0, 0.1, 0.3), Parameter(1, 0.1, 0.1), *[Parameter(0, 0.1, 1.0)] * 2]
    fit = fit_curve(
        bench.scan(probes, shots=300),
        fringes,
        [Parameter(0, 0.1 / longest_s), *nuisances],
        search=np.arange(-reach_hz, reach_hz, 0.1 / longest_s),
    )
    bench.judge(fit, title, ("time (µs)", 1e-6), ("x", "y"))
    bench.require_within(fit, title, reach=reach_hz, error=_USELESS_ERROR / longest_s)
    return fit.values[0], fit.errors[0]
