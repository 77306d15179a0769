"""Indivisibility (RHP) from noisy counts: the mean of tanh g over the steps with g > 0."""

from dataclasses import dataclass

import numpy as np

from ..simulator.maps import choi_matrix, map_from_choi
from ..simulator.witness_rhp import mean_tanh, step_excess
from .cells import Z_95
from .cross_fit import SEED, Estimate, Splits, Witness
from .inversion import Inversion, with_first_row
from .smoothing import wiener_filter

#: A map counts as invertible if its smallest singular value is this many errors above 0.
INVERTIBLE_SIGMA = 5.0
_DRAWS = 80
# Noise alone gives a step on the edge of complete positivity an excess of up to about 3σ.
_SURE_SIGMA = 4.0
# Rounding leaves this much excess in a step of a twin that is completely positive.
_LEAST_EXCESS = 1e-10


@dataclass(frozen=True, eq=False)
class RhpWitness(Witness):
    """N_RHP over the kept steps of the scan's grid."""

    time_unit_s: float
    kept: np.ndarray
    """For each step between `times_s`, whether its first map can be inverted."""
    rates: np.ndarray
    """The plain g of each step in units of 1/time_unit_s; NaN where it is left out."""
    twin_rates: np.ndarray | None

    @property
    def left_out_s(self) -> np.ndarray:
        """The times at which the map cannot be inverted within its errors."""
        return self.times_s[:-1][~self.kept]


def rhp_witness(
    splits: Splits,
    time_unit_s: float,
    twin_maps: np.ndarray | None = None,
    twin_continuum: float | None = None,
) -> RhpWitness:
    """The witness; `twin_maps` (T, 4, 4) are at the times of `splits`."""
    inversion = splits.inversion
    kept, steps = invertible_steps(inversion), np.diff(inversion.cells.times_s) / time_unit_s
    found, positive_share = cross_fitted_indivisibility(splits, steps, kept)
    # Dividing by a small share would only magnify noise, unless some g is known to be positive.
    value = float(np.clip(found.mean / (positive_share if found.low > 0 else 1), 0, 1))
    excess = np.where(kept, step_excess(with_first_row(inversion.rows)), np.nan)
    twin = None if twin_maps is None else np.where(kept, step_excess(twin_maps), np.nan)
    high = max(_upper_limit(inversion, steps, kept), found.mean + Z_95 * found.error, value)
    return RhpWitness(
        value=value,
        low=min(found.low, value),
        high=min(high, 1.0),
        p_value=found.p_value,
        significance=found.significance,
        plain=_measure(excess, steps),
        times_s=inversion.cells.times_s,
        twin_on_grid=None if twin is None else _measure(twin, steps),
        twin_continuum=twin_continuum,
        time_unit_s=time_unit_s,
        kept=kept,
        rates=excess / steps,
        twin_rates=None if twin is None else twin / steps,
    )


def invertible_steps(inversion: Inversion) -> np.ndarray:
    """Which of the T − 1 steps start from a map that stands clear of a singular one."""
    rows = wiener_filter(inversion, inversion.rows)(inversion.rows)
    error = np.sqrt(inversion.variance[..., 1:].mean(axis=(1, 2)))
    return (_smallest_singular_value(rows) > INVERTIBLE_SIGMA * error)[:-1]


def cross_fitted_indivisibility(
    splits: Splits, steps: np.ndarray, kept: np.ndarray
) -> tuple[Estimate, float]:
    """The mean of tanh g over the kept time, and the share of that time in which g seems positive.

    The guide gives the projector Π on the negative part of each step's Choi matrix, and the
    slope (tanh g)/g. The held-out half measures −2 tr(Π Choi), which is never positive for a
    completely positive step. It enters linearly, so that no noisy map of it is inverted.
    """
    if not kept.any():
        return Estimate(0.0, 0.0), 1.0
    guide, start = with_first_row(splits.guide), np.flatnonzero(kept)
    safe = _smallest_singular_value(splits.guide[:, :, start]) > 2 * splits.guide_error[..., start]
    inverse = np.linalg.inv(np.where(safe[..., None, None], guide[:, :, start], np.eye(4)))
    between = guide[:, :, start + 1] @ inverse
    excess, functional = _negative_part(between)
    rates, shares = excess / steps[kept], safe * steps[kept] / steps[kept].sum()
    slopes = shares * np.tanh(rates) / np.maximum(excess, _LEAST_EXCESS)
    on_end = slopes[..., None, None] * functional @ inverse.swapaxes(-1, -2)
    gradients = np.zeros(guide.shape)
    gradients[:, :, start + 1] = on_end
    gradients[:, :, start] -= between.swapaxes(-1, -2) @ on_end
    gradients = gradients[..., 1:, :]
    values = np.sum(slopes * excess, axis=-1)
    values += np.sum(gradients * (splits.held_out - splits.guide), axis=(2, 3, 4))
    positive_share = float(np.sum(shares * (excess > _LEAST_EXCESS), axis=-1).mean())
    return splits.estimate(values, gradients), positive_share or 1.0


def _negative_part(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """‖Choi‖₁ − 1 and its gradient in the elements of the maps."""
    eigenvalues, vectors = np.linalg.eigh(choi_matrix(maps))
    projector = (vectors * (eigenvalues < 0)[..., None, :]) @ vectors.conj().swapaxes(-1, -2)
    return -2 * np.minimum(eigenvalues, 0).sum(axis=-1), -map_from_choi(projector) / 2


def _upper_limit(inversion: Inversion, steps: np.ndarray, kept: np.ndarray) -> float:
    """A 97.5 % upper limit from maps drawn around the filtered ones.

    N_RHP jumps when a step's g goes from 0 to a hair above, because the step then joins the
    mean. Steps that may have g = 0 are therefore left out wherever that raises the mean.
    """
    if not kept.any():
        return 1.0
    random = np.random.default_rng(SEED)
    smooth = wiener_filter(inversion, inversion.rows)
    centre = smooth(inversion.rows)
    rows = centre + inversion.common_noise(_DRAWS, random)
    maps = with_first_row(rows + smooth.opened(0.5)(inversion.shot_noise(_DRAWS, random)))
    excess = np.nan_to_num(step_excess(maps)[:, kept])
    sure = step_excess(with_first_row(centre))[kept] > _SURE_SIGMA * excess.std(axis=0)
    rates, counted = excess / steps[kept], np.ones(excess.shape, bool)
    for _ in range(8):
        means = mean_tanh(rates, counted * steps[kept])
        counted = sure | (np.tanh(rates) >= means[:, None] - 1e-12)
    return float(np.quantile(mean_tanh(rates, counted * steps[kept]), 0.975))


def _smallest_singular_value(rows: np.ndarray) -> np.ndarray:
    block = rows[..., 1:]
    return np.sqrt(np.abs(np.linalg.eigvalsh(block.swapaxes(-1, -2) @ block)[..., 0]))


def _measure(excess: np.ndarray, steps: np.ndarray) -> float:
    excess = np.nan_to_num(excess)
    return float(mean_tanh(excess / steps, (excess > _LEAST_EXCESS) * steps))
