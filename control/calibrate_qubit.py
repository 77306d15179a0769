"""Calibration of the qubit's frequency in the dark."""

import numpy as np

from ..analysis.curve_fit import Parameter, fit_curve
from ..compiler.probe import Probe
from ..compiler.pulses import Pulses, nanoseconds
from ..compiler.sequence import Step
from ..compiler.words import drive_write, signals_of
from ..hardware.apparatus import Apparatus
from ..model.units import angular, to_hz
from .calibration_bench import Bench, Reading
from .calibration_fringes import LONGEST_FRINGES_S, precession_hz, uneven_times_s

_LINE_RABI_HZ = 50e3
_LINE_REACH_HZ = 250e3


def calibrate_qubit(bench: Bench) -> None:
    """A π-pulse spectrum finds the line, and Ramsey fringes pin it down."""
    _move_qubit(bench, _line_offset_hz(bench))
    # Field noise blurs longer fringes.
    longest_s = min(LONGEST_FRINGES_S, to_hz(0.7) / (bench.apparatus.qubit_noise_hz + 1e-9))
    offset_hz, error_hz = precession_hz(
        bench,
        "Ramsey fringes",
        lambda time_s: (Step("wait", nanoseconds(time_s)),),
        uneven_times_s(longest_s),
    )
    _move_qubit(bench, offset_hz)
    bench.readings.append(Reading("qubit frequency", bench.apparatus.qubit_hz, error_hz, "Hz"))


def _move_qubit(bench: Bench, offset_hz: float) -> None:
    bench.believe({"measured.qubit": f"{(bench.apparatus.qubit_hz + offset_hz) / 1e6:.6f} MHz"})


def _line_offset_hz(bench: Bench) -> float:
    apparatus = bench.apparatus
    rabi_hz = min(_LINE_RABI_HZ, Pulses(apparatus).rabi_hz)
    reach_hz, duration_s = _LINE_REACH_HZ * rabi_hz / _LINE_RABI_HZ, 0.5 / rabi_hz
    offsets_hz = np.linspace(-1.2, 1.2, 49) * reach_hz
    probes = [
        Probe(offset, (rabi_pulse(apparatus, rabi_hz, duration_s, offset),))
        for offset in offsets_hz
    ]

    def line(values: np.ndarray, offsets: np.ndarray, _: np.ndarray) -> np.ndarray:
        centre, rabi = values
        general = np.hypot(rabi, offsets - centre)
        return 2 * (rabi / general * np.sin(angular(general) * duration_s / 2)) ** 2 - 1

    curve = bench.scan(probes, shots=60)
    # The dark reference's own π pulse may still miss the line.
    curve = curve._replace(
        levels=np.array([curve.levels[0], 0.95]),
        level_errors=np.array([curve.level_errors[0], 0.04]),
    )
    parameters = [Parameter(0, rabi_hz), Parameter(rabi_hz, rabi_hz, rabi_hz / 4)]
    fit = fit_curve(curve, line, parameters, search=offsets_hz)
    bench.judge(fit, "Spectrum", ("detuning (kHz)", 1e3))
    bench.require(
        curve.dark.max() - curve.levels[0] > 0.4,
        f"Spectrum: there is no line within ±{reach_hz / 1e3:.0f} kHz; check field.strength",
    )
    bench.require_within(fit, "Spectrum", reach=1.1 * reach_hz, error=rabi_hz / 10)
    return fit.values[0]


def rabi_pulse(
    apparatus: Apparatus, rabi_hz: float, duration_s: float, offset_hz: float = 0.0
) -> Step:
    """A first pulse, `offset_hz` above the line as this pulse's own light shifts it."""
    write = drive_write(apparatus, apparatus.qubit_hz, rabi_hz, 0.0)
    line_hz = apparatus.conditions(
        signals_of([write], apparatus.drive_switches, apparatus)
    ).qubit_hz
    write = drive_write(apparatus, line_hz + offset_hz, rabi_hz, 0.0)
    return Step("prepare", nanoseconds(duration_s), apparatus.drive_switches, (write,))
