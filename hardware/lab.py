"""The lab: everything that ionbath knows of an apparatus, and how it is read from TOML."""

import math
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..model.errors import InputError
from ..model.files import read_text, read_toml
from ..model.frozen import Frozen
from ..model.units import format_quantity
from .beams import EitPair, RamanPair, unit_vector
from .crystal import Crystal, normal_modes
from .drive import DriveSource
from .lab_sections import (
    BiasField,
    Calibration,
    Detection,
    DopplerLight,
    Effects,
    Measured,
    NoiseChannel,
    Pumping,
    QubitStates,
    Timing,
)
from .species import Species
from .wiring import Wiring

_BUILT_IN = Path(__file__).with_name("labs")
_MOST_BASES = 100
_MISALIGNMENT_DEG = 5.0
# Keys that say the same thing in two ways: an overlay's choice replaces its base's.
_ALTERNATIVES = {
    "wavelength": "detuning",
    "detuning": "wavelength",
    "rabi": "beams",
    "beams": "rabi",
}


class Lab(Frozen):
    """An apparatus."""

    name: str = Field(default="lab", min_length=1, max_length=200)
    """Shown in reports. By default the file's name."""
    crystal: Crystal
    """The ions and the trap."""
    species: tuple[Species, ...] = Field(default=(), max_length=30)
    """Species beyond the built-in ones."""
    field: BiasField
    """The magnetic field."""
    qubit: QubitStates = QubitStates()
    """The states that hold the spin."""
    drive: DriveSource
    """The microwave or Raman drive of the spin."""
    raman: tuple[RamanPair, ...] = Field(min_length=1, max_length=6)
    """The beam pairs that couple spin and motion."""
    eit: tuple[EitPair, ...] = Field(min_length=1, max_length=8)
    """The beam pairs that damp the motion."""
    noise: tuple[NoiseChannel, ...] = Field(default=(), max_length=8)
    """Channels that heat modes on purpose."""
    doppler: DopplerLight = DopplerLight()
    """The Doppler cooling light."""
    pumping: Pumping = Pumping()
    """Preparation of |↓⟩."""
    detection: Detection
    """Read-out."""
    timing: Timing = Timing()
    """Durations of the fixed steps."""
    effects: Effects = Effects()
    """Effects that can be switched off."""
    measured: Measured = Measured()
    """Measured values that replace computed ones."""
    calibration: Calibration = Calibration()
    """When and by which runs they were measured."""
    wiring: Wiring
    """The ARTIQ devices."""

    def dds_uses(self) -> Iterator[tuple[str, str]]:
        """(field, device) for every DDS channel that feeds something."""
        yield "drive.device", self.drive.device
        for n, pair in enumerate(self.raman):
            yield f"raman.{n}.reference.device", pair.reference.device
            yield from ((f"raman.{n}.tones.devices", device) for device in pair.tones.devices)
        for n, pair in enumerate(self.eit):
            yield f"eit.{n}.pump.device", pair.pump.device
            yield f"eit.{n}.probe.device", pair.probe.device
        yield from ((f"noise.{n}.device", item.device) for n, item in enumerate(self.noise))

    @field_validator("wiring")
    @classmethod
    def _wire_the_drives_shutter(cls, wiring: Wiring, known: ValidationInfo) -> Wiring:
        beams = known.data["drive"].beams if "drive" in known.data else None
        if beams is None or beams.shutter in wiring.shutters:
            return wiring
        return wiring.with_values({"shutters": [*wiring.shutters, beams.shutter]})

    @model_validator(mode="after")
    def _each_channel_has_one_job(self) -> Self:
        wired = [channel.device for channel in self.wiring.dds]
        taken: dict[str, str] = {}
        for key, device in self.dds_uses():
            if device not in wired:
                raise InputError(f'{key} = "{device}" is not in wiring.dds; add it there')
            if device in taken:
                raise InputError(
                    f'{key} and {taken[device]} are both "{device}"; give each its own'
                )
            taken[device] = key
        return self

    @model_validator(mode="after")
    def _crystal_is_a_string_of_ions(self) -> Self:
        count = len(self.crystal.ions)
        if not all(1e3 <= value <= 1e8 for value in self.crystal.radial):
            shown = ", ".join(format_quantity(value, "Hz") for value in self.crystal.radial)
            raise InputError(f"crystal.radial = [{shown}]: each must be from 1 kHz to 100 MHz")
        normal_modes(self.crystal, self.species)
        places = [("crystal.spin_ion", self.crystal.spin_ion or 0)]
        places += [("measured.modes: number", mode.number) for mode in self.measured.modes]
        places += [(f"eit.{n}.ions", i) for n, pair in enumerate(self.eit) for i in pair.ions or ()]
        for key, place in places:
            if not 0 <= place < count:
                raise InputError(
                    f"{key} = {place}: with {count} ions it runs from 0 to {count - 1}"
                )
        return self

    @model_validator(mode="after")
    def _eit_beams_can_have_their_polarisations(self) -> Self:
        for n, pair in enumerate(self.eit):
            for key, beam, needed in (("pump", pair.pump, 0), ("probe", pair.probe, 90)):
                along = abs(unit_vector(beam.direction) @ unit_vector(self.field.direction))
                angle = math.degrees(math.acos(min(along, 1.0)))
                if abs(angle - needed) > _MISALIGNMENT_DEG:
                    raise InputError(
                        f"eit.{n}.{key}.direction is {angle:.0f}° from field.direction; for a pure "
                        f"polarisation it must be at {needed}° within {_MISALIGNMENT_DEG:g}°"
                    )
        return self


