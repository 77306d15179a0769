"""Dynamical maps of one spin: real matrices Rᵢⱼ = tr[σᵢ E(σⱼ)]/2 in the order 1, x, y, z."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline, make_interp_spline

from ..model.errors import InputError

#: 1, σx, σy, σz in the basis |↑⟩, |↓⟩; shape (4, 2, 2).
PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
PAULIS.flags.writeable = False

MAX_TIMES = 1_000_001
SPLINE_DEGREE = 7

# Row 4i + j is σᵢ ⊗ σⱼᵀ / 4.
_CHOI_BASIS = np.einsum("iab,jdc->ijacbd", PAULIS, PAULIS).reshape(16, 16) / 4


@dataclass(frozen=True, eq=False)
class MapSeries:
    """The dynamical map at a list of times."""

    times_s: np.ndarray
    """Shape (T,)."""
    maps: np.ndarray
    """Shape (T, 4, 4)."""
    error_estimate: float
    """Estimated largest error of any element at any of the times."""
    method: str
    """The solver and its truncation, for people to read."""

    def spline(self, degree: int = SPLINE_DEGREE) -> BSpline:
        """The interpolant through the maps; the degree is lowered if there are too few."""
        times_s, first = np.unique(self.times_s, return_index=True)
        return make_interp_spline(times_s, self.maps[first], k=min(degree, len(times_s) - 1))

    def at(self, times_s: ArrayLike) -> Self:
        """The series at other times in its span; the interpolation's error joins the estimate."""
        times_s = checked_times(times_s)
        first, last = self.times_s.min(), self.times_s.max()
        if times_s.min() < first - 1e-9 * last or times_s.max() > last * (1 + 1e-9):
            raise InputError(
                f"times_s spans {times_s.min():g} to {times_s.max():g} s, but the maps cover only "
                f"{first:g} to {last:g} s; solve for the whole span"
            )
        if first == last:
            return replace(self, times_s=times_s, maps=self.maps[np.zeros(len(times_s), int)])
        spline = self.spline()
        maps = spline(times_s)
        error = np.abs(maps - self.spline(max(spline.k - 2, 0))(times_s)).max()
        return replace(
            self, times_s=times_s, maps=maps, error_estimate=self.error_estimate + float(error)
        )


def checked_times(times_s: ArrayLike) -> np.ndarray:
    """Evolution times as an array of shape (T,). They may be uneven, repeated and in any order."""
    times = np.array(times_s, dtype=float, ndmin=1)
    if times.ndim != 1 or not 1 <= len(times) <= MAX_TIMES:
        raise InputError(f"times_s has shape {times.shape}; give a list of 1 to {MAX_TIMES} times")
    bad = times[~(np.isfinite(times) & (times >= 0))]
    if len(bad):
        raise InputError(f"times_s holds {bad[0]:g}; every time must be finite and 0 or more")
    return times


def choi_matrix(maps: np.ndarray) -> np.ndarray:
    """(E ⊗ 1)|Φ⟩⟨Φ| = Σ Rᵢⱼ σᵢ ⊗ σⱼᵀ / 4, of unit trace; shapes (..., 4, 4)."""
    return (maps.reshape(-1, 16) @ _CHOI_BASIS).reshape(maps.shape)


def map_from_choi(choi: np.ndarray) -> np.ndarray:
    """The inverse of `choi_matrix`; shapes (..., 4, 4)."""
    return 4 * (choi.reshape(-1, 16) @ _CHOI_BASIS.conj().T).real.reshape(choi.shape)


def cptp_violation(maps: np.ndarray) -> float:
    """The most negative Choi eigenvalue or the largest error in the trace; 0 for physical maps."""
    negativity = -np.linalg.eigvalsh(choi_matrix(maps)).min()
    return float(max(negativity, np.abs(maps[..., 0, :] - [1, 0, 0, 0]).max()))


def unitary_map(unitary: np.ndarray) -> np.ndarray:
    """The map of ρ → UρU†; shape (..., 2, 2) to (..., 4, 4)."""
    images = np.einsum("...ab,jbc,...dc->...jad", unitary, PAULIS, unitary.conj())
    return np.einsum("ida,...jad->...ij", PAULIS, images).real / 2


def rotation_generator(vector: ArrayLike) -> np.ndarray:
    """G with dR/dt = G R under H = v·σ/2, that is dr/dt = v × r; shape (..., 3) to (..., 4, 4)."""
    vector = np.asarray(vector, dtype=float)
    generator = np.zeros((*vector.shape[:-1], 4, 4))
    generator[..., [3, 1, 2], [2, 3, 1]] = vector
    generator[..., [2, 3, 1], [3, 1, 2]] = -vector
    return generator


def rotation_map(vector_rad: ArrayLike) -> np.ndarray:
    """The map of exp(−i v·σ/2), a right-handed turn by |v| about v; (..., 3) to (..., 4, 4)."""
    generator = rotation_generator(vector_rad)
    half_turns = np.linalg.norm(np.asarray(vector_rad, float), axis=-1)[..., None, None] / np.pi
    second_order = np.sinc(half_turns / 2) ** 2 / 2 * generator @ generator
    return np.eye(4) + np.sinc(half_turns) * generator + second_order
