"""Maps from a real linear system dx/dt = L x, with time in units of the last time asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

from .faber import Ellipse, sample_sparse

#: Without bias, σx(−1)ⁿ is conserved, and these Pauli operators evolve among themselves.
PARITY_SECTORS = ((0, 1), (2, 3))
WHOLE_SPIN = ((0, 1, 2, 3),)

_SAMPLES_PER_RAD = 1.5
_FEWEST_STEPS = 64
_MOST_STEPS = 500_000
_SPLINE_DEGREE = 9
_SPLINE_WORK = 800
_LARGEST_DENSE = 3000
_BLOCK_ELEMENTS = 2**22
_TAYLOR_TERMS = 12


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """R[paulis, paulis](t) = outputs · exp(generator·t) · inputs."""

    generator: np.ndarray | sparse.csr_array
    """Shape (n, n)."""
    inputs: np.ndarray
    """Shape (n, P)."""
    outputs: np.ndarray
    """Shape (P, n)."""
    paulis: tuple[int, ...]

    def with_rates(self) -> Self:
        """P further outputs give dR/dt."""
        rates = (self.generator.T @ self.outputs.T).T
        return replace(self, outputs=np.vstack([self.outputs, rates]))


def dense_work(size: float, phase_rad: float) -> float:
    """Rough cost of one system by dense powers, in multiplications of a sparse product."""
    if size > _LARGEST_DENSE:
        return math.inf
    return 2e5 + (10 + math.log2(2 + phase_rad)) * size**3 / 16


def sparse_work(entries: float, inputs: int, phase_rad: float) -> float:
    """The same for the Faber series; each product also pays for its Python calls."""
    return 4e6 + (1.3 * phase_rad + 30) * (inputs * entries + 9000)


def propagate(systems: Sequence[LinearSystem], times: np.ndarray) -> np.ndarray:
    """Maps at `times` in [0, 1]: shape (1, T, 4, 4), or (2, T, 4, 4) for systems with rates."""
    orders = len(systems[0].outputs) // len(systems[0].paulis)
    # Time is the last axis in memory, which makes every copy below contiguous.
    maps = np.zeros((orders, 4, 4, len(times)))
    even = np.abs(times - np.linspace(0, 1, len(times))).max() < 1e-15
    for system in systems:
        size = len(system.paulis)
        block = slice(system.paulis[0], system.paulis[0] + size)
        maps[:, block, block] = _response(system, times, even=even).reshape(orders, size, size, -1)
    return np.moveaxis(maps, -1, 1)


def _response(system: LinearSystem, times: np.ndarray, *, even: bool) -> np.ndarray:
    """C exp(Lt) B, shape (outputs, inputs, T)."""
    generator = system.generator
    if not isinstance(generator, np.ndarray):
        ellipse = Ellipse.around(generator)
        work = sparse_work(generator.nnz, len(system.paulis), ellipse.reach)
        if work < dense_work(len(system.inputs), ellipse.reach):
            steps = _resolving_steps(ellipse.reach)
            samples = sample_sparse(
                generator, system.inputs, system.outputs, ellipse=ellipse, steps=steps
            )
            return _interpolate(samples, times)
        generator = generator.toarray()
    if even:
        return _sample_dense(generator, system, len(times) - 1)
    steps = _resolving_steps(np.abs(generator).sum(axis=1).max())
    digit_work = len(generator) ** 2 * (len(generator) + 4 * len(times) * len(system.paulis)) / 3
    if steps > _MOST_STEPS or digit_work < _SPLINE_WORK * steps:
        blocks = np.array_split(times, 1 + len(times) * len(generator) // _BLOCK_ELEMENTS)
        return np.concatenate([_sample_by_digits(generator, system, b) for b in blocks], axis=-1)
    return _interpolate(_sample_dense(generator, system, steps), times)


def _resolving_steps(phase_rad: float) -> int:
    return _FEWEST_STEPS + math.ceil(_SAMPLES_PER_RAD * phase_rad)


def _interpolate(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    grid = np.linspace(0, 1, samples.shape[-1])
    return make_interp_spline(grid, samples, k=_SPLINE_DEGREE, axis=2, check_finite=False)(times)


def _sample_dense(generator: np.ndarray, system: LinearSystem, steps: int) -> np.ndarray:
    """Baby steps of the outputs times giant steps of the inputs: no state is stored per time."""
    size = len(generator)
    power, rows, stride = expm(generator / steps), system.outputs, 1
    # One more squaring pays while it saves more than about size/12 products with the inputs.
    while steps > stride * max(32, size // 6):
        rows, power, stride = np.vstack([rows, rows @ power]), power @ power, 2 * stride
    states = [system.inputs]
    for _ in range(steps // stride):
        states.append(power @ states[-1])
    babies = np.ascontiguousarray(rows.reshape(stride, -1, size).transpose(1, 2, 0))
    samples = np.ascontiguousarray(np.transpose(states, (2, 0, 1))) @ babies[:, None]
    return samples.reshape(*samples.shape[:2], -1)[..., : steps + 1]


def _sample_by_digits(generator: np.ndarray, system: LinearSystem, times: np.ndarray) -> np.ndarray:
    """Any times, however stiff L is: one factor exp(2⁻ᵏL) for each binary digit of a time."""
    digits = math.ceil(math.log2(1 + 4 * np.abs(generator).sum(axis=1).max()))
    small = generator.T / 2**digits
    fractions, whole = np.modf(np.repeat(times * 2**digits, len(system.paulis)))
    states = term = np.tile(system.inputs.T, (len(times), 1))
    for order in range(1, _TAYLOR_TERMS):
        term = term @ small * (fractions[:, None] / order)
        states = states + term
    power, whole = expm(small), whole.astype(np.int64)
    for digit in range(digits + 1):
        power = power @ power if digit else power
        taken = np.flatnonzero(whole >> digit & 1)
        states[taken] = states[taken] @ power
    return (states @ system.outputs.T).reshape(len(times), len(system.paulis), -1).T
