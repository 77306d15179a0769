"""A study: what to simulate, in which lab, and how to measure it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .baths import MAX_MODES, AnyBath, ModesBath
from .errors import InputError, naming
from .files import read_toml
from .frozen import Frozen
from .scan import Scan
from .spin_boson import DampedMode
from .thermal_bath import ThermalBath
from .units import Energy, format_quantity, parse_quantity, unit_size

Objective = Literal["correlation", "density"]

MAX_PERIODS = 100_000
_MOST_SCALE = 1e15
_LEAST_DURATION_S = 1e-18
# No trap resolves a run this short: such a study is in the units of a molecule or a solid.
_SHORTEST_RUN_S = 100e-9
# An automatic scale puts the fastest frequency here: far below the spacing of normal modes,
# and close to the rates that EIT cooling gives.
_FASTEST_HZ = 20e3


class Spin(Frozen):
    """H = (ε/2)σz − (Δ/2)σx."""

    tunneling: Energy
    """Δ/2π."""
    bias: Energy = 0.0
    """ε/2π."""


class Emphasis(Frozen):
    """One point of the weight w(|ω|) of the fit."""

    frequency: Energy = Field(ge=0)
    """|ω|/2π."""
    weight: float = Field(ge=0, le=1e12)
    """w there; only the ratios matter."""


class FitOptions(Frozen):
    """How the bath becomes damped modes."""

    objective: Objective = "correlation"
    """Minimise the error of L(t) over the run, or that of J(ω)."""
    modes: int | None = Field(default=None, ge=1, le=MAX_MODES, strict=True)
    """The number of modes; by default the fewest that meet the tolerance."""
    max_modes: int = Field(default=6, ge=1, le=MAX_MODES, strict=True)
    """The search for the fewest modes stops here."""
    tolerance: float | None = Field(default=None, gt=0, le=1)
    """The relative error to meet. Without it the fit aims at 0.05 and is refused past 0.25."""
    weight: tuple[Emphasis, ...] = Field(default=(), max_length=1000)
    """The weight of the squared error: straight lines between these points, flat outside."""
    negative_frequencies: bool | None = None
    """Whether modes may lie at negative frequency, where they supply temperature and subtract from
    J. By default they may, except in a fit of J that ignores the lab and so the temperature."""

    @model_validator(mode="after")
    def _weight_is_usable(self) -> Self:
        if self.weight and not any(point.weight for point in self.weight):
            raise InputError("weight is zero everywhere; raise it where J matters")
        return self


class Options(Frozen):
    """How the study is compiled and solved."""

    correct: bool = True
    """Trim the settings so that the ions follow the model, not the paper's plain formulas."""
    force: bool = False
    """Go on when the fit or the error budget says that the run cannot show the physics."""
    tolerance: float = Field(default=1e-4, ge=1e-9, le=0.1)
    """The error allowed in the predicted map."""


