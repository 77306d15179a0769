"""The small tables of a lab file."""

from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.units import Frequency, MagneticField, Rate, Time
from .beams import Direction, unit_vector
from .crystal import MAX_IONS, TrapAxis
from .wiring import DeviceName


class BiasField(Frozen):
    """The magnetic field, which is the quantisation axis."""

    strength: MagneticField = Field(gt=0, le=1)
    """At the ions."""
    direction: Direction
    """In the trap's axes."""
    noise: MagneticField = Field(default=0.0, ge=0, le=1)
    """Rms change from shot to shot."""


class QubitStates(Frozen):
    """Two ground states of the spin ion, each as [F, m_F]."""

    down: tuple[float, float] = (3.0, 3.0)
    """The lower state, which is pumped into and is bright."""
    up: tuple[float, float] = (2.0, 2.0)
    """The upper state, which is dark."""


class NoiseChannel(Frozen):
    """A DDS channel, mixed with noise onto an electrode, that heats modes near its frequency."""

    device: DeviceName
    """The DDS channel."""
    rate: Rate = Field(gt=0)
    """Quanta a second that a mode at its frequency gains at full amplitude."""
    bandwidth: Frequency = Field(ge=1)
    """Full width at half maximum of the Lorentzian noise spectrum."""


class DopplerLight(Frozen):
    """Light on the coolant's P3/2 line."""

    direction: Direction = (1.0, 1.0, 1.0)
    """It needs a part along every axis."""
    detuning: Frequency = Field(default=-21e6, lt=0, ge=-1e9)
    """From the line."""
    saturation: float = Field(default=0.3, gt=0, le=100)
    """I/I_sat."""
    spin_fraction: float = Field(default=1.0, ge=0, le=1)
    """Intensity at the spin ion over that at the coolant."""

    @model_validator(mode="after")
    def _cools_every_axis(self) -> Self:
        if min(abs(unit_vector(self.direction))) < 0.01:
            raise InputError("direction leaves an axis uncooled; tilt it, as in [1, 1, 1]")
        return self


class Pumping(Frozen):
    """Optical pumping of the spin ion into |↓⟩."""

    rate: Rate = Field(default=1e6, gt=0)
    """At which the steady state is approached."""
    error: float = Field(default=0.0, ge=0, lt=0.5)
    """Population of |↑⟩ in the steady state."""
    photons: float = Field(default=3.0, ge=0, le=1000)
    """Scattered on the way to |↓⟩; their recoil goes into the error budget."""


class Detection(Frozen):
    """State-dependent fluorescence."""

    bright: Rate = Field(gt=0, le=1e8)
    """Counts a second from |↓⟩, background included."""
    dark: Rate = Field(ge=0)
    """Counts a second from |↑⟩."""
    bright_to_dark: Rate = Field(default=0.0, ge=0)
    """Depumping by the detection light."""
    dark_to_bright: Rate = Field(default=0.0, ge=0)
    """Off-resonant repumping by the detection light."""

    @model_validator(mode="after")
    def _bright_is_brighter(self) -> Self:
        if self.dark >= self.bright:
            raise InputError(f"dark = {self.dark:g} /s must be below bright = {self.bright:g} /s")
        return self


class Timing(Frozen):
    """Durations of the fixed steps of a shot."""

    doppler: Time = Field(default=1e-3, ge=1e-6, le=1)
    """Doppler cooling."""
    cooling: Time = Field(default=3e-3, ge=1e-6, le=1)
    """EIT cooling, at least; it is lengthened where a simulated mode needs more."""
    pumping: Time = Field(default=20e-6, ge=1e-7, le=1)
    """Optical pumping."""
    detection: Time = Field(default=100e-6, ge=1e-7, le=1)
    """Photon counting."""


class Effects(Frozen):
    """Switches for effects that the paper assumes away."""

    common_force: bool = True
    """The Raman beams' spin-independent force, on the spin ion and on the others."""
    light_shift: bool = True
    """The Raman beams' shift of the qubit, and their coupling to other ground states."""
    scattering: bool = True
    """Spontaneous scattering of the Raman beams."""
    mode_pull: bool = True
    """The EIT light's shift of the mode frequencies."""
    recoil: bool = True
    """Recoil from the EIT probe on the coolant's fourth level, and from optical pumping."""


class MeasuredMode(Frozen):
    """A mode frequency that replaces the computed one."""

    axis: TrapAxis
    """Its direction."""
    number: int = Field(ge=0, lt=MAX_IONS, strict=True)
    """From 0 at the lowest mode of that axis."""
    frequency: Frequency = Field(ge=1e3, le=4e8)
    """As measured."""


class Measured(Frozen):
    """Values that replace computed ones. The beams carry their own measured scales."""

    qubit: Frequency | None = Field(default=None, gt=0)
    """The qubit frequency in the dark."""
    drive_rabi: Frequency | None = Field(default=None, gt=0)
    """The drive's Rabi frequency at full DDS amplitude."""
    modes: tuple[MeasuredMode, ...] = Field(default=(), max_length=3 * MAX_IONS)
    """Mode frequencies."""


def _aware(date: datetime) -> datetime:
    return date if date.tzinfo else date.replace(tzinfo=UTC)


class CalibrationRecord(Frozen):
    """Where a measured value came from."""

    quantity: str = Field(min_length=1, max_length=80)
    """What was measured."""
    date: Annotated[datetime, AfterValidator(_aware)]
    """When; UTC unless it has an offset."""
    run_id: int | None = None
    """The ARTIQ run that measured it."""


class Calibration(Frozen):
    """The origin and the shelf life of the measured values."""

    max_age: Time = Field(default=86400.0, gt=0)
    """The compiler warns of records that are older."""
    records: tuple[CalibrationRecord, ...] = Field(default=(), max_length=200)
    """One for each measured quantity."""
