"""Maximum likelihood for populations, states and completely positive maps, many at a time."""

from typing import NamedTuple

import numpy as np

from ..simulator.maps import PAULIS, choi_matrix
from .cells import Cells
from .inversion import with_first_row

_BARRIER_SHRINKS_BY = 12.0
_MOST_NEWTON_STEPS = 40
_STEP_FRACTIONS = np.array([1.0, 0.5, 0.2, 0.05, 0.005])


class _Likelihood(NamedTuple):
    """log L = Σ shots · log(1 + contrast · b) over the classes of cells with Bloch component b."""

    shots: np.ndarray
    """Shape (..., K)."""
    contrast: np.ndarray
    """(dark − bright)/(dark + bright) of each class; shape (K,)."""

    def ratios(self, bloch: np.ndarray) -> np.ndarray:
        return self.contrast / (1 + self.contrast * bloch[..., None])


def _likelihood(cells: Cells, *shape: int) -> _Likelihood:
    bright, dark = np.concatenate([part.detector.classes for part in cells.parts], axis=1)
    shots = np.concatenate([part.histograms for part in cells.parts], axis=-1)
    return _Likelihood(shots.reshape(*shape, len(dark)), (dark - bright) / (dark + bright))


def likeliest_populations(cells: Cells) -> np.ndarray:
    """The population of |↑⟩ in each cell, by bisection on the slope; shape (T, 6, 3)."""
    likelihood, bloch = _likelihood(cells, *cells.shots.shape), np.zeros(cells.shots.shape)
    for halving in range(1, 35):
        slope = np.sum(likelihood.shots * likelihood.ratios(bloch), axis=-1)
        bloch += np.sign(slope) * 0.5**halving
    return (1 + bloch) / 2


def likeliest_states(cells: Cells) -> np.ndarray:
    """Bloch vectors (T, 6, 3) within the unit ball."""
    return _maximise(_likelihood(cells, -1, 3), np.eye(3), PAULIS).reshape(-1, 6, 3)


def likeliest_maps(cells: Cells, states: np.ndarray) -> np.ndarray:
    """Completely positive, trace-preserving maps (T, 4, 4), given the prepared `states` (6, 4)."""
    design = np.einsum("ab,ji->jabi", np.eye(3), states).reshape(18, 12)
    basis = choi_matrix(np.eye(16)[[0, *range(4, 16)]].reshape(13, 4, 4))
    return with_first_row(_maximise(_likelihood(cells, -1, 18), design, basis).reshape(-1, 3, 4))


def _maximise(likelihood: _Likelihood, design: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The x (n, p) of greatest likelihood for b = design·x, with basis₀ + Σ xᵢ basisᵢ positive.

    The problem is convex; Newton's method follows the path of a shrinking log-det barrier.
    """
    shots = likelihood.shots.sum(axis=(1, 2))
    last = np.maximum(1e-3, 1e-9 * shots)
    barrier = np.maximum(shots / 50, last)
    values = np.zeros((len(shots), design.shape[1]))
    steps = np.zeros(len(shots), int)
    active = np.flatnonzero(shots)
    while len(active):
        part = likelihood._replace(shots=likelihood.shots[active])
        step, gain = _newton_step(part, design, basis, values[active], barrier[active])
        values[active] += step
        steps[active] += 1
        at_last = barrier[active] <= last[active]
        centred = gain < np.where(at_last, 1e-3, 0.3) * barrier[active]
        centred |= steps[active] >= _MOST_NEWTON_STEPS
        moved_on = active[centred]
        barrier[moved_on] = np.maximum(barrier[moved_on] / _BARRIER_SHRINKS_BY, last[moved_on])
        steps[moved_on] = 0
        active = active[~(centred & at_last)]
    return values


def _newton_step(
    likelihood: _Likelihood,
    design: np.ndarray,
    basis: np.ndarray,
    values: np.ndarray,
    barrier: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A step (n, p) that stays inside, and the gain (n,) of the objective along it."""
    size, count = basis.shape[1], design.shape[1]
    root = np.linalg.inv(np.linalg.cholesky(basis[0] + np.tensordot(values, basis[1:], 1)))
    both_sides = np.einsum("nab,ncd->nbdac", root, root.conj()).reshape(-1, size**2, size**2)
    whitened = basis[1:].reshape(count, -1) @ both_sides
    ratios = likelihood.ratios(values @ design.T)
    gradient = np.sum(likelihood.shots * ratios, axis=2) @ design
    gradient += barrier[:, None] * whitened[..., :: size + 1].sum(axis=2).real
    hessian = design.T @ (np.sum(likelihood.shots * ratios**2, axis=2)[..., None] * design)
    hessian += barrier[:, None, None] * (whitened @ whitened.conj().swapaxes(1, 2)).real
    hessian += 1e-15 * np.einsum("nii->n", hessian)[:, None, None] * np.eye(count)
    direction = np.linalg.solve(hessian, gradient[..., None])[..., 0]

    growth = np.linalg.eigvalsh((direction[:, None] @ whitened).reshape(-1, size, size))
    changes = ratios * (direction @ design.T)[..., None]
    lengths = np.outer(_STEP_FRACTIONS, 0.95 / np.maximum(-growth[:, 0], 0.95))
    gains = np.sum(likelihood.shots * np.log1p(lengths[..., None, None] * changes), axis=(2, 3))
    gains += barrier * np.log1p(lengths[..., None] * growth).sum(axis=2)
    best = np.argmax(gains, axis=0), np.arange(len(values))
    return direction * (lengths[best] * (gains[best] > 0))[:, None], gains[best]
