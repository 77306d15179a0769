"""RTIO events, what they cost, and what can be wrong with them. Times are in ns: 1 mu is 1 ns."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from .wiring import Wiring

COARSE_NS = 8
LANES = 8
LANE_DEPTH = 128
TTL_INPUT_DEPTH = 64
BREAK_REALTIME_NS = 125_000

#: AD9910.set_mu: its length on the timeline, and when its IO_UPDATE rises.
RETUNE_NS, RETUNE_UPDATE_NS, RETUNE_EVENTS = 1256, 1248, 8
#: The same when it clears the phase accumulator.
RESTART_NS, RESTART_UPDATE_NS, RESTART_EVENTS = 2664, 1952, 16


class Event(NamedTuple):
    """One write to an RTIO channel."""

    time_ns: int
    channel: str
    """A TTL or counter by its device name, or "<dds>.sw", "<card>.spi", "<card>.io_update"."""
    address: int
    data: int
    """Unsigned."""


class CpuCosts(NamedTuple):
    """Time that the core device spends, during which slack runs down.

    The first four are the bounds in ARTIQ's own hardware tests; the last three are assumptions.
    """

    output_ns: int = 1400
    """An event from the CPU: 11 µs for the eight of a set_mu. A TTL event takes less."""
    record_ns: int = 11_000
    """An event written into a DMA trace."""
    playback_ns: int = 6200
    """Starting a DMA playback."""
    rpc_ns: int = 3_500_000
    """A call that waits for the host."""
    played_event_ns: int = 600
    """An event from the DMA engine, at the slowest rate reported for a Kasli."""
    input_ns: int = 2000
    """Reading one input event."""
    store_ns: int = 500_000
    """Closing a DMA trace and fetching its handle."""
    async_rpc_ns: int = 100_000
    """A call that does not wait."""


class Problem(NamedTuple):
    """A fault of the timeline. Hardware raises on the last two kinds, and only logs the others."""

    kind: Literal[
        "collision", "sequence error", "SPI overlap", "off grid", "underflow", "input overflow"
    ]
    channel: str
    time_ns: int

    def __str__(self) -> str:
        return f"{self.kind} on {self.channel} at {self.time_ns} ns"


class Timeline:
    """Every event that reached the outputs. A DMA trace is stored once, however often it plays."""

    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.offsets_ns: list[int] = []
        self.batches: list[tuple[Event, ...]] = []

    def add(self, offset_ns: int, events: tuple[Event, ...]) -> None:
        self.offsets_ns.append(offset_ns)
        self.batches.append(events)

    def events(self) -> Iterator[Event]:
        """In order of time, and of submission where times are equal."""
        for offset_ns, batch in zip(self.offsets_ns, self.batches, strict=True):
            for time_ns, channel, address, data in batch:
                yield Event(offset_ns + time_ns, channel, address, data)


def on_grid(time_ns: int) -> int:
    """Rounded up to the coarse RTIO clock."""
    return time_ns + -time_ns % COARSE_NS
