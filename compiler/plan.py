"""From a spin-boson model to the settings of a lab: the inverse of ``Apparatus.conditions``."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from ..hardware.apparatus import Apparatus
from ..hardware.conditions import Conditions
from ..hardware.damping import SLOWEST_COOLING_PER_S, steady_state
from ..hardware.signals import Signals
from ..model.errors import InputError
from ..model.spin_boson import DampedMode, SpinBoson
from .cooling_plan import cooling_channels, nbar_tolerance, solve_eit
from .force_plan import asked_tones, force_channels
from .sequence import DdsWrite
from .settings import Channel, DriveSetting, Layout, Rounding, Route, Settings, ToneSetting, Trim
from .words import drive_write, hertz, signals_of, tone_of

__all__ = [
    "cooling_signals",
    "drive_write",
    "evolution_signals",
    "plan",
    "signals_of",
    "single_mode_layout",
]

LONGEST_COOLING_S = 50e-3
# Cooling lasts until this many quanta are left above the steady state.
_SETTLED_QUANTA = 1e-4
# The cooling that prepares a mode which is then left undamped.
_PRECOOLING_HZ = 1e3
_MOST_MODES_TRIED = 6
_UNNOTICED_HZ = 2.0
_NO_TRIM = Trim()


def _disturbance(route: Route, frequency_hz: float, apparatus: Apparatus) -> float:
    """(Ω_odf/ω_L)² + Σ(λ_other/detuning)², for λ = 1 Hz: what the paper's approximations drop."""
    eta = apparatus.lamb_dicke(route.beam_pair)[:, apparatus.spin_ion]
    beat_hz = apparatus.mode_frequencies_hz[route.mode] - frequency_hz
    others = np.delete(eta / np.hypot(apparatus.mode_frequencies_hz - beat_hz, 1.0), route.mode)
    return float((1 / max(beat_hz, 1.0) ** 2 + others @ others) / eta[route.mode] ** 2)


def single_mode_layout(mode: DampedMode, apparatus: Apparatus) -> Layout:
    """The normal mode and beam pair that disturb least, among those that can be cooled as asked."""
    cooled = sum(beams.lamb_dicke_squared for beams in apparatus.eit)
    routes = [
        Route(mode=int(normal), beam_pair=pair)
        for pair in range(len(apparatus.raman))
        for normal in np.flatnonzero(apparatus.lamb_dicke(pair)[:, apparatus.spin_ion] * cooled)
    ]
    if not routes:
        raise apparatus.ions.refusal(
            "no mode is reached by both the Raman and the EIT beams; turn them so that the "
            "differences of their wave vectors share an axis"
        )
    routes.sort(key=lambda route: _disturbance(route, mode.frequency_hz, apparatus))
    routes.sort(
        key=lambda r: apparatus.largest_coupling_hz(r.beam_pair)[r.mode] < abs(mode.coupling_hz)
    )
    target = mode.model_copy(update={"damping_hz": mode.damping_hz or _PRECOOLING_HZ})
    refusals = []
    for route in routes[:_MOST_MODES_TRIED]:
        try:
            eit = solve_eit(apparatus, {route.mode: target})
            return Layout(routes=(route,), eit=eit, damped=mode.damping_hz > 0)
        except InputError as error:
            refusals.append(error)
    raise refusals[0]


def _cooling_time_s(layout: Layout, cooling: Conditions, apparatus: Apparatus) -> float:
    net = np.subtract(cooling.cooling_per_s, cooling.heating_per_s)
    needed = [
        math.log(apparatus.doppler_nbar[route.mode] / _SETTLED_QUANTA) / net[route.mode]
        for route in layout.routes
        if net[route.mode] > SLOWEST_COOLING_PER_S
    ]
    return max(
        apparatus.lab.timing.cooling, round(min(max(needed, default=0), LONGEST_COOLING_S), 5)
    )


