"""A spin, its entangled copy and a chain of oscillators as one matrix product state.

The copy never moves, so the state of spin and copy is the Choi matrix of the whole map.
"""

import math
from functools import cache

import numpy as np
from scipy.linalg import cholesky, eigh

from .felt_bath import TooLargeError

MAX_BOND = 256
MAX_LEVELS = 64
MAX_MULTIPLICATIONS = 6e11
# Updating a small site takes as long in Python as this many complex multiplications.
_CALL_COST = 5e5
# Added to overlaps, so that rounding leaves them positive.
_ROUNDING = 1e-14


class ChainState:
    """Bonds and local dimensions grow and shrink so as to keep weights above `smallest_weight`."""

    def __init__(self, sites: int, *, smallest_weight: float) -> None:
        #: Shape (spin, copy, bond).
        self._head = np.eye(2, dtype=complex)[:, :, None] / math.sqrt(2)
        #: Right-canonical, each (bond, level, bond). The last bond leads to sites traced out.
        self._sites = [np.ones((1, 1, 1), complex)] * sites
        self._smallest, self._work = max(smallest_weight, 10 * _ROUNDING), 0.0
        self.widest_bond = self.most_levels = 1

    def choi(self) -> np.ndarray:
        amplitudes = self._head.reshape(4, -1)
        return amplitudes @ amplitudes.conj().T

    def rotate(self, unitary: np.ndarray) -> None:
        self._head = np.tensordot(unitary, self._head, 1)

    def displace(self, amounts: np.ndarray) -> None:
        """Apply Πₙ D(σz αₙ) and compress. Sites beyond the last amount are traced out for good.

        The branches |↑⟩ and |↓⟩ stay orthogonal to the left of every bond, so one sweep from the
        right finds the best basis for their sum.
        """
        del self._sites[len(amounts) :]
        if not self._sites:
            return
        lefts = self._left_factors()
        carried = np.stack([np.eye(self._sites[-1].shape[2], dtype=complex)] * 2)
        for site in reversed(range(len(amounts))):
            room = _room(self._sites[site].shape[1], abs(amounts[site]), self._smallest)
            branches = _displaced(self._sites[site], carried, complex(amounts[site]), room)
            self._sites[site], carried = self._compressed(branches, lefts[site])
        self._head = _with_mixed_copy(self._head @ carried)
        self._check_limits()

    def _left_factors(self) -> list[np.ndarray]:
        """For each site F of shape (2, rank, bond); F†F is a branch's overlap left of it."""
        factors = [self._head]
        for site in self._sites[:-1]:
            grown = (factors[-1] @ site.reshape(len(site), -1)).reshape(2, -1, site.shape[2])
            if grown.shape[1] > grown.shape[2]:
                overlaps = grown.conj().swapaxes(1, 2) @ grown + _ROUNDING * np.eye(site.shape[2])
                grown = np.stack([cholesky(part, check_finite=False) for part in overlaps])
            factors.append(grown)
        return factors

    def _compressed(self, branches: np.ndarray, left: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The new site, and each branch's old left bond in terms of the new one."""
        _, old_bond, levels, right_bond = branches.shape
        state = (left @ branches.reshape(2, old_bond, -1)).reshape(-1, levels, right_bond)
        populations = np.square(state.view(float)).sum(axis=(0, 2))
        levels = max(2, 1 + np.flatnonzero(populations > self._smallest)[-1])
        state = state[:, :levels].reshape(len(state), -1)
        site = _row_space(state, self._smallest)
        carried = branches[:, :, :levels].reshape(2, old_bond, -1) @ site.conj().T
        self.widest_bond = max(self.widest_bond, len(site))
        self.most_levels = max(self.most_levels, int(levels))
        self._work += _CALL_COST + 4 * len(state) * state.size + 8 * min(state.shape) ** 3
        return site.reshape(-1, levels, right_bond), carried

    def _check_limits(self) -> None:
        for value, limit, name in (
            (self.widest_bond, MAX_BOND, "for the bond dimension"),
            (self.most_levels, MAX_LEVELS, "levels a site"),
            (self._work, MAX_MULTIPLICATIONS, "multiplications"),
        ):
            if value > limit:
                raise TooLargeError(f"the chain passed its limit of {limit:g} {name}")


@cache
def _position_basis(levels: int) -> tuple[np.ndarray, np.ndarray]:
    return np.linalg.eigh(np.diag(np.sqrt(np.arange(1.0, levels)), -1))


def _room(levels: int, distance: float, smallest_weight: float) -> int:
    """Enough levels that a displacement of the top one leaves less than `smallest_weight` above."""
    added, weight = 1, distance**2 * levels
    while weight > smallest_weight and added < MAX_LEVELS:
        added += 1
        weight *= distance**2 * (levels + added - 1) / added**2
    return levels + max(added - 1, 1)


def _displaced(site: np.ndarray, carried: np.ndarray, amount: complex, room: int) -> np.ndarray:
    """D(±α)·site·carried; shape (2, bond, room, bond)."""
    left_bond, levels, _ = site.shape
    positions, vectors = _position_basis(room)
    # D(α) = Φ exp(i|α|(a + a†)) Φ†, where Φ turns phase space by arg α − π/2.
    turn = np.exp(1j * (np.angle(amount) - np.pi / 2) * np.arange(room))
    phases = np.exp(np.multiply.outer([1j, -1j], abs(amount) * positions))[:, None]
    turned = turn[:, None] * vectors
    operators = (turned * phases) @ turned[:levels].conj().T
    joined = (site.reshape(left_bond * levels, -1) @ carried).reshape(2, left_bond, levels, -1)
    return operators[:, None] @ joined


def _row_space(state: np.ndarray, smallest_weight: float) -> np.ndarray:
    """The right singular vectors whose squared singular values exceed `smallest_weight`."""
    wide = state.shape[0] < state.shape[1]
    gram = state @ state.conj().T if wide else state.conj().T @ state
    weights, vectors = eigh(gram, driver="evd", check_finite=False, overwrite_a=True)
    kept = weights > smallest_weight
    rows = vectors[:, kept].conj().T
    return rows @ state / np.sqrt(weights[kept, None]) if wide else rows


def _with_mixed_copy(head: np.ndarray) -> np.ndarray:
    """Undo truncation's effect on the copy, which keeps the map exactly trace-preserving."""
    weights, vectors = np.linalg.eigh(np.einsum("sab,scb->ac", head, head.conj()))
    return (vectors / np.sqrt(2 * weights)) @ vectors.conj().T @ head
