"""Budget items from the motion: the paper's approximations, and its damped modes' validity."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.special import j0

from ..hardware.beams import unit_vector
from ..hardware.budget_item import BudgetItem
from ..hardware.eit import RECOIL_SHARE
from ..hardware.ions import wave_number_per_m
from ..model.units import angular, to_hz
from .budget_scales import HOPELESS, Run, budget_item
from .plan import evolution_signals
from .ramp import lost_ns
from .settings import ToneSetting
from .words import hertz, tone_of

_PULL_UNCERTAINTY = 0.05


def _unless_corrected(run: Run) -> str:
    return "its mean effect is corrected" if run.corrected else "not corrected"


def _lamb_dicke(run: Run) -> BudgetItem:
    size, worst, weakest = 0.0, 0.0, 1.0
    for mode, tone in run.coupled:
        squares, spectators = run.lamb_dicke(tone) ** 2, run.nbar.copy()
        spectators[tone.mode] = 0
        debye_waller = math.exp(-squares @ (run.nbar + 0.5))
        # Quanta that the force itself puts in; a resonant spin adds at most about one more.
        quanta = run.displacement(mode) ** 2 / 2 + min(run.influence(mode), 0.5)
        nonlinear = squares[tone.mode] * quanta / 2
        spread = math.sqrt(squares**2 @ (spectators * (spectators + 1)))
        steady = nonlinear / 4 if run.corrected else nonlinear + 1 - debye_waller
        size += steady * run.influence(mode) + (spread * run.influence(mode)) ** 2 / 2
        worst = max(worst, squares @ (2 * run.nbar + 1) + 2 * squares[tone.mode] * quanta)
        weakest = min(weakest, debye_waller)
    return budget_item(
        "Lamb-Dicke",
        size,
        f"Σ η²(2n + 1) = {worst:.2g}, Debye-Waller factor {weakest:.3f}; {_unless_corrected(run)}",
        "cool the other modes, stiffen the trap, or cross the Raman beams at a smaller angle",
        fatal=worst > 1,
    )


def _rotating_wave(run: Run) -> BudgetItem:
    """The carrier term shakes the spin about z by β = 2Ω_odf/ω_L, which weakens Δ by J₀(β)."""
    tones = [tone for _, tone in run.coupled]
    angles = np.array([2 * tone.odf_rabi_hz / tone.beat_hz for tone in tones])
    shake = float(np.linalg.norm(angles))
    counter_rotating = sum((t.odf_rabi_hz * t.lamb_dicke / (2 * t.beat_hz)) ** 2 / 2 for t in tones)
    size = shake * abs(run.model.tunneling_hz) / min(tone.beat_hz for tone in tones)
    if not run.corrected:
        size += run.tunneling_error(1 - float(np.prod(j0(angles))) + counter_rotating)
    ramped = bool(run.settings.trim.ramp_ns)
    size += 0.0 if ramped else 1 - float(np.prod(j0(angles))) ** 2
    return budget_item(
        "rotating wave",
        size,
        f"the carrier shakes the spin by {shake:.2g} rad; {_unless_corrected(run)}, and the force "
        f"is {'' if ramped else 'not '}ramped",
        "use a higher mode, or scale the model down",
        fatal=shake > 2,
    )


def _dressing(run: Run, tone: ToneSetting, beat_hz: float, odf_rabi_hz: float) -> np.ndarray:
    """For each normal mode, −log of the overlap of its states displaced by this beat note."""
    off_hz = np.hypot(run.apparatus.mode_frequencies_hz - beat_hz, 2 * run.resolution_hz)
    return (run.nbar + 0.5) * (odf_rabi_hz * run.lamb_dicke(tone) / off_hz) ** 2


def _dressing_error(run: Run, dressing: np.ndarray, *, corrected: bool) -> float:
    """Entanglement with the modes, what their damping makes of it, and the loss of tunneling."""
    damping_per_s = np.abs(np.subtract(run.evolution.cooling_per_s, run.evolution.heating_per_s))
    size = 2 * dressing.sum() + run.decay_error(float(dressing @ damping_per_s))
    return size if corrected else size + run.tunneling_error(dressing.sum())


def _spectator_modes(run: Run) -> BudgetItem:
    rows = np.array([_dressing(run, t, t.beat_hz, t.odf_rabi_hz) for _, t in run.coupled])
    rows[np.arange(len(rows)), [tone.mode for _, tone in run.coupled]] = 0
    row, column = divmod(int(rows.argmax()), rows.shape[1])
    tone, mode = run.coupled[row][1], run.apparatus.modes[column]
    detail = (
        f"worst is mode {mode.name}, {hertz(abs(mode.frequency_hz - tone.beat_hz), 3)} from the "
        f"tone of {run.apparatus.modes[tone.mode].name}, at nbar = {run.nbar[column]:.2g}; "
        f"{_unless_corrected(run)}"
    )
    return budget_item(
        "spectator modes",
        _dressing_error(run, rows.sum(axis=0), corrected=run.corrected),
        detail if rows.any() else "the Raman beams reach no other mode",
        "use modes that lie further apart, or scale the model down",
        fatal=rows.max() > HOPELESS,
    )


def _intermodulation(run: Run) -> Iterator[BudgetItem]:
    """An AOM's sin x makes fᵢ + fⱼ − fₖ with xᵢxⱼxₖ/3 of the field, and half that for i = j."""
    sent = {
        c.write.device: tone_of(c.write, run.apparatus).amplitude for c in run.settings.channels
    }
    dressing = np.zeros(len(run.nbar))
    for number, pair in enumerate(run.lab.raman):
        tones = [tone for _, tone in run.coupled if tone.beam_pair == number]
        depths = [
            math.pi / 2 * sent[tone.device or ""] / pair.tones.aom.saturation for tone in tones
        ]
        for i, j, k in np.ndindex(len(tones), len(tones), len(tones)):
            if i <= j and k not in (i, j):
                beat_hz = tones[i].beat_hz + tones[j].beat_hz - tones[k].beat_hz
                rabi_hz = tones[k].odf_rabi_hz * depths[i] * depths[j] / (6 if i == j else 3)
                dressing += _dressing(run, tones[k], beat_hz, rabi_hz)
    if dressing.any():
        yield budget_item(
            "AOM intermodulation",
            _dressing_error(run, dressing, corrected=False),
            f"products of three tones drive mode {run.apparatus.modes[dressing.argmax()].name}",
            "use more optical power, so that the AOM runs further from saturation",
        )


