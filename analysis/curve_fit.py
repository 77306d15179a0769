"""Fits of a spin's ⟨σz⟩ against a scanned value, for calibrations."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

# A fit is doubted if its misfit is both this large and this unlikely.
_LARGEST_REDUCED_CHI2 = 2.0
_SMALLEST_P_VALUE = 1e-4

#: (parameters, scanned values, series) -> ⟨σz⟩.
Model = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Curve(NamedTuple):
    """The share of dark outcomes at each point, and at the two references."""

    values: np.ndarray
    series: np.ndarray
    dark: np.ndarray
    shots: np.ndarray
    levels: np.ndarray
    """The shares for |↓⟩ and for |↑⟩."""
    level_errors: np.ndarray

    def only(self, series: int) -> "Curve":
        chosen = self.series == series
        values, series_of, dark, shots = (column[chosen] for column in self[:4])
        return Curve(values, series_of, dark, shots, self.levels, self.level_errors)


class Parameter(NamedTuple):
    start: float
    scale: float
    """A change that matters."""
    known_to: float = np.inf
    """One sigma of what is known beforehand about a nuisance parameter."""
    lowest: float = -np.inf


class CurveFit(NamedTuple):
    curve: Curve
    model: Model
    values: np.ndarray
    covariance: np.ndarray
    """Widened by the reduced χ² where that exceeds 1."""
    levels: np.ndarray
    reduced_chi2: float
    p_value: float

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))

    @property
    def misfit(self) -> str:
        """Why the model does not describe the data; empty if it does."""
        return misfit(self.reduced_chi2, self.p_value)

    def spin(self) -> tuple[np.ndarray, np.ndarray]:
        """The measured ⟨σz⟩ of each point, and its error."""
        curve, half = self.curve, (self.levels[1] - self.levels[0]) / 2
        error = binomial_error(curve.dark, curve.shots) / abs(half)
        return (curve.dark - self.levels[0]) / half - 1, error


def misfit(reduced_chi2: float, p_value: float) -> str:
    if reduced_chi2 > _LARGEST_REDUCED_CHI2 and p_value < _SMALLEST_P_VALUE:
        return f"the model misses the data (reduced χ² = {reduced_chi2:.1f}, p = {p_value:.1g})"
    return ""


def binomial_error(share: np.ndarray, shots: np.ndarray) -> np.ndarray:
    """Never zero: one more outcome of each kind is allowed for."""
    smoothed = (np.clip(share, 0, 1) * shots + 1) / (shots + 2)
    return np.sqrt(smoothed * (1 - smoothed) / shots)


def fit_curve(
    curve: Curve,
    model: Model,
    parameters: Sequence[Parameter],
    *,
    search: Iterable[float] = (),
    starts: int = 1,
) -> CurveFit:
    """Weighted least squares, with the read-out levels free within their errors.

    The first parameter starts from the best `starts` values in `search`. The weights are then
    taken from the fitted curve, because weights from the data would pull it towards the poles.
    """
    levels = [Parameter(v, e, e) for v, e in zip(curve.levels, curve.level_errors, strict=True)]
    start, scale, known_to, lowest = np.array([*parameters, *levels]).T

    def shares(values: np.ndarray) -> np.ndarray:
        *own, down, up = values
        return down + (up - down) * (1 + model(np.array(own), curve.values, curve.series)) / 2

    def residuals(steps: np.ndarray, errors: np.ndarray) -> np.ndarray:
        misses = (shares(start + scale * steps) - curve.dark) / errors
        return np.append(misses, scale * steps / known_to)

    errors = 0.5 / np.sqrt(curve.shots)
    tried = [np.eye(len(start))[0] * (value - start[0]) / scale[0] for value in search]
    tried.sort(key=lambda steps: np.sum(residuals(steps, errors) ** 2))

    def refined(steps: np.ndarray, errors: np.ndarray) -> optimize.OptimizeResult:
        bounds = ((lowest - start) / scale, np.inf)
        return optimize.least_squares(
            residuals, steps, bounds=bounds, args=(errors,), ftol=1e-5, max_nfev=60
        )

    # The solver's first step is no larger than its start, so that must not be near zero.
    rough = (refined(steps + 0.01, errors) for steps in tried[:starts] or [0 * start])
    steps = min(rough, key=lambda result: result.cost).x
    found = refined(steps, binomial_error(shares(start + scale * steps), curve.shots))
    freedom = max(len(curve.values) - int(np.isinf(known_to).sum()), 1)
    reduced = 2 * found.cost / freedom
    information = found.jac.T @ found.jac + 1e-12 * np.eye(len(start))
    covariance = np.linalg.inv(information) * np.outer(scale, scale) * max(reduced, 1)
    values, p_value = start + scale * found.x, float(special.chdtrc(freedom, 2 * found.cost))
    return CurveFit(curve, model, values[:-2], covariance[:-2, :-2], values[-2:], reduced, p_value)
