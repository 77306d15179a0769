"""From damping rates and occupations to the EIT beams' settings, and those to DDS words."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from ..hardware import dds
from ..hardware.apparatus import Apparatus
from ..hardware.damping import eit_bounds, mode_damping
from ..hardware.eit import resonant_rabi_hz
from ..hardware.eit_beams import EitBeams
from ..model.errors import InputError
from ..model.spin_boson import DampedMode
from .sequence import DdsWrite
from .settings import Channel, EitKnobs, Layout
from .words import beam_writes, hertz, tuning_word

# What counts as reached. No cooling gives n̄ = 0, and no experiment tells it from 0.005.
_DAMPING_TOLERANCE = 0.02
_NBAR_TOLERANCE = 0.005
_NBAR_RELATIVE_TOLERANCE = 0.02
# For pairs that serve no target: cold spectator modes keep the Debye-Waller factor near 1.
_IDLE = DampedMode(frequency_hz=0, coupling_hz=0, damping_hz=1e3, nbar=0.05)
_WEAKEST_PULL = 1e-3


def nbar_tolerance(nbar: float) -> float:
    return _NBAR_TOLERANCE + _NBAR_RELATIVE_TOLERANCE * nbar


def _on_resonance(
    beams: EitBeams, mode: int, target: DampedMode, high: np.ndarray, low_hz: float
) -> np.ndarray:
    """With the light shift on the mode, n̄ = (Γ/4Δ)² and A₋ = η²Ω_σ²Ω_π²/Ω²Γ."""
    linewidth = beams.linewidth_hz
    detuning = np.clip(linewidth / (4 * math.sqrt(max(target.nbar, 1e-9))), low_hz, high[0])
    total = float(resonant_rabi_hz(beams.ions.frequencies_hz[mode], detuning)) ** 2
    cooling_hz = 2 * target.damping_hz * (1 + (linewidth / (4 * detuning)) ** 2)
    strength = min(cooling_hz * linewidth / beams.lamb_dicke_squared[mode], total / 5)
    probe = total / 2 * (1 - math.sqrt(1 - 4 * strength / total))
    return np.minimum([detuning, math.sqrt(total - probe), math.sqrt(probe)], high)


def _first_guess(
    apparatus: Apparatus, targets: Mapping[int, DampedMode]
) -> tuple[np.ndarray, list[int]]:
    """Knobs (pairs, 3) and the pairs to refine: each target gets the best free pair."""
    low, high = eit_bounds(apparatus)
    reach = np.array([beams.lamb_dicke_squared for beams in apparatus.eit])
    knobs, serving = low.copy(), []
    for mode, target in targets.items():
        for pair in np.argsort(-reach[:, mode], kind="stable").tolist():
            if reach[pair, mode] > 1e-12 and pair not in serving:
                knobs[pair] = _on_resonance(
                    apparatus.eit[pair], mode, target, high[pair], low[pair, 0]
                )
                serving.append(pair)
                break
    for pair, beams in enumerate(apparatus.eit):
        if reach[pair].any() and not reach[pair, list(targets)].any():
            knobs[pair] = _on_resonance(
                beams, int(reach[pair].argmax()), _IDLE, high[pair], low[pair, 0]
            )
    return knobs, serving


def _refine(
    apparatus: Apparatus, targets: Mapping[int, DampedMode], knobs: np.ndarray, serving: list[int]
) -> np.ndarray:
    """Least squares under the lab's full rates. Spare freedom keeps the light shift on the mode."""
    low, high = (np.log(np.maximum(bound[serving], 1.0)).ravel() for bound in eit_bounds(apparatus))
    high = np.maximum(high, low + 1e-6)
    start = np.clip(np.log(np.maximum(knobs[serving], 1.0)).ravel(), low + 1e-9, high - 1e-9)
    modes = list(targets)
    kappa, nbar = np.array([(target.damping_hz, target.nbar) for target in targets.values()]).T

    def with_logs(logs: np.ndarray) -> np.ndarray:
        changed = knobs.copy()
        changed[serving] = np.exp(logs).reshape(-1, 3)
        return changed

    def light_shift_hz(logs: np.ndarray) -> np.ndarray:
        detuning, pump, probe = np.exp(logs).reshape(-1, 3).T
        return (np.sqrt(detuning**2 + pump**2 + probe**2) - detuning) / 2

    def residuals(logs: np.ndarray) -> np.ndarray:
        rates, occupations = (values[modes] for values in mode_damping(apparatus, with_logs(logs)))
        pull = _WEAKEST_PULL * np.log(light_shift_hz(logs) / light_shift_hz(start))
        return np.concatenate(
            [rates / kappa - 1, np.log((occupations + 0.25) / (nbar + 0.25)), pull]
        )

    return with_logs(
        least_squares(residuals, start, bounds=(low, high), max_nfev=100, gtol=1e-12).x
    )


