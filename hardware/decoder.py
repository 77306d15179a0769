"""From RTIO events to the signals on the cables."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from .dds import asf_to_amplitude, ftw_to_frequency
from .signals import Segment, Shot, Signals, Tone
from .timeline import Event, Problem
from .urukul import SYNC_CLOCK_NS, Card, Chip
from .wiring import Wiring

TTL_OUTPUT, TTL_DIRECTION, TTL_SENSITIVITY = 0, 1, 2
COUNT_RISING, SEND_COUNT, RESET_COUNT = 1, 4, 8


class Change(NamedTuple):
    """The signals from this time on."""

    time_ns: int
    signals: Signals
    counting: bool


class Reading(NamedTuple):
    """An input event: a word from an SPI bus, or the shot whose photons are to be counted."""

    time_ns: int
    channel: str
    value: int | Shot


class Replay(NamedTuple):
    """What a DMA trace did, to be reused whenever it starts from an equal state."""

    overwritten: frozenset[str]
    """DDS channels whose earlier words never reach the ions."""
    before: tuple
    after: tuple
    readings: list[Reading]


def shot_from_changes(changes: Iterable[Change], end_ns: int) -> Shot:
    """Join what does not differ, and leave out what takes no time."""
    segments: list[Segment] = []
    for change, following in pairwise([*changes, Change(end_ns, Signals(), False)]):
        duration_ns = following.time_ns - change.time_ns
        if duration_ns > 0:
            if segments and segments[-1][1:] == change[1:]:
                duration_ns += segments.pop().duration_ns
            segments.append(Segment(duration_ns, change.signals, change.counting))
    return tuple(segments)


class Decoder:
    """The state of the TTLs, the cards and the gate, moved on by events in order of time."""

    def __init__(self, wiring: Wiring, selects: Mapping[str, int], problems: list[Problem]) -> None:
        self._wiring, self._selects, self._problems = wiring, selects, problems
        self.chips = {channel.device: Chip() for channel in wiring.dds}
        self.cards = {
            card: Card({selects[c.device]: c.device for c in channels}, self.chips)
            for card, channels in wiring.cards().items()
        }
        self._card_of = {channel.device: self.cards[channel.card] for channel in wiring.dds}
        self.high: frozenset[str] = frozenset()
        """Open switches and high TTLs, by device name."""
        self.counting = False
        self._updated: set[str] = set()
        self._inherited: set[str] = set()
        self.begin(None)

    def begin(self, time_ns: int | None) -> None:
        """Start a shot, now or with the next event. Earlier phases mean nothing in it."""
        self._start_ns = time_ns
        for device, chip in self.chips.items():
            self.chips[device] = chip._replace(accumulator=None)
        self._changes: list[Change] = []
        if time_ns is not None:
            self._note(time_ns)

    def feed(self, events: Iterable[Event]) -> list[Reading]:
        readings = []
        for event in events:
            if self._start_ns is None:
                self.begin(event.time_ns)
            value = self._apply(event)
            if value is not None:
                readings.append(value)
        return readings

    def play(self, events: Iterable[Event], earlier: Replay | None) -> Replay:
        """Feed a trace that starts a shot at time 0, unless `earlier` already tells the outcome."""
        if earlier and self.would_repeat(earlier):
            self._restore(earlier.after)
            return earlier
        before = self._state()
        self._updated, self._inherited = set(), set()
        for card in self.cards.values():
            card.abort()
            card.written.clear()
        self.begin(0)
        readings = self.feed(events)
        self.begin(None)
        return Replay(frozenset(self._updated - self._inherited), before, self._state(), readings)

    def would_repeat(self, replay: Replay) -> bool:
        *lines, chips = self._state()
        *earlier_lines, earlier_chips = replay.before
        return lines == earlier_lines and all(
            chip.autoclear == earlier_chips[device].autoclear
            if device in replay.overwritten
            else chip[:3] == earlier_chips[device][:3]
            for device, chip in chips.items()
        )

    def _state(self) -> tuple:
        attenuators = [card.attenuators for card in self.cards.values()]
        return self.high, self.counting, attenuators, dict(self.chips)

    def _restore(self, state: tuple) -> None:
        self.high, self.counting, attenuators, chips = state
        self.chips.update(chips)
        for card, register in zip(self.cards.values(), attenuators, strict=True):
            card.attenuators = register
        self.begin(None)

    def _apply(self, event: Event) -> Reading | None:
        device, _, line = event.channel.partition(".")
        if line == "spi":
            return self._send(self.cards[device], event)
        if device == self._wiring.counter:
            return self._gate(event)
        if line == "io_update":
            if event.data:
                self._update(self.cards[device], event)
        elif event.address == TTL_OUTPUT:
            self.high = self.high | {device} if event.data else self.high - {device}
            self._note(event.time_ns)
        return None

    def _send(self, card: Card, event: Event) -> Reading | None:
        if card.overlaps(event):
            self._problems.append(Problem("SPI overlap", event.channel, event.time_ns))
            return None
        attenuators, answer = card.attenuators, card.send(event)
        if card.attenuators != attenuators:
            self._note(event.time_ns)
        return None if answer is None else Reading(card.busy_until_ns, event.channel, answer)

    def _update(self, card: Card, event: Event) -> None:
        if event.time_ns < card.busy_until_ns:
            self._problems.append(Problem("SPI overlap", event.channel, event.time_ns))
        # A channel's io_update_delay only moves the pulse within one cycle of the chip's SYNC_CLK.
        elapsed_ns = event.time_ns - event.time_ns % SYNC_CLOCK_NS - (self._start_ns or 0)
        cycles_per_ns = self._wiring.dds_clock / 1e9
        cycles = elapsed_ns if cycles_per_ns == 1 else elapsed_ns * cycles_per_ns
        for device in card.selects.values():
            self.chips[device] = self.chips[device].updated(cycles)
        self._updated |= card.written
        self._note(event.time_ns)

    def _gate(self, event: Event) -> Reading | None:
        if self._wiring.counter_kind == "ttl" and event.address != TTL_SENSITIVITY:
            return None
        was_counting, self.counting = self.counting, bool(event.data & COUNT_RISING)
        if self.counting or not was_counting:
            self._note(event.time_ns)
            return None
        shot = shot_from_changes(self._changes, event.time_ns)
        self.begin(None)
        return Reading(event.time_ns, event.channel, shot)

    def _note(self, time_ns: int) -> None:
        tones = tuple(self._tone(device) for device in sorted(self.high) if device in self.chips)
        signals = Signals(tones, self.high.difference(self.chips))
        self._changes.append(Change(time_ns, signals, self.counting))

    def _tone(self, device: str) -> Tone:
        chip = self.chips[device]
        if device not in self._updated:
            self._inherited.add(device)
        return Tone(
            device,
            ftw_to_frequency(chip.active.ftw, self._wiring.dds_clock),
            asf_to_amplitude(chip.active.asf),
            self._card_of[device].attenuation_db(self._selects[device]),
            chip.phase_turns(),
        )
