"""The measure of Rivas, Huelga and Plenio: the mean of tanh g over the times at which g > 0.

g(t) = lim (‖(E(t+δ, t) ⊗ 1)|Φ⟩⟨Φ|‖₁ − 1)/δ is a rate, so tanh needs a time unit.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .maps import PAULIS, choi_matrix

#: The paper counts a step as not completely positive above this excess of the trace norm.
PAPER_THRESHOLD = 1e-14
#: A map whose smallest singular value is below this has no usable inverse.
SINGULAR = 1e-9

_ROUNDING = 2e-14
_STEEPEST_ONSET = 6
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


class Indivisibility(NamedTuple):
    """g(t) and what limits it; each of shape (T,)."""

    rate_per_s: np.ndarray
    floor_per_s: np.ndarray
    """Rounding errors reach this far; infinite where the map is singular."""
    gain: np.ndarray
    """An error in dR/dt is magnified by this factor, the norm of the inverse map."""
    generator_norm_per_s: np.ndarray
    singular: bool


def _inverses(maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverse maps and their norms. Singular maps get the identity and infinity."""
    # |det| / |M|² never exceeds the smallest singular value, and spares most maps their SVD.
    smallest = np.abs(np.linalg.det(maps)) / np.maximum((maps**2).sum(axis=(-2, -1)), 1) ** 1.5
    doubtful = smallest <= SINGULAR
    smallest = np.array(smallest)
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
    singular = bool(np.isinf(gain).any() or (np.linalg.det(maps) <= 0).any())
    return Indivisibility(rate, _ROUNDING * (scale + size) * gain, gain, size, singular)


def indivisible_times(times_s: np.ndarray, g: Indivisibility) -> np.ndarray:
    """Where g > 0; a mask of shape (T,) for ascending times from 0.

    From t = 0, g usually grows as t³ and so starts below the rounding errors. Those first times
    count if g comes out of the rounding as a power of t would, rather than by a change of sign.
    """
    positive = g.rate_per_s > g.floor_per_s
    first = int(positive.argmax())
    later = min(2 * first, len(times_s) - 1)
    if 1 < first < later:
        growth = (times_s[later] / times_s[first - 1]) ** _STEEPEST_ONSET
        positive[1:first] = g.rate_per_s[later] <= growth * g.floor_per_s[first]
    return positive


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
