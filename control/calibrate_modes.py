"""Calibration of the normal modes' frequencies."""

import numpy as np

from ..analysis.curve_fit import Parameter, fit_curve
from ..compiler.probe import Probe
from ..compiler.settings import Route
from .calibration_bench import Bench, Reading
from .calibration_echo import Echo, parting_for
from .calibration_light import spacing_hz, spin_lamb_dicke

# The first scan finds a mode within this part of its frequency.
_REACH = 0.015
_WEAKEST_LAMB_DICKE = 0.01
# The time between the arms, in units of one arm; each scan's fringes are four times narrower.
_WAITS = (3, 14)
_LONGEST_WAIT_S = 300e-6


def calibrate_modes(bench: Bench) -> None:
    """Every mode that a Raman pair reaches, by force echoes with ever narrower fringes."""
    eta = spin_lamb_dicke(bench.apparatus)
    routes = [
        Route(mode=int(mode), beam_pair=int(eta[:, mode].argmax()))
        for mode in np.flatnonzero(eta.max(axis=0) > _WEAKEST_LAMB_DICKE)
    ]
    arms_s = {route: _arm_s(bench, route) for route in routes}
    # All are found roughly first, because each fit allows for its neighbours.
    errors_hz = {route: _measure(bench, route, arms_s[route], 0.0) for route in routes}
    for route, arm_s in arms_s.items():
        for wait_s in sorted({min(arms * arm_s, _LONGEST_WAIT_S) for arms in _WAITS}):
            errors_hz[route] = _measure(bench, route, arm_s, wait_s / 2)
        mode = bench.apparatus.modes[route.mode]
        bench.readings.append(
            Reading(f"mode {mode.name}", mode.frequency_hz, errors_hz[route], "Hz")
        )


def _arm_s(bench: Bench, route: Route) -> float:
    """Short enough to be seen from as far as the mode may be off, but to miss its neighbours."""
    frequency_hz = bench.apparatus.mode_frequencies_hz[route.mode]
    return round(1.3 / min(_REACH * frequency_hz, spacing_hz(bench.apparatus, route) / 3), 8)


def _measure(bench: Bench, route: Route, arm_s: float, wait_s: float) -> float:
    """Move the lab's value to the central fringe, and return one sigma."""
    apparatus, mode = bench.apparatus, bench.apparatus.modes[route.mode]
    echo = Echo(
        apparatus, route, arm_s, wait_s, parting_for(apparatus, route, 1.5 if wait_s else 3)
    )
    period_hz = 1 / echo.separation_s
    reach_hz = period_hz / 2 if wait_s else 1.3 / arm_s
    offsets_hz = np.linspace(-1, 1, 21 if wait_s else 41) * (
        reach_hz + period_hz * (0.2 if wait_s else 0.8)
    )
    probes = [Probe(offset, echo.steps(mode.frequency_hz + offset)) for offset in offsets_hz]
    moves = np.eye(len(apparatus.modes))[route.mode] if wait_s else 1.0

    def fringes(values: np.ndarray, offsets: np.ndarray, _: np.ndarray) -> np.ndarray:
        shift, depth, contrast = values
        detunings = apparatus.mode_frequencies_hz + shift * moves - mode.frequency_hz
        exponent = echo.exponent(detunings - offsets[:, None], apparatus.doppler_nbar)
        return contrast * np.exp(-depth * exponent)

    parameters = [Parameter(0, period_hz / 10), Parameter(1, 0.3, lowest=0), Parameter(1, 0.1, 0.3)]
    search = np.linspace(-reach_hz, reach_hz, 61)
    fit = fit_curve(bench.scan(probes, shots=200), fringes, parameters, search=search)
    title = f"Mode {mode.name}, arms {echo.separation_s * 1e6:.0f} µs apart"
    bench.judge(fit, title, ("beat note from the expected mode (kHz)", 1e3))
    bench.require(
        fit.values[1] > max(5 * fit.errors[1], 0.1),
        f"{title}: no mode responds within ±{reach_hz / 1e3:.1f} kHz; check the trap frequencies "
        "and the overlap of the Raman beams",
    )
    bench.require_within(fit, title, reach=reach_hz, error=period_hz / 40)
    others = [m for m in bench.lab.measured.modes if (m.axis, m.number) != (mode.axis, mode.number)]
    frequency = f"{(mode.frequency_hz + fit.values[0]) / 1e6:.6f} MHz"
    own = {"axis": mode.axis, "number": mode.number, "frequency": frequency}
    bench.believe({"measured.modes": [*(other.model_dump(mode="json") for other in others), own]})
    return fit.errors[0]
