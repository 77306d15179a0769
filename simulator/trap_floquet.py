"""One beat note on a few modes, with no rotating-wave or Lamb-Dicke approximation.

The Hamiltonian repeats with the beat, so the propagator over two periods is tabulated and reused,
with the damping applied between periods. An optical phase only shifts the time into that table.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..hardware.conditions import Conditions, Force, SpinRates
from ..hardware.eit import adjoint
from ..model.units import angular
from .passage import Stretch
from .sidebands import Sidebands, common_force_shift_hz, debye_waller, drive_dressing, sidebands
from .uncoupled import FROM_ELEMENTS, TO_ELEMENTS, drive_frame, incoherent_generator

_SUBSTEPS = 40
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
        self._unitary = cache(partial(_Unitary, setup))
        self._dampings = cache(partial(_Damping, setup))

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
        mirrored = adjoint(packed)
        outputs = [(packed + mirrored) / 2, up_down, adjoint(up_down), (packed - mirrored) / 2j]
        elements = np.reshape(outputs, (4, 4)).T / len(state)
        return (FROM_ELEMENTS @ elements @ TO_ELEMENTS).real

    def advance(
        self, state: np.ndarray, stretches: Sequence[Stretch], start_s: float
    ) -> np.ndarray:
        """Whole periods one by one; all that lies between them as a single unitary."""
        brief: list[tuple[float, Stretch]] = []
        for duration_s, conditions in stretches:
            periods = math.floor(duration_s / self.step_s + 1e-9)
            if periods:
                state = self._at_once(state, brief)
                state, brief = self._periods(state, conditions, start_s, periods), []
            rest_s = duration_s - periods * self.step_s
            if rest_s > 1e-9 * self.step_s:
                brief.append((start_s + duration_s - rest_s, Stretch(rest_s, conditions)))
            start_s += duration_s
        return self._at_once(state, brief)

    def _periods(
        self, state: np.ndarray, conditions: Conditions, start_s: float, count: int
    ) -> np.ndarray:
        """Strang splitting of the unitary motion and the damping."""
        damping, frame = self._damping(conditions), drive_frame(conditions)
        left = self._unitary(conditions).period(start_s)[:, None]
        right = np.ascontiguousarray(adjoint(left))
        phases = self._turn(-frame.angle(start_s))
        state = state * np.outer(phases, phases.conj())
        for index in range(count):
            state = left @ damping.applied(state, self.step_s / (1 if index else 2)) @ right
        phases = self._turn(frame.angle(start_s + count * self.step_s))
        return damping.applied(state, self.step_s / 2) * np.outer(phases, phases.conj())

    def _at_once(self, state: np.ndarray, brief: list[tuple[float, Stretch]]) -> np.ndarray:
        if not brief:
            return state
        total, damped_s = np.eye(self.setup.size, dtype=complex)[None], defaultdict(float)
        for start_s, (duration_s, conditions) in brief:
            frame = drive_frame(conditions)
            total = self._turn(-frame.angle(start_s))[:, None] * total
            total = self._unitary(conditions).after(total, start_s, duration_s)
            total = self._turn(frame.angle(start_s + duration_s))[:, None] * total
            damped_s[self._damping(conditions)] += duration_s
        for damping, duration_s in damped_s.items():
            state = damping.applied(state, duration_s)
        return total[:, None] @ state @ adjoint(total)[:, None]

    def _damping(self, conditions: Conditions) -> "_Damping":
        return self._dampings(
            conditions.cooling_per_s, conditions.heating_per_s, conditions.spin_rates
        )

    def _turn(self, angle: float) -> np.ndarray:
        """The diagonal of exp(−i angle σz/2)."""
        return np.repeat(np.exp([-0.5j * angle, 0.5j * angle]), self.setup.size // 2)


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
        spin_hz = np.array([[detuning_hz, rabi_hz], [rabi_hz, -detuning_hz]]) / 2
        self._spin = np.linalg.eigh(angular(spin_hz))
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
            for index in range(2 * _SUBSTEPS):
                self._table.append(self._substep(index, 1.0))

    def period(self, start_s: float) -> np.ndarray:
        key = round(start_s / self._period_s % 1, 7)
        if key not in self._periods:
            identity = np.eye(self._setup.size, dtype=complex)[None]
            self._periods = {key: self.after(identity, start_s, self._period_s)}
        return self._periods[key]

    def after(self, earlier: np.ndarray, start_s: float, duration_s: float) -> np.ndarray:
        """`earlier` carried on by one period at most; shapes (optical phases or 1, size, size)."""
        if self._force is None:
            return np.array([self._free(duration_s, unitary) for unitary in earlier])
        count = self._setup.optical_phases
        starts = (start_s / self._period_s + (self._force.phase_turns or 0.0)) % 1
        starts = (starts + np.arange(count) / count) % 1
        length = duration_s / self._period_s
        steps = [self._until(at + length) @ adjoint(self._until(at)) for at in starts]
        return np.array(steps) @ earlier

    def _until(self, turns: float) -> np.ndarray:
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
        values, vectors = self._spin
        spin = vectors * np.exp(-1j * duration_s * values) @ vectors.T
        turned = spin @ unitary.reshape(2, -1)
        phases = np.exp(-1j * duration_s * self._energies)
        return (turned.reshape(2, -1, size) * phases[:, None]).reshape(size, size)


def _walking_wave(setup: FloquetSetup, force: Force) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvectors of the positions, and the wave's complex amplitude there for ↑ and ↓."""
    ladders = [np.diag(np.sqrt(np.arange(1.0, size)), 1) for size in setup.levels]
    values, vectors = zip(*(np.linalg.eigh(a + a.T) for a in ladders), strict=True)
    x = np.array([setup.on_mode(mode, value) for mode, value in enumerate(values)])
    thermal = debye_waller(force, np.array(setup.nbar), among=np.equal(setup.levels, 1))
    on_spin = force.common_rabi_hz + force.odf_rabi_hz * np.array([[1], [-1]])
    push = force.push_hz(setup.nbar) @ x
    wave = on_spin * thermal * np.exp(1j * (force.lamb_dicke @ x)) + 1j * push
    return reduce(np.kron, vectors), angular(wave)


class _Damping:
    """Cooling, heating and scattering, as a sparse matrix on the flattened density operator."""

    def __init__(
        self,
        setup: FloquetSetup,
        cooling_per_s: tuple[float, ...],
        heating_per_s: tuple[float, ...],
        spin_rates: SpinRates,
    ) -> None:
        size = setup.size
        self._generator = sparse.csr_array((size * size, size * size))
        for mode, levels in enumerate(setup.levels):
            if levels > 1:
                before = sparse.identity(2 * math.prod(setup.levels[:mode]))
                after = sparse.identity(math.prod(setup.levels[mode + 1 :]))
                ladder = sparse.diags(np.sqrt(np.arange(1, levels)), 1)
                lower = sparse.csr_array(sparse.kron(sparse.kron(before, ladder), after))
                self._generator += cooling_per_s[mode] * _dissipator(lower, size)
                self._generator += heating_per_s[mode] * _dissipator(
                    sparse.csr_array(lower.T), size
                )
        rates = incoherent_generator(spin_rates)[:4, :4]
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


def _dissipator(jump: sparse.csr_array, size: int) -> sparse.csr_array:
    number, identity = jump.T @ jump, sparse.identity(size)
    loss = sparse.kron(number, identity) + sparse.kron(identity, number)
    return sparse.csr_array(sparse.kron(jump, jump) - loss / 2)
