"""Backflow of the trace distance (BLP) from noisy counts."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..model.scan import AXES
from ..simulator.witness_blp import backflow, blp_measure, trace_distances
from .cells import Z_95
from .cross_fit import Estimate, Splits, Witness
from .inversion import Inversion, with_first_row
from .smoothing import wiener_filter

# A rise counts if it ends this many errors above 0, which noise on a decayed state seldom does.
_LOWEST_PEAK = 3.4
_LEAST_RISE = 1.0
_SEARCH_STEPS = (0.12, 0.05)


@dataclass(frozen=True, eq=False)
class BlpWitness(Witness):
    """N_BLP on the scan's grid, for the best pair that the scan allows."""

    plain_by_axis: dict[str, float]
    """The plain sum for each pair of eigenstates that was measured."""
    pair: np.ndarray
    """The best pair has this Bloch vector and its opposite."""
    distance: np.ndarray
    """Its trace distance at `times_s`, less the bias from noise."""
    distance_error: np.ndarray
    twin_distance: np.ndarray | None


def blp_witness(
    splits: Splits, twin_maps: np.ndarray | None = None, twin_continuum: float | None = None
) -> BlpWitness:
    """The witness; `twin_maps` (T, 4, 4) are at the times of `splits`."""
    inversion, (found, centred) = splits.inversion, cross_fitted_backflow(splits)
    maps, known = with_first_row(inversion.rows), _known_axes(inversion)
    high, pair = _upper_limit(inversion)
    variance = _variance_along(inversion, pair)
    distance, direction = _unbiased_length(inversion.rows[..., 1:] @ pair, variance)
    common = np.sum(inversion.common_shifts[..., 1:] @ pair * direction, axis=-1)
    by_axis = backflow(trace_distances(maps))
    value = max(centred, found.low)
    twin = None if twin_maps is None else twin_maps * np.append(1, known)
    return BlpWitness(
        value=value,
        low=found.low,
        high=max(high, found.mean + Z_95 * found.error, value),
        p_value=found.p_value,
        significance=found.significance,
        plain=blp_measure(maps).max,
        times_s=inversion.cells.times_s,
        twin_on_grid=None if twin is None else blp_measure(twin).max,
        twin_continuum=twin_continuum,
        plain_by_axis={AXES[axis]: float(by_axis[axis]) for axis in np.flatnonzero(known)},
        pair=pair,
        distance=np.maximum(distance, 0),
        distance_error=np.sqrt(np.sum(variance * direction**2, axis=1) + np.sum(common**2, axis=0)),
        twin_distance=None if twin is None else trace_distances(twin, pair[None])[0],
    )


def cross_fitted_backflow(splits: Splits) -> tuple[Estimate, float]:
    """Σ (D(peak) − D(valley)), with the pair, the peaks and the valleys taken from the guide.

    A peak is measured along the guide's direction, which cannot overstate it. For the test a
    valley is measured as a length, which cannot understate it. The second result measures
    valleys as it does peaks: it has no such guarantee, but less bias.
    """
    pairs = _best_pairs(splits.guide, _known_axes(splits.inversion))
    guide, held_out = (
        np.einsum("shtai,shi->shta", rows[..., 1:], pairs)
        for rows in (splits.guide, splits.held_out)
    )
    guide_length, guide_direction = _length(guide)
    signs = _turning_points(_clear_rises(guide_length, splits.guide_error))
    valleys, valley_direction = _unbiased_length(
        held_out, 2 * _variance_along(splits.inversion, pairs)
    )
    along = np.sum(held_out * guide_direction, axis=-1)
    cautious = np.sum(signs * np.where(signs > 0, along, valleys), axis=-1)
    directions = np.where(signs[..., None] > 0, guide_direction, valley_direction)
    found = splits.estimate(cautious, _gradient(signs, directions, pairs))
    return found, float(np.sum(signs * along, axis=-1).mean())


