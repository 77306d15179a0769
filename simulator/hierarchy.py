"""The Lindblad equation of several modes as a sparse real system in a truncated product basis.

Each mode's phase space is shrunk by s = √(2n̄+1). That turns its thermal state into the vacuum
and its damping into that at zero temperature, at the price of {x, ·} → s{x, ·} and
[x, ·] → [x, ·]/s. The mode's operators are then expanded in one of two ways:

- moments ⟨a†ⁿaᵐ⟩, cut in m + n: the hierarchy, small but unstable at strong coupling;
- Fock elements ⟨m|ρ|n⟩, cut in max(m, n): larger, and stable.

A Hermitian ρ is stored as the real Re ρ + Im ρ, on which a factor i acts as the transposition.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.spin_boson import DampedMode, SpinBoson
from ..model.units import angular
from .maps import rotation_generator
from .multi_index import MultiIndexBasis, count_states
from .propagation import SparseSystem

# {σz, ·}/2 and i[σz, ·]/2 on Pauli components.
_SPIN_ANTICOMMUTATOR = np.array([[0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0]], float)
_SPIN_COMMUTATOR = rotation_generator([0, 0, -1])


class _Expansion(NamedTuple):
    """One mode's superoperators at unit frequency, damping and coupling, on the kept (m, n)."""

    level: np.ndarray
    parity: np.ndarray
    trace: np.ndarray
    rotation: sparse.csc_array
    damping: sparse.csc_array
    commutator: sparse.csc_array
    anticommutator: sparse.csc_array


@lru_cache(maxsize=128)
def _expansion(top: int, *, fock: bool) -> _Expansion:
    m, n = np.divmod(np.arange((top + 1) ** 2), top + 1)
    lower, one = sparse.diags(np.sqrt(np.arange(1.0, top + 1)), 1), sparse.identity(top + 1)
    ket, bra = sparse.kron(lower, one, "csc"), sparse.kron(one, lower, "csc")
    times_i = sparse.csc_array(sparse.identity(len(m)))[:, n * (top + 1) + m]
    damping, total, difference = sparse.diags(-1.0 * (m + n)), ket + bra, ket - bra
    if fock:
        level, trace, damping = np.maximum(m, n), m == n, damping + 2 * ket @ bra
        commutator, anticommutator = difference + difference.T, total + total.T
    else:
        level, trace = m + n, m + n == 0
        commutator, anticommutator = math.sqrt(2) * difference.T, math.sqrt(2) * (total + total.T)
    rotation = sparse.diags(1.0 * (n - m)) @ times_i
    kept = np.flatnonzero(level <= top)
    operators = (rotation, damping, commutator @ times_i, anticommutator)
    return _Expansion(
        level[kept],
        (-1.0) ** (m + n)[kept],
        trace[kept].astype(float),
        *(sparse.csc_array(operator)[kept][:, kept] for operator in operators),
    )


@dataclass(frozen=True)
class ModeCut:
    """How one mode is expanded, and the share of the budget that each of its levels takes."""

    fock: bool
    costs: tuple[int, ...]

    @property
    def top(self) -> int:
        return len(self.costs) - 1

    def element_costs(self) -> np.ndarray:
        """The cost of each kept (m, n), in no particular order."""
        levels = np.arange(len(self.costs))
        return np.repeat(self.costs, 2 * levels + 1 if self.fock else levels + 1)


@dataclass(frozen=True)
class ProductTruncation:
    """All products of the modes' elements whose costs add up to at most `budget`."""

    cuts: tuple[ModeCut, ...]
    budget: int
    #: The error is trusted to fall by at most this factor from one truncation to the next.
    best_ratio = 1 / 6

    @property
    def mode_count(self) -> int:
        return len(self.cuts)

    @property
    def stable(self) -> bool:
        """Whether refining is sure to converge."""
        return all(cut.fock for cut in self.cuts)

    @cached_property
    def size(self) -> int:
        """The number of real equations."""
        return 4 * count_states([cut.element_costs() for cut in self.cuts], self.budget)

    def __str__(self) -> str:
        names = [
            f"{cut.top + 1} Fock levels" if cut.fock else f"order {cut.top}" for cut in self.cuts
        ]
        return f"hierarchy of {self.size} equations ({', '.join(names) or 'free spin'})"

    def equations(self, model: SpinBoson, duration_s: float) -> SparseSystem:
        """Equation 4k + i is Pauli component i of the modes' basis element k."""
        local = [_expansion(cut.top, fock=cut.fock) for cut in self.cuts]
        costs = [np.array(cut.costs)[e.level] for cut, e in zip(self.cuts, local, strict=True)]
        basis, scale = MultiIndexBasis(costs, self.budget), angular(duration_s)
        odd = basis.product([expansion.parity for expansion in local]) < 0
        trace = basis.product([expansion.trace for expansion in local])
        return SparseSystem(
            generator=_assemble(_terms(model, basis, local), 4 * len(basis), scale),
            inputs=np.eye(4 * len(basis), 4),
            outputs=np.kron(trace, np.eye(4)),
            tunneling_rad=scale * model.tunneling_hz,
            sector=None if model.bias_hz else (odd[:, None] ^ (np.arange(4) >= 2)).ravel(),
        )


#: A superoperator in Hz: the spin's factor (4, 4) and the modes' factor.
_Term = tuple[np.ndarray, sparse.coo_array]


def _terms(model: SpinBoson, basis: MultiIndexBasis, local: list[_Expansion]) -> list[_Term]:
    spin = rotation_generator([-model.tunneling_hz, 0, model.bias_hz])
    terms = [(spin, sparse.coo_array(sparse.identity(len(basis), format="coo")))]
    for factor, (mode, expansion) in enumerate(zip(model.modes, local, strict=True)):
        terms += [(spin, basis.embed(factor, part)) for spin, part in _mode_terms(mode, expansion)]
    return terms


def _mode_terms(mode: DampedMode, local: _Expansion) -> list[tuple[np.ndarray, sparse.csc_array]]:
    """i(λ/2)[σz x, ·] = (λ/4)({σz, ·} i[x, ·] + i[σz, ·] {x, ·}), and the free motion."""
    width = math.sqrt(2 * mode.nbar + 1)
    return [
        (np.eye(4), mode.frequency_hz * local.rotation + mode.damping_hz * local.damping),
        (mode.coupling_hz / 2 / width * _SPIN_ANTICOMMUTATOR, local.commutator),
        (mode.coupling_hz / 2 * width * _SPIN_COMMUTATOR, local.anticommutator),
    ]


def _assemble(terms: list[_Term], size: int, scale: float) -> sparse.csr_array:
    """The sum of the Kronecker products, in one conversion."""
    rows, columns, values = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
    for spin, modes in terms:
        for after, before in np.argwhere(spin).tolist():
            rows.append(4 * modes.row + after)
            columns.append(4 * modes.col + before)
            values.append(scale * spin[after, before] * modes.data)
    positions = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), positions), shape=(size, size))