def _achieved_tone(
    tone: ToneSetting, channels: list[Channel], evolution: Conditions, apparatus: Apparatus
) -> ToneSetting:
    if tone.device is None:
        return tone
    pair = apparatus.lab.raman[tone.beam_pair]
    sent = {channel.write.device: tone_of(channel.write, apparatus) for channel in channels}
    beat_hz, _ = pair.beat(sent[tone.device], sent[pair.reference.device])
    forces = [f for f in evolution.forces if (f.beam_pair, f.beat_hz) == (tone.beam_pair, beat_hz)]
    # Two tones on one beat note drive each other's modes; the larger error is then in the budget.
    sizes = [abs(force.odf_rabi_hz) for force in forces] or [0.0]
    odf_rabi_hz = min(sizes, key=lambda size: abs(size - tone.odf_rabi_hz))
    return tone.model_copy(update={"beat_hz": beat_hz, "odf_rabi_hz": odf_rabi_hz})


def _achieved_modes(
    tones: list[ToneSetting], layout: Layout, cooling: Conditions, apparatus: Apparatus
) -> Iterator[DampedMode]:
    rates = np.array(cooling.cooling_per_s), np.array(cooling.heating_per_s)
    damping_hz, nbar = steady_state(apparatus, *rates)
    for tone in tones:
        normal = apparatus.modes[tone.mode]
        if damping_hz[tone.mode] < -SLOWEST_COOLING_PER_S:
            raise apparatus.ions.refusal(
                f"the EIT light heats mode {normal.name} without end; detune it to the blue"
            )
        yield DampedMode(
            frequency_hz=normal.frequency_hz + tone.pull_hz - tone.beat_hz,
            coupling_hz=tone.odf_rabi_hz * abs(tone.lamb_dicke),
            damping_hz=max(damping_hz[tone.mode], 0.0) if layout.damped else 0.0,
            nbar=nbar[tone.mode],
        )


def _plan_drive(
    rabi_hz: float,
    detuning_hz: float,
    others: list[Channel],
    on: tuple[str, ...],
    apparatus: Apparatus,
) -> tuple[Channel, DriveSetting, Conditions]:
    """The drive at ω₀ − ε. A Raman drive shifts ω₀ itself, so that is found in rounds."""
    source = apparatus.lab.drive

    def tuned_to(qubit_hz: float) -> tuple[DdsWrite, Conditions]:
        write = drive_write(apparatus, qubit_hz - detuning_hz, rabi_hz, 0.0)
        writes = [write, *(channel.write for channel in others)]
        return write, apparatus.conditions(signals_of(writes, on, apparatus))

    write, evolution = tuned_to(apparatus.qubit_hz)
    for _ in range(2):
        write, evolution = tuned_to(evolution.qubit_hz)
    frequency_hz = source.oscillator + source.gain * tone_of(write, apparatus).frequency_hz
    setting = DriveSetting(
        rabi_hz=evolution.drive.rabi_hz if evolution.drive else 0.0,
        detuning_hz=evolution.qubit_hz - frequency_hz,
        frequency_hz=frequency_hz,
        phase_turns=0.5 if rabi_hz < 0 else 0.0,
    )
    return Channel(role="drive", purpose="drive", write=write), setting, evolution


def _roundings(
    model: SpinBoson,
    trim: Trim,
    asked: list[ToneSetting],
    achieved: SpinBoson,
    apparatus: Apparatus,
) -> tuple[Rounding, ...]:
    rows = [
        ("tunneling", model.tunneling_hz * trim.drive_scale, achieved.tunneling_hz),
        ("bias", model.bias_hz + trim.bias_offset_hz, achieved.bias_hz),
    ]
    for tone, wanted, got in zip(asked, model.modes, achieved.modes, strict=True):
        normal = apparatus.modes[tone.mode]
        rows += [
            (
                f"frequency {normal.name}",
                normal.frequency_hz + tone.pull_hz - tone.beat_hz,
                got.frequency_hz,
            ),
            (f"coupling {normal.name}", tone.odf_rabi_hz * abs(tone.lamb_dicke), got.coupling_hz),
            (f"damping {normal.name}", wanted.damping_hz, got.damping_hz),
        ]
    return tuple(Rounding(quantity=name, asked_hz=a, achieved_hz=b) for name, a, b in rows)