def _upper_limit(inversion: Inversion) -> tuple[float, np.ndarray]:
    """A 97.5 % upper limit, and the best pair of the filtered maps.

    The plain sum is convex in the maps, so noise can only raise it on average. Dropping the
    frequencies that hold nothing but noise removes most of that rise.
    """
    band = wiener_filter(inversion, inversion.rows).opened(0)
    rows = band(inversion.rows)
    best = blp_measure(with_first_row(rows))
    pair = np.array(best.direction) * _known_axes(inversion)
    pair = _length(pair)[1] if pair.any() else np.eye(3)[_known_axes(inversion)][0]
    distance, direction = _length(rows[..., 1:] @ pair)
    gradient = _gradient(_turning_points(np.diff(distance) > 0), direction, pair)
    return best.max + Z_95 * np.sqrt(inversion.variance_of(band(gradient))), pair


def _known_axes(inversion: Inversion) -> np.ndarray:
    return np.asarray(inversion.known[..., 1:].all(axis=(0, 1)))


def _length(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lengths (...) and directions (..., 3); a zero vector points along z."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return length[..., 0], np.where(length > 0, vectors / np.maximum(length, 1e-300), [0, 0, 1])


def _unbiased_length(vectors: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """|x| − σ⊥²/2|x|, which is right on average once |x| is above 2σ, and too high below."""
    length, direction = _length(vectors)
    across = np.sum(variance * (1 - direction**2), axis=-1)
    return length - across / (2 * np.maximum(length, np.sqrt(across / 2) + 1e-300)), direction


def _variance_along(inversion: Inversion, pairs: np.ndarray) -> np.ndarray:
    """Shot noise of the images of `pairs` (..., 3); shape (..., T, 3)."""
    squares = pairs[..., :, None] * pairs[..., None, :]
    return np.tensordot(squares, inversion.covariance[..., 1:, 1:], ((-2, -1), (-2, -1)))


def _gradient(signs: np.ndarray, directions: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Of Σ signs · D in the rows; shape (..., T, 3, 4)."""
    gradient = np.zeros((*directions.shape, 4))
    gradient[..., 1:] = (signs[..., None] * directions)[..., None] * pairs[..., None, None, :]
    return gradient


def _turning_points(rising: np.ndarray) -> np.ndarray:
    """+1 where a run of rising steps ends and −1 where it starts; (..., T − 1) to (..., T)."""
    return -np.diff(1.0 * rising, prepend=0, append=0)


def _clear_rises(distance: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The steps (..., T − 1) of those unbroken rises that stand out of the noise."""
    rising, steps = np.diff(distance) > 0, np.arange(distance.shape[-1] - 1)
    starts = np.maximum.accumulate(np.where(rising, 0, steps + 1), axis=-1)
    ends = np.minimum.accumulate(np.where(rising, len(steps), steps)[..., ::-1], axis=-1)[..., ::-1]
    valley, peak, noise = (
        np.take_along_axis(values, index, axis=-1)
        for values, index in ((distance, starts), (distance, ends), (error, ends))
    )
    return rising & (peak > _LOWEST_PEAK * noise) & (peak - valley > _LEAST_RISE * noise)


def _best_pairs(rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The pair (..., 3) of most backflow in each series (..., T, 3, 4), to a few degrees."""
    block = rows[..., 1:]
    metric = (block.swapaxes(-1, -2) @ block).reshape(*rows.shape[:-2], 9).swapaxes(-1, -2)
    cube = _lattice(2, known)
    surface = cube[np.abs(cube).max(axis=1) == 2]
    pairs = _best_of(surface[: len(surface) // 2], metric)
    for step in _SEARCH_STEPS:
        pairs = _best_of(pairs[..., None, :] + step * _lattice(1, known), metric)
    return pairs


def _lattice(reach: int, known: np.ndarray) -> np.ndarray:
    return np.array(list(product(*(range(-reach, reach + 1) if on else [0] for on in known))))


def _best_of(trials: np.ndarray, metric: np.ndarray) -> np.ndarray:
    trials = np.broadcast_to(_length(trials)[1], (*metric.shape[:-2], *trials.shape[-2:]))
    squares = (trials[..., :, None] * trials[..., None, :]).reshape(*trials.shape[:-1], 9)
    best = backflow(np.sqrt(np.abs(squares @ metric))).argmax(axis=-1)
    return np.take_along_axis(trials, best[..., None, None], axis=-2)[..., 0, :]
