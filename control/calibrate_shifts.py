"""Calibration of the qubit's light shift by each beam."""

from collections.abc import Iterator

from ..compiler.probe import Turn
from ..compiler.pulses import light_step, nanoseconds
from ..compiler.sequence import Step
from ..compiler.settings import Channel
from ..compiler.words import signals_of
from ..hardware.apparatus import Apparatus
from .calibration_bench import Bench, Reading
from .calibration_fringes import precession_hz, uneven_times_s
from .calibration_light import cooling_light, force_light


def calibrate_light_shifts(bench: Bench) -> None:
    """Each beam alone in one arm of a spin echo, which cancels the qubit's own frequency."""
    for key, channel in list(_beams(bench.apparatus)):

        def echo(time_s: float, channel: Channel = channel) -> tuple[Step | Turn, ...]:
            wait = Step("wait", nanoseconds(time_s))
            return wait, Turn("echo", 0.5, 0.0), light_step("light", time_s, [channel])

        expected_hz = _shift_hz(bench.apparatus, channel)
        extra_hz, error_hz = precession_hz(
            bench, key, echo, uneven_times_s(), expected_hz=expected_hz
        )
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