def solve_eit(apparatus: Apparatus, targets: Mapping[int, DampedMode]) -> tuple[EitKnobs, ...]:
    """Knobs of every EIT pair that give each normal mode in `targets` its κ > 0 and n̄.

    One pair sets the height, centre and width of one resonance, so it serves one mode in general.
    What cannot be reached is refused with the nearest that can.
    """
    knobs, serving = _first_guess(apparatus, targets)
    if serving:
        knobs = _refine(apparatus, targets, knobs, serving)
    rates, occupations = mode_damping(apparatus, knobs)
    for mode, target in targets.items():
        missed = abs(rates[mode] / target.damping_hz - 1) > _DAMPING_TOLERANCE
        if missed or abs(occupations[mode] - target.nbar) > nbar_tolerance(target.nbar):
            raise apparatus.ions.refusal(
                f"its EIT beams cannot give mode {apparatus.modes[mode].name} damping = "
                f"{hertz(target.damping_hz, 4)} with nbar = {target.nbar:.3g}; the nearest is "
                f"{hertz(rates[mode], 3)} with {occupations[mode]:.3g}. Ask for that, or give the "
                "beams more power or a wider range of detuning"
            )
    return tuple(
        EitKnobs(detuning_hz=d, pump_rabi_hz=s, probe_rabi_hz=p) for d, s, p in knobs.tolist()
    )


def _eit_channels(apparatus: Apparatus, beams: EitBeams, knobs: EitKnobs) -> list[Channel]:
    channels = []
    for arm, rabi_hz in ((beams.pump, knobs.pump_rabi_hz), (beams.probe, knobs.probe_rabi_hz)):
        if rabi_hz:
            rf_hz, fraction = arm.rf_hz(knobs.detuning_hz), (rabi_hz / arm.peak_rabi_hz) ** 2
            (write,) = beam_writes(
                apparatus, arm.key, arm.beam, [arm.beam.device], [rf_hz], [fraction]
            )
            channels.append(Channel(role="cooling", purpose=arm.key, write=write))
    return channels


def cooling_channels(layout: Layout, apparatus: Apparatus) -> list[Channel]:
    """The EIT beams and the noise channels that are on."""
    lab = apparatus.lab
    if len(layout.eit) != len(lab.eit) or len(layout.noise) not in (0, len(lab.noise)):
        raise InputError(
            f"layout: give knobs for {len(lab.eit)} EIT pairs and {len(lab.noise)} noise channels"
        )
    channels = []
    for beams, knobs in zip(apparatus.eit, layout.eit, strict=True):
        channels += _eit_channels(apparatus, beams, knobs)
    for number, (source, knobs) in enumerate(zip(lab.noise, layout.noise, strict=False)):
        if knobs.rate_per_s > source.rate * (1 + 1e-9):
            raise apparatus.ions.refusal(
                f"noise.{number}.rate = {source.rate:g} /s is below the {knobs.rate_per_s:g} /s "
                "that the bath needs; raise it, or ask for a colder bath"
            )
        if knobs.rate_per_s:
            ftw = tuning_word(apparatus, knobs.frequency_hz, f"retune noise.{number}")
            asf = dds.amplitude_to_asf(math.sqrt(knobs.rate_per_s / source.rate))
            write = DdsWrite(source.device, ftw, asf)
            channels.append(Channel(role="cooling", purpose=f"noise.{number}", write=write))
    return channels