def built_in_labs() -> list[str]:
    """The names that `load_lab` knows."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def _locate(name_or_path: str | Path, folder: Path | None) -> Path:
    name = str(name_or_path)
    if name in built_in_labs():
        return _BUILT_IN / f"{name}.toml"
    path = (folder or Path()) / name
    try:
        if path.is_file():
            return path
    except OSError:
        pass
    nearest = get_close_matches(name, built_in_labs(), n=1)
    hint = f'did you mean "{nearest[0]}"?' if nearest else f"use {', '.join(built_in_labs())}"
    raise InputError(f'lab "{name}": there is no file {path} and no such built-in lab; {hint}')


def lab_text(name: str) -> str:
    """The TOML of a built-in lab, comments and all."""
    return read_text(_locate(name, None))


def _overlaid(base: Any, changes: Any, where: str) -> Any:
    """Tables merge and lists replace, but a table keyed by position edits entries of a list."""
    if isinstance(changes, dict) and isinstance(base, list):
        for key in changes:
            if key not in map(str, range(len(base))):
                raise InputError(
                    f"{where}{key}: the base has entries 0 to {len(base) - 1} here; change one "
                    "as in [raman.0], or replace them all as in [[raman]]"
                )
        return list(
            _overlaid({str(n): item for n, item in enumerate(base)}, changes, where).values()
        )
    if not (isinstance(changes, dict) and isinstance(base, dict)):
        return changes
    kept = {key: value for key, value in base.items() if _ALTERNATIVES.get(key) not in changes}
    return kept | {
        key: _overlaid(base.get(key), value, f"{where}{key}.") for key, value in changes.items()
    }


def _values(path: Path, children: tuple[Path, ...] = ()) -> dict[str, Any]:
    if path.resolve() in children or len(children) > _MOST_BASES:
        raise InputError(f"{path}: its bases form a loop or are over {_MOST_BASES} deep; cut one")
    values = {"name": path.stem} | read_toml(path)
    base = values.pop("base", None)
    if base is None:
        return values
    if not isinstance(base, str):
        raise InputError(f'{path}: base must be a name or a path, such as base = "mg-ideal"')
    try:
        base_path = _locate(base, path.parent)
    except InputError as error:
        raise InputError(f"{path}: base: {error}") from None
    return _overlaid(_values(base_path, (*children, path.resolve())), values, f"{path}: ")


def load_lab(
    name_or_path: str | Path, *, relative_to: Path | None = None, default_base: str | None = None
) -> Lab:
    """A built-in lab by name, or a lab file laid over its `base`.

    A relative path starts from the folder `relative_to`. A file with no beams and no base of its
    own is laid over `default_base`, if that is given.
    """
    path = _locate(name_or_path, relative_to)
    values = _values(path)
    if "raman" not in values:
        if default_base is None:
            raise InputError(f'{path}: raman is missing; add it, or start with base = "mg-ideal"')
        values = _overlaid(_values(_locate(default_base, None)), values, f"{path}: ")
        values["name"] = f"{values['name']} (with the beams of {default_base})"
    return Lab.from_values(values, source=str(path))
