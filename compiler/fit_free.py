"""The best damped modes when every frequency, rate and occupation is free.

The search is global and deterministic. Each added mode is tried at the best places of a fixed
grid and as a split of each present mode; then each mode in turn is taken out and placed anew.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.optimize import least_squares, nnls

from ..model.quadrature import Function
from .fit_objective import DAMPING, FREQUENCY, WEIGHT, Objective

MAX_NBAR = 20.0
_PLACES_TRIED = 3
_TRIAL_STEPS = 25
_FINAL_STEPS = 200
_EXACT = 1e-7
_LOGARITHMIC = [DAMPING, WEIGHT]


class FreeSearch:
    """Grows a set of modes, one at a time."""

    def __init__(
        self, objective: Objective, *, negative_frequencies: bool = True, widest_hz: float = np.inf
    ) -> None:
        self._objective, self._widest_hz = objective, widest_hz
        self._two_sided = negative_frequencies
        self._grid = self._candidate_modes()
        self._grid_terms = objective.terms(self._grid)

    def grow(self) -> Iterator[np.ndarray]:
        """The best rows found for one mode, two modes and so on, without end."""
        modes = np.empty((0, 4))
        while True:
            modes = self._best([*self._with_one_more(modes, _PLACES_TRIED), *self._splits(modes)])
            for index in range(len(modes) if len(modes) > 1 else 0):
                if self._objective.error(modes) > _EXACT:
                    others = np.delete(modes, index, axis=0)
                    modes = self._best(self._with_one_more(others, 1), to_beat=modes)
            yield modes[np.argsort(modes[:, FREQUENCY])]

    def _best(self, starts: list[np.ndarray], to_beat: np.ndarray | None = None) -> np.ndarray:
        error = self._objective.error
        best = min((self.refined(start, _TRIAL_STEPS) for start in starts), key=error)
        if to_beat is not None and error(best) > 0.995 * error(to_beat):
            return to_beat
        return self.refined(best, _FINAL_STEPS)

    def _candidate_modes(self) -> np.ndarray:
        objective, rows = self._objective, []
        finest = max(objective.narrowest_hz, objective.highest_hz / 400)
        for damping in np.geomspace(
            finest, max(min(objective.band_hz, self._widest_hz), 2 * finest), 8
        ):
            frequencies = np.arange(damping / 2, objective.highest_hz, damping)
            kinds = [(1, 0.0), (1, 1.0)] if objective.feels_temperature else [(1, 0.0)]
            for sign, nbar in kinds + [(-1, 0.0)] * self._two_sided:
                rows += [(sign * f, damping, 1.0, nbar) for f in frequencies]
        return np.array(rows)

    def _with_one_more(self, modes: np.ndarray, count: int) -> list[np.ndarray]:
        """Starts with a new mode where it helps most, once the present modes have given way."""
        gains = addition_gains(self._objective, modes, self._grid_terms)
        starts = []
        for _ in range(count):
            new = self._grid[np.argmax(gains)]
            starts.append(reweighted(self._objective, np.vstack([modes, new])))
            reach = 2 * np.minimum(self._grid[:, DAMPING], new[DAMPING])
            gains[np.abs(self._grid[:, FREQUENCY] - new[FREQUENCY]) <= reach] = -1
        return starts

    def _splits(self, modes: np.ndarray) -> list[np.ndarray]:
        starts = []
        for index in np.argsort(-modes[:, WEIGHT])[:4]:
            pair = np.array([modes[index], modes[index]])
            pair[:, FREQUENCY] += np.array([-0.5, 0.5]) * pair[:, DAMPING]
            pair[:, [DAMPING, WEIGHT]] *= [0.7, 0.5]
            starts.append(np.vstack([np.delete(modes, index, axis=0), pair]))
        return starts

    def refined(
        self, start: np.ndarray, steps: int = _FINAL_STEPS, *, held: Sequence[int] = ()
    ) -> np.ndarray:
        """A local minimum in ω, ln κ, ln λ² and n̄, but for the columns that are `held`."""
        objective, count = self._objective, len(start)
        free = [c for c in range(4 if objective.feels_temperature else 3) if c not in held]
        units = np.array([objective.band_hz, objective.band_hz, start[:, WEIGHT].sum(), 1.0])
        low, high = (np.tile(bound[free], count) for bound in self._bounds())
        scaled = start / units
        scaled[:, _LOGARITHMIC] = np.log(scaled[:, _LOGARITHMIC].clip(min=1e-300))

        def rows(x: np.ndarray) -> np.ndarray:
            modes = scaled.copy()
            modes[:, free] = x.reshape(count, -1)
            modes[:, _LOGARITHMIC] = np.exp(modes[:, _LOGARITHMIC])
            return modes * units

        def jacobian(x: np.ndarray) -> np.ndarray:
            modes = rows(x)
            slopes = units * np.ones_like(modes)
            slopes[:, _LOGARITHMIC] = modes[:, _LOGARITHMIC]
            return (objective.jacobian(modes) * slopes)[:, :, free].reshape(-1, x.size)

        first = scaled[:, free].ravel()
        return rows(
            minimum(lambda x: objective.residual(rows(x)), jacobian, first, low, high, steps)
        )

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        objective = self._objective
        top, finest = objective.highest_hz, 1e-3 * objective.narrowest_hz
        widest = max(min(4 * top, self._widest_hz), 2 * finest)
        frequencies = np.array([-top if self._two_sided else finest, top]) / objective.band_hz
        dampings = np.log(np.array([finest, widest]) / objective.band_hz)
        low, high = np.c_[frequencies, dampings, [-40.0, 15.0], [0.0, MAX_NBAR]]
        return low, high


def minimum(
    residual: Function,
    jacobian: Function,
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    steps: int,
) -> np.ndarray:
    """Bounded least squares from `start`, in at most `steps` evaluations; few are a rough look."""
    return least_squares(
        residual,
        start.clip(low, high),
        jacobian,  # pyright: ignore[reportArgumentType]
        (low, high),
        max_nfev=steps,
        ftol=1e-7 if steps >= _FINAL_STEPS else 1e-4,
        xtol=1e-10,
        gtol=1e-14,
    ).x


def addition_gains(objective: Objective, modes: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """How much each column of `terms`, with a positive weight, would lower the error."""
    basis = np.linalg.qr(objective.terms(modes))[0] if len(modes) else terms[:, :0]
    left = objective.goal - basis @ (basis.T @ objective.goal)
    lengths = np.einsum("pm,pm->m", terms, terms)
    fresh = lengths - np.sum((basis.T @ terms) ** 2, axis=0)
    return (left @ terms).clip(min=0) / np.sqrt(np.maximum(fresh, 1e-3 * lengths) + 1e-300)


def reweighted(objective: Objective, modes: np.ndarray) -> np.ndarray:
    """The same modes with the best weights, none quite zero, so that each can still move."""
    terms = objective.terms(modes)
    lengths = np.linalg.norm(terms, axis=0) + 1e-300
    shares = nnls(terms / lengths, objective.goal, maxiter=100 * len(modes))[0]
    result = modes.copy()
    result[:, WEIGHT] = shares.clip(min=1e-3) / lengths
    return result
