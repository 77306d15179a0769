"""Hyperfine and Zeeman states of the S1/2 and both P levels, at any field."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import constants

from .species import Level, Species

BOHR_HZ_PER_T = constants.value("Bohr magneton") / constants.h
_NUCLEAR_HZ_PER_T = constants.value("nuclear magneton") / constants.h

#: (F, m_F), with F the value that the state has at low field.
StateLabel = tuple[float, float]


class Atom(NamedTuple):
    """An ion's eigenstates in a field along the quantisation axis."""

    labels: tuple[StateLabel, ...]
    """Of the ground states."""
    ground_hz: np.ndarray
    """(ground,), from the hyperfine centroid."""
    excited_hz: np.ndarray
    """(excited,), optical frequencies from the same centroid; P1/2 first."""
    linewidth_hz: np.ndarray
    """(excited,)."""
    dipole: np.ndarray
    """(3, excited, ground) for q = −1, 0, +1; the squares of each excited state sum to 1."""
    moment_hz_per_t: np.ndarray
    """(3, ground, ground): spherical components of ∂H/∂B."""


def _momentum(j: float) -> np.ndarray:
    """Spherical components (−1, 0, +1) of angular momentum, in rising m."""
    m = np.arange(-j, j + 1)
    raising = np.diag(np.sqrt(j * (j + 1) - m[:-1] * (m[:-1] + 1)), -1)
    return np.array([raising.T / math.sqrt(2), np.diag(m), -raising / math.sqrt(2)])


def _operators(level: Level, nuclear_spin: float) -> tuple[np.ndarray, np.ndarray]:
    """J and I in the basis |m_J, m_I⟩."""
    j, i = _momentum(level.j), _momentum(nuclear_spin)
    return np.kron(j, np.eye(i.shape[1])), np.kron(np.eye(j.shape[1]), i)


def _hyperfine_hz(level: Level, spin: float, i_dot_j: np.ndarray) -> np.ndarray:
    hamiltonian = level.a * i_dot_j
    if level.j > 0.5 and spin > 0.5:
        casimir = spin * (spin + 1) * level.j * (level.j + 1) * np.eye(len(i_dot_j))
        quadrupole = 3 * i_dot_j @ i_dot_j + 1.5 * i_dot_j - casimir
        hamiltonian += (
            level.b * quadrupole / (2 * spin * (2 * spin - 1) * level.j * (2 * level.j - 1))
        )
    return hamiltonian


class _States(NamedTuple):
    labels: list[StateLabel]
    energies_hz: np.ndarray
    vectors: np.ndarray
    moment: np.ndarray


def _diagonalise(level: Level, species: Species, field_t: float) -> _States:
    """One block of m_F at a time: its states never cross, so their order gives F."""
    spin = species.nuclear_spin
    j, i = _operators(level, spin)
    moment = level.g * BOHR_HZ_PER_T * j - species.nuclear_g * _NUCLEAR_HZ_PER_T * i
    i_dot_j = j[1] @ i[1] - j[0] @ i[2] - j[2] @ i[0]
    hamiltonian = _hyperfine_hz(level, spin, i_dot_j) + field_t * moment[1]
    m_total = np.diag(j[1] + i[1])
    labels, energies, columns = [], [], []
    for m in np.unique(m_total):
        block = np.flatnonzero(m_total == m)
        values, vectors = np.linalg.eigh(hamiltonian[np.ix_(block, block)])
        totals = sorted(spin + level.j - np.arange(len(block)), reverse=level.a < 0)
        labels += [(float(total), float(m)) for total in totals]
        energies += list(values)
        columns.append(np.eye(len(m_total))[:, block] @ vectors)
    basis = np.hstack(columns)
    return _States(labels, np.array(energies), basis, basis.T @ moment @ basis)


def _clebsch_gordan(excited_j: float) -> np.ndarray:
    """⟨1, q; ½, m | J, m + q⟩ as (3, 2J + 1, 2)."""
    table = np.zeros((3, round(2 * excited_j + 1), 2))
    for q, column in np.ndindex(3, 2):
        sign = 2 * column - 1
        total = q - 1 + sign / 2
        if abs(total) <= excited_j:
            stretched = math.sqrt((1.5 + sign * total) / 3)
            folded = -sign * math.sqrt((1.5 - sign * total) / 3)
            table[q, round(total + excited_j), column] = stretched if excited_j > 1 else folded
    return table


@lru_cache(maxsize=64)
def atom_in_field(species: Species, field_t: float) -> Atom:
    """H = A I·J + B (quadrupole) + (g_J μ_B J_z − g_I μ_N I_z) B₀ for each level."""
    assert species.ground is not None
    ground = _diagonalise(species.ground, species, field_t)
    levels = [_diagonalise(level, species, field_t) for level in species.excited]
    nucleus = np.eye(round(2 * species.nuclear_spin + 1))
    dipoles = [
        states.vectors.T @ np.kron(_clebsch_gordan(level.j), nucleus) @ ground.vectors
        for level, states in zip(species.excited, levels, strict=True)
    ]
    sizes = [len(states.labels) for states in levels]
    return Atom(
        labels=tuple(ground.labels),
        ground_hz=ground.energies_hz,
        excited_hz=np.concatenate(
            [species.line_hz(n) + s.energies_hz for n, s in enumerate(levels)]
        ),
        linewidth_hz=np.repeat([level.linewidth for level in species.excited], sizes),
        dipole=np.concatenate(dipoles, axis=1),
        moment_hz_per_t=ground.moment,
    )