def _rise_time(run: Run) -> Iterator[BudgetItem]:
    rise_ns = 1e9 * max(run.lab.raman[tone.beam_pair].rise_time for _, tone in run.coupled)
    if rise_ns:
        missing_ns = lost_ns(run.settings.trim.ramp_ns, rise_ns)
        coupling_hz = math.hypot(*(mode.coupling_hz for mode, _ in run.coupled))
        yield budget_item(
            "AOM rise time",
            angular(coupling_hz) * missing_ns * 1e-9,
            f"a rise of {rise_ns:.0f} ns takes {missing_ns:.0f} ns of force from each end",
            "focus more tightly into the AOMs, or scale the model down",
        )


def lindblad_items(run: Run, *, as_lorentzians: bool) -> Iterator[BudgetItem]:
    """A Lindblad mode stands for a Lorentzian bath only if κ ≪ ω_m and κħβ/2π ≪ 1."""
    if not run.coupled:
        return
    widths, colds, weights = [], [], []
    for mode, tone in run.coupled:
        width = mode.damping_hz / max(abs(mode.frequency_hz), mode.damping_hz, 1e-30)
        nbar = max(run.nbar[tone.mode], 1e-30)
        widths.append(width)
        colds.append(to_hz(width * math.log1p(1 / nbar)))
        weights.append(min(run.influence(mode), 1.0))
    meaning = "bears on reading the damped modes as a Lorentzian bath, not on the trap"
    if not as_lorentzians:
        weights, meaning = [0.0] * len(weights), "the fit of L(t) does not rest on it"
    yield budget_item(
        "κ ≪ ω_m",
        np.dot(widths, weights) / 2,
        f"κ/ω_m = {max(widths):.2g}; {meaning}",
        "damp less, or raise the mode's frequency",
    )
    yield budget_item(
        "κħβ/2π ≪ 1",
        np.dot(colds, weights) / 2,
        f"κħβ/2π = {max(colds):.2g}; {meaning}",
        "damp less, or ask for a warmer mode",
    )


def _mode_spacing(run: Run) -> BudgetItem:
    """Two modes that share a coolant exchange amplitude through it, by √(κκ′)/spacing."""
    damping_hz = (
        to_hz(np.abs(np.subtract(run.evolution.cooling_per_s, run.evolution.heating_per_s))) / 2
    )
    influence = {tone.mode: min(run.influence(mode), 1.0) for mode, tone in run.coupled}
    frequencies_hz, size, worst = run.apparatus.mode_frequencies_hz, 0.0, 0.0
    for first, second in combinations(range(len(frequencies_hz)), 2):
        if first in influence or second in influence:
            spacing_hz = max(abs(frequencies_hz[first] - frequencies_hz[second]), 1.0)
            ratio = math.sqrt(damping_hz[first] * damping_hz[second]) / spacing_hz
            size += ratio * (influence.get(first, 0.0) + influence.get(second, 0.0))
            worst = max(worst, ratio)
    return budget_item(
        "κ ≪ mode spacing",
        size,
        f"√(κκ′)/spacing = {worst:.2g}",
        "damp less, or use modes that lie further apart",
        fatal=worst > HOPELESS,
    )


