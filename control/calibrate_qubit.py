"""Calibration of the qubit's frequency, in the dark and under each beam."""

from collections.abc import Callable, Iterator

import numpy as np

from ..analysis.curve_fit import Parameter, fit_curve
from ..compiler.probe import Probe, Turn
from ..compiler.pulses import ANALYSING, PREPARING, Pulses, light_step, nanoseconds
from ..compiler.sequence import Step
from ..compiler.settings import Channel
from ..compiler.words import drive_write, signals_of
from ..hardware.apparatus import Apparatus
from ..model.units import angular, to_hz
from .calibration_bench import Bench, Reading
from .calibration_light import cooling_light, force_light

_LINE_RABI_HZ = 50e3
_LINE_REACH_HZ = 250e3
_LONGEST_RAMSEY_S = 200e-6
_SHIFT_REACH_HZ = 150e3
_USELESS_ERROR_HZ = 500.0


def calibrate_qubit(bench: Bench) -> None:
    """A π-pulse spectrum finds the line, and Ramsey fringes pin it down."""
    _move_qubit(bench, _line_offset_hz(bench))
    # Field noise blurs longer fringes.
    longest_s = min(_LONGEST_RAMSEY_S, to_hz(0.7) / (bench.apparatus.qubit_noise_hz + 1e-9))
    offset_hz, error_hz = _precession_hz(
        bench, "Ramsey fringes", lambda time_s: (Step("wait", nanoseconds(time_s)),), longest_s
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


def _precession_hz(
    bench: Bench,
    title: str,
    between: Callable[[float], tuple[Step | Turn, ...]],
    longest_s: float,
    expected_hz: float = 0.0,
) -> tuple[float, float]:
    """How much faster than expected +x turns towards +y, and one sigma."""
    # Uneven times leave no alias.
    times_s = np.round(longest_s * np.linspace(0, 1, 17) ** 1.5, 8)
    prepare = Turn("prepare", *PREPARING["+x"])
    probes = [
        Probe(time_s, (prepare, *between(time_s), Turn("analyse", *ANALYSING[axis])), series)
        for time_s in times_s
        for series, axis in enumerate(("x", "y"))
    ]

    def fringes(values: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray:
        offset, phase, contrast, decay, blur = values
        angle = angular((expected_hz + offset) * times - series / 4) + phase
        envelope = np.exp(-decay * times / longest_s - blur * (times / longest_s) ** 2)
        return contrast * envelope * np.cos(angle)

    reach_hz = _SHIFT_REACH_HZ * min(_LONGEST_RAMSEY_S / longest_s, 10)
    nuisances = [Parameter(0, 0.1, 0.3), Parameter(1, 0.1, 0.1), *[Parameter(0, 0.1, 1.0)] * 2]
    fit = fit_curve(
        bench.scan(probes, shots=300),
        fringes,
        [Parameter(0, 0.1 / longest_s), *nuisances],
        search=np.arange(-reach_hz, reach_hz, 0.1 / longest_s),
    )
    bench.judge(fit, title, ("time (µs)", 1e-6), ("x", "y"))
    useless_hz = _USELESS_ERROR_HZ * _LONGEST_RAMSEY_S / longest_s
    bench.require_within(fit, title, reach=reach_hz, error=useless_hz)
    return fit.values[0], fit.errors[0]


def calibrate_light_shifts(bench: Bench) -> None:
    """Each beam alone in one arm of a spin echo, which cancels the qubit's own frequency."""
    for key, channel in list(_beams(bench.apparatus)):

        def echo(time_s: float, channel: Channel = channel) -> tuple[Step | Turn, ...]:
            wait = Step("wait", nanoseconds(time_s))
            return wait, Turn("echo", 0.5, 0.0), light_step("light", time_s, [channel])

        expected_hz = _shift_hz(bench.apparatus, channel)
        extra_hz, error_hz = _precession_hz(bench, key, echo, _LONGEST_RAMSEY_S, expected_hz)
        bench.readings.append(Reading(f"{key} shift", expected_hz + extra_hz, error_hz, "Hz"))
        # Within the noise, the lab's value is the better guess.
        if abs(extra_hz) > 2 * error_hz:
            bench.believe(_shift_change(bench, key, channel, extra_hz))


def _beams(apparatus: Apparatus) -> Iterator[tuple[str, Channel]]:
    """The key of each beam in the lab file, and its channel at a typical power."""
    channels = [c for n in range(len(apparatus.raman)) for c in force_light(apparatus, n)]
    channels += [c for n in range(len(apparatus.eit)) for c in cooling_light(apparatus, n)]
    return ((channel.purpose.partition(",")[0], channel) for channel in channels)


def _shift_hz(apparatus: Apparatus, channel: Channel) -> float:
    signals = signals_of([channel.write], [channel.write.device], apparatus)
    return apparatus.conditions(signals).qubit_hz - apparatus.qubit_hz


def _shift_change(bench: Bench, key: str, channel: Channel, extra_hz: float) -> dict[str, object]:
    """A scale if the computed shift is roughly right, since it follows the beam's detuning."""
    group, number, role = key.split(".")
    beam, now_hz = (
        getattr(getattr(bench.lab, group)[int(number)], role),
        _shift_hz(bench.apparatus, channel),
    )

    def change_hz(field: str, value: object) -> float:
        changed = Apparatus(bench.lab.with_values({f"{key}.{field}": value}))
        return _shift_hz(changed, channel) - now_hz

    computed_hz = change_hz("shift_scale", beam.shift_scale + 1)
    if abs(extra_hz) < abs(computed_hz) / 2:
        return {f"{key}.shift_scale": round(float(beam.shift_scale + extra_hz / computed_hz), 6)}
    fraction = change_hz("shift_offset", f"{beam.shift_offset + 1e6} Hz") / 1e6
    return {f"{key}.shift_offset": f"{beam.shift_offset + extra_hz / fraction:.1f} Hz"}
