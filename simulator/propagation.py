"""Maps from a real linear system dx/dt = L x, with time in units of the last time asked for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.linalg import expm

from .faber import Ellipse, sample_sparse

#: Without bias, σx(−1)ⁿ is conserved, and 1, σx evolve apart from σy, σz.
PARITY_SECTORS = (slice(0, 2), slice(2, 4))
WHOLE_SPIN = (slice(0, 4),)

_SAMPLES_PER_RAD = 1.5
_FEWEST_STEPS = 64
_MOST_STEPS = 500_000
_SPLINE_DEGREE = 9
_SPLINE_WORK = 800
_LARGEST_DENSE = 3000
_BLOCK_ELEMENTS = 2**22
_TAYLOR_TERMS = 12


@dataclass(frozen=True, eq=False)
class DenseSystem:
    """R[paulis, paulis](t) = outputs · exp(generator·t) · inputs."""

    generator: np.ndarray
    """Shape (n, n)."""
    inputs: np.ndarray
    """Shape (n, P)."""
    outputs: np.ndarray
    """Shape (P, n)."""
    paulis: slice


@dataclass(frozen=True, eq=False)
class SparseSystem:
    """The same for the whole map. It must conserve the trace and obey d⟨σz⟩/dt = −Δ⟨σy⟩."""

    generator: sparse.csr_array
    inputs: np.ndarray
    outputs: np.ndarray
    tunneling_rad: float
    """Δ times the last time."""
    sector: np.ndarray | None
    """Without bias, the index in PARITY_SECTORS of each equation."""

    def dense(self) -> list[DenseSystem]:
        sector = np.zeros(len(self.inputs)) if self.sector is None else self.sector
        systems = []
        for index, paulis in enumerate(WHOLE_SPIN if self.sector is None else PARITY_SECTORS):
            kept = np.flatnonzero(sector == index)
            ends = self.inputs[kept, paulis], self.outputs[paulis, kept]
            systems.append(DenseSystem(self.generator[kept][:, kept].toarray(), *ends, paulis))
        return systems


def dense_work(size: float, phase_rad: float, *, biased: bool) -> float:
    """Rough cost of dense powers, in multiplications of a sparse product."""
    sectors = 1 if biased else 2
    if size > sectors * _LARGEST_DENSE:
        return math.inf
    return sectors * (2e5 + (10 + math.log2(2 + phase_rad)) * (size / sectors) ** 3 / 16)


def sparse_work(entries: float, phase_rad: float, *, biased: bool) -> float:
    """The same for the Faber series; each product also pays for its Python calls."""
    return 3e6 + (2 if biased else 1) * (1.3 * phase_rad + 30) * (entries + 8000)


def propagate(
    system: SparseSystem | Sequence[DenseSystem], times: np.ndarray, *, rates: bool = False
) -> np.ndarray:
    """Maps at `times` in [0, 1], shape (1, T, 4, 4); with `rates`, dR/dt is a second row."""
    if isinstance(system, SparseSystem):
        ellipse, biased = Ellipse.around(system.generator), system.sector is None
        by_series = sparse_work(system.generator.nnz, ellipse.reach, biased=biased)
        if by_series < dense_work(len(system.inputs), ellipse.reach, biased=biased):
            samples = _sample_backwards(system, ellipse, rates=rates)
            return np.moveaxis(_interpolate(samples, times), -1, 1)
        system = system.dense()
    # Time is the last axis in memory, which makes every copy here contiguous.
    maps = np.zeros((1 + rates, 4, 4, len(times)))
    even = np.abs(times - np.linspace(0, 1, len(times))).max() < 1e-15
    for part in system:
        rows = np.vstack([part.outputs, part.outputs @ part.generator]) if rates else part.outputs
        values = _dense_response(replace(part, outputs=rows), times, even=even)
        maps[:, part.paulis, part.paulis] = values.reshape(1 + rates, -1, *values.shape[1:])
    return np.moveaxis(maps, -1, 1)


def _sample_backwards(system: SparseSystem, ellipse: Ellipse, *, rates: bool) -> np.ndarray:
    """Maps on an even grid, shape (1 + rates, 4, 4, samples), by evolving observables.

    That takes two runs where states take four: the trace is constant, and σy is the derivative
    of σz. Without bias σx and σz never meet, and one run carries both.
    """
    # Dividing by a small Δ would magnify the rounding errors.
    derive_y = abs(system.tunneling_rad) > 1
    powers = [system.inputs]
    for _ in range(rates + derive_y):
        powers.append(system.generator @ powers[-1])
    x, y, z = system.outputs[1:]
    starts = ([x, z] if system.sector is None else [x + z]) + ([] if derive_y else [y])
    runs = (
        sample_sparse(
            sparse.csr_array(system.generator.T),
            np.transpose(starts),
            np.hstack(powers).T,
            ellipse=ellipse,
            steps=_resolving_steps(ellipse.reach),
        )
        .swapaxes(0, 1)
        .reshape(len(starts), len(powers), 4, -1)
    )
    from_z = runs[1 if system.sector is None else 0]
    maps = np.zeros((1 + rates, 4, *runs.shape[2:]))
    maps[0, 0, 0], maps[:, 1], maps[:, 3] = 1, runs[0, : len(maps)], from_z[: len(maps)]
    maps[:, 2] = -from_z[1:] / system.tunneling_rad if derive_y else runs[-1]
    if system.sector is not None:
        maps[:, :2, 2:] = maps[:, 2:, :2] = 0
    return maps


def _dense_response(system: DenseSystem, times: np.ndarray, *, even: bool) -> np.ndarray:
    """C exp(Lt) B, shape (outputs, inputs, T)."""
    if even:
        return _sample_dense(system, len(times) - 1)
    size, count = system.inputs.shape
    steps = _resolving_steps(np.abs(system.generator).sum(axis=1).max())
    if steps > _MOST_STEPS or size**2 * (size + 4 * len(times) * count) < 3 * _SPLINE_WORK * steps:
        blocks = np.array_split(times, 1 + len(times) * size // _BLOCK_ELEMENTS)
        return np.concatenate([_sample_by_digits(system, block) for block in blocks], axis=-1)
    return _interpolate(_sample_dense(system, steps), times)


def _resolving_steps(phase_rad: float) -> int:
    return _FEWEST_STEPS + math.ceil(_SAMPLES_PER_RAD * phase_rad)


def _interpolate(samples: np.ndarray, times: np.ndarray) -> np.ndarray:
    grid = np.linspace(0, 1, samples.shape[-1])
    return make_interp_spline(
        grid, samples, k=_SPLINE_DEGREE, axis=samples.ndim - 1, check_finite=False
    )(times)


def _sample_dense(system: DenseSystem, steps: int) -> np.ndarray:
    """Baby steps of the outputs times giant steps of the inputs: no state is stored per time."""
    size = len(system.generator)
    power, rows, stride = expm(system.generator / steps), system.outputs, 1
    # One more squaring pays while it saves more than about size/12 products with the inputs,
    # or size/2 for a matrix that fits the cache, where those products are cheap.
    while steps > stride * max(32, min(size, 160), size // 6):
        rows, power, stride = np.vstack([rows, rows @ power]), power @ power, 2 * stride
    states = [system.inputs]
    for _ in range(steps // stride):
        states.append(power @ states[-1])
    babies = np.ascontiguousarray(rows.reshape(stride, -1, size).transpose(1, 2, 0))
    samples = np.ascontiguousarray(np.transpose(states, (2, 0, 1))) @ babies[:, None]
    return samples.reshape(*samples.shape[:2], -1)[..., : steps + 1]


def _sample_by_digits(system: DenseSystem, times: np.ndarray) -> np.ndarray:
    """Any times, however stiff L is: one factor exp(2⁻ᵏL) for each binary digit of a time."""
    digits = math.ceil(math.log2(1 + 4 * np.abs(system.generator).sum(axis=1).max()))
    small, count = system.generator.T / 2**digits, system.inputs.shape[1]
    fractions, whole = np.modf(np.repeat(times * 2**digits, count))
    states = term = np.tile(system.inputs.T, (len(times), 1))
    for order in range(1, _TAYLOR_TERMS):
        term = term @ small * (fractions[:, None] / order)
        states = states + term
    power, whole = expm(small), whole.astype(np.int64)
    for digit in range(digits + 1):
        power = power @ power if digit else power
        taken = np.flatnonzero(whole >> digit & 1)
        states[taken] = states[taken] @ power
    return (states @ system.outputs.T).reshape(len(times), count, -1).T