def _warnings(
    model: SpinBoson, achieved: SpinBoson, roundings: tuple[Rounding, ...], apparatus: Apparatus
) -> Iterator[str]:
    for item in roundings:
        if not math.isclose(item.achieved_hz, item.asked_hz, rel_tol=0.02, abs_tol=_UNNOTICED_HZ):
            yield f"{item.quantity} is {hertz(item.achieved_hz)} in place of {hertz(item.asked_hz)}"
    for number, (wanted, got) in enumerate(zip(model.modes, achieved.modes, strict=True)):
        if abs(got.nbar - wanted.nbar) > nbar_tolerance(wanted.nbar) / 5:
            yield f"bath mode {number} has nbar = {got.nbar:.3g} in place of {wanted.nbar:.3g}"
    calibration, now = apparatus.lab.calibration, datetime.now(UTC)
    for record in calibration.records:
        age_s = (now - record.date).total_seconds()
        if age_s > calibration.max_age:
            yield (
                f"the calibration of {record.quantity} is {age_s / 3600:.1f} h old, past "
                f"calibration.max_age = {calibration.max_age / 3600:g} h; measure it again"
            )


def plan(
    model: SpinBoson, layout: Layout, apparatus: Apparatus, *, trim: Trim = _NO_TRIM
) -> Settings:
    """DDS words for Ω_d = −Δ, ω_d = ω₀ − ε, Ω_odf = λ/η and ω_L = ω_mode − ω_m.

    ω₀ holds the light shifts of all beams. Achieved values are read back from the words.
    """
    cooling = cooling_channels(layout, apparatus)
    cooling_on = tuple(channel.write.device for channel in cooling)
    cooled = apparatus.conditions(signals_of((c.write for c in cooling), cooling_on, apparatus))
    shifts_hz = cooled.mode_shifts_hz if layout.damped else ()
    asked = asked_tones(model, layout, apparatus, trim, shifts_hz)
    force = force_channels(asked, apparatus)
    force_on = tuple(channel.write.device for channel in force)
    evolution_on = (*apparatus.drive_switches, *force_on, *(cooling_on if layout.damped else ()))
    rabi_hz, bias_hz = -model.tunneling_hz * trim.drive_scale, model.bias_hz + trim.bias_offset_hz
    channel, drive, evolution = _plan_drive(
        rabi_hz, bias_hz, cooling + force, evolution_on, apparatus
    )
    tones = [_achieved_tone(tone, force, evolution, apparatus) for tone in asked]
    achieved = SpinBoson(
        tunneling_hz=math.copysign(drive.rabi_hz, model.tunneling_hz),
        bias_hz=drive.detuning_hz,
        modes=tuple(_achieved_modes(tones, layout, cooled, apparatus)),
    )
    roundings = _roundings(model, trim, asked, achieved, apparatus)
    return Settings(
        model=model,
        achieved=achieved,
        layout=layout,
        trim=trim,
        qubit_hz=evolution.qubit_hz,
        drive=drive,
        tones=tuple(tones),
        channels=(channel, *force, *cooling),
        cooling_s=_cooling_time_s(layout, cooled, apparatus),
        cooling_on=cooling_on,
        evolution_on=evolution_on,
        roundings=roundings,
        calibration=apparatus.lab.calibration.records,
        warnings=tuple(_warnings(model, achieved, roundings, apparatus)),
    )


def evolution_signals(settings: Settings, apparatus: Apparatus) -> Signals:
    """The signals of the evolution, with phases at its start."""
    return signals_of((c.write for c in settings.channels), settings.evolution_on, apparatus)


def cooling_signals(settings: Settings, apparatus: Apparatus) -> Signals:
    """The signals of the EIT cooling ahead of it."""
    return signals_of(settings.writes("cooling"), settings.cooling_on, apparatus)
