"""The measure of Breuer, Laine and Piilo: the summed rises of the trace distance."""

from dataclasses import dataclass

import numpy as np

_COARSE_DIRECTIONS = 300
_STARTS = 4
_FINEST_STEP_RAD = 1e-3
_BLOCK_ELEMENTS = 2**21
_NEIGHBOURS = np.array([(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1) if u or v])


@dataclass(frozen=True)
class Blp:
    """N_BLP for the eigenstates of σx, σy and σz, and for the best of all pairs."""

    x: float
    y: float
    z: float
    max: float
    direction: tuple[float, float, float]
    """The best pair has this Bloch vector and its opposite."""


def trace_distances(maps: np.ndarray, directions: np.ndarray | None = None) -> np.ndarray:
    """D(t) = |M(t) n| of the pairs ±n, where M is the map's lower right 3 × 3 block.

    Maps (..., T, 4, 4) and unit vectors (N, 3), by default x, y and z, give shape (..., N, T).
    """
    directions = np.eye(3) if directions is None else directions
    return np.linalg.norm(maps[..., 1:, 1:] @ directions.T, axis=-2).swapaxes(-1, -2)


def backflow(distances: np.ndarray) -> np.ndarray:
    """Σᵢ max(Dᵢ₊₁ − Dᵢ, 0) along the last axis, which must be in time order."""
    return np.maximum(np.diff(distances), 0).sum(axis=-1)


def blp_measure(maps: np.ndarray) -> Blp:
    """N_BLP of maps (T, 4, 4) in time order. The best pair of a qubit is pure and antipodal."""
    search = _Search(maps)
    directions = np.vstack([np.eye(3), _hemisphere(_COARSE_DIRECTIONS)])
    values = search.values(directions)
    starts = {*_separate_peaks(directions, values), int(values[:3].argmax())}
    best = max((search.climb(directions[start]) for start in sorted(starts)), key=search.value)
    x, y, z = backflow(trace_distances(maps)).tolist()
    best = best * np.sign(best[np.abs(best).argmax()])
    return Blp(x, y, z, max(x, y, z, search.value(best)), tuple(best.tolist()))


def _hemisphere(count: int) -> np.ndarray:
    """Evenly spread unit vectors with z > 0, on a golden-angle spiral."""
    height = (np.arange(count) + 0.5) / count
    plane = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.column_stack([plane.real, plane.imag, height])


def _separate_peaks(directions: np.ndarray, values: np.ndarray) -> list[int]:
    """The best few of the directions that none of their neighbours beats."""
    near = np.abs(directions @ directions.T) > np.cos(0.25)
    peaks = np.flatnonzero(values >= np.where(near, values, 0).max(axis=1))
    return peaks[np.argsort(-values[peaks])[:_STARTS]].tolist()


class _Search:
    """The backflow as a function of the direction, from D² = nᵀ(MᵀM)n."""

    def __init__(self, maps: np.ndarray) -> None:
        self._maps = maps
        block = maps[:, 1:, 1:]
        self._metric = np.ascontiguousarray((block.swapaxes(1, 2) @ block).reshape(-1, 9).T)

    def values(self, directions: np.ndarray) -> np.ndarray:
        squares = (directions[:, :, None] * directions[:, None]).reshape(-1, 9)
        blocks = np.array_split(squares, 1 + len(squares) * len(self._maps) // _BLOCK_ELEMENTS)
        return np.concatenate([backflow(np.sqrt(np.abs(rows @ self._metric))) for rows in blocks])

    def value(self, direction: np.ndarray) -> float:
        """Not from the squares, which lose half the digits where the distance is small."""
        return float(backflow(trace_distances(self._maps, direction[None]))[0])

    def climb(self, direction: np.ndarray) -> np.ndarray:
        """Compass search, since the backflow has kinks."""
        step, best = 0.1, self.values(direction[None])[0]
        while step > _FINEST_STEP_RAD:
            tangents = np.linalg.svd(direction[None])[2][1:]
            trials = direction + step * _NEIGHBOURS @ tangents
            trials /= np.linalg.norm(trials, axis=1, keepdims=True)
            values = self.values(trials)
            if values.max() > best * (1 + 1e-6) + 1e-12:
                direction, best = trials[values.argmax()], values.max()
            else:
                step /= 2
        return direction