def _eit_as_damping(run: Run) -> BudgetItem:
    """The rates hold while the coolant follows the mode quickly, and to first order in η²."""
    size, slowest = 0.0, 0.0
    for mode, tone in run.coupled:
        relative = 0.0
        for beams, knobs in zip(run.apparatus.eit, run.settings.layout.eit, strict=True):
            if beams.lamb_dicke_squared[tone.mode] and knobs.probe_rabi_hz and knobs.pump_rabi_hz:
                dressed_hz = math.hypot(knobs.detuning_hz, knobs.pump_rabi_hz, knobs.probe_rabi_hz)
                width_hz = beams.linewidth_hz / 2 * (1 - abs(knobs.detuning_hz) / dressed_hz)
                lag = 2 * mode.damping_hz * (2 * mode.nbar + 1) / max(width_hz, 1.0)
                slowest = max(slowest, lag)
                relative = max(relative, lag + beams.lamb_dicke_squared @ (2 * run.nbar + 1))
        size += run.damping_error(mode, relative * mode.damping_hz)
    return budget_item(
        "EIT as plain damping",
        size,
        f"the cooling rate is {slowest:.2g} of the EIT resonance's width; η⁴ terms are left out",
        "measure κ, or damp less",
        fatal=slowest > HOPELESS,
    )


def _eit_pull(run: Run) -> BudgetItem:
    pulls_hz = run.apparatus.eit_pull_hz(evolution_signals(run.settings, run.apparatus))
    largest_hz = max((pulls_hz[tone.mode] for _, tone in run.coupled), key=abs)
    # The pull goes with the light, so it is known about as well as the cooling rate.
    corrected = run.lab.effects.mode_pull
    left_hz = pulls_hz * (_PULL_UNCERTAINTY if corrected else 1.0)
    return budget_item(
        "EIT pull on the modes",
        sum(run.frequency_error(mode, left_hz[tone.mode]) for mode, tone in run.coupled),
        f"the light moves a mode by {hertz(largest_hz, 2)}, which "
        + ("the beat notes take up" if corrected else "this lab leaves out"),
        "measure the EIT beams' strength" if corrected else "set effects.mode_pull = true",
    )


def _bath_as_achieved(run: Run) -> BudgetItem:
    size, details = 0.0, []
    achieved = dict(zip(run.settings.tones, run.settings.achieved.modes, strict=True))
    for mode, tone in run.coupled:
        warming = (
            0.0
            if run.settings.layout.damped
            else run.evolution.heating_per_s[tone.mode] * run.duration_s
        )
        change = max(
            abs(run.nbar[tone.mode] + warming - mode.nbar), abs(achieved[tone].nbar - mode.nbar)
        )
        size += run.damping_error(mode, achieved[tone].damping_hz - mode.damping_hz, change)
        name = run.apparatus.modes[tone.mode].name
        details.append(f"{name} starts at nbar = {run.nbar[tone.mode]:.3g} for {mode.nbar:.3g}")
    return budget_item(
        "damping and temperature",
        size,
        ", ".join(details),
        "ask for values that the EIT beams reach, or lengthen timing.cooling",
    )


def _pumping_recoil(run: Run) -> BudgetItem:
    """Pumping comes after the cooling, so its photons, sent along the field, leave their recoil."""
    ions = run.apparatus.ions
    recoils = (
        wave_number_per_m(ions.species[ions.spin].line_hz(1)) * ions.zero_point_m[:, ions.spin]
    )
    shares = (ions.axes @ unit_vector(run.lab.field.direction)) ** 2 + RECOIL_SHARE
    quanta = run.lab.pumping.photons * shares * recoils**2
    most = max(quanta[tone.mode] for _, tone in run.coupled)
    return budget_item(
        "pumping recoil",
        sum(run.damping_error(mode, 0.0, quanta[tone.mode]) for mode, tone in run.coupled),
        f"{run.lab.pumping.photons:g} photons add {most:.2g} to nbar",
        "keep the Doppler light off the spin ion, so that it needs fewer photons (pumping.photons)",
    )


def motion_items(run: Run) -> Iterator[BudgetItem]:
    """Nothing for a spin that is coupled to no mode."""
    if not run.coupled:
        return
    yield from (_lamb_dicke(run), _rotating_wave(run), _spectator_modes(run))
    yield from _intermodulation(run)
    yield from _rise_time(run)
    yield from (_mode_spacing(run), _bath_as_achieved(run))
    if run.lab.effects.recoil:
        yield _pumping_recoil(run)
    if run.settings.layout.damped:
        yield from (_eit_as_damping(run), _eit_pull(run))
