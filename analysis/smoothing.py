"""A filter along the scan that keeps the frequencies at which the maps stand out of the noise.

It works on the order of the times, not on their values. On an uneven grid it smooths less.
"""

import numpy as np
from scipy import fft, ndimage, special

_FIRST_WINDOW = 5


def wiener_gains(rows: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Signal over signal plus noise, for each cosine; rows (..., T, 3, 4) to (..., T).

    The elements share their frequencies, so their power is pooled. Narrow lines are looked for
    first, and then ever broader and weaker bands in what is left.
    """
    count, noise = len(variance), variance.mean(axis=0)
    known = noise > 1e-6 * noise.max()
    power = np.mean(_cosines(rows)[..., known] ** 2 / noise[known], axis=-1)
    gains, window = np.zeros(power.shape), _FIRST_WINDOW
    while window == _FIRST_WINDOW or window < count:
        mean = ndimage.uniform_filter1d(np.where(gains > 0, 1.0, power), window, axis=-1)
        freedom = window * known.sum()
        found = (mean > special.chdtri(freedom, min(0.02, 0.5 / count)) / freedom) & (gains == 0)
        gains[found] = 1 - 1 / mean[found]
        window = 3 * window
    return gains


def filtered(rows: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Rows (..., T, 3, 4) with their cosines scaled by `gains` (..., T)."""
    return np.asarray(fft.idct(_cosines(rows) * gains[..., None, None], axis=-3, norm="ortho"))


def _cosines(rows: np.ndarray) -> np.ndarray:
    return np.asarray(fft.dct(rows, axis=-3, norm="ortho"))
