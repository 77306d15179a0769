"""The ARTIQ devices that a lab's beams and drive are connected to."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.units import Attenuation, Frequency, Time

#: Device names end up in generated source, so nothing but an identifier is taken.
DeviceName = Annotated[str, StringConstraints(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,63}$")]

CHANNELS_PER_CARD = 4


class DdsChannel(Frozen):
    """An AD9910 channel of an Urukul card, with its RF switch."""

    device: DeviceName
    """Name or alias in the device database."""
    card: DeviceName
    """The card's CPLD device. Channels of one card share an SPI bus and IO_UPDATE."""
    attenuation: Attenuation = Field(default=10.0, ge=0, le=31.5, multiple_of=0.5)
    """Attenuator setting, at which the amplitude calibration holds."""


class Wiring(Frozen):
    """Every device that an experiment touches."""

    dds: tuple[DdsChannel, ...] = Field(max_length=32)
    """The DDS channels; the drive and the beams refer to them by device name."""
    dds_clock: Frequency = Field(default=1e9, ge=1e7, le=1.1e9)
    """The AD9910 system clock."""
    doppler: DeviceName
    """TTL that is high for Doppler cooling, and is left high between runs."""
    pumping: DeviceName
    """TTL that is high for optical pumping of the spin ion into |↓⟩."""
    detection: DeviceName
    """TTL that is high for the detection light."""
    shutters: tuple[DeviceName, ...] = Field(default=(), max_length=16)
    """Further TTL outputs, such as a Raman drive's shutter. They are low between runs."""
    counter: DeviceName
    """The photon counter."""
    counter_kind: Literal["edge_counter", "ttl"] = "edge_counter"
    """An EdgeCounter, or a plain TTL input, which holds 64 photons at most."""
    initialise: bool = True
    """Call init() on the cards and channels once, before the scan. This rewrites a card's
    configuration register: turn it off if others switch that card's RF through the CPLD, and
    initialise in the startup kernel."""
    spare_slack: Time = Field(default=20e-6, ge=0, le=10e-3)
    """Time between shots beyond what the CPU-cost model needs. Raise it if points underflow."""

    @model_validator(mode="after")
    def _devices_are_distinct(self) -> Self:
        names = [*(c.device for c in self.dds), *self.cards(), *self.ttls(), self.counter]
        for name, uses in Counter(names).items():
            if uses > 1:
                raise InputError(f'the device "{name}" is used {uses} times; give each its own')
        for card, channels in self.cards().items():
            if len(channels) > CHANNELS_PER_CARD:
                raise InputError(
                    f'the card "{card}" has {len(channels)} channels, but an Urukul has '
                    f"{CHANNELS_PER_CARD}; move some to another card"
                )
        return self

    def cards(self) -> dict[str, tuple[DdsChannel, ...]]:
        """The channels of each card, in the order listed."""
        return {c.card: tuple(d for d in self.dds if d.card == c.card) for c in self.dds}

    def ttls(self) -> tuple[str, ...]:
        """The TTL outputs: Doppler cooling, pumping, detection and the shutters."""
        return self.doppler, self.pumping, self.detection, *self.shutters
