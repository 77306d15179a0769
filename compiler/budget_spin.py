"""Budget items from the spin ion's own levels: scattering, shifts, stray forces and other lines."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..hardware.beams import PolarisedBeam
from ..hardware.budget_item import BudgetItem
from ..hardware.light import Light, two_photon_hz
from ..hardware.qubit import coherence_decay_per_s, fastest_decay_per_s
from ..hardware.raman import RamanBeams, common_force_hz
from ..model.units import to_hz
from .budget_scales import HOPELESS, Run, budget_item, per_second
from .plan import evolution_signals, signals_of
from .settings import ToneSetting
from .words import hertz


class _Lit(NamedTuple):
    """A Raman pair during the evolution."""

    beams: RamanBeams
    reference: Light
    tones: list[Light]

    def all(self) -> list[tuple[PolarisedBeam, Light]]:
        pair = self.beams.pair
        return [(pair.reference, self.reference), *((pair.tones, light) for light in self.tones)]


def _lit_pairs(run: Run) -> list[_Lit]:
    sent = {tone.device: tone for tone in evolution_signals(run.settings, run.apparatus).tones}
    pairs = []
    for beams in run.apparatus.raman:
        tones, references = beams.lights(sent)
        if references:
            pairs.append(_Lit(beams, references[0][1], [light for _, light in tones]))
    return pairs


def _scattering(run: Run) -> BudgetItem:
    settings = run.settings
    on = set(settings.evolution_on) - set(settings.cooling_on)
    writes = (*settings.writes("force"), *settings.writes("drive"))
    rates = run.apparatus.conditions(signals_of(writes, on, run.apparatus)).spin_rates
    size = run.decay_error(fastest_decay_per_s(rates))
    return budget_item(
        "Raman beam scattering",
        size,
        f"the spin decoheres at {per_second(coherence_decay_per_s(rates))} and leaks from |↑⟩ at "
        f"{per_second(rates.leak_up_per_s)}"
        if size
        else "none in this lab",
        "detune the Raman beams further and raise their power, or shorten the run",
        fatal=size > HOPELESS,
    )


def _light_shift(run: Run, pairs: list[_Lit]) -> BudgetItem:
    """The mean is in the drive's frequency. Drift is not, nor the beat between two tones."""
    total_hz, drift_hz, beating = 0.0, 0.0, 0.0
    for lit in pairs:
        reference_hz, *tones_hz = (lit.beams.shift_hz(beam, light) for beam, light in lit.all())
        total_hz += reference_hz + sum(tones_hz)
        drift_hz += lit.beams.pair.intensity_drift * math.hypot(reference_hz, sum(tones_hz))
        for (first, one_hz), (second, other_hz) in combinations(
            zip(lit.tones, tones_hz, strict=True), 2
        ):
            beat_hz = first.frequency_hz - second.frequency_hz
            beating += run.wobble_error(2 * math.sqrt(abs(one_hz * other_hz)), beat_hz)
    return budget_item(
        "Raman light shift",
        run.bias_error(drift_hz) + beating,
        f"the drive takes up {hertz(total_hz, 3)}, but not its drift of {hertz(drift_hz, 2)}"
        + (" or the beating between tones" if beating else ""),
        "stabilise the beams, or make the more elliptical one weaker (raman.intensity_ratio)",
    )


def _common_force_bias_hz(run: Run, tone: ToneSetting) -> float:
    """A common force displaces every mode, which biases the spin by −Σ λ Re(λ_common)/δ."""
    force, mode_hz = run.force(tone), run.apparatus.mode_frequencies_hz
    eta = np.array(force.lamb_dicke)
    common_hz = eta * force.common_rabi_hz + force.push_hz(run.nbar)
    products = np.real(np.conj(eta * force.odf_rabi_hz) * common_hz)
    off_hz = np.array([mode_hz - force.beat_hz, mode_hz + force.beat_hz])
    return -float(np.sum(products * off_hz / (off_hz**2 + run.resolution_hz**2)))


def _common_force(run: Run) -> BudgetItem:
    bias_hz = sum(_common_force_bias_hz(run, tone) for _, tone in run.coupled)
    wobble, worst, periods, drift = 0.0, 0.0, 0.0, 0.0
    ions = run.apparatus.ions
    for mode, tone in run.coupled:
        beams = run.apparatus.raman[tone.beam_pair]
        ratio = abs(common_force_hz(run.force(tone), tone.mode, run.nbar)) / tone.odf_rabi_hz
        swing_hz = ratio * mode.coupling_hz * run.displacement(mode)
        wobble += run.wobble_error(swing_hz, mode.frequency_hz)
        drift = max(drift, beams.pair.intensity_drift)
        if ratio > worst:
            apart_m = np.sort(np.abs(ions.positions_m - ions.positions_m[ions.spin]))[1]
            worst, periods = ratio, to_hz(abs(beams.wave_vector_per_m[2]) * apart_m)
    corrected = bool(run.settings.trim.bias_offset_hz)
    size = run.bias_error(bias_hz * drift if corrected else bias_hz) + wobble
    detail = (
        f"{worst:.2g} of the wanted force; on all modes together it biases the spin by "
        f"{hertz(bias_hz, 2)}, which is {'' if corrected else 'not '}corrected; the next ion is "
        f"{periods:.2f} periods of the standing wave away"
    )
    return budget_item(
        "common force",
        size,
        detail if worst else "none in this lab",
        "set the recommended polarisations; if some is left, move the ions by half a period",
        fatal=worst > HOPELESS and size > 1,
    )


