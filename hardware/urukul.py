"""An Urukul card as seen from its SPI bus and its IO_UPDATE line."""

from collections.abc import Mapping
from typing import NamedTuple

from .dds import ASF_FULL_SCALE, FTW_STEPS, POW_STEPS
from .timeline import COARSE_NS, Event

SPI_DATA, SPI_CONFIG = 0, 1
SPI_END, SPI_INPUT, SPI_CS_POLARITY = 0x02, 0x04, 0x08
SELECT_ATTENUATORS, SELECT_FIRST_DDS = 2, 4
REGISTER_CFR1, REGISTER_PROFILE = 0x00, 0x15
CFR1_AUTOCLEAR = 1 << 13
SYNC_CLOCK_NS = 4


class SpiConfig(NamedTuple):
    """How the next words are sent."""

    flags: int = 0
    length: int = 1
    divider: int = 2
    select: int = 0

    @classmethod
    def from_word(cls, word: int) -> "SpiConfig":
        return cls(word & 0xFF, (word >> 8 & 0x1F) + 1, (word >> 16 & 0xFF) + 2, word >> 24)

    @property
    def word(self) -> int:
        return self.flags | self.length - 1 << 8 | self.divider - 2 << 16 | self.select << 24

    @property
    def transfer_ns(self) -> int:
        return ((self.length + 1) * self.divider + 1) * COARSE_NS


class Words(NamedTuple):
    """A single-tone profile."""

    ftw: int = 0
    pow: int = 0
    asf: int = 0


class Chip(NamedTuple):
    """An AD9910. SPI writes wait in its buffers until IO_UPDATE rises."""

    active: Words = Words()
    buffered: Words = Words()
    autoclear: bool = False
    """While the buffer holds this bit, every IO_UPDATE of the card zeroes the accumulator."""
    accumulator: float | None = None
    """In FTW units, run back to time 0 at the active frequency; None until it has been cleared."""

    def updated(self, cycles: float) -> "Chip":
        """After an IO_UPDATE that comes `cycles` of the system clock after time 0."""
        accumulator = self.accumulator
        if self.autoclear:
            accumulator = -self.buffered.ftw * cycles % FTW_STEPS
        elif accumulator is not None:
            accumulator = (accumulator + (self.active.ftw - self.buffered.ftw) * cycles) % FTW_STEPS
        return Chip(self.buffered, self.buffered, self.autoclear, accumulator)

    def phase_turns(self) -> float | None:
        if self.accumulator is None:
            return None
        return (self.accumulator / FTW_STEPS + self.active.pow / POW_STEPS) % 1.0


class Card:
    """Gathers SPI words into transactions, and applies these to the chips and the attenuators."""

    def __init__(self, selects: Mapping[int, str], chips: dict[str, Chip]) -> None:
        """`selects` gives the device on each chip select; `chips` is changed in place."""
        self.selects, self._chips = selects, chips
        self.attenuators = 0
        self.config = SpiConfig()
        self.written: set[str] = set()
        """Devices that have been sent a profile."""
        self.abort()

    def abort(self) -> None:
        """Forget a transaction that was cut short."""
        self.busy_until_ns = -(2**62)
        self._bits = self._length = 0

    def attenuation_db(self, select: int) -> float:
        return (0xFF - (self.attenuators >> 8 * (select - SELECT_FIRST_DDS) & 0xFF)) / 8

    def overlaps(self, event: Event) -> bool:
        """Whether an SPI event cuts into a transfer, or into another chip's transaction."""
        switches_chip = event.address == SPI_CONFIG and event.data >> 24 != self.config.select
        return event.time_ns < self.busy_until_ns or (switches_chip and self._length > 0)

    def send(self, event: Event) -> int | None:
        """Apply an SPI event; the word that is read back, if any."""
        if event.address == SPI_CONFIG:
            self.config = SpiConfig.from_word(event.data)
            return None
        flags, length, _, select = self.config
        self.busy_until_ns = event.time_ns + self.config.transfer_ns
        self._bits = self._bits << length | event.data >> 32 - length
        self._length += length
        answer = self.attenuators if select == SELECT_ATTENUATORS else 0
        if flags & SPI_END:
            self._latch(select)
            self._bits = self._length = 0
        return answer if flags & SPI_INPUT else None

    def _latch(self, select: int) -> None:
        low, high = self._bits & 0xFFFF_FFFF, self._bits >> 32
        if select == SELECT_ATTENUATORS:
            self.attenuators = low
        elif device := self.selects.get(select):
            chip = self._chips[device]
            if (self._length, high) == (40, REGISTER_CFR1):
                self._chips[device] = chip._replace(autoclear=bool(low & CFR1_AUTOCLEAR))
            elif (self._length, high >> 32) == (72, REGISTER_PROFILE):
                words = Words(low, high & 0xFFFF, high >> 16 & ASF_FULL_SCALE)
                self._chips[device] = chip._replace(buffered=words)
                self.written.add(device)
