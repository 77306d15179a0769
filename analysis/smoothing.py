"""A filter along the scan that keeps only what stands out of the noise.

The twelve elements of a map share their frequencies, so they share one filter. It works in
cosines, which suit fast and aliased oscillations, or in polynomials, which suit slow motion and
uneven times. What it would miss at single times, such as a fast start, is put back.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft, ndimage, special

from .inversion import Inversion

_MOST_POLYNOMIALS = 150


@dataclass(frozen=True, eq=False)
class Filter:
    """One linear filter for each series of rows (..., T, 3, 4)."""

    polynomials: np.ndarray
    """Orthonormal on the scan's times; shape (T, n)."""
    polynomial_gains: np.ndarray
    """Shape (..., n); all 0 where the cosines are used."""
    cosine_gains: np.ndarray
    """Shape (..., T); all 0 where the polynomials are used."""
    put_back: np.ndarray
    """The share of the remainder that is kept at each time; shape (..., T)."""

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        series = rows.reshape(*rows.shape[:-2], -1)
        smooth = self.polynomials @ (
            self.polynomial_gains[..., None] * (self.polynomials.T @ series)
        )
        if self.cosine_gains.any():
            smooth += fft.idct(
                self.cosine_gains[..., None] * _cosines(series), axis=-2, norm="ortho"
            )
        return (smooth + self.put_back[..., None] * (series - smooth)).reshape(rows.shape)

    @property
    def noise_share(self) -> np.ndarray:
        """About how much of the noise's variance gets through at each time; shape (..., T)."""
        share = self.polynomial_gains**2 @ self.polynomials.T**2
        share += np.mean(self.cosine_gains**2, axis=-1, keepdims=True)
        return share + self.put_back**2 * (1 - share)

    def opened(self, power: float) -> Self:
        """With the gains raised to `power`: 1/2 shapes a posterior's noise, 0 damps no signal."""
        polynomial, cosine, put_back = (
            gains**power * (gains > 0)
            for gains in (self.polynomial_gains, self.cosine_gains, self.put_back)
        )
        return replace(self, polynomial_gains=polynomial, cosine_gains=cosine, put_back=put_back)


def wiener_filter(inversion: Inversion, rows: np.ndarray, *, noise_factor: float = 1.0) -> Filter:
    """The filter for `rows`, whose variance is `noise_factor` times that of the inversion."""
    known = inversion.known.all(axis=0)
    series, variance = rows[..., known], noise_factor * inversion.variance[:, known]
    count, freedom = variance.shape
    polynomials = _polynomials(inversion.cells.times_s)
    powers = [
        np.mean(coefficients**2 / variance.mean(axis=0), axis=-1)
        for coefficients in (polynomials.T @ series, _cosines(series))
    ]
    gains = [_gains(power, freedom, window=3) for power in powers]
    # Stein's unbiased estimate of the squared error, up to a constant.
    risks = [np.sum(g * (g - 2) * p + 2 * g, axis=-1) for g, p in zip(gains, powers, strict=True)]
    slow = (risks[0] <= risks[1])[..., None]
    smoother = Filter(polynomials, gains[0] * slow, gains[1] * ~slow, np.zeros(count))
    left = np.maximum(1 - smoother.noise_share, 0.3)
    remainder = np.mean((series - smoother(rows)[..., known]) ** 2 / variance, axis=-1) / left
    return replace(smoother, put_back=_gains(remainder, freedom, window=1))


def _gains(power: np.ndarray, freedom: int, *, window: int) -> np.ndarray:
    """Signal over signal plus noise, from power (..., n) in units of the noise.

    Narrow peaks are looked for first, and then ever broader and weaker ones in what is left.
    """
    count, gains = power.shape[-1], np.zeros(power.shape)
    while True:
        mean = ndimage.uniform_filter1d(np.where(gains > 0, 1.0, power), window, axis=-1)
        limit = special.chdtri(window * freedom, min(0.005, 0.1 / count)) / (window * freedom)
        found = (mean > limit) & (gains == 0)
        gains[found] = 1 - 1 / mean[found]
        window *= 3
        if window > count:
            return gains


def _cosines(series: np.ndarray) -> np.ndarray:
    return np.asarray(fft.dct(series, axis=-2, norm="ortho"))


def _polynomials(times_s: np.ndarray) -> np.ndarray:
    positions = np.interp(times_s, times_s[[0, -1]], [-1, 1])
    degree = min(len(times_s), _MOST_POLYNOMIALS) - 1
    return np.linalg.qr(np.polynomial.chebyshev.chebvander(positions, degree))[0]
