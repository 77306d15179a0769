"""The ions of a lab: which is the spin, which cool, and how they move."""

from functools import cached_property

import numpy as np
from scipy import constants

from ..model.errors import InputError
from ..model.units import angular
from .crystal import Mode, normal_modes, positions_m
from .lab import Lab
from .levels import Atom, atom_in_field
from .qubit import Qubit
from .species import Species, find_species


def wave_number_per_m(frequency_hz: float) -> float:
    return angular(frequency_hz) / constants.c


class Ions:
    """The crystal in its field. Roles are settled on first use: any crystal has modes."""

    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        self.species = [find_species(name, lab.species) for name in lab.crystal.ions]
        computed = normal_modes(lab.crystal, lab.species)
        self.modes = tuple(self._as_measured(mode) for mode in computed)
        self.frequencies_hz = np.array([mode.frequency_hz for mode in self.modes])
        # Measured axial modes also say how far apart the ions are, which sets optical phases.
        stiffer = [
            mode.frequency_hz / nominal.frequency_hz
            for mode, nominal in zip(self.modes, computed, strict=True)
            if mode.axis == "z" and mode != nominal
        ]
        self.positions_m = positions_m(lab.crystal, lab.species) * np.mean(stiffer or 1) ** (-2 / 3)
        self.axes = np.eye(3)[["xyz".index(mode.axis) for mode in self.modes]]
        masses = np.array([species.mass_kg for species in self.species])
        spread = np.sqrt(constants.hbar / (2 * np.outer(angular(self.frequencies_hz), masses)))
        #: (modes, ions): an ion is displaced by this times a + a†.
        self.zero_point_m = np.array([mode.vector for mode in self.modes]) * spread

    def _as_measured(self, mode: Mode) -> Mode:
        measured = {(item.axis, item.number): item.frequency for item in self.lab.measured.modes}
        return mode._replace(frequency_hz=measured.get((mode.axis, mode.number), mode.frequency_hz))

    def lamb_dicke(self, wave_vector_per_m: np.ndarray) -> np.ndarray:
        """η = (k·e) b √(ħ/2mω), signed, as (modes, ions)."""
        along = self.axes @ wave_vector_per_m
        along[np.abs(along) < 1e-9 * np.linalg.norm(wave_vector_per_m)] = 0
        return along[:, None] * self.zero_point_m + 0.0

    def atom(self, ion: int) -> Atom:
        return atom_in_field(self.species[ion], self.lab.field.strength)  # pyright: ignore[reportArgumentType]

    def refusal(self, problem: str) -> InputError:
        return InputError(f'lab "{self.lab.name}": {problem}')

    @cached_property
    def spin(self) -> int:
        """Position of the spin ion."""
        able = [n for n, item in enumerate(self.species) if item.has_levels and item.nuclear_spin]
        chosen = self.lab.crystal.spin_ion
        if chosen in able or (chosen is None and len(able) == 1):
            return able[0] if chosen is None else chosen
        if able:
            raise self.refusal(f"crystal.spin_ion must name the spin: set it to one of {able}")
        raise self.refusal(
            'crystal.ions holds no ion with hyperfine levels to be the spin; add "25Mg+", or give '
            "the levels of another species under [[species]]"
        )

    @property
    def raman_species(self) -> Species:
        """The spin ion's, or in a crystal that has none, any whose lines are known."""
        known = {species.name: species for species in self.species if species.has_levels}
        spins = [species for species in known.values() if species.nuclear_spin]
        if len(spins) > 1 or not known:
            return self.species[self.spin]
        return next(iter(spins or known.values()))

    @cached_property
    def qubit(self) -> Qubit:
        return Qubit(self.atom(self.spin), self.lab.qubit.down, self.lab.qubit.up)

    @cached_property
    def lit(self) -> list[list[int]]:
        """For each EIT pair, the coolants that it lights."""
        able = [n for n, s in enumerate(self.species) if s.has_levels and not s.nuclear_spin]
        if not able:
            raise self.refusal(
                'crystal.ions holds no coolant; add "24Mg+" or "26Mg+", or give the levels of '
                "another species without nuclear spin under [[species]]"
            )
        default = [n for n in able if self.species[n] == self.species[able[0]]]
        lit = [sorted(set(pair.ions or default)) for pair in self.lab.eit]
        for n, ions in enumerate(lit):
            if not set(ions) <= set(able) or len({self.species[ion].name for ion in ions}) > 1:
                raise self.refusal(f"eit.{n}.ions = {ions}: choose ions of one species from {able}")
            if any(set(ions) & set(earlier) for earlier in lit[:n]):
                raise self.refusal(
                    f"eit.{n} lights an ion that an earlier pair lights, and an ion has one dark "
                    f"state only; share out the coolants {able} with ions = [...]"
                )
        return lit

    @cached_property
    def coolants(self) -> list[int]:
        """The ions that the Doppler light cools: all of a species that EIT light reaches."""
        cooled = [self.species[ions[0]] for ions in self.lit]
        return [n for n, species in enumerate(self.species) if species in cooled]
