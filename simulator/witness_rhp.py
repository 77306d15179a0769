"""The measure of Rivas, Huelga and Plenio: the mean of tanh g over the times at which g > 0.

g(t) = lim (‖(E(t+δ, t) ⊗ 1)|Φ⟩⟨Φ|‖₁ − 1)/δ is a rate, so tanh needs a time unit.
"""

from dataclasses import dataclass

import numpy as np

from .maps import PAULIS, MapSeries, choi_matrix

#: The paper takes both witnesses on this many equal steps.
FINE_STEPS = 10_000
#: The paper counts a step as not completely positive above this excess of the trace norm.
PAPER_THRESHOLD = 1e-14
#: A map whose smallest singular value is below this has no usable inverse.
SINGULAR = 1e-9

_ROUNDING = 2e-14
_STEEPEST_ONSET = 6
_CLEAR_FRACTION = 1e-3
# The three Bell states orthogonal to |Φ⟩, as rows.
_BELL = PAULIS[1:].reshape(3, 4) / np.sqrt(2)


@dataclass(frozen=True)
class Rhp:
    """N_RHP over [0, window_s], with g in units of 1/time_unit_s."""

    value: float
    """From the time-local generator."""
    time_unit_s: float
    window_s: float
    paper_recipe: float
    """From finite steps, with the paper's threshold."""
    error: float
    """Estimated error of `value`."""
    singular: bool
    """The map is not invertible somewhere in the window, where g is infinite or undefined."""

    @property
    def resolved(self) -> bool:
        """Whether `value` is known to 10 %, or known to be nil."""
        return self.error <= max(0.1 * self.value, 1e-12)


