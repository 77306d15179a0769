"""The forces to first order in the motion, and what their fast terms do to the spin.

In the modes' interaction picture, with the Debye-Waller factor kept to all orders,

    H = (σz/2) [2 Re Σ Ω̃ⱼ exp(−iωⱼt) + Σ (fₙ(t) aₙ† + h.c.)] + Σ (gₙ(t) aₙ† + h.c.),

where fₙ and gₙ are sums of terms exp(iδt) with δ = νₙ ∓ ωⱼ. A term that is too fast to exchange
energy only dresses the spin: it weakens the drive, shifts the qubit, and kicks the spin's phase
whenever the force is switched.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from ..hardware.conditions import Conditions, Force
from ..model.units import angular, to_hz
from .passage import Passage
from .uncoupled import FROM_ELEMENTS, TO_ELEMENTS, damping_rad_s


class Sidebands(NamedTuple):
    """Arrays of shape (modes, 2·beat notes): the rotating terms, then the counter-rotating."""

    detuning_rad_s: np.ndarray
    spin_rad_s: np.ndarray
    """The terms of f; their size is λ."""
    common_rad_s: np.ndarray
    """The terms of g."""
    carrier_rad_s: np.ndarray
    """Ω̃, one a beat note."""


#: Marks the terms that a solver leaves to the dressing.
FastTerms = Callable[[Sidebands], np.ndarray]


def debye_waller(force: Force, nbar: np.ndarray, among: np.ndarray | None = None) -> float:
    """⟨exp(i Σ ηx)⟩ over thermal modes, or over those marked in `among`."""
    exponents = np.square(force.lamb_dicke) * (nbar + 0.5)
    return float(np.exp(-exponents.sum(where=True if among is None else among)))


@lru_cache(maxsize=256)
def sidebands(
    forces: tuple[Force, ...], mode_hz: tuple[float, ...], nbar: tuple[float, ...]
) -> Sidebands:
    shape = (len(forces), len(mode_hz))
    eta = np.reshape([force.lamb_dicke for force in forces], shape).T
    push = np.reshape([force.push_hz(nbar) for force in forces], shape).T
    beat = np.array([force.beat_hz for force in forces])
    phase = np.exp(-1j * angular(np.array([force.phase_turns or 0.0 for force in forces])))
    thermal = np.array([debye_waller(force, np.array(nbar)) for force in forces])
    carrier = phase * thermal * [force.odf_rabi_hz for force in forces]
    spin = 1j * eta * carrier
    common = 0.5j * phase * (eta * thermal * [force.common_rabi_hz for force in forces] + push)
    return Sidebands(
        angular(np.add.outer(mode_hz, np.concatenate([-beat, beat]))),
        angular(np.hstack([spin, spin.conj()])),
        angular(np.hstack([common, common.conj()])),
        angular(carrier),
    )


def passage_sidebands(passage: Passage) -> Sidebands:
    """The terms of every beat note that occurs in `passage`."""
    return sidebands(tuple(passage.forces()), passage.mode_hz, passage.nbar)


def displacement(terms: Sidebands, duration_s: float, spin_rad_s: float = 0.0) -> np.ndarray:
    """How far each term can part the mode's two spin-dependent states, in units of √phonon.

    With `spin_rad_s`, a resonance with a spin that precesses so fast counts as well.
    """
    detuning = np.abs(terms.detuning_rad_s)
    nearest = np.minimum(detuning, np.abs(detuning - spin_rad_s))
    return np.abs(terms.spin_rad_s) / np.maximum(nearest, 2 / duration_s)


def _ratio(values: np.ndarray, terms: Sidebands, fast: np.ndarray) -> np.ndarray:
    return np.divide(values, terms.detuning_rad_s, out=np.zeros_like(values), where=fast)


def drive_dressing(terms: Sidebands, fast: np.ndarray, nbar: np.ndarray) -> float:
    """The factor on the drive: the overlap of the displaced states of the fast terms."""
    parted = np.abs(_ratio(terms.spin_rad_s, terms, fast)) ** 2
    return float(np.exp(-(nbar + 0.5) @ parted.sum(axis=1)))


def carrier_depth(forces: tuple[Force, ...], terms: Sidebands) -> np.ndarray:
    """2Ω̃/ω of each beat note: the angle by which its carrier shakes the spin about z."""
    return 2 * terms.carrier_rad_s / angular(np.array([force.beat_hz for force in forces]))


def micromotion(passage: Passage) -> float:
    """The angle by which the drive tilts a spin that the carriers shake."""
    forces = tuple(passage.forces())
    depths = np.abs(carrier_depth(forces, passage_sidebands(passage)))
    return passage.precession_hz() * float(np.sum(depths / [force.beat_hz for force in forces]))


def common_force_shift_hz(terms: Sidebands, fast: np.ndarray) -> float:
    """The bias that arises where a spin-independent force displaces a coupled mode."""
    shift = _ratio(terms.spin_rad_s.conj() * terms.common_rad_s, terms, fast)
    return to_hz(float(-2 * np.real(shift).sum()))


def nonlinearity(passage: Passage, terms: Sidebands) -> float:
    """A rough size of what the first order in the motion misses in a map element.

    A phonon weakens the force by about η², so its mean and its thermal spread detune the spin.
    The factors are set so that this covers the error wherever the Fock solver can check it.
    """
    eta_squared = np.max([np.square(force.lamb_dicke) for force in passage.forces()], axis=0)
    nbar, duration_s = np.array(passage.nbar), passage.duration_s
    exchange = displacement(terms, duration_s, angular(passage.precession_hz())).max(axis=1)
    phonons = displacement(terms, duration_s).sum(axis=1) ** 2
    # A resonance with the spin hands over one quantum at most, to all modes together.
    handed = np.minimum(exchange**2, 1) * (0.3 + nbar / 2)
    phonons = np.maximum(phonons, handed / max(np.minimum(exchange**2, 1).sum(), 1))
    sensitivity = min(4 * float(phonons @ (2 * nbar + 1)), 4.0)
    spread = eta_squared**2 @ (nbar * (nbar + 1))
    return float(0.8 * eta_squared @ phonons * sensitivity + spread * sensitivity**2 / 2)


class Kicks(NamedTuple):
    """The phase kicks on switching, as complex amplitudes of shape (2, channels).

    Row 0 sums the edges in the first half of the passage, row 1 those in the second.
    """

    carrier: np.ndarray
    """One channel a beam pair."""
    motion: np.ndarray
    """Scaled so that the variance of a kick is twice its squared size."""
    memory: np.ndarray
    """How much of a mode's first kick is left at its second."""

    def applied(self, spin_map: np.ndarray, *, carrier: bool) -> np.ndarray:
        """The map between the two kicks, averaged over optical phase and thermal motion."""
        charge = np.array([0, 1, -1, 0])
        after, before = charge[:, None, None], charge[None, :, None]
        first, last = self.motion
        shared = 2 * after * before * (last * first.conj()).real * self.memory
        variance = np.abs(after * last) ** 2 + np.abs(before * first) ** 2 + shared
        factor = np.exp(-variance.sum(axis=2))
        if carrier:
            factor *= j0(np.abs(after * self.carrier[1] + before * self.carrier[0])).prod(axis=2)
        elements = factor * (TO_ELEMENTS @ spin_map @ FROM_ELEMENTS)
        return (FROM_ELEMENTS @ elements @ TO_ELEMENTS).real

    @property
    def neglected(self) -> float:
        """The size of the two kicks' commutator, which `applied` leaves out."""
        return float(2 * np.abs(self.motion[0] * self.motion[1]).sum())


