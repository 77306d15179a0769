"""The source that drives the spin, as a lab file describes it."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.units import Angle, Frequency, Length, Power, Time
from .beams import Direction, PolarisedBeam
from .wiring import DeviceName


class DriveBeams(Frozen):
    """Two co-propagating Raman beams, which leave the motion alone. The DDS tunes the upper one."""

    shutter: DeviceName
    """TTL that is high while the lower beam is on."""
    detuning: Frequency = Field(ge=-1e14, le=1e14)
    """Of the lower beam, above the centroid of the spin ion's P3/2 line."""
    direction: Direction
    """Of both beams."""
    waist: Length = Field(ge=1e-7, le=1e-1)
    """Of both beams."""
    power: Power = Field(gt=0, le=100)
    """Of the lower beam, and of the upper one at full DDS amplitude."""
    angles: tuple[Angle, Angle]
    """Of the linear polarisations of the lower and the upper beam, as for the Raman pairs."""

    def both(self) -> list[PolarisedBeam]:
        """The lower and the upper beam."""
        shared = {"direction": self.direction, "waist": self.waist, "power": self.power}
        return [PolarisedBeam.model_construct(None, angle=angle, **shared) for angle in self.angles]


class DriveSource(Frozen):
    """One DDS channel that makes the frequency oscillator + sideband·multiplier·f_DDS."""

    device: DeviceName
    """The DDS channel."""
    oscillator: Frequency = Field(default=0.0, ge=0)
    """The mixer's local oscillator, or the fixed offset between Raman beams."""
    sideband: Literal["upper", "lower"] = "upper"
    """Which of the mixer's products reaches the ion."""
    multiplier: int = Field(default=1, ge=1, le=64, strict=True)
    """Frequency multiplication ahead of the mixer; 2 for a double-passed AOM."""
    rabi: Frequency | None = Field(default=None, gt=0)
    """Microwave Rabi frequency at full DDS amplitude. Give this or `beams`."""
    beams: DriveBeams | None = None
    """Stimulated Raman beams in place of a microwave."""
    saturation: float | None = Field(default=None, ge=0.05, le=1e3)
    """The field goes as tanh(amplitude/saturation); linear if left out."""
    spectator_field: float = Field(default=1.0, ge=0, le=100)
    """Field in each of the two other polarisations over that which drives the qubit."""
    lead: Time = Field(default=0.0, ge=0, le=5e-6)
    """How much sooner after its switch the microwave reaches the ions than light does after its
    own: the AOMs' acoustic delay. The kernel toggles the drive that much later."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.rabi is None) == (self.beams is None):
            raise InputError("give either rabi, for a microwave, or beams, for a Raman drive")
        if self.beams and self.lead:
            raise InputError(
                "lead is for a microwave; match the AOMs of a Raman drive to the others and drop it"
            )
        return self

    @property
    def lead_ns(self) -> int:
        return round(self.lead * 1e9)

    @property
    def gain(self) -> int:
        """Frequency and phase at the ion over those of the DDS."""
        return self.multiplier if self.sideband == "upper" else -self.multiplier

    def field(self, amplitude: float) -> float:
        """The field over that at full amplitude."""
        if self.saturation is None:
            return amplitude
        return math.tanh(amplitude / self.saturation) / math.tanh(1 / self.saturation)

    def amplitude(self, field: float) -> float:
        """The inverse of `field`, up to 1."""
        if self.saturation is None or field >= 1:
            return field
        return self.saturation * math.atanh(field * math.tanh(1 / self.saturation))
