"""Many beat notes on many modes: a moment hierarchy with time-dependent couplings.

Every tone acts on every mode, which is what makes cross-talk. With H = (σz/2) Σ (uX + vP) for the
quadratures X = a + a† and P = i(a† − a), the spin's moments against Hermite polynomials obey

    dρₖ/dt = (ℒ − κ|k|) ρₖ − i Σ c [σz/2, √(k+1) ρₖ₊₁ + (2n+1)√k ρₖ₋₁] + Σ c̃ {σz/2, √k ρₖ₋₁},

with (c, c̃) = (u, v) for X and (v, −u) for P. A thermal mode costs no more than a cold one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import j0

from ..hardware.conditions import Conditions
from ..model.units import angular
from .multi_index import MultiIndexBasis, count_states
from .passage import Stretch
from .sidebands import Sidebands, carrier_depth, common_force_shift_hz, drive_dressing, sidebands
from .uncoupled import damping_rad_s, drive_frame, incoherent_generator, relaxed_nbar


class HierarchySetup(NamedTuple):
    mode_hz: tuple[float, ...]
    nbar: tuple[float, ...]
    fast_above_rad_s: tuple[float, ...]
    """For each mode, the detuning beyond which a term only dresses the spin."""
    costs: tuple[int, ...]
    """What one order of each mode takes from the budget; weakly coupled modes cost more."""
    budget: int
    step_s: float

    @property
    def kept(self) -> np.ndarray:
        return np.flatnonzero(np.less_equal(self.costs, self.budget))

    def quadrature_costs(self) -> list[np.ndarray]:
        return [np.arange(0, self.budget + 1, self.costs[n]) for n in np.tile(self.kept, 2)]

    @property
    def size(self) -> int:
        return count_states(self.quadrature_costs(), self.budget)

    def fast_terms(self, terms: Sidebands) -> np.ndarray:
        return np.abs(terms.detuning_rad_s) > np.array(self.fast_above_rad_s)[:, None]


class HierarchyState(NamedTuple):
    moments: np.ndarray
    """(1, x, y, z) × multi-indices × inputs."""
    nbar: np.ndarray
    centre: np.ndarray
    """⟨a⟩ of each mode from the spin-independent force alone."""


class _Ladder:
    """A sum of sparse matrices with changing weights, on one fixed pattern."""

    def __init__(self, parts: list[sparse.coo_array], size: int) -> None:
        parts = parts or [sparse.coo_array((size, size))]
        rows = np.concatenate([part.row for part in parts])
        columns = np.concatenate([part.col for part in parts])
        order = np.lexsort((columns, rows))
        self._values = np.concatenate([part.data for part in parts])[order]
        self._part = np.repeat(np.arange(len(parts)), [part.nnz for part in parts])[order]
        starts = np.searchsorted(rows[order], np.arange(size + 1))
        self._matrix = sparse.csr_array((self._values.copy(), columns[order], starts), (size, size))

    def weighted(self, weights: np.ndarray) -> sparse.csr_array:
        np.multiply(self._values, weights[self._part], out=self._matrix.data)
        return self._matrix


class HierarchySolver:
    follows_carrier = False

    def __init__(self, setup: HierarchySetup) -> None:
        self.setup, self.step_s, self.fast_terms = setup, setup.step_s, setup.fast_terms
        self.kept = setup.kept
        costs = setup.quadrature_costs()
        basis = MultiIndexBasis(costs, setup.budget)
        downs = [
            basis.embed(factor, np.diag(np.sqrt(np.arange(1.0, len(cost))), -1))
            for factor, cost in enumerate(costs)
        ]
        self.orders = basis.indices
        self.commutator = _Ladder([*(down.T for down in downs), *downs], len(basis))
        self.anticommutator = _Ladder(downs, len(basis))

    def initial(self) -> HierarchyState:
        moments = np.zeros((4, len(self.orders), 4))
        moments[:, 0] = np.eye(4)
        nbar = np.array(self.setup.nbar)
        return HierarchyState(moments, nbar, np.zeros(len(nbar), complex))

    def spin_map(self, state: HierarchyState) -> np.ndarray:
        return state.moments[:, 0].copy()

    def advance(
        self, state: HierarchyState, stretches: Sequence[Stretch], start_s: float
    ) -> HierarchyState:
        for duration_s, conditions in stretches:
            state = self._through(state, conditions, start_s, duration_s)
            start_s += duration_s
        return state

    def _through(
        self, state: HierarchyState, conditions: Conditions, start_s: float, duration_s: float
    ) -> HierarchyState:
        equation = _Equation(self, conditions, state, start_s)
        count = math.ceil(duration_s / self.step_s - 1e-9)
        moments = state.moments
        for index in range(count):
            step_s = duration_s / count
            moments = equation.runge_kutta(moments, start_s + index * step_s, step_s)
        nbar = relaxed_nbar(state.nbar, conditions, duration_s)
        return HierarchyState(moments, nbar, equation.centre(start_s + duration_s))


class _Equation:
    """The right-hand side under one set of conditions."""

    def __init__(
        self, solver: HierarchySolver, conditions: Conditions, state: HierarchyState, start_s: float
    ) -> None:
        setup = solver.setup
        self._solver, self._conditions = solver, conditions
        self._start, self._start_s = state, start_s
        self._terms = terms = sidebands(conditions.forces, setup.mode_hz, setup.nbar)
        fast = setup.fast_terms(terms)
        self._spin, self._common = terms.spin_rad_s * ~fast, terms.common_rad_s * ~fast
        # The floor keeps the response of an undamped mode on resonance finite.
        self._damping = damping_rad_s(conditions) + 1e-9 / setup.step_s
        self._decay = (solver.orders @ np.tile(self._damping[solver.kept], 2))[:, None]
        self._incoherent = incoherent_generator(conditions.spin_rates)[:4, :4]
        self._bias = angular(conditions.qubit_hz + common_force_shift_hz(terms, fast))
        self._rabi = angular(conditions.drive.rabi_hz if conditions.drive else 0.0)
        self._rabi *= drive_dressing(terms, fast, np.array(setup.nbar))
        self._depth = carrier_depth(conditions.forces, terms)
        self._beat = angular(np.array([force.beat_hz for force in conditions.forces]))
        self._bands = self._carrier_bands(setup.step_s)

    def _carrier_bands(self, step_s: float) -> np.ndarray:
        """Rows that each sum the carriers of one beam pair which beat slowly with one another."""
        pairs = np.array([force.beam_pair for force in self._conditions.forces])
        together = np.equal.outer(pairs, pairs)
        slow = np.abs(np.subtract.outer(self._beat, self._beat)) * step_s < 2
        whole = (slow | ~together).all(axis=1)
        whole = (whole | ~together).all(axis=1, keepdims=True)
        return np.unique(np.where(whole, together, np.eye(len(pairs))), axis=0)

    def centre(self, time_s: float) -> np.ndarray:
        """The solution of d⟨a⟩/dt = −κ⟨a⟩ − i g(t)."""
        elapsed_s = time_s - self._start_s
        rate = 1j * self._terms.detuning_rad_s + self._damping[:, None]
        kernel = -np.exp(1j * self._terms.detuning_rad_s * time_s) * np.expm1(-rate * elapsed_s)
        pushed = -1j * (self._common * kernel / rate).sum(axis=1)
        return self._start.centre * np.exp(-self._damping * elapsed_s) + pushed

    def runge_kutta(self, moments: np.ndarray, time_s: float, step_s: float) -> np.ndarray:
        first = self._slope(moments, self._set_time(time_s))
        middle = self._set_time(time_s + step_s / 2)
        second = self._slope(moments + step_s / 2 * first, middle)
        third = self._slope(moments + step_s / 2 * second, middle)
        fourth = self._slope(moments + step_s * third, self._set_time(time_s + step_s))
        return moments + step_s / 6 * (first + fourth + 2 * (second + third))

    def _set_time(self, time_s: float) -> tuple[np.ndarray, sparse.csr_array, sparse.csr_array]:
        solver = self._solver
        f = (self._spin * np.exp(1j * self._terms.detuning_rad_s * time_s)).sum(axis=1)
        nbar = relaxed_nbar(self._start.nbar, self._conditions, time_s - self._start_s)
        u, v, width = f.real[solver.kept], f.imag[solver.kept], 2 * nbar[solver.kept] + 1
        return (
            self._spin_generator(time_s, self._bias + 2 * np.vdot(f, self.centre(time_s)).real),
            solver.commutator.weighted(np.concatenate([u, v, width * u, width * v])),
            solver.anticommutator.weighted(np.concatenate([v, -u])),
        )

    def _spin_generator(self, time_s: float, bias_rad_s: float) -> np.ndarray:
        shaking = np.abs(self._bands @ (self._depth * np.exp(-1j * self._beat * time_s)))
        rabi, angle = self._rabi * j0(shaking).prod(), drive_frame(self._conditions).angle(time_s)
        x, y, z = rabi * math.cos(angle), rabi * math.sin(angle), bias_rad_s
        turning = [[0, 0, 0, 0], [0, 0, -z, y], [0, z, 0, -x], [0, -y, x, 0]]
        return self._incoherent + turning

    def _slope(
        self, moments: np.ndarray, at: tuple[np.ndarray, sparse.csr_array, sparse.csr_array]
    ) -> np.ndarray:
        spin, commutator, anticommutator = at
        slope = (spin @ moments.reshape(4, -1)).reshape(moments.shape)
        slope -= self._decay * moments
        slope[0] += anticommutator @ moments[3]
        slope[1] -= commutator @ moments[2]
        slope[2] += commutator @ moments[1]
        slope[3] += anticommutator @ moments[0]
        return slope
