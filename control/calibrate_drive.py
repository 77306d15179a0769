"""Calibration of the drive: its Rabi frequency against the DDS amplitude."""

import numpy as np
from scipy import optimize, special

from ..analysis.calibration_figure import Panel, Trace
from ..analysis.curve_fit import Curve, Parameter, fit_curve, misfit
from ..compiler.probe import Probe
from ..hardware.dds import asf_to_amplitude
from ..model.units import angular
from .calibrate_qubit import rabi_pulse
from .calibration_bench import Bench, Reading

_FIELDS = (0.12, 0.27, 0.5, 0.7, 0.9)
_PERIODS = 12
_REACH = 0.4


def calibrate_drive(bench: Bench) -> None:
    """Rabi flops at five amplitudes, and the saturation law through their frequencies."""
    apparatus = bench.apparatus
    expected_hz = apparatus.largest_drive_hz * np.array(_FIELDS)
    periods = _PERIODS * np.linspace(0.04, 1, 25) ** 1.5
    probes = [
        Probe(time_s, (rabi_pulse(apparatus, rabi_hz, time_s),), series)
        for series, rabi_hz in enumerate(expected_hz)
        for time_s in np.round(periods / rabi_hz, 9)
    ]
    curve = bench.scan(probes, shots=300)
    # Until now the dark reference's π pulse may be too short or too long.
    curve = curve._replace(level_errors=curve.level_errors + np.array([0, 0.1]))
    found = [_rabi_hz(bench, curve.only(n), rabi_hz) for n, rabi_hz in enumerate(expected_hz)]
    writes = (rabi_pulse(apparatus, rabi_hz, 0).writes[0] for rabi_hz in expected_hz)
    _fit_law(bench, np.array([asf_to_amplitude(w.asf) for w in writes]), *np.transpose(found))


def _rabi_hz(bench: Bench, curve: Curve, expected_hz: float) -> tuple[float, float]:
    def flops(values: np.ndarray, times: np.ndarray, _: np.ndarray) -> np.ndarray:
        periods = expected_hz * times
        return -np.cos(angular((1 + values[0]) * periods)) * np.exp(-values[1] * periods / _PERIODS)

    parameters = [Parameter(0, 0.01), Parameter(0, 0.1, 0.5)]
    fit = fit_curve(curve, flops, parameters, search=np.arange(-_REACH, _REACH, 0.1 / _PERIODS))
    title = f"Rabi flops near {expected_hz / 1e3:.0f} kHz"
    bench.judge(fit, title, ("time (µs)", 1e-6))
    bench.require_within(fit, title, reach=_REACH, error=0.01)
    return expected_hz * (1 + fit.values[0]), expected_hz * fit.errors[0]


def _law(amplitudes: np.ndarray, full_hz: float, bend: float = 0.0) -> np.ndarray:
    """tanh(amplitude/saturation) with bend = 1/saturation², which is regular at a straight line."""
    root = np.sqrt(complex(bend or 1e-12))
    return full_hz * (np.tanh(root * amplitudes) / np.tanh(root)).real


def _fit_law(bench: Bench, amplitudes: np.ndarray, rabi_hz: np.ndarray, errors: np.ndarray) -> None:
    options = {"sigma": errors, "absolute_sigma": True}
    full_hz = rabi_hz[-1] / amplitudes[-1]
    values, covariance = optimize.curve_fit(_law, amplitudes, rabi_hz, [full_hz, 0.2], **options)
    if values[1] < 3 * covariance[1, 1] ** 0.5 and not (
        bench.lab.drive.saturation and values[1] > 0
    ):
        values, covariance = optimize.curve_fit(_law, amplitudes, rabi_hz, [full_hz], **options)
    line = np.linspace(0, 1, 50)
    trace = Trace("", amplitudes, rabi_hz / 1e3, errors / 1e3, line, _law(line, *values) / 1e3)
    bench.panels.append(Panel("Saturation", "DDS amplitude", "Rabi frequency (kHz)", (trace,)))
    chi2 = float(np.sum(((_law(amplitudes, *values) - rabi_hz) / errors) ** 2))
    freedom = len(amplitudes) - len(values)
    problem = misfit(chi2 / freedom, float(special.chdtrc(freedom, chi2)))
    bench.require(not problem, f"Saturation: {problem}; the amplifier does not follow a tanh")
    sigmas = np.sqrt(np.diag(covariance) * max(chi2 / freedom, 1))
    bench.readings.append(Reading("full Rabi frequency", values[0], sigmas[0], "Hz"))
    # The largest saturation that a lab file takes is a straight line.
    saturation = min(values[1] ** -0.5, 1e3) if len(values) > 1 else None
    if saturation:
        bench.readings.append(Reading("saturation", saturation, saturation**3 * sigmas[1] / 2))
        bench.believe({"drive.saturation": round(float(saturation), 5)})
    elif bench.lab.drive.saturation:
        bench.believe({"drive.saturation": 1e3})
    bench.believe({"measured.drive_rabi": f"{values[0] / 1e3:.4f} kHz"})
