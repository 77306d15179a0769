"""Witnesses that noise cannot fake: chosen on half of the shots, measured on the other half.

Whatever is chosen, the true value of the chosen sum is at most the witness, and at most 0 for
Markovian dynamics. The other half measures it with noise that the choice has never seen.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from .cells import Z_95, Cells
from .inversion import Inversion, known_elements
from .pulses import Pulses
from .smoothing import Filter, wiener_filter

SPLITS = 32
LEAST_SHOTS = 4
# The same counts always give the same result.
SEED = 20180717
# The standard error is itself an estimate. Without a margin, flat trace distances give false
# alarms at just the nominal rate, and so above it in some corners.
_MARGIN = 1.15


@dataclass(frozen=True, eq=False)
class Witness:
    """What both witnesses report."""

    value: float
    """Free of the upward bias of noise and of choosing; where it errs on average, it errs low."""
    low: float
    high: float
    """The ends of a 95 % interval for the value on the scan's grid."""
    p_value: float
    """Against Markovian dynamics."""
    significance: float
    """The same in sigma."""
    plain: float
    """The paper's formula on the measured maps, which noise inflates."""
    times_s: np.ndarray
    """The times that had the settings and the shots to take part."""
    twin_on_grid: float | None
    twin_continuum: float | None


class Estimate(NamedTuple):
    """A cross-fitted sum and its standard error."""

    mean: float
    error: float

    @property
    def significance(self) -> float:
        return self.mean / self.error if self.error > 0 else 0.0

    @property
    def p_value(self) -> float:
        return float(special.ndtr(-self.significance)) if self.error > 0 else 1.0

    @property
    def low(self) -> float:
        return max(self.mean - Z_95 * self.error, 0.0)


@dataclass(frozen=True, eq=False)
class Splits:
    """Each random split is used both ways round; arrays have shape (splits, 2, T, 3, 4)."""

    inversion: Inversion
    halves: np.ndarray

    @cached_property
    def filter(self) -> Filter:
        return wiener_filter(self.inversion, self.halves, noise_factor=2.0)

    @cached_property
    def guide(self) -> np.ndarray:
        """The smoothed rows of one half, on which all choices are made."""
        return self.filter(self.halves)

    @cached_property
    def guide_error(self) -> np.ndarray:
        """The typical noise of an element of the guide; shape (splits, 2, T)."""
        variance = self.inversion.variance[..., 1:][:, self.inversion.known[0, :, 1:]].mean(axis=1)
        return np.sqrt(self.filter.noise_share * 2 * variance)

    @property
    def held_out(self) -> np.ndarray:
        """The raw rows of the other half."""
        return self.halves[:, ::-1]

    def estimate(self, values: np.ndarray, gradients: np.ndarray) -> Estimate:
        """The mean of `values` (splits, 2), given their gradients in the held-out rows.

        Its variance has three parts: noise along the mean gradient; the second-order term of
        Stein's identity, since the gradient depends on the same shots; and the finite number of
        splits.
        """
        count = len(values)
        turned = (gradients[:, 0] - gradients[:, 1]).reshape(count, -1) / 2
        moved = (self.held_out[:, 0] - self.held_out[:, 1]).reshape(count, -1) / 2
        overlaps = turned @ moved.T
        products = (overlaps * overlaps.T)[np.triu_indices(count, 1)]
        second_order = max(products.mean(), 0) + products.std() / np.sqrt(len(products))
        variance = self.inversion.variance_of(gradients.mean(axis=(0, 1))) + second_order
        variance += values.mean(axis=1).var(ddof=1) / count
        return Estimate(float(values.mean()), _MARGIN * float(np.sqrt(variance)))


class WitnessGrid(NamedTuple):
    """The part of a scan from which witnesses can be had."""

    times: np.ndarray
    """Indices of the scan's times."""
    inversion: Inversion

    @property
    def whole_maps(self) -> bool:
        return bool(self.inversion.known.all())


def witness_grid(cells: Cells, pulses: Pulses) -> WitnessGrid | None:
    """The most pairs ±x, ±y, ±z that are known at half as many times as the best one, or more."""
    cells = cells.only(2 * sum(part.shots // 2 for part in cells.parts) >= np.array(LEAST_SHOTS))
    options = []
    for axes in (list(axes) for size in (3, 2, 1) for axes in combinations(range(3), size)):
        wanted = np.repeat(np.isin(range(3), axes), 2)[:, None]
        known = known_elements((cells.shots > 0) & wanted)[..., 1:]
        options.append((np.flatnonzero(known[..., axes].all(axis=(1, 2))), wanted))
    needed = max(2, *(len(times) / 2 for times, _ in options))
    usable = [(times, wanted) for times, wanted in options if len(times) >= needed]
    if not usable:
        return None
    times, wanted = max(usable, key=lambda option: (option[1].sum(), len(option[0])))
    return WitnessGrid(times, Inversion(cells.at(times).only(wanted), _from(pulses, times)))


def _from(pulses: Pulses, times: np.ndarray) -> Pulses:
    """The pulses for a grid, which may lack the time at which they were measured."""
    return replace(pulses, measured=pulses.measured & (times[0] == 0))


def split_shots(inversion: Inversion, *, splits: int = SPLITS) -> Splits:
    """Split the shots of every cell at random, again and again."""
    random = np.random.default_rng(SEED)
    halves = inversion.rows_from(inversion.cells.halves(splits, random))
    # Common errors are split too, or the choice would see the very error that is then measured.
    common = inversion.common_noise(splits, random)
    return Splits(inversion, halves + np.stack([common, -common], axis=1))
