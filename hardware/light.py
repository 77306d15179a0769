"""Off-resonant light on an ion's ground states, summed over all excited states.

These are the paper's effective operators (after Reiter and Sørensen) with a sum over the excited
states in place of its single one. Detunings have the paper's sign, δ = ω_line − ω_laser.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import constants

from ..model.units import angular
from .levels import Atom


class Light(NamedTuple):
    """One optical frequency at an ion."""

    frequency_hz: float
    intensity_w_m2: float
    polarisation: np.ndarray
    """Unit vector of the σ−, π and σ+ amplitudes."""


def spherical(vector: np.ndarray, field_direction: np.ndarray) -> np.ndarray:
    """The σ−, π and σ+ amplitudes of a complex polarisation vector in the trap's axes."""
    first, second = transverse_basis(field_direction)
    x, y = vector @ first, vector @ second
    return np.array(
        [(x + 1j * y) / math.sqrt(2), vector @ field_direction, (1j * y - x) / math.sqrt(2)]
    )


def transverse_basis(direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A right-handed pair across a unit vector; the first is nearest to y, or else is z."""
    upright = np.eye(3)[1 if abs(direction[1]) < 1 - 1e-9 else 2]
    first = upright - direction * (upright @ direction)
    first /= np.linalg.norm(first)
    return first, np.cross(direction, first)


def saturation_intensity_w_m2(frequency_hz: np.ndarray, linewidth_hz: np.ndarray) -> np.ndarray:
    """I_sat = πhcΓ/3λ³ of a closed two-level line."""
    return math.pi * constants.h * angular(linewidth_hz) * frequency_hz**3 / (3 * constants.c**2)


def rabi_hz(atom: Atom, light: Light) -> np.ndarray:
    """Ω of every line, (excited, ground): Γ√(I/2I_sat) times the line's amplitude."""
    saturation = saturation_intensity_w_m2(atom.excited_hz, atom.linewidth_hz)
    closed = atom.linewidth_hz * np.sqrt(light.intensity_w_m2 / (2 * saturation))
    return closed[:, None] * np.tensordot(light.polarisation, atom.dipole, 1)


def _excited_amplitudes(atom: Atom, light: Light) -> np.ndarray:
    """Ω/(2δ − iΓ), (excited, ground)."""
    detuning = (atom.excited_hz - light.frequency_hz)[:, None] - atom.ground_hz
    return rabi_hz(atom, light) / (2 * detuning - 1j * atom.linewidth_hz[:, None])


def two_photon_hz(atom: Atom, absorbed: Light, emitted: Light) -> np.ndarray:
    """Ω[f, i] in H = (Ω/2)|f⟩⟨i| exp(−i(ω_absorbed − ω_emitted)t) + h.c.

    The diagonal is the dipole force on each state, and the rest are stimulated Raman transitions.
    """
    first = rabi_hz(atom, emitted).conj().T @ _excited_amplitudes(atom, absorbed)
    second = _excited_amplitudes(atom, emitted).conj().T @ rabi_hz(atom, absorbed)
    return -(first + second) / 2


def light_shifts_hz(atom: Atom, light: Light) -> np.ndarray:
    """−Σ|Ω|²δ/(4δ² + Γ²) of each ground state."""
    return -np.real(rabi_hz(atom, light).conj() * _excited_amplitudes(atom, light)).sum(axis=0) / 2


def scattering_amplitudes(atom: Atom, light: Light) -> np.ndarray:
    """Kramers-Heisenberg amplitudes [q, f, i], whose squares are rates per second."""
    decay = atom.dipole * np.sqrt(angular(atom.linewidth_hz))[:, None]
    return decay.transpose(0, 2, 1) @ _excited_amplitudes(atom, light)
