"""Whether the counts agree with predicted maps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .cells import Cells
from .pulses import Pulses


@dataclass(frozen=True, eq=False)
class Agreement:
    """A χ² test over all measured settings."""

    reduced_chi2: float
    """χ² over the value that a right prediction gives on average."""
    p_value: float
    degrees_of_freedom: int
    residuals: np.ndarray
    """Measured minus predicted, in sigma; shape (T, 6, 3), NaN where not compared."""
    expected: np.ndarray
    """The predicted Bloch components; shape (T, 6, 3)."""


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """The errors that the cells have if `maps` (T, 4, 4) are right to within `map_error`."""

    cells: Cells
    pulses: Pulses
    maps: np.ndarray
    map_error: float = 0.0

    @cached_property
    def used(self) -> np.ndarray:
        """The cells that are compared: not those from which the prepared states were taken."""
        used = self.cells.shots > 0
        used[0] &= ~self.pulses.measured
        return used

    @cached_property
    def cumulants(self) -> np.ndarray:
        """Orders 2, 3, 4 and 6 of each used cell's own error; shape (4, cells)."""
        cumulants = self.cells.cumulants(self.pulses.expected(self.maps))[:, self.used]
        # A Bloch component is the sum of two elements, each anywhere within ±map_error.
        cumulants[0] += 2 * self.map_error**2 / 3
        return cumulants

    @cached_property
    def sigma(self) -> np.ndarray:
        """At least one shot, or a single stray count at a probability near 0 would decide."""
        return np.sqrt(self.cumulants[0] + self.cells.resolution[self.used] ** 2)

    @cached_property
    def common(self) -> tuple[np.ndarray, np.ndarray]:
        """Sizes (n,) and orthonormal directions (n, cells) of the common errors, in sigma."""
        shifts = self.pulses.common_shifts(self.cells, self.maps)[:, self.used] / self.sigma
        if not shifts.size:
            return np.zeros(0), np.zeros((0, len(self.sigma)))
        return np.linalg.svd(shifts, full_matrices=False)[1:]

    def whitened(self, maps: np.ndarray) -> np.ndarray:
        """Uncorrelated residuals (cells,) against any maps; their squares add up to χ²."""
        residuals = (self.cells.bloch - self.pulses.expected(maps))[self.used] / self.sigma
        sizes, directions = self.common
        return residuals - ((1 - 1 / np.hypot(1, sizes)) * (directions @ residuals)) @ directions

    def chi2_cumulants(self) -> np.ndarray:
        """Mean, variance and third cumulant of χ², from the exact moments of the counts."""
        k2, k3, k4, k6 = self.cumulants / self.sigma ** np.array([[2], [3], [4], [6]])
        sizes, directions = self.common
        absorbed = sizes**2 / (1 + sizes**2)
        # A common error takes over its part of a cell's variance, and is Gaussian.
        share = absorbed @ directions**2
        k2, k3, k4, k6 = (
            k2 + share * (1 - k2),
            k3 * (1 - share) ** 1.5,
            k4 * (1 - share) ** 2,
            k6 * (1 - share) ** 3,
        )
        return np.sum([k2, k4 + 2 * k2**2, k6 + 12 * k4 * k2 + 10 * k3**2 + 8 * k2**3], axis=1)


def compare(errors: ErrorModel, *, fitted: int = 0) -> Agreement:
    """Test the maps of `errors`, of which `fitted` parameters were fitted to the same data."""
    count = int(errors.used.sum())
    chi2 = float(np.sum(errors.whitened(errors.maps) ** 2))
    freedom = max(count - fitted, 0)
    mean, variance, third = errors.chi2_cumulants() * freedom / max(count, 1)
    expected = errors.pulses.expected(errors.maps)
    sizes, directions = errors.common
    residuals = np.full(expected.shape, np.nan)
    residuals[errors.used] = (errors.cells.bloch - expected)[errors.used] / (
        errors.sigma * np.sqrt(1 + sizes**2 @ directions**2)
    )
    return Agreement(
        reduced_chi2=chi2 / max(mean, 1.0) if freedom else 0.0,
        p_value=_tail(chi2, mean, variance, third) if freedom else 1.0,
        degrees_of_freedom=freedom,
        residuals=residuals,
        expected=expected,
    )


def _tail(chi2: float, mean: float, variance: float, third: float) -> float:
    """The upper tail of the shifted gamma distribution that has these three cumulants."""
    # Where every outcome is certain χ² has no spread, but one stray count is still no proof.
    variance = max(variance, 0.5)
    skewness = max(third / variance**1.5, np.sqrt(2 * variance) / max(mean, 1.0), 1e-3)
    shape = 4 / skewness**2
    return float(
        special.gammaincc(shape, max(shape + (chi2 - mean) * np.sqrt(shape / variance), 0))
    )
