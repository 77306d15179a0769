"""One mode in the eigenbasis of the Hamiltonian.

Dressed states already hold the displacement that the spin causes, so about half as many are
needed as Fock states, and dense algebra costs the sixth power of their number. The projected
equation is again of Lindblad form: its maps are completely positive at any truncation.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.spin_boson import SpinBoson
from ..model.units import angular
from .maps import PAULIS
from .propagation import PARITY_SECTORS, WHOLE_SPIN, DenseSystem

_FOCK_LEVELS = 44
_QUANTA = np.arange(_FOCK_LEVELS)
# The bare basis is |±x⟩|n⟩, in which parity is diagonal.
_SPIN = np.array([PAULIS[0], PAULIS[3], -PAULIS[2], PAULIS[1]])
_LOWER = np.kron(np.eye(2), np.diag(np.sqrt(_QUANTA[1:]), 1))
_SIGMA_Z = np.kron(_SPIN[3].real, np.eye(_FOCK_LEVELS))
_FORCE = _SIGMA_Z @ (_LOWER + _LOWER.T)
_SIGMA_X = np.repeat([1, -1], _FOCK_LEVELS)
_NUMBER = np.tile(_QUANTA, 2)
_PARITY = _SIGMA_X * (-1) ** _NUMBER


class DressedStates(NamedTuple):
    """Eigenstates in the order of their mean number of quanta."""

    energies_hz: np.ndarray
    vectors: np.ndarray
    """Shape (spin, Fock level, state)."""
    parity: np.ndarray
    thermal: np.ndarray
    """The mode's initial populations of the Fock levels."""

    def left_out(self) -> np.ndarray:
        """Element K is the initial population outside the first K states."""
        populations = self.thermal @ (self.vectors**2).sum(axis=0) / 2
        return populations[::-1].cumsum()[::-1] + max(0.0, 1 - self.thermal.sum())

    def trusted(self) -> int:
        """How many of the states do not feel the end of the Fock basis."""
        return int(np.argmax(np.abs(self.vectors[:, -2:]).max(axis=(0, 1)) > 1e-5))


def dressed_states(model: SpinBoson) -> DressedStates:
    (mode,) = model.modes
    spin_hz = model.tunneling_hz, model.bias_hz
    return diagonalised(*spin_hz, mode.frequency_hz, mode.coupling_hz, mode.nbar)


@lru_cache(maxsize=2)
def diagonalised(
    tunneling_hz: float, bias_hz: float, frequency_hz: float, coupling_hz: float, nbar: float
) -> DressedStates:
    """Cached, since every truncation of a model starts from it."""
    hamiltonian = np.diag(frequency_hz * _NUMBER - tunneling_hz / 2 * _SIGMA_X)
    hamiltonian = hamiltonian + bias_hz / 2 * _SIGMA_Z - coupling_hz / 2 * _FORCE
    parity = np.ones_like(_PARITY) if bias_hz else _PARITY
    energies, vectors = np.zeros(len(parity)), np.zeros_like(hamiltonian)
    for sign in np.unique(parity):
        block = np.ix_(parity == sign, parity == sign)
        energies[parity == sign], vectors[block] = np.linalg.eigh(hamiltonian[block])
    order = np.argsort(_NUMBER @ vectors**2, kind="stable")
    thermal = (nbar / (1 + nbar)) ** _QUANTA / (1 + nbar)
    vectors = vectors[:, order].reshape(2, _FOCK_LEVELS, -1)
    return DressedStates(energies[order], vectors, parity[order], thermal)


@dataclass(frozen=True)
class DressedTruncation:
    """The `states` eigenstates with the fewest quanta."""

    states: int
    best_ratio: float = 1.0
    """The error is trusted to fall by at most this factor since the truncation before."""
    mode_count = 1
    stable = True

    @property
    def size(self) -> int:
        """The number of real equations."""
        return self.states**2

    def __str__(self) -> str:
        return f"Lindblad equation in {self.states} dressed states"

    def equations(self, model: SpinBoson, duration_s: float) -> list[DenseSystem]:
        dressed = dressed_states(model)
        vectors, parity = dressed.vectors[..., : self.states], dressed.parity[: self.states]
        inputs, outputs = _ends(vectors, dressed.thermal)
        systems = []
        for index, paulis in enumerate(WHOLE_SPIN if model.bias_hz else PARITY_SECTORS):
            ket, bra = np.nonzero(np.outer(parity, parity) == (-1) ** index)
            generator = angular(duration_s) * _generator_hz(model, dressed, vectors, ket, bra)
            ends = inputs[paulis, ket, bra].T, outputs[paulis, ket, bra]
            systems.append(DenseSystem(generator, *ends, paulis))
        return systems


def _ends(vectors: np.ndarray, thermal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """σⱼ ⊗ ρ_thermal / 2 and σᵢ ⊗ 1, each stored as Re + Im; shapes (4, K, K)."""
    rows = vectors.swapaxes(1, 2)[:, None]
    overlaps, weighted = rows @ vectors, (rows * thermal) @ vectors
    # Restoring the projection's lost norm on the spin's side keeps the map completely positive.
    kept, axes = np.linalg.eigh(np.trace(weighted, axis1=2, axis2=3))
    restore = axes / np.sqrt(kept) @ axes.T
    stored = np.real(_SPIN) + np.imag(_SPIN)
    return np.tensordot(restore @ stored @ restore, weighted) / 2, np.tensordot(stored, overlaps)


def _generator_hz(
    model: SpinBoson, dressed: DressedStates, vectors: np.ndarray, ket: np.ndarray, bra: np.ndarray
) -> np.ndarray:
    """The Liouvillian on the elements Re ρ[ket, bra] + Im ρ[ket, bra]."""
    (mode,) = model.modes
    basis = vectors.reshape(len(_LOWER), -1)
    lower, one = basis.T @ _LOWER @ basis, np.eye(basis.shape[1])
    cooling = math.sqrt(2 * mode.damping_hz * (mode.nbar + 1)) * lower
    heating = math.sqrt(2 * mode.damping_hz * mode.nbar) * lower.T
    loss = -(cooling.T @ cooling + heating.T @ heating) / 2
    left, right = np.array([cooling, heating, loss, one]), np.array([cooling, heating, one, loss])
    products = left[:, ket].transpose(1, 2, 0) @ right[:, bra].swapaxes(0, 1)
    products[np.arange(len(ket)), bra, ket] += dressed.energies_hz[bra] - dressed.energies_hz[ket]
    return products.reshape(len(ket), -1).take(ket * len(one) + bra, axis=1)
