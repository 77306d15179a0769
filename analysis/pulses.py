"""The states that were really prepared, and the errors that all points have in common."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .cells import Cells

#: (1, x, y, z) of the six preparations, in the order of `PREPARATIONS`; shape (6, 4).
IDEAL_STATES = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1.0], [-1.0]])])
DEFAULT_PULSE_ERROR_RAD = 0.005


@dataclass(frozen=True, eq=False)
class Pulses:
    """The six prepared states, and one sigma of the errors of preparation and analysis."""

    states: np.ndarray
    """(1, x, y, z) of each preparation; shape (6, 4)."""
    state_error: np.ndarray
    """Of their Bloch components; shape (6, 3)."""
    axis_error: np.ndarray
    """How much of (1, x, y, z) each measurement axis may pick up in error; shape (3, 4)."""
    measured: np.ndarray
    """Which components of `states` were taken from the data at t = 0; shape (6, 3)."""

    @classmethod
    def nominal(cls, error_rad: float) -> Self:
        """Ideal pulses, each of which may tilt its state or axis by `error_rad` either way."""
        state_error = error_rad * (1 - np.abs(IDEAL_STATES[:, 1:]))
        axis_error = error_rad * np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 0, 0, 0]])
        state_error[-1] = 0  # −z is the pumped ion and z the bare detection: no pulse.
        return cls(IDEAL_STATES, state_error, axis_error, np.zeros((6, 3), bool))

    def corrected(self, start: Cells, measured: np.ndarray) -> "Pulses":
        """With the `measured` components (6, 3) of the states taken from the cells at t = 0.

        The data cannot tell whether preparation or analysis was at fault. Blaming the analysis
        instead is therefore carried as an error of one sigma.
        """
        bloch = np.where(measured, start.bloch[0], self.states[:, 1:])
        bloch /= np.maximum(np.linalg.norm(bloch, axis=1, keepdims=True), 1)
        noise = np.sqrt(start.estimated_variance(2.0)[0])
        as_axis_error = (np.linalg.pinv(self.states) @ (bloch - self.states[:, 1:])).T
        return Pulses(
            np.column_stack([np.ones(6), bloch]),
            np.where(measured, noise, self.state_error),
            np.hypot(self.axis_error, as_axis_error),
            measured,
        )

    def expected(self, maps: np.ndarray) -> np.ndarray:
        """The Bloch components (T, 6, 3) that maps (T, 4, 4) give."""
        return self.states @ maps[:, 1:].swapaxes(1, 2)

    def common_shifts(self, cells: Cells, maps: np.ndarray) -> np.ndarray:
        """How one sigma of each independent common error moves the cells; (n, T, 6, 3)."""
        bloch = self.expected(maps)
        vectors = np.concatenate([np.ones((*bloch.shape[:2], 1)), bloch], axis=2)
        of_axes = np.einsum("nab,tjb->ntja", _one_by_one(self.axis_error), vectors)
        shifts = np.concatenate([cells.readout_shifts(bloch), of_axes])
        # An error that was already there at t = 0 has gone into the measured states as well.
        of_states = np.concatenate([-shifts[:, 0] * self.measured, _one_by_one(self.state_error)])
        total = of_states[:, None] @ maps[:, 1:, 1:].swapaxes(1, 2)
        total[: len(shifts)] += shifts
        return total * (cells.shots > 0)


def _one_by_one(errors: np.ndarray) -> np.ndarray:
    """Copies of `errors` that each keep one of its non-zero entries."""
    return np.diag(errors.ravel())[errors.ravel() > 0].reshape(-1, *errors.shape)
