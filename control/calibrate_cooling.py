"""Calibration of EIT cooling: the beams' Rabi frequencies, from the rate, and the n̄ reached."""

import numpy as np
from scipy.optimize import approx_fprime

from ..analysis.curve_fit import CurveFit, Parameter, fit_curve
from ..compiler.cooling_plan import cooling_channels
from ..compiler.probe import Probe
from ..compiler.settings import Route
from ..hardware.apparatus import Apparatus
from ..hardware.damping import mode_damping
from ..model.units import angular
from .calibrate_force import swap_fit
from .calibration_bench import Bench, Reading
from .calibration_echo import Echo, parting_for
from .calibration_light import (
    knob_array,
    route_of_eit,
    spacing_hz,
    typical_coupling_hz,
    typical_layout,
)

# Across the EIT resonance, in the pump's Rabi frequency. The place of the peak gives the pump's
# true strength, and its height the probe's; two settings alone would leave two answers.
_FLANKS = (0.87, 1.0, 1.13)
_DECAYS = np.array([0, 0.5, 1, 1.4, 1.8, 2.2, 2.7, 3.3, 4.2, 6, 9])
_REACH = 0.3


def calibrate_cooling(bench: Bench) -> None:
    """Each EIT pair alone, on the mode that it cools best."""
    for number in range(len(bench.lab.eit)):
        route = route_of_eit(bench.apparatus, number)
        _measure_rates(bench, number, route)
        _measure_nbar(bench, number, route)


def _measure_rates(bench: Bench, number: int, route: Route) -> None:
    """The echo's contrast returns as the mode cools from the Doppler limit."""
    apparatus, title = bench.apparatus, f"eit.{number}, cooling"
    arm_s = round(max(20e-6, 4 / spacing_hz(apparatus, route)), 8)
    echo = Echo(apparatus, route, arm_s, arm_s / 2, parting_for(apparatus, route, 2.5))
    beat_hz = apparatus.mode_frequencies_hz[route.mode] - 0.5 / echo.separation_s
    layouts = [typical_layout(apparatus, route, number, pump=flank) for flank in _FLANKS]
    knobs = np.array([knob_array(layout) for layout in layouts])
    rate_per_s = 2 * angular(mode_damping(apparatus, knobs)[0][:, route.mode].mean())
    probes = [
        Probe(time_s, echo.steps(beat_hz), series, (*cooling_channels(layout, apparatus),), time_s)
        for series, layout in enumerate(layouts)
        for time_s in np.round(_DECAYS / rate_per_s, 7)
    ]

    def contrast(values: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray:
        pump, probe, force, doppler, height = values
        damping_hz, steady = mode_damping(apparatus, knobs * [1, 1 + pump, 1 + probe])
        left = np.exp(-2 * angular(np.maximum(damping_hz[series], 0)) * times[:, None])
        nbar = steady[series] * (1 - left) + doppler * apparatus.doppler_nbar * left
        return height * np.exp(
            -force * echo.exponent(apparatus.mode_frequencies_hz - beat_hz, nbar)
        )

    scales = [Parameter(0, 0.03, lowest=-0.9)] * 2
    nuisances = [Parameter(1, 0.1, 0.5, 0), Parameter(1, 0.1, 0.5, 0), Parameter(1, 0.01, 0.02)]
    curve = bench.scan(probes, shots=3600)
    fit = fit_curve(curve, contrast, scales + nuisances, search=(-0.15, 0, 0.15), starts=3)
    bench.judge(fit, title, ("cooling time (µs)", 1e-6), ("weak", "middle", "strong pump"))
    bench.require_within(fit, title, reach=_REACH, error=0.05)
    bench.require(fit.errors[1] < 0.1, f"{title}: the mode does not cool; check the probe beam")
    bench.readings.append(_damping_reading(apparatus, number, route, knobs[1], fit))
    for index, role in enumerate(("pump", "probe")):
        key, old = f"eit.{number}.{role}", getattr(bench.lab.eit[number], role).rabi_scale
        scale = old * (1 + fit.values[index])
        bench.readings.append(Reading(f"{key} Rabi scale", scale, old * fit.errors[index]))
        bench.believe({f"{key}.rabi_scale": round(float(scale), 5)})


def _damping_reading(
    apparatus: Apparatus, number: int, route: Route, knobs: np.ndarray, fit: CurveFit
) -> Reading:
    """κ at the setting that was meant to be on resonance, as it was played."""

    def damping_hz(changes: np.ndarray) -> float:
        return float(mode_damping(apparatus, knobs * [1, *(1 + changes)])[0][route.mode])

    slopes = np.asarray(approx_fprime(fit.values[:2], damping_hz, 1e-4))
    error_hz = float(np.sqrt(slopes @ fit.covariance[:2, :2] @ slopes))
    return Reading(f"eit.{number} damping", damping_hz(fit.values[:2]), error_hz, "Hz")


def _measure_nbar(bench: Bench, number: int, route: Route) -> None:
    """The steady state, which the lab file can predict but not be told."""
    apparatus, title = bench.apparatus, f"eit.{number}, steady state"
    layout = typical_layout(apparatus, route, number)
    coupling_hz = typical_coupling_hz(apparatus, route) / 4
    fit = swap_fit(bench, title, layout, coupling_hz, swaps=1, times=7, shots=1000)
    bench.require_within(fit, title, reach=0.5, error=0.1)
    nbar, error = fit.values[1], fit.errors[1]
    bench.readings.append(Reading(f"eit.{number} nbar", nbar, error))
    expected = mode_damping(apparatus, knob_array(layout))[1][route.mode]
    if abs(nbar - expected) > 4 * error:
        bench.notes.append(
            f"eit.{number} reaches nbar = {nbar:.3f} ± {error:.3f} where the lab predicts "
            f"{expected:.3f}; look for heating or an impure polarisation"
        )
