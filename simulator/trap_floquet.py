"""One beat note on a few modes, with no rotating-wave or Lamb-Dicke approximation.

The Hamiltonian repeats with the beat, so one period's propagator is tabulated and reused, with
the damping applied between periods. An optical phase only shifts the time into that table.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import expm

from ..hardware.conditions import Conditions, Force
from ..model.units import angular
from .sidebands import Sidebands, common_force_shift_hz, debye_waller, drive_dressing, sidebands
from .uncoupled import FROM_ELEMENTS, TO_ELEMENTS, drive_frame, incoherent_generator

_SUBSTEPS = 48
_TAYLOR_REMAINDER = 5e-4


class FloquetSetup(NamedTuple):
    mode_hz: tuple[float, ...]
    nbar: tuple[float, ...]
    levels: tuple[int, ...]
    """Fock levels of each mode; 1 for a mode that only dresses the spin."""
    beat_hz: float
    optical_phases: int

    @property
    def size(self) -> int:
        return 2 * math.prod(self.levels)

    @property
    def step_s(self) -> float:
        return 1 / self.beat_hz

    def fast_terms(self, terms: Sidebands) -> np.ndarray:
        far = np.abs(terms.spin_rad_s) < np.abs(terms.detuning_rad_s) / 4
        return np.equal(self.levels, 1)[:, None] & far

    def on_mode(self, mode: int, values: np.ndarray) -> np.ndarray:
        """One mode's diagonal, spread over the product basis of all modes."""
        factors = [values if n == mode else np.ones(size) for n, size in enumerate(self.levels)]
        return reduce(np.kron, factors)


