"""Photon-count distributions of a bright and a dark ion, and their fit to reference shots."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

_NODES, _WEIGHTS = special.roots_sh_legendre(48)
# Keeps one wild count, such as a cosmic ray, from steering the fit.
_LEAST_PROBABILITY = 1e-9
_LEAST_EXPECTED_IN_A_BIN = 5.0


class PhotonModel(NamedTuple):
    """Poisson counts from an ion that may change its state once during the detection."""

    bright_mean: float
    """Photons in a window from an ion that stays bright, background included."""
    dark_mean: float = 0.0
    bright_to_dark: float = 0.0
    """Depumping rate times the length of the window."""
    dark_to_bright: float = 0.0
    bright_error: float = 0.0
    """The part of the bright reference that starts dark: failed pumping."""
    dark_error: float = 0.0
    """The part of the dark reference that starts bright: failed pumping or π pulse."""

    def distributions(self, counts: np.ndarray) -> np.ndarray:
        """Probabilities of `counts` (n,) in the bright and the dark reference; shape (2, n)."""
        bright = _one_jump(counts, self.bright_mean, self.dark_mean, self.bright_to_dark)
        dark = _one_jump(counts, self.dark_mean, self.bright_mean, self.dark_to_bright)
        return np.array(
            [bright + self.bright_error * (dark - bright), dark + self.dark_error * (bright - dark)]
        )


def _one_jump(counts: np.ndarray, before: float, after: float, rate: float) -> np.ndarray:
    """e^(−r) P(n; a) + ∫₀¹ r e^(−ru) P(n; au + b(1 − u)) du, with P the Poisson distribution."""
    means = np.append(after + (before - after) * _NODES, before)[:, None]
    weights = np.append(_WEIGHTS * rate * np.exp(-rate * _NODES), np.exp(-rate))
    return weights @ np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1.0))


def fit_photon_model(histograms: np.ndarray) -> tuple[PhotonModel, float]:
    """The most likely model of the (2, n) reference histograms, and the p-value of its fit."""
    counts = np.flatnonzero(histograms.sum(axis=0))
    shots = histograms.sum(axis=1, keepdims=True)
    # The last bin stands for all the counts that never came up.
    seen = np.pad(histograms[:, counts], ((0, 0), (0, 1)))

    def expected(values: np.ndarray) -> np.ndarray:
        shares = PhotonModel(*values).distributions(counts)
        shares = np.column_stack([shares, 1 - shares.sum(axis=1)])
        return shots * np.maximum(shares, _LEAST_PROBABILITY)

    def deviances(values: np.ndarray) -> np.ndarray:
        means = expected(values)
        return (np.sign(seen - means) * np.sqrt(2 * np.abs(special.kl_div(seen, means)))).ravel()

    bright, dark = (_trimmed_mean(histogram) + 0.01 for histogram in histograms)
    found = optimize.least_squares(
        deviances,
        [bright, dark, 0.01, 0.01, 0.01, 0.01],
        bounds=(0, [np.inf, np.inf, 5, 5, 0.5, 0.5]),
        x_scale=[np.sqrt(bright), np.sqrt(dark), 1, 1, 0.3, 0.3],  # pyright: ignore[reportArgumentType]
        ftol=1e-5,
        max_nfev=60,
    )
    return PhotonModel(*found.x.tolist()), _fit_p_value(seen, expected(found.x))


def _trimmed_mean(histogram: np.ndarray) -> float:
    """The mean count without the highest hundredth of the shots."""
    kept = np.diff(np.minimum(np.cumsum(histogram), np.ceil(0.99 * histogram.sum())), prepend=0)
    return float(kept @ np.arange(len(kept)) / kept.sum())


def _fit_p_value(seen: np.ndarray, expected: np.ndarray) -> float:
    """Pearson's test with the sparse bins of each reference pooled."""
    full = expected >= _LEAST_EXPECTED_IN_A_BIN
    pooled_seen, pooled = ((values * ~full).sum(axis=1) for values in (seen, expected))
    chi2 = np.sum((seen - expected)[full] ** 2 / expected[full])
    chi2 += np.sum((pooled_seen - pooled) ** 2 / np.maximum(pooled, 1.0))
    # Only the two means count as fitted: the small rates mostly sit on their bound.
    return float(special.chdtrc(max(full.sum() - 2, 1), chi2))