@dataclass(frozen=True, eq=False)
class Indivisibility:
    """g(t) on equally spaced times, with what limits it. Arrays have shape (T,)."""

    rate_per_s: np.ndarray
    rounding_per_s: np.ndarray
    """Rounding errors reach this far; infinite where the map is singular."""
    generators_per_s: np.ndarray
    """Shape (T, 4, 4)."""
    gain: np.ndarray
    """An error in dR/dt is magnified by this factor, the size of the inverse map."""
    singular: bool

    def weights(self, noise_per_s: np.ndarray | float = 0.0) -> np.ndarray:
        """The trapezoid rule over the times at which g exceeds the noise.

        From t = 0, g usually grows as t³ and so starts below any noise. Those first times count
        if g comes out of the noise as a power of t would, rather than by a change of sign.
        """
        # Near a singular map the noise is huge, but so is g, and its sign is not in doubt.
        ceiling = _CLEAR_FRACTION * np.linalg.norm(self.generators_per_s, axis=(1, 2))
        rate = self.rate_per_s
        weights = (rate > self.rounding_per_s + np.minimum(noise_per_s, ceiling)).astype(float)
        first = int(weights.argmax())
        later = min(first + first // 4 + 1, len(weights) - 1)
        if 0 < first < later:
            steepest = (later / first) ** _STEEPEST_ONSET * rate[first]
            weights[:first] = rate[first] < rate[later] and rate[first : later + 1].max() < steepest
        weights[[0, -1]] /= 2
        return weights

    def measure(self, time_unit_s: float, noise_per_s: np.ndarray | float = 0.0) -> float:
        """N_RHP, taking g as zero where it is below the noise."""
        return float(mean_tanh(self.rate_per_s * time_unit_s, self.weights(noise_per_s)))

    def error(self, time_unit_s: float, noise_per_s: np.ndarray) -> float:
        """How far noise in g, the grid and singular maps can move `measure`."""
        weights = self.weights(noise_per_s)
        upper = np.tanh((self.rate_per_s + noise_per_s) * time_unit_s)
        lower = np.tanh(np.maximum(self.rate_per_s - noise_per_s, 0) * time_unit_s)
        doubtful = np.maximum(weights, noise_per_s > self.rate_per_s)
        spread = (upper - lower) @ doubtful / max(doubtful.sum(), 1)
        # Each end of a stretch with g > 0 is known to one step.
        ends = np.count_nonzero(np.diff(weights > 0))
        grid = self.measure(time_unit_s, noise_per_s) * np.sqrt(1 + ends) / max(weights.sum(), 1)
        return float(spread + grid + np.isinf(self.gain).mean())


def _inverses(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse maps and their sizes. Singular maps get the identity and infinity."""
    # |det R| / |R|³ never exceeds the smallest singular value, and spares most maps their SVD.
    smallest = np.abs(np.linalg.det(maps)) / np.maximum((maps**2).sum(axis=(-2, -1)), 1) ** 1.5
    doubtful = smallest <= SINGULAR
    smallest[doubtful] = np.linalg.svd(maps[doubtful], compute_uv=False)[..., -1]
    regular = smallest > SINGULAR
    inverses = np.linalg.inv(np.where(regular[..., None, None], maps, np.eye(4)))
    return inverses, np.where(regular, np.linalg.norm(inverses, axis=(-2, -1)) / 2, np.inf)


def indivisibility(maps: np.ndarray, rates_per_s: np.ndarray) -> Indivisibility:
    """g(t) from maps R and derivatives dR/dt, both (T, 4, 4).

    With the generator G = (dR/dt) R⁻¹, g is twice the summed size of the negative eigenvalues of
    G's Choi matrix on the complement of |Φ⟩: the sum of the negative canonical decay rates.
    """
    inverses, gain = _inverses(maps)
    generators = rates_per_s @ inverses
    eigenvalues = np.linalg.eigvalsh(_BELL.conj() @ choi_matrix(generators) @ _BELL.T)
    rate = np.where(np.isfinite(gain), -2 * np.minimum(eigenvalues, 0).sum(axis=-1), 0)
    scale = max(float(np.abs(rates_per_s).max()), np.finfo(float).tiny)
    size = np.linalg.norm(generators, axis=(-2, -1))
    singular = bool(np.isinf(gain).any() or _passes_through_zero(maps[1:] @ inverses[:-1]))
    return Indivisibility(rate, _ROUNDING * (scale + size) * gain, generators, gain, singular)


def _passes_through_zero(steps: np.ndarray) -> bool:
    """Whether a short step reverses a direction. The determinant misses two that do so at once."""
    large = np.linalg.norm(steps - np.eye(4), axis=(1, 2)) >= 1
    return bool((np.linalg.eigvals(steps[large]).real <= 0).any())


def mean_tanh(rates: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """The mean of tanh(rates) with weights `counted` along the last axis; 0/0 is 0."""
    total = counted.sum(axis=-1)
    return (np.tanh(rates) * counted).sum(axis=-1) / np.where(total > 0, total, 1)


def step_excess(maps: np.ndarray) -> np.ndarray:
    """‖Choi(Rᵢ₊₁ Rᵢ⁻¹)‖₁ − 1 of each step; (..., T, 4, 4) to (..., T − 1).

    It is NaN for a step that starts from a singular map.
    """
    inverses, gain = _inverses(maps[..., :-1, :, :])
    eigenvalues = np.linalg.eigvalsh(choi_matrix(maps[..., 1:, :, :] @ inverses))
    # The same as Σ|eigenvalue| − 1 at unit trace, without the cancellation.
    return np.where(np.isfinite(gain), -2 * np.minimum(eigenvalues, 0).sum(axis=-1), np.nan)


def rhp_on_grid(
    times_s: np.ndarray,
    maps: np.ndarray,
    *,
    time_unit_s: float,
    threshold: float = PAPER_THRESHOLD,
) -> np.ndarray:
    """N_RHP by the paper's recipe on any ascending grid; maps (..., T, 4, 4) give shape (...).

    Steps whose `step_excess` is above `threshold` are averaged, each weighted by its length.
    Steps of no length and steps from a singular map are left out.
    """
    steps_s, excess = np.diff(times_s), np.nan_to_num(step_excess(maps))
    rates = excess * time_unit_s / np.where(steps_s > 0, steps_s, np.inf)
    return mean_tanh(rates, (excess > threshold) * steps_s)


def rhp_of_series(series: MapSeries, *, window_s: float, time_unit_s: float) -> Rhp:
    """N_RHP from sampled maps, differentiated by a spline. The window is cut to their span."""
    start_s, end_s = float(series.times_s.min()), float(series.times_s.max())
    window_s = min(max(window_s, start_s), end_s)
    times_s, spline = np.linspace(start_s, window_s, FINE_STEPS + 1), series.spline()
    maps, rates = spline(times_s), spline(times_s, 1)
    g = indivisibility(maps, rates)
    noise = _rate_error_per_s(series, times_s, rates, g) * g.gain
    # If g never leaves the noise, its face value is still the best guess.
    face_value = g.measure(time_unit_s)
    value = g.measure(time_unit_s, noise) or face_value
    error = g.error(time_unit_s, noise) + abs(value - face_value)
    recipe = float(rhp_on_grid(times_s, maps, time_unit_s=time_unit_s))
    return Rhp(value, time_unit_s, window_s, recipe, min(error, 1.0), g.singular)


def _rate_error_per_s(
    series: MapSeries, times_s: np.ndarray, rates_per_s: np.ndarray, g: Indivisibility
) -> np.ndarray:
    """The spline's error, and the solver's, which is taken to vary as fast as the maps do."""
    rougher = series.spline(max(series.spline().k - 2, 1))(times_s, 1)
    tiny = np.finfo(float).tiny
    bending = np.abs(np.diff(rates_per_s, axis=0)).max() / max(times_s[1] - times_s[0], tiny)
    pace_per_s = max(bending / max(np.abs(rates_per_s).max(), tiny), 1 / series.times_s.max())
    pace_per_s += np.linalg.norm(g.generators_per_s, axis=(1, 2))
    spline_error = np.maximum.accumulate(np.abs(rates_per_s - rougher).max(axis=(1, 2)))
    return spline_error + max(series.error_estimate, _ROUNDING) * pace_per_s