class FloquetSolver:
    """States have the shape (optical phases, 2, size, size).

    The two operators start as |↑⟩⟨↑| + i|↓⟩⟨↓| and |↑⟩⟨↓|, which together carry the whole map.
    """

    follows_carrier = True

    def __init__(self, setup: FloquetSetup) -> None:
        self.setup = setup
        self.step_s = setup.step_s
        self.fast_terms = setup.fast_terms
        self._motions: dict[Conditions, tuple[_Unitary, _Damping]] = {}

    def initial(self) -> np.ndarray:
        setup = self.setup
        weights = [
            (n / (n + 1)) ** np.arange(size)
            for n, size in zip(setup.nbar, setup.levels, strict=True)
        ]
        thermal = reduce(np.kron, weights)
        spins = np.array([[[1, 0], [0, 1j]], [[0, 1], [0, 0]]])
        state = np.kron(spins, np.diag(thermal / thermal.sum()))
        return np.repeat(state[None], setup.optical_phases, axis=0)

    def spin_map(self, state: np.ndarray) -> np.ndarray:
        half = self.setup.size // 2
        packed, up_down = np.einsum("piambm->iab", state.reshape(-1, 2, 2, half, 2, half))
        adjoint = packed.conj().T
        outputs = [(packed + adjoint) / 2, up_down, up_down.conj().T, (packed - adjoint) / 2j]
        elements = np.reshape(outputs, (4, 4)).T / len(state)
        return (FROM_ELEMENTS @ elements @ TO_ELEMENTS).real

    def advance(
        self, state: np.ndarray, conditions: Conditions, start_s: float, duration_s: float
    ) -> np.ndarray:
        if conditions not in self._motions:
            self._motions[conditions] = (
                _Unitary(self.setup, conditions),
                _Damping(self.setup, conditions),
            )
        unitary, damping = self._motions[conditions]
        frame = drive_frame(conditions)
        periods = math.floor(duration_s / self.step_s + 1e-9)
        rest_s = duration_s - periods * self.step_s
        state = self._turned(state, -frame.angle(start_s))
        if periods:
            state = _repeat(state, unitary.period(start_s), damping, self.step_s, periods)
        if rest_s > 1e-9 * self.step_s:
            state = _repeat(state, unitary.part(start_s, rest_s), damping, rest_s, 1)
        return self._turned(state, frame.angle(start_s + duration_s))

    def _turned(self, state: np.ndarray, angle: float) -> np.ndarray:
        if angle == 0:
            return state
        phases = np.repeat(np.exp([-0.5j * angle, 0.5j * angle]), self.setup.size // 2)
        return state * np.outer(phases, phases.conj())


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def _repeat(
    state: np.ndarray, unitary: np.ndarray, damping: "_Damping", step_s: float, count: int
) -> np.ndarray:
    """Strang splitting of the unitary motion and the damping."""
    left, right = unitary[:, None], np.ascontiguousarray(_adjoint(unitary))[:, None]
    for index in range(count):
        state = left @ damping.applied(state, step_s if index else step_s / 2) @ right
    return damping.applied(state, step_s / 2)


class _Unitary:
    """The propagator under one set of conditions, in the drive's frame."""

    def __init__(self, setup: FloquetSetup, conditions: Conditions) -> None:
        self._setup, self._period_s = setup, setup.step_s
        terms = sidebands(conditions.forces, setup.mode_hz, setup.nbar)
        fast = setup.fast_terms(terms)
        rabi_hz = conditions.drive.rabi_hz if conditions.drive else 0.0
        rabi_hz *= drive_dressing(terms, fast, np.array(setup.nbar))
        detuning_hz = conditions.qubit_hz - drive_frame(conditions).frequency_hz
        detuning_hz += common_force_shift_hz(terms, fast)
        self._spin = angular(np.array([[detuning_hz, rabi_hz], [rabi_hz, -detuning_hz]])) / 2
        self._energies = sum(
            setup.on_mode(mode, angular(frequency_hz) * np.arange(size))
            for mode, (frequency_hz, size) in enumerate(
                zip(setup.mode_hz, setup.levels, strict=True)
            )
        )
        self._force = conditions.forces[0] if conditions.forces else None
        self._periods: dict[float, np.ndarray] = {}
        if self._force:
            self._positions, self._potential = _walking_wave(setup, self._force)
            self._table = [np.eye(setup.size, dtype=complex)]
            for index in range(_SUBSTEPS):
                self._table.append(self._substep(index, 1.0))

    def period(self, start_s: float) -> np.ndarray:
        key = round(start_s / self._period_s % 1, 7)
        if key not in self._periods:
            self._periods = {key: self.part(start_s, self._period_s)}
        return self._periods[key]

    def part(self, start_s: float, duration_s: float) -> np.ndarray:
        """Over one period at most; shape (optical phases or 1, size, size)."""
        if self._force is None:
            return self._free(duration_s, np.eye(self._setup.size))[None]
        count = self._setup.optical_phases
        starts = (start_s / self._period_s + (self._force.phase_turns or 0.0)) % 1
        starts = (starts + np.arange(count) / count) % 1
        length = duration_s / self._period_s
        return np.array([self._until(at + length) @ _adjoint(self._until(at)) for at in starts])

    def _until(self, turns: float) -> np.ndarray:
        if turns >= 1:
            return self._until(turns - 1) @ self._table[-1]
        index, fraction = divmod(turns * _SUBSTEPS, 1)
        return self._substep(int(index), fraction)

    def _substep(self, index: int, fraction: float) -> np.ndarray:
        """Entry `index` of the table, carried on by a fraction of a substep."""
        step_s = fraction * self._period_s / _SUBSTEPS
        wave = np.exp(-1j * angular((index + fraction / 2) / _SUBSTEPS))
        phases = np.exp(-1j * step_s * (self._potential * wave).real)
        unitary = self._free(step_s / 2, self._table[index]).reshape(2, -1, self._setup.size)
        unitary = (self._positions.T @ unitary.view(float)).view(complex) * phases[:, :, None]
        unitary = (self._positions @ unitary.view(float)).view(complex)
        return self._free(step_s / 2, unitary)

    def _free(self, duration_s: float, unitary: np.ndarray) -> np.ndarray:
        size = self._setup.size
        turned = expm(-1j * duration_s * self._spin) @ unitary.reshape(2, -1)
        phases = np.exp(-1j * duration_s * self._energies)
        return (turned.reshape(2, -1, size) * phases[:, None]).reshape(size, size)


def _walking_wave(setup: FloquetSetup, force: Force) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of the positions, and the wave's complex amplitude there for ↑ and ↓."""
    ladders = [np.diag(np.sqrt(np.arange(1.0, size)), 1) for size in setup.levels]
    values, vectors = zip(*(np.linalg.eigh(a + a.T) for a in ladders), strict=True)
    x = np.array([setup.on_mode(mode, value) for mode, value in enumerate(values)])
    thermal = debye_waller(force, np.array(setup.nbar), among=np.equal(setup.levels, 1))
    on_spin = force.common_rabi_hz + force.odf_rabi_hz * np.array([[1], [-1]])
    wave = on_spin * thermal * np.exp(1j * (force.lamb_dicke @ x)) + 1j * (force.push_hz @ x)
    return reduce(np.kron, vectors), angular(wave)


class _Damping:
    """Cooling, heating and scattering, as a sparse matrix on the flattened density operator."""

    def __init__(self, setup: FloquetSetup, conditions: Conditions) -> None:
        size = setup.size
        self._generator = sparse.csr_array((size * size, size * size))
        for mode, levels in enumerate(setup.levels):
            if levels > 1:
                before = sparse.identity(2 * math.prod(setup.levels[:mode]))
                after = sparse.identity(math.prod(setup.levels[mode + 1 :]))
                ladder = sparse.diags(np.sqrt(np.arange(1, levels)), 1)
                lower = sparse.kron(sparse.kron(before, ladder), after)
                self._generator += conditions.cooling_per_s[mode] * _dissipator(lower)
                self._generator += conditions.heating_per_s[mode] * _dissipator(lower.T)
        rates = incoherent_generator(conditions.spin_rates)[:4, :4]
        elements = (TO_ELEMENTS @ rates @ FROM_ELEMENTS).real.reshape(2, 2, 2, 2)
        for row, column, old_row, old_column in np.argwhere(np.abs(elements) > 1e-9):
            left, right = _flip(row, old_row, size), _flip(column, old_column, size)
            self._generator += elements[row, column, old_row, old_column] * sparse.kron(left, right)
        self._generator = sparse.csr_array(self._generator)
        self._rate = float(np.abs(self._generator.diagonal()).max())

    def applied(self, state: np.ndarray, duration_s: float) -> np.ndarray:
        pieces = math.ceil(self._rate * duration_s / 0.3)
        if pieces == 0:
            return state
        size, order = self._rate * duration_s / pieces, 1
        while size**order / math.factorial(order + 1) > _TAYLOR_REMAINDER:
            order += 1
        columns = np.array(state.reshape(len(state) * 2, -1).T, order="C").view(float)
        for _ in range(pieces):
            term = columns
            for power in range(1, order + 1):
                term = self._generator @ term
                term *= duration_s / pieces / power
                columns += term
        return np.ascontiguousarray(columns.view(complex).T).reshape(state.shape)


def _flip(new: int, old: int, size: int) -> sparse.csr_array:
    spin = sparse.coo_array(([1.0], ([new], [old])), shape=(2, 2))
    return sparse.csr_array(sparse.kron(spin, sparse.identity(size // 2)))


def _dissipator(jump: sparse.csr_array) -> sparse.csr_array:
    number, identity = jump.T @ jump, sparse.identity(jump.shape[0])
    loss = sparse.kron(number, identity) + sparse.kron(identity, number)
    return sparse.csr_array(sparse.kron(jump, jump) - loss / 2)
