"""What the compiler decides: which mode carries what, and the words for every DDS channel."""

from typing import Literal

from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat

from ..hardware.lab_sections import CalibrationRecord
from ..model.frozen import Frozen
from ..model.spin_boson import SpinBoson
from .sequence import DdsWrite

Role = Literal["cooling", "force", "drive"]


class Route(Frozen):
    """How one mode of the model is made."""

    mode: NonNegativeInt
    """Index into ``Apparatus.modes``."""
    beam_pair: NonNegativeInt = 0


class EitKnobs(Frozen):
    """One EIT pair at two-photon resonance. With both Rabi frequencies zero it is off."""

    detuning_hz: float
    pump_rabi_hz: NonNegativeFloat
    probe_rabi_hz: NonNegativeFloat


class NoiseKnobs(Frozen):
    """One noise-heating channel."""

    frequency_hz: NonNegativeFloat
    rate_per_s: NonNegativeFloat
    """Added to A₊ and A₋ of a mode at that frequency."""


class Layout(Frozen):
    """The use of the crystal and of the cooling light."""

    routes: tuple[Route, ...]
    """One for each mode of the model."""
    eit: tuple[EitKnobs, ...]
    """One for each EIT pair of the lab."""
    noise: tuple[NoiseKnobs, ...] = ()
    """One for each noise channel of the lab, or none."""
    damped: bool = True
    """False for κ = 0: the modes are cooled beforehand, and then left in the dark."""


class Trim(Frozen):
    """Departures from the bare settings, which make the trap follow the model more closely."""

    drive_scale: PositiveFloat = 1.0
    """Multiplies Ω_d."""
    bias_offset_hz: float = 0.0
    """Added to ε."""
    force_scales: tuple[NonNegativeFloat, ...] = ()
    """Multiply Ω_odf = λ/η of each tone."""
    frequency_offsets_hz: tuple[float, ...] = ()
    """Added to the effective mode frequency of each tone."""
    ramp_ns: tuple[int, ...] = ()
    """The offsets of the force's ramp; none for plain edges."""


class DriveSetting(Frozen):
    """The drive during the evolution."""

    rabi_hz: NonNegativeFloat
    detuning_hz: float
    """ω₀ − ω_d, with the qubit light-shifted as it is during the evolution."""
    frequency_hz: float
    phase_turns: float
    """Half a turn for Δ > 0, because Ω_d = −Δ."""


class ToneSetting(Frozen):
    """The beat note that makes one mode of the model."""

    mode: int
    beam_pair: int
    device: str | None
    """None for λ = 0, where no light is sent."""
    beat_hz: float
    odf_rabi_hz: NonNegativeFloat
    lamb_dicke: float
    """Of the spin ion in that mode."""
    pull_hz: float = 0.0
    """How far the EIT light moves that mode during the evolution."""


class Rounding(Frozen):
    """A value before and after it became DDS words."""

    quantity: str
    asked_hz: float
    achieved_hz: float


class Channel(Frozen):
    """The words of one DDS channel."""

    role: Role
    purpose: str
    """For people: what the channel feeds."""
    write: DdsWrite


class Settings(Frozen):
    """All that is played during cooling and evolution, with its values after rounding."""

    model: SpinBoson
    """What the trap is to simulate."""
    achieved: SpinBoson
    """What the words give by the paper's formulas, trim included."""
    layout: Layout
    trim: Trim
    qubit_hz: float
    """Light-shifted, during the evolution."""
    drive: DriveSetting
    tones: tuple[ToneSetting, ...]
    channels: tuple[Channel, ...]
    cooling_s: float
    """Duration of the EIT cooling ahead of the evolution."""
    cooling_on: tuple[str, ...]
    """Switches that are open during that cooling."""
    evolution_on: tuple[str, ...]
    """Switches and TTLs that are open during the evolution."""
    roundings: tuple[Rounding, ...]
    calibration: tuple[CalibrationRecord, ...] = ()
    """The measurements that these settings rest on."""
    warnings: tuple[str, ...] = ()

    def writes(self, role: Role) -> tuple[DdsWrite, ...]:
        return tuple(channel.write for channel in self.channels if channel.role == role)