def switching_kicks(passage: Passage, fast_terms: FastTerms) -> Kicks:
    modes, half_s = len(passage.mode_hz), passage.duration_s / 2
    carrier: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2, complex))
    motion: dict[tuple[int, bool], np.ndarray] = defaultdict(lambda: np.zeros((2, modes), complex))
    decay = np.zeros(modes)
    for start_s, duration_s, conditions in passage.timed():
        decay += damping_rad_s(conditions) * duration_s
        if not conditions.forces:
            continue
        for sign, time_s in ((-1, start_s), (1, start_s + duration_s)):
            shaken, pushed = _edge(passage, conditions, time_s, fast_terms)
            for index, force in enumerate(conditions.forces):
                row, counter = int(time_s > half_s), index + len(conditions.forces)
                carrier[force.beam_pair][row] += sign * shaken[index]
                motion[force.beam_pair, False][row] += sign * pushed[:, index]
                motion[force.beam_pair, True][row] += sign * pushed[:, counter]
    return Kicks(
        np.transpose(list(carrier.values())),
        np.hstack([kick * np.sqrt(np.add(passage.nbar, 0.5)) for kick in motion.values()]),
        np.tile(np.exp(-np.abs(decay)), len(motion)),
    )


def _edge(
    passage: Passage, conditions: Conditions, time_s: float, fast_terms: FastTerms
) -> tuple[np.ndarray, np.ndarray]:
    """The antiderivatives of the carrier and of the fast terms at `time_s`."""
    terms = sidebands(conditions.forces, passage.mode_hz, passage.nbar)
    beat = angular(np.array([force.beat_hz for force in conditions.forces]))
    shaken = carrier_depth(conditions.forces, terms) * np.exp(-1j * beat * time_s)
    pushed = terms.spin_rad_s * np.exp(1j * terms.detuning_rad_s * time_s)
    return shaken, _ratio(pushed, terms, fast_terms(terms))
