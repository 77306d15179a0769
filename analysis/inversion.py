"""Maps by linear inversion: not always physical, but free of bias and with known errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .cells import Cells
from .pulses import Pulses


def known_elements(measured: np.ndarray) -> np.ndarray:
    """Which elements (T, 3, 4) of the rows x, y, z the measured cells (T, 6, 3) determine."""
    pairs = measured.swapaxes(1, 2).reshape(-1, 3, 3, 2)
    # Two opposite preparations give the shift; with it, any preparation gives its own column.
    shift = pairs.all(axis=-1).any(axis=-1, keepdims=True)
    return np.concatenate([shift, shift & pairs.any(axis=-1)], axis=-1)


def with_first_row(rows: np.ndarray) -> np.ndarray:
    """Trace-preserving maps (..., 4, 4) from their rows x, y, z (..., 3, 4)."""
    first = np.broadcast_to([1.0, 0.0, 0.0, 0.0], (*rows.shape[:-2], 1, 4))
    return np.concatenate([first, rows], axis=-2)


@dataclass(frozen=True, eq=False)
class Inversion:
    """Least squares weighted by shots. Arrays of rows have shape (T, 3, 4); unknowns are 0."""

    cells: Cells
    pulses: Pulses

    @cached_property
    def known(self) -> np.ndarray:
        return known_elements(self.cells.shots > 0)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """Of each preparation's cell in each element; shape (T, 3, 4, 6)."""
        root = np.sqrt(self.cells.weight).swapaxes(1, 2)
        design = root[..., None] * self.pulses.states * self.known[:, :, None, :]
        return np.linalg.pinv(design, 1e-9) * root[:, :, None, :]

    @cached_property
    def rows(self) -> np.ndarray:
        return self.rows_from(self.cells.bloch)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Shot noise within each row, shape (T, 3, 4, 4); rows and times are independent."""
        variance = self.cells.estimated_variance(1.0).swapaxes(1, 2)
        return (self.coefficients * variance[:, :, None, :]) @ self.coefficients.swapaxes(2, 3)

    @cached_property
    def variance(self) -> np.ndarray:
        """Shot noise of each element."""
        return np.einsum("taii->tai", self.covariance)

    @cached_property
    def common_shifts(self) -> np.ndarray:
        """How one sigma of each common error moves the rows; shape (n, T, 3, 4)."""
        return self.rows_from(self.pulses.common_shifts(self.cells, with_first_row(self.rows)))

    def rows_from(self, bloch: np.ndarray) -> np.ndarray:
        """The inversion of any values in the cells; (..., T, 6, 3) to (..., T, 3, 4)."""
        stacked = bloch.reshape(-1, *bloch.shape[-3:]).transpose(1, 3, 2, 0)
        rows = (self.coefficients @ stacked).transpose(3, 0, 1, 2)
        return rows.reshape(*bloch.shape[:-2], 3, 4)

    def variance_of(self, weights: np.ndarray) -> float:
        """Of Σ weights · rows, from shot noise and common errors."""
        shot_noise = np.einsum("tai,taij,taj->", weights, self.covariance, weights)
        return float(shot_noise + np.sum(np.tensordot(self.common_shifts, weights, 3) ** 2))

    def common_noise(self, draws: int, random: np.random.Generator) -> np.ndarray:
        """Random common errors of the rows; shape (draws, T, 3, 4)."""
        sizes = random.standard_normal((draws, len(self.common_shifts)))
        return np.tensordot(sizes, self.common_shifts, 1)

    def shot_noise(self, draws: int, random: np.random.Generator) -> np.ndarray:
        """Random Gaussian errors of the rows; shape (draws, T, 3, 4)."""
        sigma = np.sqrt(self.cells.estimated_variance(1.0))
        return self.rows_from(sigma * random.standard_normal((draws, *sigma.shape)))
