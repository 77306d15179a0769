"""How close a set of damped modes comes to the bath that was asked for, in the trap's units."""

from dataclasses import dataclass

import numpy as np

from .lorentzian import mode_temperature_hz
from .spin_boson import DampedMode


@dataclass(frozen=True)
class Curves:
    """One quantity as asked and as achieved, on a common grid."""

    grid: np.ndarray
    asked: np.ndarray
    achieved: np.ndarray

    @property
    def largest_difference(self) -> float:
        return float(np.abs(self.achieved - self.asked).max())


@dataclass(frozen=True)
class DynamicsError:
    """The spin under the modes against the spin in the continuous bath."""

    sigma_z: Curves
    """⟨σz⟩ from |↑⟩ against time in seconds."""
    map_difference: float
    """The largest difference in any element of the dynamical map."""
    solver_error: float
    """How well the two solutions are known; a smaller difference says nothing."""


@dataclass(frozen=True)
class FitQuality:
    """Asked against achieved."""

    modes: tuple[DampedMode, ...]
    density: Curves
    """J/2π in Hz against ω/2π ≥ 0. Sharp lines are not in it."""
    spectrum: Curves
    """The thermal spectrum S/2π in Hz against ω/2π of both signs."""
    correlation: Curves
    """Complex L(t) in rad²/s² against time in seconds."""
    density_error: float | None
    """Relative rms error of J; None if either side has sharp lines."""
    correlation_error: float
    """Relative rms error of L over the run."""
    temperature_hz: float | None
    """k_BT/h of the target, if it has only one."""
    reorganisation_hz: float
    """Of the target."""
    scale: float
    """Divide a frequency by it, or multiply a time, for the study's units."""
    limit: str = ""
    """What keeps the fit from being closer, if that is known."""
    dynamics: DynamicsError | None = None

    @property
    def mode_temperatures_hz(self) -> tuple[float, ...]:
        """k_BT/h = ω/ln(1 + 1/n̄) of each mode; negative at negative frequency."""
        return tuple(map(mode_temperature_hz, self.modes))

    @property
    def achieved_reorganisation_hz(self) -> float:
        """Σ λ²ω/(ω² + κ²)."""
        return sum(
            mode.coupling_hz**2 * mode.frequency_hz / (mode.frequency_hz**2 + mode.damping_hz**2)
            for mode in self.modes
            if mode.frequency_hz
        )
