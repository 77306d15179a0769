"""The two ground states that hold the spin, and what field and light do to them."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..model.errors import InputError
from .conditions import SpinRates
from .levels import Atom, StateLabel
from .light import Light, light_shifts_hz, scattering_amplitudes, two_photon_hz


class SpectatorLine(NamedTuple):
    """A transition from a qubit state to another state of the other hyperfine level."""

    lower: StateLabel
    upper: StateLabel
    offset_hz: float
    """Its frequency less the qubit's."""
    strength: float
    """Its Rabi frequency over the qubit's, for equal σ−, π and σ+ fields."""


class SpinLight(NamedTuple):
    """What light that is far from every line does to the spin."""

    shift_hz: float = 0.0
    rates: SpinRates = SpinRates()

    def plus(self, other: "SpinLight") -> "SpinLight":
        rates = SpinRates(*(a + b for a, b in zip(self.rates, other.rates, strict=True)))
        return SpinLight(self.shift_hz + other.shift_hz, rates)

    @staticmethod
    def total(parts: "Iterable[SpinLight]") -> "SpinLight":
        return reduce(SpinLight.plus, parts, SpinLight())


def coherence_decay_per_s(rates: SpinRates) -> float:
    """The rate at which ⟨σ₊⟩ decays."""
    leaving = rates.raise_per_s + rates.lower_per_s + rates.leak_up_per_s + rates.leak_down_per_s
    return rates.dephasing_per_s + leaving / 2


def fastest_decay_per_s(rates: SpinRates) -> float:
    """The faster of that and the decay of the populations."""
    flips = rates.raise_per_s + rates.lower_per_s
    return max(
        coherence_decay_per_s(rates), flips + (rates.leak_up_per_s + rates.leak_down_per_s) / 2
    )


def _state(atom: Atom, label: StateLabel, key: str) -> int:
    if label not in atom.labels:
        totals = " or ".join(f"{total:g}" for total in sorted({total for total, _ in atom.labels}))
        raise InputError(
            f"qubit.{key} = [{label[0]:g}, {label[1]:g}] is not a ground state of the spin ion; "
            f"give [F, m_F] with F = {totals} and |m_F| ≤ F"
        )
    return atom.labels.index(label)


class Qubit:
    """|↓⟩ and |↑⟩ among an atom's ground states."""

    def __init__(self, atom: Atom, down: StateLabel, up: StateLabel) -> None:
        self.atom = atom
        self.down, self.up = _state(atom, down, "down"), _state(atom, up, "up")
        self.frequency_hz = float(atom.ground_hz[self.up] - atom.ground_hz[self.down])
        if down[0] == up[0] or abs(down[1] - up[1]) > 1 or self.frequency_hz <= 0:
            raise InputError(
                "qubit: down must lie in the lower hyperfine level and up in the upper, with m_F "
                "at most 1 apart, such as down = [3, 3] and up = [2, 2] in 25Mg+"
            )

    @property
    def sensitivity_hz_per_t(self) -> float:
        """∂ω₀/∂B."""
        slopes = np.diag(self.atom.moment_hz_per_t[1])
        return float(slopes[self.up] - slopes[self.down])

    def spectator_lines(self) -> list[SpectatorLine]:
        """The other magnetic-dipole lines that start in a qubit state, nearest first."""
        labels, energies = self.atom.labels, self.atom.ground_hz
        coupling = np.abs(self.atom.moment_hz_per_t).sum(axis=0)
        pairs = [(self.down, n) for n, (f, _) in enumerate(labels) if f == labels[self.up][0]]
        pairs += [(n, self.up) for n, (f, _) in enumerate(labels) if f == labels[self.down][0]]
        lines = [
            SpectatorLine(
                labels[lower],
                labels[upper],
                float(energies[upper] - energies[lower] - self.frequency_hz),
                float(coupling[upper, lower] / coupling[self.up, self.down]),
            )
            for lower, upper in pairs
            if (lower, upper) != (self.down, self.up) and coupling[upper, lower] > 0
        ]
        return sorted(lines, key=lambda line: abs(line.offset_hz))

    def shift_hz(self, light: Light) -> float:
        """The differential light shift."""
        shifts = light_shifts_hz(self.atom, light)
        return float(shifts[self.up] - shifts[self.down])

    def force_hz(self, absorbed: Light, emitted: Light) -> tuple[complex, complex]:
        """Ω_odf and Ω_rw, for the beat note ω_absorbed − ω_emitted."""
        forces = np.diag(two_photon_hz(self.atom, absorbed, emitted))
        up, down = complex(forces[self.up]), complex(forces[self.down])
        return (up - down) / 2, (up + down) / 2

    def raman_rabi_hz(self, absorbed: Light, emitted: Light) -> float:
        """Rabi frequency of the stimulated transition from |↓⟩ to |↑⟩."""
        return float(abs(two_photon_hz(self.atom, absorbed, emitted)[self.up, self.down]))

    def transfer_per_s(self, light: Light) -> np.ndarray:
        """Scattering rates [final, initial] between all ground states."""
        return (np.abs(scattering_amplitudes(self.atom, light)) ** 2).sum(axis=0)

    def scattering(self, light: Light) -> SpinRates:
        """Raman scattering flips and leaks; Rayleigh scattering dephases by ½Σ|A↑↑ − A↓↓|²."""
        up, down = self.up, self.down
        amplitudes = scattering_amplitudes(self.atom, light)
        rates = (np.abs(amplitudes) ** 2).sum(axis=0)
        leaks = np.delete(rates, [up, down], axis=0).sum(axis=0)
        rayleigh = amplitudes[:, up, up] - amplitudes[:, down, down]
        return SpinRates(
            raise_per_s=float(rates[up, down]),
            lower_per_s=float(rates[down, up]),
            dephasing_per_s=float((np.abs(rayleigh) ** 2).sum() / 2),
            leak_up_per_s=float(leaks[up]),
            leak_down_per_s=float(leaks[down]),
        )
