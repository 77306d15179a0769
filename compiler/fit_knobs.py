"""What a lab offers a fit: normal modes that can carry a tone, and the knobs that damp them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..hardware.apparatus import Apparatus
from ..hardware.damping import eit_bounds, mode_damping
from ..hardware.eit import resonant_rabi_hz
from ..model.errors import InputError
from .settings import EitKnobs, NoiseKnobs

# A tone stays within this share of the distance to the next mode that its beams reach.
SPACING_SHARE = 0.25
_WEAKEST_SHARE = 0.05
# Ω_π/Ω. Beyond a half, more probe light hardly cools faster.
_PROBE_SHARES = (1e-3, 0.5)
_NOISE_DECADES = 4.0


class Slot(NamedTuple):
    """A normal mode with the beam pair that would drive it."""

    mode: int
    beam_pair: int
    largest_coupling_hz: float
    largest_detuning_hz: float


def tone_slots(apparatus: Apparatus) -> list[Slot]:
    """The modes that both Raman and EIT beams reach, each with its strongest pair."""
    lab, frequencies = apparatus.lab, apparatus.mode_frequencies_hz
    couplings = np.array([apparatus.largest_coupling_hz(n) for n in range(len(lab.raman))])
    cooled = sum(beams.lamb_dicke_squared for beams in apparatus.eit)
    reached = couplings > 1e-3 * couplings.max()
    usable = (couplings > _WEAKEST_SHARE * couplings.max(axis=1, keepdims=True)) & reached
    slots: list[Slot] = []
    for mode in np.flatnonzero(usable.any(axis=0) & (cooled > 1e-9)).tolist():
        # Pairs that reach a mode about equally share the modes by their channels.
        near_best = np.flatnonzero(couplings[:, mode] > 0.7 * couplings[:, mode].max()).tolist()
        taken = [slot.beam_pair for slot in slots]
        pair = min(near_best, key=lambda n: (taken.count(n) + 1) / len(lab.raman[n].tones.devices))
        others = np.delete(np.where(reached[pair], frequencies, 0.0), mode)
        gap_hz = np.abs(np.r_[others, 0.0] - frequencies[mode]).min()
        slots.append(Slot(mode, pair, couplings[pair, mode], max(SPACING_SHARE * gap_hz, 1.0)))
    if not slots:
        raise InputError(
            f'lab "{lab.name}": no mode is reached by both the Raman and the EIT beams; turn them '
            "so that the differences of their wave vectors share an axis"
        )
    return slots


def tone_capacities(apparatus: Apparatus, slots: Sequence[Slot]) -> list[int]:
    """How many tones each beam pair can carry: one a DDS channel and a mode."""
    pairs = [slot.beam_pair for slot in slots]
    return [min(len(p.tones.devices), pairs.count(n)) for n, p in enumerate(apparatus.lab.raman)]


class CoolingKnobs:
    """The EIT and noise settings as a vector in the unit cube, all of which can be played.

    An EIT pair has a detuning, the frequency of its resonance and the probe's share of the Rabi
    frequency. A noise channel has a rate, and sits on the mode that `heated` names for it.
    """

    def __init__(self, apparatus: Apparatus, slots: Sequence[Slot]) -> None:
        self.apparatus = apparatus
        self.pairs, self.channels = len(apparatus.lab.eit), len(apparatus.lab.noise)
        self.size = 3 * self.pairs + self.channels
        low, self._highest = eit_bounds(apparatus)
        carried = apparatus.mode_frequencies_hz[[slot.mode for slot in slots]]
        resonances = 0.6 * carried.min(), 1.3 * carried.max()
        self._log_low = np.log([[d, resonances[0], _PROBE_SHARES[0]] for d in low[:, 0]])
        self._log_high = np.log([[d, resonances[1], _PROBE_SHARES[1]] for d in self._highest[:, 0]])

    def eit(self, knobs: np.ndarray) -> np.ndarray:
        """Detuning, pump and probe Rabi frequency in Hz, shape (..., pairs, 3)."""
        unit = knobs[..., : 3 * self.pairs].reshape(*knobs.shape[:-1], self.pairs, 3)
        values = np.exp(self._log_low + unit * (self._log_high - self._log_low))
        detuning, resonance, share = np.moveaxis(values, -1, 0)
        total = resonant_rabi_hz(resonance, detuning)
        probe = np.minimum(total * share, self._highest[:, 2])
        settings = np.stack([detuning, np.sqrt(total**2 - probe**2), probe], axis=-1)
        return np.minimum(settings, self._highest)

    def noise(self, knobs: np.ndarray, heated: Sequence[int]) -> np.ndarray:
        """Frequency in Hz and quanta a second, shape (..., channels, 2)."""
        growth = _NOISE_DECADES * np.log(10)
        shares = np.expm1(growth * knobs[..., 3 * self.pairs :]) / np.expm1(growth)
        rates = shares.clip(0, 1) * [channel.rate for channel in self.apparatus.lab.noise]
        frequencies = self.apparatus.mode_frequencies_hz[list(heated)]
        return np.stack(np.broadcast_arrays(frequencies, rates), axis=-1)

    def noise_knob(self, channel: int, rate_per_s: float) -> float:
        growth = _NOISE_DECADES * np.log(10)
        share = np.clip(rate_per_s / self.apparatus.lab.noise[channel].rate, 0, 1)
        return float(np.log1p(share * np.expm1(growth)) / growth)

    def damping(self, knobs: np.ndarray, heated: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """κ/2π and n̄ of every normal mode, each (..., modes)."""
        return mode_damping(self.apparatus, self.eit(knobs), self.noise(knobs, heated))

    def survey(self, count: int) -> np.ndarray:
        """Evenly spread settings with the noise off, shape (count, size)."""
        from scipy.stats import qmc  # Slow to import, and a single mode never gets here.

        knobs = np.zeros((count, self.size))
        knobs[:, : 3 * self.pairs] = qmc.Halton(3 * self.pairs, scramble=False).random(count)
        # κ goes with the square of the probe, so most of its logarithmic range is of little use.
        knobs[:, 2 : 3 * self.pairs : 3] **= 0.4
        return knobs

    def settings(
        self, knobs: np.ndarray, heated: Sequence[int]
    ) -> tuple[tuple[EitKnobs, ...], tuple[NoiseKnobs, ...]]:
        eit = (
            EitKnobs(detuning_hz=detuning, pump_rabi_hz=pump, probe_rabi_hz=probe)
            for detuning, pump, probe in self.eit(knobs).tolist()
        )
        noise = (
            NoiseKnobs(frequency_hz=f, rate_per_s=rate if rate > 1e-6 * channel.rate else 0.0)
            for (f, rate), channel in zip(
                self.noise(knobs, heated).tolist(), self.apparatus.lab.noise, strict=True
            )
        )
        return tuple(eit), tuple(noise)
