"""Masses and level constants of ion species, read from data."""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import cache
from pathlib import Path

from pydantic import Field
from scipy import constants

from ..model.errors import InputError
from ..model.files import read_toml
from ..model.frozen import Frozen
from ..model.units import Frequency, Length


class Level(Frozen):
    """A fine-structure level."""

    j: float = Field(ge=0.5, le=1.5, multiple_of=0.5)
    """Electronic angular momentum J."""
    g: float
    """Landé factor g_J."""
    a: Frequency = 0.0
    """Magnetic-dipole hyperfine constant."""
    b: Frequency = 0.0
    """Electric-quadrupole hyperfine constant."""


class ExcitedLevel(Level):
    """A P level that decays only to the ground level."""

    wavelength: Length = Field(gt=0)
    """Vacuum wavelength from the ground level, between the hyperfine centroids."""
    linewidth: Frequency = Field(gt=0)
    """Γ/2π."""


class Species(Frozen):
    """A singly charged ion."""

    name: str = Field(pattern=r"^[A-Za-z0-9+_-]{1,16}$")
    """As the crystal names it, such as "25Mg+"."""
    mass: float = Field(ge=1, le=1000)
    """Mass of the neutral atom in u."""
    nuclear_spin: float = Field(default=0.0, ge=0, le=5, multiple_of=0.5)
    """I."""
    nuclear_g: float = 0.0
    """μ/I in nuclear magnetons."""
    isotope_shift: Frequency = 0.0
    """Added to the frequency of every line."""
    ground: Level | None = None
    """The S1/2 level; without it the species is only a mass."""
    excited: tuple[ExcitedLevel, ...] = Field(default=(), max_length=2)
    """P1/2, then P3/2."""

    @property
    def mass_kg(self) -> float:
        return self.mass * constants.atomic_mass - constants.m_e

    @property
    def has_levels(self) -> bool:
        ground = self.ground is not None and self.ground.j == 0.5
        return ground and [level.j for level in self.excited] == [0.5, 1.5]

    def line_hz(self, level: int) -> float:
        """Optical frequency of the line to P1/2 (level 0) or P3/2 (level 1)."""
        return constants.c / self.excited[level].wavelength + self.isotope_shift


@cache
def _built_in() -> tuple[Species, ...]:
    path = Path(__file__).with_name("species.toml")
    return tuple(Species.from_values(item, source=str(path)) for item in read_toml(path)["species"])


def known_species(extra: Sequence[Species] = ()) -> dict[str, Species]:
    """By name; those in `extra` take precedence over the built-in ones."""
    return {species.name: species for species in (*_built_in(), *extra)}


def find_species(name: str, extra: Sequence[Species] = ()) -> Species:
    known = known_species(extra)
    if name not in known:
        nearest = get_close_matches(name, known, n=1)
        hint = f'did you mean "{nearest[0]}"?' if nearest else f"known are {', '.join(known)}."
        raise InputError(f'unknown species "{name[:40]}"; {hint} Add others under [[species]]')
    return known[name]
