"""C exp(Lt) B for a large sparse L, by a series of Faber polynomials.

The spectrum of a damped system lies in a rectangle left of the imaginary axis. The Faber
polynomials of an ellipse around it obey a real three-term recurrence and need about one product
with L per radian of the fastest motion, a tenth of what a Runge-Kutta method takes.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg.blas import daxpy  # pyright: ignore[reportAttributeAccessIssue]

from ..model.progress import progress

# The ellipse reaches into the right half-plane, where rounding errors grow by e to this power.
_MAX_EXPONENT = 7.0
_MAX_SEGMENT_RAD = 250.0
_ROUNDING = 5e-15
_SLOW_PRODUCT = 2_000_000
_MAX_GROWTH = 1e4
_POWER_ITERATIONS = 8


class DivergenceError(ArithmeticError):
    """The truncated equations have a growing solution."""


@dataclass(frozen=True)
class Ellipse:
    """The curve z = centre + radius·(w + shape/w) with |w| = 1."""

    centre: float
    radius: float
    shape: float

    @classmethod
    def around(cls, generator: sparse.csr_array) -> Self:
        """The smallest ellipse around [−Γ, 0] × [−iΩ, iΩ], with Γ and Ω bounded from L."""
        decay = np.abs(generator.diagonal())
        magnitudes, vector, frequency = abs(generator), np.ones(len(decay)), 0.0
        for _ in range(_POWER_ITERATIONS):
            image = magnitudes @ vector - decay * vector
            # Gershgorin's radius after a diagonal scaling, which the iteration improves.
            frequency = max(float((image / vector).max()), 1e-3 * decay.max(), 1e-3)
            vector = image / frequency + 0.2 * vector
        half_width = max(decay.max() / 2, 1e-3 * frequency)
        real, imaginary = half_width ** (2 / 3), frequency ** (2 / 3)
        radius = (real + imaginary) ** 1.5 / 2
        return cls(-decay.max() / 2, radius, (real - imaginary) / (real + imaginary))

    @property
    def reach(self) -> float:
        """A bound on the modulus of the eigenvalues."""
        return abs(self.centre) + self.radius * (1 + abs(self.shape))

    def longest_segment(self) -> float:
        overhang = self.centre + self.radius * (1 + self.shape)
        return min(_MAX_EXPONENT / overhang, _MAX_SEGMENT_RAD / self.reach)

    def coefficients(self, step: float, count: int) -> np.ndarray:
        """cₖ(t) in exp(zt) = Σ cₖ(t) Fₖ(z) at t = step, …, count·step; shape (count, terms)."""
        terms = 32 * math.ceil((1.1 * self.reach * step * count + 70) / 32)
        circle = np.exp(1j * np.linspace(0, np.pi, terms + 1))
        exponents = step * (self.centre + self.radius * (circle + self.shape / circle))
        # Two short tables spare most of the complex exponentials.
        coarse = np.exp(np.outer(np.arange(0, count, 16), exponents))
        fine = np.exp(np.outer(np.arange(1, 17), exponents))
        values = (coarse[:, None] * fine).reshape(-1, terms + 1)[:count]
        series = np.fft.hfft(values, axis=1, norm="forward")[:, :terms]
        needed = np.abs(series).max(axis=0) > _ROUNDING * np.abs(values[-1, 0])
        return series[:, : np.flatnonzero(needed)[-1] + 2]


def sample_sparse(
    generator: sparse.csr_array,
    inputs: np.ndarray,
    outputs: np.ndarray,
    *,
    ellipse: Ellipse,
    steps: int,
) -> np.ndarray:
    """C exp(Lt) B at t = 0, 1/steps, …, 1; shape (outputs, inputs, steps + 1)."""
    shift = sparse.identity(len(inputs), format="csr") * ellipse.centre
    scaled = sparse.csr_array((generator - shift) / ellipse.radius)
    segments = math.ceil(steps / max(1, int(ellipse.longest_segment() * steps)))
    stride = math.ceil(steps / segments)
    while stride:
        series = _Series(scaled, outputs, ellipse.shape, ellipse.coefficients(1 / steps, stride))
        try:
            samples = [series.follow(state, math.ceil(steps / stride)) for state in inputs.T]
        except _OutsideEllipseError:
            stride //= 2
        else:
            return np.transpose(samples, (2, 0, 1))[..., : steps + 1]
    raise DivergenceError


class _OutsideEllipseError(ArithmeticError):
    """The polynomials grew so much that the segment must be shorter."""


class _Series:
    """One segment's expansion, applied again and again."""

    def __init__(
        self, scaled: sparse.csr_array, outputs: np.ndarray, shape: float, coefficients: np.ndarray
    ) -> None:
        self._scaled, self._shape, self._coefficients = scaled, shape, coefficients
        self._read = np.flatnonzero(outputs.any(axis=0))
        self._outputs = outputs[:, self._read]

    def follow(self, state: np.ndarray, segments: int) -> np.ndarray:
        samples = [(self._outputs @ state[self._read])[None]]
        for _ in range(segments):
            state, readings = self._advance(np.ascontiguousarray(state))
            samples.append(self._coefficients @ (readings @ self._outputs.T))
            if not np.abs(state[self._read]).max() < _MAX_GROWTH:
                raise DivergenceError
        return np.concatenate(samples)

    def _advance(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state at the segment's end, and the entries of each Fₖ(L)·state that are read."""
        weights = self._coefficients[-1].tolist()
        readings = np.empty((len(weights), len(self._read)))
        readings[0] = state[self._read]
        previous, current, total = 2 * state, self._scaled @ state, weights[0] * state
        terms = range(1, len(weights))
        for term in progress(terms, "Modes") if self._scaled.nnz > _SLOW_PRODUCT else terms:
            readings[term] = current[self._read]
            total = daxpy(current, total, a=weights[term])
            previous, current = current, daxpy(previous, self._scaled @ current, a=-self._shape)
        if not np.abs(current).max() <= _MAX_GROWTH * np.abs(state).max():
            raise _OutsideEllipseError
        return total, readings