def _field_noise(run: Run) -> BudgetItem:
    """A bias that is steady in a shot and Gaussian between shots; the drive protects against it."""
    noise_hz, splitting_hz = run.apparatus.qubit_noise_hz, run.splitting_hz
    size = -math.expm1(-(run.turned(noise_hz) ** 2) / 2)
    if splitting_hz:
        first_order = run.turned(noise_hz * run.model.bias_hz / splitting_hz)
        second_order = (noise_hz * run.tunneling_hz / splitting_hz**2) ** 2 * (
            2 + run.turned(splitting_hz) / 2
        )
        size = min(size, -math.expm1(-(first_order**2) / 2) + second_order)
    return budget_item(
        "field noise",
        size,
        f"the qubit moves by {hertz(noise_hz, 2)} rms from shot to shot",
        "stabilise the field, use a field-independent qubit, or scale the model up",
        fatal=size > HOPELESS,
    )


def _mixing(rabi_hz: float, off_hz: float) -> tuple[float, float]:
    """The peak population that an off-resonant line takes, and how far it repels its two states."""
    dressed_hz = math.hypot(rabi_hz, off_hz)
    if not dressed_hz:
        return 0.0, 0.0
    return (rabi_hz / dressed_hz) ** 2, math.copysign(dressed_hz - abs(off_hz), off_hz) / 2


def _drive_spectators(run: Run) -> BudgetItem:
    lines, source = run.apparatus.ions.qubit.spectator_lines(), run.lab.drive

    def effects(rabi_hz: float) -> np.ndarray:
        rabi_hz *= source.spectator_field
        bias_hz = run.settings.drive.detuning_hz
        return sum(
            (np.array(_mixing(rabi_hz * x.strength, x.offset_hz + bias_hz)) for x in lines),
            np.zeros(2),
        )

    leak, shift_hz = effects(run.settings.drive.rabi_hz)
    pulse_leak, pulse_shift_hz = effects(run.apparatus.largest_drive_hz)
    pulses = pulse_leak + 2 * abs(pulse_shift_hz) / run.apparatus.largest_drive_hz
    nearest = f"the nearest is {hertz(lines[0].offset_hz, 4)} away; " if lines else ""
    return budget_item(
        "spectator lines",
        leak + run.bias_error(shift_hz) + pulses,
        f"{nearest}the drive leaks {leak:.1g} and shifts the qubit by {hertz(shift_hz, 2)}, and "
        f"a full-power pulse errs by {pulses:.1g}",
        "raise the field, or purify the drive's polarisation",
        fatal=leak > HOPELESS / 2,
    )


def _zeeman_lines(run: Run, pairs: list[_Lit]) -> BudgetItem:
    """With π light in a beam, the beat note drives Raman lines between Zeeman states."""
    qubit = run.apparatus.ions.qubit
    energies_hz, leak, shift_hz = qubit.atom.ground_hz, 0.0, 0.0
    crossings = [(tone, lit.reference) for lit in pairs for tone in lit.tones]
    for absorbed, emitted in (*crossings, *(crossing[::-1] for crossing in crossings)):
        rabis_hz = np.abs(two_photon_hz(qubit.atom, absorbed, emitted))
        offs_hz = energies_hz - (absorbed.frequency_hz - emitted.frequency_hz)
        for state, sign in ((qubit.up, -1), (qubit.down, 1)):
            for other in set(range(len(energies_hz))) - {state}:
                taken, repelled_hz = _mixing(
                    rabis_hz[other, state], offs_hz[other] - energies_hz[state]
                )
                leak, shift_hz = leak + taken, shift_hz + sign * repelled_hz
    return budget_item(
        "Raman lines out of the qubit",
        leak + run.bias_error(shift_hz),
        f"the beat notes leak {leak:.1g} and shift the qubit by {hertz(shift_hz, 2)}",
        "keep both polarisations across the field, or move the Zeeman splitting off the beat notes",
        fatal=leak > HOPELESS,
    )


def _preparation(run: Run) -> BudgetItem:
    pumping, detection, timing = run.lab.pumping, run.lab.detection, run.lab.timing
    wrong = pumping.error + math.exp(-pumping.rate * timing.pumping)
    return budget_item(
        "state preparation",
        2 * wrong,
        f"pumping errs by {wrong:.1g}; the analysis undoes the read-out, which has "
        f"{detection.bright * timing.detection:.3g} against "
        f"{detection.dark * timing.detection:.2g} counts",
        "lengthen timing.pumping, or purify the pumping light",
        fatal=2 * wrong > HOPELESS,
    )


def _other_spins(run: Run) -> Iterator[BudgetItem]:
    names = run.lab.crystal.ions
    name = names[run.apparatus.spin_ion]
    if names.count(name) > 1:
        yield budget_item(
            "other spins",
            1.0,
            f"the crystal holds {names.count(name)} ions of {name}, and the drive, the force and "
            "the detection light reach them all",
            f"load a single {name}, or shelve the others",
            fatal=True,
        )


def spin_items(run: Run) -> Iterator[BudgetItem]:
    yield from (_scattering(run), _field_noise(run), _drive_spectators(run), _preparation(run))
    yield from _other_spins(run)
    if run.coupled:
        pairs = _lit_pairs(run)
        yield from (_light_shift(run, pairs), _common_force(run))
        yield from [_zeeman_lines(run, pairs)] if run.lab.effects.light_shift else []
