"""A linear Coulomb crystal of any mix of ions: equilibrium and normal modes."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import constants
from scipy.optimize import brentq

from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.units import Frequency, Rate, angular, format_quantity
from .species import Species, find_species

MAX_IONS = 30

TrapAxis = Literal["x", "y", "z"]


class Crystal(Frozen):
    """The ions and the trap that holds them along z."""

    ions: tuple[str, ...] = Field(min_length=1, max_length=MAX_IONS)
    """The species in their order along the axis."""
    reference_ion: str
    """The species whose single-ion frequencies are given here."""
    axial: Frequency = Field(ge=1e3, le=1e8)
    """Single-ion frequency along z."""
    radial: tuple[Frequency, Frequency]
    """Single-ion frequencies along x and y."""
    spin_ion: int | None = Field(default=None, ge=0, strict=True)
    """Position of the spin ion, from 0. By default the one ion with hyperfine levels."""
    heating: Rate = Field(default=0.0, ge=0)
    """Quanta a second that one reference ion gains along z."""
    heating_exponent: float = Field(default=1.0, ge=0, le=4)
    """The electric-field noise falls with this power of frequency."""


class Mode(NamedTuple):
    """A normal mode."""

    axis: TrapAxis
    number: int
    """Counts from 0 at the lowest mode of the axis."""
    frequency_hz: float
    vector: tuple[float, ...]
    """Unit vector in mass-weighted coordinates, one entry an ion."""

    @property
    def name(self) -> str:
        return f"{self.axis}{self.number}"


def _coulomb_hessian(positions: np.ndarray) -> np.ndarray:
    """The graph Laplacian of 1/|uᵢ − uⱼ|³."""
    distances = np.abs(positions[:, None] - positions)
    np.fill_diagonal(distances, np.inf)
    return np.diag((distances**-3).sum(axis=1)) - distances**-3


def scaled_positions(count: int) -> np.ndarray:
    """Equilibrium in units of (e²/4πε₀mω_z²)^(1/3). It does not depend on the masses."""
    positions = (np.arange(count) - (count - 1) / 2) * 2.0 / count**0.56
    for _ in range(30):
        hessian = _coulomb_hessian(positions)
        gradient = positions - hessian @ positions
        positions = positions - np.linalg.solve(np.eye(count) + 2 * hessian, gradient)
    return positions


def positions_m(crystal: Crystal, extra: Sequence[Species] = ()) -> np.ndarray:
    """Equilibrium positions along z."""
    spring = find_species(crystal.reference_ion, extra).mass_kg * angular(crystal.axial) ** 2
    coulomb = constants.e**2 / (4 * math.pi * constants.epsilon_0)
    return scaled_positions(len(crystal.ions)) * (coulomb / spring) ** (1 / 3)


def _stiffness(ratios: np.ndarray, radial: Sequence[float], axis: TrapAxis) -> np.ndarray:
    """Mass-weighted Hessian, with `ratios` = m_ref/m and all frequencies in units of the axial.

    The pseudopotential P = (ω_x² + ω_y² + ω_z²)/2 scales as r² and the static rest as r.
    """
    coulomb = _coulomb_hessian(scaled_positions(len(ratios)))
    weights = np.sqrt(np.outer(ratios, ratios))
    if axis == "z":
        return np.diag(ratios) + 2 * coulomb * weights
    pseudo = (radial[0] ** 2 + radial[1] ** 2 + 1) / 2
    static = radial["xy".index(axis)] ** 2 - pseudo
    return np.diag(ratios**2 * pseudo + ratios * static) - coulomb * weights


def _refuse_zigzag(crystal: Crystal, ratios: np.ndarray) -> None:
    radial = np.array(crystal.radial) / crystal.axial

    def softest(scale: float) -> float:
        scaled = list(scale * radial)
        return min(np.linalg.eigvalsh(_stiffness(ratios, scaled, axis))[0] for axis in ("x", "y"))

    if softest(1.0) > 1e-9:
        return
    shown = ", ".join(format_quantity(value, "Hz") for value in crystal.radial)
    problem = f"crystal.radial = [{shown}]: the {len(ratios)} ions buckle into a zigzag"
    if softest(1e6) <= 0:
        raise InputError(f"{problem}; bring the two radial frequencies closer together")
    # A little past the threshold, so that the printed values do hold the string.
    scale = 1.001 * float(brentq(lambda scale: softest(scale) - 2e-9, 1.0, 1e6))  # pyright: ignore[reportArgumentType]
    cure = ", ".join(format_quantity(scale * value, "Hz", 4) for value in crystal.radial)
    axial = format_quantity(crystal.axial / scale, "Hz", 4)
    raise InputError(f"{problem}; raise it to at least [{cure}], or lower crystal.axial to {axial}")


def _signed(vector: np.ndarray) -> tuple[float, ...]:
    """With nodes exactly zero and the last moving ion positive, whatever LAPACK chose."""
    vector = np.where(np.abs(vector) < 1e-12, 0.0, vector)
    return tuple((vector * np.sign(vector[np.abs(vector) > 1e-6][-1]) + 0.0).tolist())


def normal_modes(crystal: Crystal, extra: Sequence[Species] = ()) -> tuple[Mode, ...]:
    """The 3N modes: z, then x, then y, each in rising frequency."""
    masses = np.array([find_species(name, extra).mass_kg for name in crystal.ions])
    ratios = find_species(crystal.reference_ion, extra).mass_kg / masses
    _refuse_zigzag(crystal, ratios)
    radial = [value / crystal.axial for value in crystal.radial]
    modes = []
    for axis in ("z", "x", "y"):
        values, vectors = np.linalg.eigh(_stiffness(ratios, radial, axis))
        modes += [
            Mode(axis, number, crystal.axial * math.sqrt(value), _signed(vectors[:, number]))
            for number, value in enumerate(values)
        ]
    return tuple(modes)
