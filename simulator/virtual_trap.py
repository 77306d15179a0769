"""The virtual trap: photon counts from a lab and the signals of a shot, and from nothing else."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..hardware.apparatus import Apparatus
from ..hardware.arrival import as_arriving
from ..hardware.signals import Segment, Shot
from .ion_dynamics import IonDynamics
from .passage import Stretch
from .trap import noise_nodes
from .uncoupled import relaxed_nbar, spin_propagator

_DRAWN_AT_ONCE = 128
_UNPOLARISED = np.eye(5)[0]


class VirtualTrap:
    """A `PhotonSource`. The same seed and the same shots give the same counts."""

    def __init__(self, apparatus: Apparatus, seed: int | None = 0) -> None:
        self.apparatus = apparatus
        self._random = np.random.default_rng(seed)
        self._dynamics = IonDynamics(apparatus)
        self._counts: dict[Shot, Iterator[int]] = {}
        self._last: tuple[Shot, Iterator[int]] | None = None

    def count(self, shot: Shot) -> int:
        if self._last is None or self._last[0] is not shot:
            if shot not in self._counts:
                self._counts[shot] = self._draws(shot)
            self._last = shot, self._counts[shot]
        return next(self._last[1])

    def bright_probability(self, shot: Shot) -> float:
        """The chance that the ion is in a bright state when the counter's gate opens."""
        shot = as_arriving(shot, self.apparatus.lab.drive)
        gate = _gate(shot)
        pumping = self.apparatus.lab.wiring.pumping
        pumped = [n + 1 for n, segment in enumerate(shot[:gate]) if pumping in segment.signals.ttls]
        start = max(pumped, default=0)
        state, nbar, start_s = self._prepared(self._stretches(shot[:start]))
        coherent = self._stretches(shot[start:gate])
        duration_s = sum(stretch.duration_s for stretch in coherent)
        states = [
            weight
            * self._dynamics.propagator(coherent, nbar, start_s=start_s, noise_hz=offset).matrix
            @ state
            for offset, weight in noise_nodes(self.apparatus.qubit_noise_hz, duration_s)
        ]
        inside, _, _, z, leaked = np.sum(states, axis=0)
        bright = (inside - z) / 2 + self.apparatus.leaked_bright_fraction * leaked
        return float(np.clip(bright, 0, 1))

    def _stretches(self, segments: Sequence[Segment]) -> list[Stretch]:
        return [
            Stretch(segment.duration_ns * 1e-9, self.apparatus.conditions(segment.signals))
            for segment in segments
            if segment.duration_ns
        ]

    def _prepared(self, stretches: list[Stretch]) -> tuple[np.ndarray, np.ndarray, float]:
        """Spin, occupations and time after the last optical pumping, which undoes any coupling."""
        state, nbar, start_s = _UNPOLARISED, self.apparatus.doppler_nbar, 0.0
        for duration_s, conditions in stretches:
            step = spin_propagator(conditions, start_s, duration_s, self.apparatus.qubit_hz)
            state, nbar = step @ state, relaxed_nbar(nbar, conditions, duration_s)
            start_s += duration_s
        return state, nbar, start_s

    def _draws(self, shot: Shot) -> Iterator[int]:
        probability = self.bright_probability(shot)
        detection = self._stretches([segment for segment in shot if segment.counting])
        while True:
            bright = self._random.random(_DRAWN_AT_ONCE) < probability
            photons = np.zeros(_DRAWN_AT_ONCE)
            for stretch in detection:
                photons += self._mean_photons(bright, stretch)
            yield from self._random.poisson(photons).tolist()

    def _mean_photons(self, bright: np.ndarray, stretch: Stretch) -> np.ndarray:
        """Follow each ion's jumps between bright and dark; `bright` is updated in place."""
        conditions, rates = stretch.conditions, stretch.conditions.spin_rates
        left_s, photons = np.full(len(bright), stretch.duration_s), np.zeros(len(bright))
        while left_s.any():
            jump_per_s = np.where(bright, rates.raise_per_s, rates.lower_per_s) + 1e-30
            stay_s = np.minimum(self._random.exponential(1 / jump_per_s), left_s)
            glow = np.where(bright, conditions.bright_counts_per_s, conditions.dark_counts_per_s)
            photons += glow * stay_s
            left_s = left_s - stay_s
            bright ^= left_s > 0
        return photons


def _gate(shot: Shot) -> int:
    return next((index for index, segment in enumerate(shot) if segment.counting), len(shot))