def _scale_factor(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    sides = [parse_quantity(side, "energy") for side in value.split("=")] if "=" in value else []
    if len(sides) != 2 or min(sides) <= 0:
        raise InputError('write a number, or two positive energies as in "100 cm^-1 = 20 kHz"')
    return sides[1] / sides[0]


@dataclass(frozen=True, kw_only=True)
class Target:
    """A study's physics in the trap's units."""

    tunneling_hz: float
    bias_hz: float = 0.0
    scan: Scan
    scale: float = 1.0
    """A frequency in the trap over that in the study; equally, study time over trap time."""
    source: AnyBath | ThermalBath
    """The bath in the study's units."""

    @cached_property
    def bath(self) -> ThermalBath:
        bath = self.source if isinstance(self.source, ThermalBath) else self.source.thermal()
        return bath if self.scale == 1 else bath.scaled(self.scale)

    @property
    def modes(self) -> tuple[DampedMode, ...] | None:
        """The damped modes, if the bath was given as such."""
        if not isinstance(self.source, ModesBath):
            return None
        return tuple(mode.damped(self.scale) for mode in self.source.modes)

    def describe_scale(self) -> str:
        """The run's length both ways; empty for a study in the trap's own units."""
        if self.scale == 1:
            return ""
        trap_s, wavenumber_hz = self.scan.duration, unit_size("cm^-1", "energy")
        return (
            f"{format_quantity(trap_s * self.scale, 's', 4)} in the study is "
            f"{format_quantity(trap_s, 's', 4)} in the trap (scale {self.scale:.4g}: "
            f"1 cm⁻¹ becomes {format_quantity(wavenumber_hz * self.scale, 'Hz', 4)})"
        )


class Study(Frozen):
    """What to simulate. Energies may be frequencies ω/2π or be given in cm⁻¹, eV or Hartree."""

    title: str = Field(default="", max_length=200)
    """Heads the report."""
    lab: str = Field(default="mg-ideal", min_length=1)
    """A built-in lab, or a path relative to the study."""
    scale: Annotated[Annotated[float, Field(gt=0)] | None, BeforeValidator(_scale_factor)] = None
    """Trap frequency over study frequency, or a pair such as "100 cm^-1 = 20 kHz". By default
    1, or chosen automatically for a run shorter than 100 ns."""
    spin: Spin
    """The two-level system."""
    bath: AnyBath
    """Its environment; `kind` chooses the form."""
    scan: Scan
    """What is measured."""
    fit: FitOptions = FitOptions()
    """How a continuous bath becomes damped modes."""
    options: Options = Options()
    """How the study is compiled and solved."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.scale is not None and not 1 / _MOST_SCALE <= self.scale <= _MOST_SCALE:
            raise InputError(
                f"scale = {self.scale:g}: must lie between {1 / _MOST_SCALE:g} and "
                f"{_MOST_SCALE:g}; leave it out to have it chosen"
            )
        if self.scan.duration < _LEAST_DURATION_S:
            raise InputError(
                f"scan.duration = {self.scan.duration:g} s: the limit is {_LEAST_DURATION_S:g} s; "
                "lengthen it"
            )
        periods = self._fastest_hz() * self.scan.duration
        if not periods <= MAX_PERIODS:
            raise InputError(
                f"scan.duration = {format_quantity(self.scan.duration, 's')} holds {periods:.3g} "
                f"periods of the spin or the bath; the limit is {MAX_PERIODS}. Shorten it, and "
                "give energies and times both in the trap's units or both in the molecule's"
            )
        return self

    def target(self) -> Target:
        """The study in the trap's units: every frequency times the scale, every time over it."""
        return _target(self)  # pyright: ignore[reportArgumentType]

    def _fastest_hz(self) -> float:
        spin = math.hypot(self.spin.tunneling, self.spin.bias)
        if isinstance(self.bath, ModesBath):
            return max([spin, *(abs(mode.frequency) for mode in self.bath.modes)])
        with naming("bath"):
            return max(spin, self.bath.thermal().band_hz(0.9))

    def _scale(self) -> float:
        if self.scale is not None or self.scan.duration >= _SHORTEST_RUN_S:
            return self.scale or 1.0
        fastest_hz = self._fastest_hz()
        if fastest_hz < 1e8:
            return 1.0
        wavenumber_hz = unit_size("cm^-1", "energy")
        return float(f"{_FASTEST_HZ / fastest_hz * wavenumber_hz:.2g}") / wavenumber_hz


@lru_cache(maxsize=8)
def _target(study: Study) -> Target:
    scale = study._scale()
    return Target(
        tunneling_hz=study.spin.tunneling * scale,
        bias_hz=study.spin.bias * scale,
        scan=study.scan.model_copy(update={"duration": study.scan.duration / scale}),
        scale=scale,
        source=study.bath,
    )


def load_study(path: str | Path) -> Study:
    """Read a study, with its tables. Paths in it count from its own folder."""
    path = Path(path)
    values, folder = read_toml(path), path.absolute().parent
    lab = values.get("lab")
    if isinstance(lab, str) and (lab.lower().endswith(".toml") or "/" in lab or "\\" in lab):
        values["lab"] = _beside(folder, lab)
    _locate_tables(values.get("bath"), folder)
    return Study.from_values(values, source=str(path))


def _beside(folder: Path, name: str) -> str:
    # A study written on Windows should load anywhere.
    path = Path(name.replace("\\", "/"))
    return str(folder / (path.expanduser() if path.parts[:1] == ("~",) else path))


def _locate_tables(bath: Any, folder: Path) -> None:
    if isinstance(bath, dict):
        if isinstance(bath.get("file"), str):
            bath["file"] = _beside(folder, bath["file"])
        for part in bath["parts"] if isinstance(bath.get("parts"), list) else ():
            _locate_tables(part, folder)
