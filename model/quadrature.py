"""Adaptive Gauss-Legendre panels, and their Fourier transform at any time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from .units import angular

_ORDER = 8
_POINTS, _WEIGHTS = legendre.leggauss(_ORDER)
_DEGREES = np.arange(_ORDER)
_TO_LEGENDRE = legendre.legvander(_POINTS, _ORDER - 1) * _WEIGHTS[:, None] * (_DEGREES + 0.5)
_MOST_HALVINGS = 40
_MOST_PANELS = 20_000
_BLOCK = 2**20

Function = Callable[[np.ndarray], np.ndarray]


class Panels(NamedTuple):
    """Intervals of frequency, each with a function's values at its Gauss points."""

    low: np.ndarray
    high: np.ndarray
    values: np.ndarray
    """Shape (panels, 8)."""

    @classmethod
    def sample(cls, function: Function, low: np.ndarray, high: np.ndarray) -> "Panels":
        points = cls(low, high, np.empty(0)).points
        return cls(low, high, function(points.ravel()).reshape(points.shape))

    @property
    def points(self) -> np.ndarray:
        return (self.low + self.high)[:, None] / 2 + (self.high - self.low)[:, None] / 2 * _POINTS

    @property
    def weights(self) -> np.ndarray:
        return (self.high - self.low)[:, None] / 2 * _WEIGHTS

    def where(self, chosen: np.ndarray) -> "Panels":
        return Panels(self.low[chosen], self.high[chosen], self.values[chosen])

    def fourier(self, times_s: np.ndarray) -> np.ndarray:
        """∫ function(f) exp(−2πift) df; each panel's polynomial is transformed exactly."""
        narrow = angular(self.high - self.low) * np.abs(times_s).max(initial=0.0) < 4
        plain, wide = self.where(narrow), self.where(~narrow)
        blocks = np.array_split(times_s, times_s.size * self.values.size // _BLOCK + 1)
        return np.concatenate([plain._summed(t) + wide._transformed(t) for t in blocks])

    def _summed(self, times_s: np.ndarray) -> np.ndarray:
        phases = np.outer(times_s, angular(self.points.ravel()))
        return np.exp(-1j * phases) @ (self.weights * self.values).ravel()

    def _transformed(self, times_s: np.ndarray) -> np.ndarray:
        half, centre = (self.high - self.low) / 2, (self.high + self.low) / 2
        series = 2 * half[:, None] * (self.values @ _TO_LEGENDRE) * (-1j) ** _DEGREES
        bessel = spherical_jn(_DEGREES, np.outer(np.abs(times_s), angular(half))[..., None])
        carrier = np.exp(-1j * np.outer(np.abs(times_s), angular(centre)))
        forward = np.einsum("tp,tpn,pn->t", carrier, bessel, series)
        return np.where(times_s < 0, forward.conj(), forward)


def adaptive_panels(function: Function, edges: np.ndarray, *, tolerance: float = 1e-8) -> Panels:
    """Halve panels until each one's polynomial errs by less than `tolerance` of the integral."""
    panels = Panels.sample(function, edges[:-1], edges[1:])
    for _ in range(_MOST_HALVINGS):
        tail = np.abs(panels.values @ _TO_LEGENDRE[:, -2:]).sum(axis=1) * (panels.high - panels.low)
        rough = tail > tolerance * np.sum(panels.weights * np.abs(panels.values))
        if not rough.any() or len(rough) > _MOST_PANELS:
            break
        low, high = panels.low[rough], panels.high[rough]
        middle = (low + high) / 2
        halves = Panels.sample(function, np.r_[low, middle], np.r_[middle, high])
        panels = Panels(*map(np.concatenate, zip(panels.where(~rough), halves, strict=True)))
    return panels.where(np.argsort(panels.low))


def subdivided(function: Function, panels: Panels, width: float) -> Panels:
    """The same range in panels no wider than `width`."""
    counts = np.ceil((panels.high - panels.low) / width).clip(min=1).astype(int)
    steps = np.repeat((panels.high - panels.low) / counts, counts)
    position = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    low = np.repeat(panels.low, counts) + position * steps
    return Panels.sample(function, low, low + steps)
