"""Forces between pulses: a closed form for any number of modes at any temperature.

While the drive is off, σz is conserved and a linear force leaves each spin element's share of the
motion Gaussian, with means u = ⟨a⟩ and w = ⟨a†⟩. Each pulse splits every history into four.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..hardware.conditions import Conditions
from ..model.units import angular
from .passage import Passage
from .sidebands import sidebands
from .uncoupled import FROM_ELEMENTS, TO_ELEMENTS, damping_rad_s, relaxed_nbar, spin_propagator

MOST_PULSES = 3
_OPTICAL_PHASES = 8
# σz/2 on the left and on the right of the elements ↑↑, ↑↓, ↓↑, ↓↓.
_LEFT = np.array([0.5, 0.5, -0.5, -0.5])[:, None]
_RIGHT = np.array([0.5, -0.5, 0.5, -0.5])[:, None]


class _Histories(NamedTuple):
    weights: np.ndarray
    """(optical phases, histories, element, input element)"""
    u: np.ndarray
    """(optical phases, histories, element, modes)"""
    w: np.ndarray


def is_pulsed(passage: Passage) -> bool:
    """Whether the drive and the force never overlap, and few pulses lie between forces."""
    driven = [stretch.conditions for stretch in passage.stretches if stretch.conditions.drive]
    return len(driven) <= MOST_PULSES and not any(conditions.forces for conditions in driven)


def solve_pulsed(passage: Passage) -> np.ndarray:
    """The 4×4 map, averaged over the optical phase of each beam pair."""
    pairs = sorted({force.beam_pair for force in passage.forces()})
    grid = itertools.product(np.arange(_OPTICAL_PHASES) / _OPTICAL_PHASES, repeat=len(pairs))
    optical = dict(zip(pairs, np.exp(-1j * angular(np.array(list(grid)))).T, strict=True))
    samples, nbar = _OPTICAL_PHASES ** len(pairs), np.array(passage.nbar)
    rest = np.zeros((samples, 1, 4, len(nbar)), complex)
    histories = _Histories(np.tile(np.eye(4, dtype=complex), (samples, 1, 1, 1)), rest, rest)
    for start_s, duration_s, conditions in passage.timed():
        pieces = _pieces(nbar, conditions, duration_s)
        for index in range(pieces):
            step_s = duration_s / pieces
            middle = tuple(relaxed_nbar(nbar, conditions, step_s / 2))
            now = passage._replace(nbar=middle)
            at_s = start_s + index * step_s
            histories = _forced(histories, now, conditions, optical, at_s, step_s)
            histories = _rotated(histories, conditions, at_s, step_s)
            nbar = relaxed_nbar(nbar, conditions, step_s)
    elements = histories.weights.sum(axis=1).mean(axis=0)
    return (FROM_ELEMENTS @ elements @ TO_ELEMENTS).real


def _pieces(nbar: np.ndarray, conditions: Conditions, duration_s: float) -> int:
    """Enough pieces that the occupations may count as constant in each."""
    if not conditions.forces:
        return 1
    change = np.abs(relaxed_nbar(nbar, conditions, duration_s) - nbar) / (nbar + 0.5)
    return min(1 + math.floor(change.max() / 0.02), 50)


def _rotated(
    histories: _Histories, conditions: Conditions, start_s: float, duration_s: float
) -> _Histories:
    """Apply the spin's own motion. A scattered photon's memory of the motion is neglected."""
    spin = TO_ELEMENTS @ spin_propagator(conditions, start_s, duration_s)[:4, :4] @ FROM_ELEMENTS
    weights, u, w = histories
    if conditions.drive is None:
        return _Histories(spin @ weights, u, w)
    weights = np.einsum("ne,phei->pheni", spin, weights).reshape(len(u), -1, 4, 4)
    u, w = (np.repeat(mean.reshape(len(u), -1, 1, u.shape[-1]), 4, axis=2) for mean in (u, w))
    return _Histories(weights, u, w)


def _integral(rate: np.ndarray, duration_s: float) -> np.ndarray:
    """∫ exp(rate·t) dt from 0 to the duration."""
    exponent = np.where(rate == 0, 1e-30, rate * duration_s)
    return duration_s * np.expm1(exponent) / exponent


def _forced(
    histories: _Histories,
    passage: Passage,
    conditions: Conditions,
    optical: dict[int, np.ndarray],
    start_s: float,
    duration_s: float,
) -> _Histories:
    """Integrate, with S and S' the values of σz/2 on the left and on the right,

    du/dt = −κu − i f ((n+1)S − nS') − i g,    dw/dt = −κw + i f* ((n+1)S' − nS) + i g*,
    d ln(weight)/dt = −i (S − S') (f w + f* u + carrier).
    """
    # The floor on κ keeps the double integral's denominator away from zero.
    damping = damping_rad_s(conditions) + 1e-7 / duration_s
    decay = np.exp(-damping * duration_s)
    weights, u, w = histories
    if not conditions.forces:
        return _Histories(weights, u * decay, w * decay)
    terms = sidebands(conditions.forces, passage.mode_hz, passage.nbar)
    theta = np.transpose([optical[force.beam_pair] for force in conditions.forces])
    phases = np.hstack([theta, theta.conj()])[:, None] * np.exp(1j * terms.detuning_rad_s * start_s)
    f, g = terms.spin_rad_s * phases, terms.common_rad_s * phases
    turning, n = 1j * terms.detuning_rad_s, np.array(passage.nbar)
    source = _response(f, turning, damping, duration_s)
    overlap = (f.conj() * _integral(-turning - damping[:, None], duration_s)).sum(axis=2)
    by_spin, by_common = (_loop(f, push, turning, damping, duration_s) for push in (f, g))
    common = _response(g, turning, damping, duration_s)
    source, overlap, by_spin, by_common, common = (
        values[:, None, None] for values in (source, overlap, by_spin, by_common, common)
    )
    left, right = (n + 1) * _LEFT - n * _RIGHT, (n + 1) * _RIGHT - n * _LEFT
    along_u = overlap * u - 1j * (left * by_spin + by_common)
    along_w = overlap.conj() * w + 1j * (right * by_spin + by_common).conj()
    beat = angular(np.array([force.beat_hz for force in conditions.forces]))
    shaking = terms.carrier_rad_s * np.exp(-1j * beat * start_s) * _integral(-1j * beat, duration_s)
    phase = (along_u + along_w).sum(axis=3) + 2 * np.real(theta @ shaking)[:, None, None]
    return _Histories(
        weights * np.exp(-1j * (_LEFT - _RIGHT) * phase[..., None]),
        u * decay - 1j * (left * source + common),
        w * decay + 1j * (right * source + common).conj(),
    )


def _response(
    push: np.ndarray, turning: np.ndarray, damping: np.ndarray, duration_s: float
) -> np.ndarray:
    """∫ push(s) exp(−κ(T − s)) ds for each optical phase and mode."""
    kernel = np.exp(turning * duration_s) * _integral(-turning - damping[:, None], duration_s)
    return (push * kernel).sum(axis=2)


def _loop(
    f: np.ndarray, push: np.ndarray, turning: np.ndarray, damping: np.ndarray, duration_s: float
) -> np.ndarray:
    """∫ f*(t) ∫ᵗ push(s) exp(−κ(t − s)) ds dt for each optical phase and mode."""
    outer = (-turning - damping[:, None])[:, :, None]
    inner = (turning + damping[:, None])[:, None, :]
    kernel = (_integral(outer + inner, duration_s) - _integral(outer, duration_s)) / inner
    return np.einsum("pma,mab,pmb->pm", f.conj(), kernel, push)
