"""EIT cooling rates in the Lamb-Dicke regime, on an S1/2 to P1/2 line.

Arguments are ω/2π in Hz and broadcast against each other. Rates are per second.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.units import angular

Values = float | np.ndarray

# The pump couples _PUMPED to _EXCITED, and the probe both _DARK to _EXCITED and _PUMPED to _FOURTH.
_PUMPED, _DARK, _EXCITED, _FOURTH = range(4)
_BRANCHES = (
    (_EXCITED, _PUMPED, 2 / 3),
    (_EXCITED, _DARK, 1 / 3),
    (_FOURTH, _PUMPED, 1 / 3),
    (_FOURTH, _DARK, 2 / 3),
)
# Mixing of the ground states, in units of Γ: far too slow to see, but it fixes a steady state.
_GROUND_MIXING = 1e-11
# A J = 1/2 level radiates evenly, so a third of the recoil goes along each axis.
RECOIL_SHARE = 1 / 3


class EitFields(NamedTuple):
    """The two beams at a coolant. Detunings are positive on the blue side."""

    pump_detuning_hz: Values
    probe_detuning_hz: Values
    pump_rabi_hz: Values
    probe_rabi_hz: Values


def resonant_rabi_hz(mode_hz: Values, detuning_hz: Values) -> np.ndarray:
    """Ω = √(Ω_σ² + Ω_π²) whose light shift meets the mode: Ω² = 4ν(ν + Δ)."""
    return np.sqrt(4 * np.asarray(mode_hz) * (mode_hz + detuning_hz))


def dark_resonance_rates(
    mode_hz: Values,
    detuning_hz: Values,
    pump_rabi_hz: Values,
    probe_rabi_hz: Values,
    linewidth_hz: float,
) -> tuple[np.ndarray, np.ndarray]:
    """A₋/η² and A₊/η² of three levels at two-photon resonance.

    A± = η² (Ω_σ²Ω_π²/Ω²) Γν² / (Γ²ν² + 4[Ω²/4 − ν(ν ∓ Δ)]²)
    """
    total = np.asarray(pump_rabi_hz**2 + probe_rabi_hz**2)
    strength = (pump_rabi_hz * probe_rabi_hz) ** 2 / np.maximum(total, 1e-300)
    cooling, heating = (
        angular(strength * linewidth_hz)
        / (linewidth_hz**2 + (total / (2 * mode_hz) - 2 * (mode_hz + sign * detuning_hz)) ** 2)
        for sign in (1, -1)
    )
    return cooling, heating


def _ket_bra(row: int, column: int) -> np.ndarray:
    return np.outer(np.eye(4)[row], np.eye(4)[column])


@cache
def _dissipator() -> np.ndarray:
    """In units of Γ, on density matrices flattened by rows."""
    mixing = ((_PUMPED, _DARK, _GROUND_MIXING), (_DARK, _PUMPED, _GROUND_MIXING))
    total = np.zeros((16, 16))
    for start, end, share in (*_BRANCHES, *mixing):
        jump, held = _ket_bra(end, start), _ket_bra(start, start)
        total += share * (
            np.kron(jump, jump) - (np.kron(held, np.eye(4)) + np.kron(np.eye(4), held)) / 2
        )
    return total


def _liouvillian(hamiltonian: np.ndarray) -> np.ndarray:
    left = np.einsum("...ac,bd->...abcd", hamiltonian, np.eye(4))
    right = np.einsum("ac,...db->...abcd", np.eye(4), hamiltonian)
    return -1j * (left - right).reshape(*hamiltonian.shape[:-2], 16, 16) + _dissipator()


def _steady_state(liouvillian: np.ndarray) -> np.ndarray:
    system = liouvillian.copy()
    system[..., 0, :] = np.eye(4).ravel()
    unit_trace = np.broadcast_to(np.eye(16)[:, :1], (*system.shape[:-1], 1))
    return np.linalg.solve(system, unit_trace).reshape(*system.shape[:-2], 4, 4)


def adjoint(operator: np.ndarray) -> np.ndarray:
    return operator.conj().swapaxes(-1, -2)


def _mean(operator: np.ndarray, state: np.ndarray) -> np.ndarray:
    return np.einsum("...ab,...ba->...", operator, state)


def _spectrum(
    liouvillian: np.ndarray, state: np.ndarray, force: np.ndarray, frequency: np.ndarray
) -> np.ndarray:
    """S at one frequency a mode, by the quantum regression theorem."""
    shifted = liouvillian + 1j * frequency[:, None, None] * np.eye(16)
    kicked = (force @ state).reshape(*force.shape[:-2], 16, 1)
    return _mean(force, np.linalg.solve(shifted, -kicked).reshape(force.shape))


def sideband_response(
    fields: EitFields,
    mode_hz: np.ndarray,
    cosines: np.ndarray,
    linewidth_hz: float,
    *,
    fourth_offset_hz: float | None = None,
) -> np.ndarray:
    """A₋, A₊ and the mode's shift in Hz, over (k z₀)², (3, ..., modes) for fields of shape (...).

    With S(ν) = ∫₀^∞ e^(iνt) ⟨F(t)F(0)⟩ dt and F the gradient of the coupling, A∓ = 2 Re S(±ν) +
    Γ P_excited/3, and the shift is Im S(ν) + Im S(−ν) plus the coupling's mean curvature.
    `cosines` is (2, modes): the directions of pump and probe along each mode's axis. The probe's
    second line lies `fourth_offset_hz` above its first; None leaves that level out.
    """
    pump_detuning, probe_detuning, pump_rabi, probe_rabi = (
        value[..., None, None, None] / linewidth_hz for value in np.broadcast_arrays(*fields)
    )
    pump = pump_rabi / 2 * _ket_bra(_EXCITED, _PUMPED)
    probe = probe_rabi / 2 * _ket_bra(_EXCITED, _DARK)
    energies = pump_detuning * _ket_bra(_PUMPED, _PUMPED) + probe_detuning * _ket_bra(_DARK, _DARK)
    if fourth_offset_hz is not None:
        probe = probe - probe_rabi / 2 * _ket_bra(_FOURTH, _PUMPED)
        fourth = pump_detuning - probe_detuning + fourth_offset_hz / linewidth_hz
        energies = energies + fourth * _ket_bra(_FOURTH, _FOURTH)
    liouvillian = _liouvillian(energies + pump + probe + adjoint(pump + probe))
    state = _steady_state(liouvillian)
    along_pump, along_probe = cosines[:, :, None, None]
    kick = 1j * (along_pump * pump + along_probe * probe)
    red, blue = (
        _spectrum(liouvillian, state, kick + adjoint(kick), sign * mode_hz / linewidth_hz)
        for sign in (1, -1)
    )
    excited = _ket_bra(_EXCITED, _EXCITED) + _ket_bra(_FOURTH, _FOURTH)
    recoil = RECOIL_SHARE * np.real(_mean(excited, state))
    curvature = -2 * np.real(_mean(along_pump**2 * pump + along_probe**2 * probe, state))
    rates = [angular(np.maximum(2 * np.real(side) + recoil, 0.0)) for side in (red, blue)]
    return linewidth_hz * np.array([*rates, np.imag(red + blue) + curvature])
