"""The spin alone and the modes alone, while no force joins them.

The spin's state has five entries: the population of the qubit, the Bloch vector x, y, z, and the
population that has leaked out.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel

from ..hardware.conditions import Conditions, SpinRates
from ..model.units import angular
from .passage import Frame

#: Takes (1, x, y, z) to the density matrix's elements (↑↑, ↑↓, ↓↑, ↓↓).
TO_ELEMENTS = np.array([[1, 0, 0, 1], [0, 1, -1j, 0], [0, 1, 1j, 0], [1, 0, 0, -1]]) / 2
FROM_ELEMENTS = np.linalg.inv(TO_ELEMENTS)


def turn_about_z(angle: float) -> np.ndarray:
    """The 5×5 matrix of exp(−i angle σz/2)."""
    turn = np.eye(5)
    turn[1:3, 1:3] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return turn


def incoherent_generator(rates: SpinRates) -> np.ndarray:
    """The 5×5 generator of scattering, pumping and leakage."""
    up_loss = rates.lower_per_s + rates.leak_up_per_s
    down_loss = rates.raise_per_s + rates.leak_down_per_s
    among_populations = np.array(
        [
            [-up_loss, rates.raise_per_s, 0.0],
            [rates.lower_per_s, -down_loss, rates.recover_per_s],
            [rates.leak_up_per_s, rates.leak_down_per_s, -rates.recover_per_s],
        ]
    )
    from_populations = np.array([[1.0, 1, 0], [1, -1, 0], [0, 0, 1]])
    generator = np.zeros((5, 5))
    generator[np.ix_([0, 3, 4], [0, 3, 4])] = (
        from_populations @ among_populations @ np.linalg.inv(from_populations)
    )
    generator[1, 1] = generator[2, 2] = -rates.dephasing_per_s - (up_loss + down_loss) / 2
    return generator


def spin_generator(detuning_hz: float, rabi_hz: float, rates: SpinRates) -> np.ndarray:
    """The 5×5 generator for H = (δ/2)σz + (Ω/2)σx and the given rates."""
    generator = incoherent_generator(rates)
    generator[1, 2], generator[2, 1] = -angular(detuning_hz), angular(detuning_hz)
    generator[2, 3], generator[3, 2] = -angular(rabi_hz), angular(rabi_hz)
    return generator


def drive_frame(conditions: Conditions, reference_hz: float = 0.0) -> Frame:
    """The drive's frame, seen from one that turns at `reference_hz`; that one if there is none."""
    drive = conditions.drive
    if drive is None:
        return Frame(0.0, 0.0)
    return Frame(drive.frequency_hz - reference_hz, drive.phase_turns or 0.0)


@lru_cache(maxsize=4096)
def _propagator(
    detuning_hz: float, rabi_hz: float, rates: SpinRates, duration_s: float
) -> np.ndarray:
    return expm(spin_generator(detuning_hz, rabi_hz, rates) * duration_s)


def spin_propagator(
    conditions: Conditions, start_s: float, duration_s: float, reference_hz: float = 0.0
) -> np.ndarray:
    """The 5×5 propagator without the forces, in a frame that turns at `reference_hz`."""
    frame = drive_frame(conditions, reference_hz)
    detuning_hz = conditions.qubit_hz - reference_hz - frame.frequency_hz
    rabi_hz = conditions.drive.rabi_hz if conditions.drive else 0.0
    inside = _propagator(detuning_hz, rabi_hz, conditions.spin_rates, duration_s)
    before, after = frame.angle(start_s), frame.angle(start_s + duration_s)
    return turn_about_z(after) @ inside @ turn_about_z(-before)


def damping_rad_s(conditions: Conditions) -> np.ndarray:
    """κ of each mode."""
    return np.subtract(conditions.cooling_per_s, conditions.heating_per_s) / 2


def relaxed_nbar(nbar: np.ndarray, conditions: Conditions, duration_s: float) -> np.ndarray:
    """The occupations after `duration_s`, from dn/dt = A₊ − 2κn."""
    # Light that heats would overflow; no solver takes such occupations anyway.
    decay = np.minimum(-2 * damping_rad_s(conditions) * duration_s, 20.0)
    return nbar * np.exp(decay) + np.multiply(conditions.heating_per_s, duration_s) * exprel(decay)
