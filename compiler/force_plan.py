"""From couplings and mode frequencies to the powers and beat notes of the Raman beams."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..hardware.apparatus import Apparatus
from ..hardware.beams import RamanPair
from ..hardware.raman import RamanBeams
from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from .settings import Channel, Layout, ToneSetting, Trim
from .words import beam_writes, hertz

# Scattering goes with the sum of the intensities and the force with their geometric mean, so a
# larger imbalance would about triple the scattering to cancel a shift that the drive can take.
LARGEST_IMBALANCE = 30.0
_SMALLEST_LAMB_DICKE = 1e-6


class PowerSplit(NamedTuple):
    """Fractions of the two beams' peak powers."""

    reference: float
    tones: list[float]


def _check_routes(model: SpinBoson, layout: Layout, apparatus: Apparatus, trim: Trim) -> None:
    count, used = len(model.modes), [route.mode for route in layout.routes]
    trimmed = {len(trim.force_scales), len(trim.frequency_offsets_hz)}
    if len(used) != count or not trimmed <= {0, count}:
        raise InputError(f"layout and trim need one entry for each of the model's {count} modes")
    if len(set(used)) < count:
        raise InputError("layout: a normal mode can carry one mode of the model only")
    for route in layout.routes:
        if route.mode >= len(apparatus.modes) or route.beam_pair >= len(apparatus.raman):
            raise apparatus.ions.refusal(
                f"it has no mode {route.mode} or no pair {route.beam_pair}"
            )


def asked_tones(
    model: SpinBoson, layout: Layout, apparatus: Apparatus, trim: Trim, shifts_hz: Sequence[float]
) -> list[ToneSetting]:
    """Ω_odf = λ/η and ω_L = ω_mode − ω_m before rounding, each on a channel of its own."""
    _check_routes(model, layout, apparatus, trim)
    free = [list(pair.tones.devices) for pair in apparatus.lab.raman]
    scales = trim.force_scales or [1.0] * len(model.modes)
    offsets = trim.frequency_offsets_hz or [0.0] * len(model.modes)
    tones = []
    for mode, route, scale, offset in zip(model.modes, layout.routes, scales, offsets, strict=True):
        normal, key = apparatus.modes[route.mode], f"raman.{route.beam_pair}"
        eta = float(apparatus.lamb_dicke(route.beam_pair)[route.mode, apparatus.spin_ion])
        coupling_hz = abs(mode.coupling_hz) * scale
        if abs(mode.frequency_hz + offset) >= normal.frequency_hz / 2:
            raise apparatus.ions.refusal(
                f"a bath mode at {hertz(mode.frequency_hz)} is a detuning from mode {normal.name} "
                f"and must stay below {hertz(normal.frequency_hz / 2)}; scale the model down"
            )
        if coupling_hz and abs(eta) < _SMALLEST_LAMB_DICKE:
            raise apparatus.ions.refusal(
                f"{key} does not couple the spin ion to mode {normal.name}; use another mode"
            )
        if coupling_hz and not free[route.beam_pair]:
            raise apparatus.ions.refusal(
                f"{key}.tones.devices has too few channels: each mode needs one; add a channel, or "
                "use fewer modes"
            )
        pull_hz = shifts_hz[route.mode] if shifts_hz else 0.0
        tones.append(
            ToneSetting(
                mode=route.mode,
                beam_pair=route.beam_pair,
                device=free[route.beam_pair].pop(0) if coupling_hz else None,
                pull_hz=pull_hz,
                beat_hz=normal.frequency_hz + pull_hz - mode.frequency_hz - offset,
                odf_rabi_hz=coupling_hz / abs(eta) if coupling_hz else 0.0,
                lamb_dicke=eta,
            )
        )
    return tones


def tone_rf_hz(beams: RamanBeams, tones: list[ToneSetting]) -> list[float]:
    """With the reference beam's AOM at its centre."""
    return [beams.pair.tones.rf_hz(beams.pair.reference.offset + tone.beat_hz) for tone in tones]


def intensity_ratio(pair: RamanPair, reference_shift_hz: float, tones_shift_hz: float) -> float:
    """Reference over tones, given the light shifts of the two at equal intensity."""
    if pair.intensity_ratio is not None:
        return pair.intensity_ratio
    cancelling = -tones_shift_hz / reference_shift_hz if reference_shift_hz else 0.0
    return cancelling if 1 / LARGEST_IMBALANCE <= cancelling <= LARGEST_IMBALANCE else 1.0


def split_power(apparatus: Apparatus, beams: RamanBeams, tones: list[ToneSetting]) -> PowerSplit:
    """Ω_odf ∝ √(P_reference P_tone) fixes the products, and the light shift their ratio."""
    pair, key, rf_hz = beams.pair, f"raman.{beams.number}", tone_rf_hz(beams, tones)
    reference = beams.light(pair.reference)
    full_hz = [beams.odf_rabi_hz(beams.light(pair.tones, 1.0, rf), reference) for rf in rf_hz]
    products = [
        min(t.odf_rabi_hz / max(f, 1e-30), 1e100) ** 2 for t, f in zip(tones, full_hz, strict=True)
    ]
    reachable = [rf if pair.tones.aom.reaches(rf) else pair.tones.aom.centre for rf in rf_hz]
    least, most = pair.tones.aom.load(reachable, products), pair.reference.aom.largest_fraction
    if least > most * (1 + 1e-9):
        asked = [tone.odf_rabi_hz * abs(tone.lamb_dicke) for tone in tones]
        limits = ", ".join(hertz(value * math.sqrt(most / least), 4) for value in asked)
        raise apparatus.ions.refusal(
            f"{key} is too weak for a coupling of {', '.join(hertz(v, 4) for v in asked)}: at full "
            f"power it gives {limits}; lower the coupling, raise the beams' power, or check that "
            "their polarisations are crossed"
        )
    peaks = pair.tones.peak_intensity_w_m2 / pair.reference.peak_intensity_w_m2
    both = (pair.reference, pair.tones)
    shifts_hz = [beams.shift_hz(b, beams.light(b)) / b.peak_intensity_w_m2 for b in both]
    wanted = math.sqrt(intensity_ratio(pair, *shifts_hz) * peaks * sum(products))
    fraction = min(max(wanted, least, 1e-100), most)
    return PowerSplit(fraction, [product / fraction for product in products])


def force_channels(tones: list[ToneSetting], apparatus: Apparatus) -> list[Channel]:
    """The reference beam and the tones of every pair in use."""
    # Only the phases between the tones of one pair matter, and only they need SYNC.
    channels = []
    for beams in apparatus.raman:
        own = [tone for tone in tones if tone.beam_pair == beams.number and tone.device]
        if not own:
            continue
        pair, key, split = beams.pair, f"raman.{beams.number}", split_power(apparatus, beams, own)
        reference = pair.reference
        (write,) = beam_writes(
            apparatus,
            f"{key}.reference",
            reference,
            [reference.device],
            [reference.aom.centre],
            [split.reference],
        )
        channels.append(Channel(role="force", purpose=f"{key}.reference", write=write))
        devices = [tone.device or "" for tone in own]
        writes = beam_writes(
            apparatus, f"{key}.tones", pair.tones, devices, tone_rf_hz(beams, own), split.tones
        )
        channels += [
            Channel(
                role="force",
                purpose=f"{key}.tones, mode {apparatus.modes[tone.mode].name}",
                write=write._replace(coherent=len(own) > 1),
            )
            for tone, write in zip(own, writes, strict=True)
        ]
    return channels
