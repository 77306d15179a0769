"""A core device without a CPU: it takes RTIO calls, keeps the clock and asks for photons."""

from collections import defaultdict, deque
from collections.abc import Mapping
from operator import itemgetter
from typing import NamedTuple

from .decoder import Decoder, Reading, Replay
from .dispatcher import Dispatcher
from .signals import PhotonSource
from .timeline import COARSE_NS, TTL_INPUT_DEPTH, CpuCosts, Event, Problem, Timeline
from .urukul import SELECT_FIRST_DDS
from .wiring import Wiring

_NEVER = -(2**62)
_time_of = itemgetter(0)


class RTIOUnderflow(Exception):
    """An event was submitted after its time."""


class RTIOOverflow(Exception):
    """More input events came than the channel holds."""


class TimelineReport(NamedTuple):
    """The outcome of the timeline checks."""

    problems: tuple[Problem, ...]
    least_slack_ns: int
    """The closest that an event came to an underflow, under the CPU-cost model."""
    duration_s: float
    """Trap time from the first shot to the end of the last."""
    dead_fraction: float
    """Of that time, the part that is between shots or has no beam or drive on."""


class Trace:
    """A DMA recording, checked once for what does not depend on when it is played."""

    def __init__(
        self, events: tuple[Event, ...], counter: str, event_ns: int, problems: list[Problem]
    ) -> None:
        self.events = events
        self.sending_ns = event_ns * len(events)
        self.lead_ns = max((event_ns * n - e.time_ns for n, e in enumerate(events, 1)), default=0)
        """The slack that playback needs at its start."""
        self.stalled_until_ns, self.stalled_slack_ns = _NEVER, -_NEVER
        """The end of playback and its least slack, as far as full lanes decide them."""
        dispatcher, accepted = Dispatcher(counter, problems), []
        for event in events:
            self.stalled_until_ns = max(self.stalled_until_ns, dispatcher.room_at_ns()) + event_ns
            slack_ns = event.time_ns - self.stalled_until_ns
            self.stalled_slack_ns = min(self.stalled_slack_ns, slack_ns)
            if dispatcher.accept(event):
                accepted.append(event)
        self.accepted = tuple(sorted(accepted, key=_time_of))
        self.last_ns = self.accepted[-1].time_ns if accepted else 0
        self.replay: Replay | None = None
        self.active_ns = 0


class Rtio:
    """What virtual drivers, or a compiled kernel in an emulator, send their events to."""

    def __init__(
        self,
        wiring: Wiring,
        source: PhotonSource,
        *,
        costs: CpuCosts | None = None,
        selects: Mapping[str, int] | None = None,
    ) -> None:
        """`selects` are the DDS channels' chip selects; by default 4 to 7 in the order listed."""
        self.wiring, self.source, self.costs = wiring, source, costs or CpuCosts()
        self.selects = selects or {
            channel.device: select
            for channels in wiring.cards().values()
            for select, channel in enumerate(channels, SELECT_FIRST_DDS)
        }
        self.clock_ns = self.cursor_ns = 0
        self.problems: list[Problem] = []
        self.timeline = Timeline(wiring)
        self.decoder = Decoder(wiring, self.selects, self.problems)
        self._dispatcher = Dispatcher(wiring.counter, self.problems)
        self._queued: list[Event] = []
        self._inputs: dict[str, deque[tuple[int, int]]] = defaultdict(deque)
        self._recording: list[tuple[int, str, int, int]] | None = None
        self._traces: dict[tuple, Trace] = {}
        self._repeating: Trace | None = None
        self._latest_ns, self._least_slack_ns = _NEVER, -_NEVER
        self._first_shot_ns: int | None = None
        self._last_shot_ns = self._active_ns = 0

    def output(self, channel: str, address: int, data: int) -> None:
        """An event at the cursor, which stays where it is."""
        event = (self.cursor_ns, channel, address, data & 0xFFFF_FFFF)
        if self._recording is None:
            self._submit(Event(*event), self.costs.output_ns)
        else:
            self._recording.append(event)

    def read(self, channel: str) -> int:
        """Wait for an SPI word or for the count of a gate."""
        time_ns, value = self._next_input(channel)
        self.clock_ns = max(self.clock_ns, time_ns) + self.costs.input_ns
        return value

    def read_edges(self, channel: str) -> int:
        """The photons in a gate of a plain TTL input, each of which is an event to be read."""
        time_ns, photons = self._next_input(channel)
        if photons > TTL_INPUT_DEPTH:
            self.problems.append(Problem("input overflow", channel, time_ns))
            raise RTIOOverflow(f"{photons} photons on {channel}, which holds {TTL_INPUT_DEPTH}")
        self.clock_ns += photons * self.costs.input_ns
        self.clock_ns = max(self.clock_ns, time_ns) + self.costs.input_ns
        return photons

    def reset(self) -> None:
        """Drop the inputs and the events whose time has not come. Outputs keep their level."""
        self._queued = [event for event in self._queued if event.time_ns <= self.clock_ns]
        self.flush()
        self._inputs.clear()
        self._dispatcher = Dispatcher(self.wiring.counter, self.problems)
        self._latest_ns = min(self._latest_ns, self.clock_ns)
        self._repeating, self.decoder.counting = None, False
        for card in self.decoder.cards.values():
            card.abort()

    def start_recording(self) -> None:
        self._recording = []

    def stop_recording(self) -> Trace:
        """Equal recordings give the same object, so that the trap sees the same shot."""
        recorded, self._recording = tuple(self._recording or ()), None
        self.clock_ns += len(recorded) * self.costs.record_ns + self.costs.store_ns
        trace = self._traces.get(recorded)
        if trace is None:
            events = tuple(map(Event._make, recorded))
            trace = Trace(events, self.wiring.counter, self.costs.played_event_ns, self.problems)
            self._traces[events] = trace
        return trace

    def play(self, trace: Trace, start_ns: int) -> None:
        """Play a trace from `start_ns`. A repeat takes a time independent of its length."""
        self.clock_ns += self.costs.playback_ns
        slack_ns = min(start_ns - self.clock_ns - trace.lead_ns, trace.stalled_slack_ns)
        if slack_ns <= 0 or start_ns % COARSE_NS or start_ns <= self._latest_ns:
            return self._play_each(trace, start_ns)
        if trace is not self._repeating:
            self._decode(trace, start_ns)
        if slack_ns < self._least_slack_ns:
            self._least_slack_ns = slack_ns
        self.clock_ns = max(self.clock_ns + trace.sending_ns, start_ns + trace.stalled_until_ns)
        self._latest_ns = self._last_shot_ns = start_ns + trace.last_ns
        self._active_ns += trace.active_ns
        self.timeline.add(start_ns, trace.accepted)
        self._answer(trace.replay.readings if trace.replay else [], start_ns)

    def flush(self) -> None:
        """Let the queued events happen."""
        if self._queued:
            events, self._queued = tuple(sorted(self._queued, key=_time_of)), []
            self.timeline.add(0, events)
            self._answer(self.decoder.feed(events), 0)

    def report(self) -> TimelineReport:
        self.flush()
        duration_ns = self._last_shot_ns - (self._first_shot_ns or 0)
        dead_fraction = 1 - self._active_ns / duration_ns if duration_ns else 0.0
        problems = tuple(dict.fromkeys(self.problems))
        return TimelineReport(problems, self._least_slack_ns, duration_ns * 1e-9, dead_fraction)

    def _submit(self, event: Event, cost_ns: int) -> None:
        self.clock_ns = max(self.clock_ns, self._dispatcher.room_at_ns()) + cost_ns
        self._repeating = None
        self._least_slack_ns = min(self._least_slack_ns, event.time_ns - self.clock_ns)
        if event.time_ns <= self.clock_ns:
            self.problems.append(Problem("underflow", event.channel, event.time_ns))
            raise RTIOUnderflow(f"{event.channel}: slack {event.time_ns - self.clock_ns} ns")
        if self._dispatcher.accept(event):
            self._queued.append(event)
            self._latest_ns = max(self._latest_ns, event.time_ns)

    def _decode(self, trace: Trace, start_ns: int) -> None:
        self.flush()
        if self._first_shot_ns is None:
            self._first_shot_ns = start_ns
        replay = self.decoder.play(trace.accepted, trace.replay)
        if replay is not trace.replay:
            trace.replay = replay
            shots = [reading.value for reading in replay.readings]
            segments = [segment for shot in shots if isinstance(shot, tuple) for segment in shot]
            trace.active_ns = sum(s.duration_ns for s in segments if any(s.signals))
        self._repeating = trace if self.decoder.would_repeat(replay) else None

    def _play_each(self, trace: Trace, start_ns: int) -> None:
        """The slow way, for a playback that is late, off the grid or among other events."""
        if start_ns % COARSE_NS:
            self.problems.append(Problem("off grid", "DMA playback", start_ns))
        if start_ns > self._latest_ns:
            self.flush()
            self.decoder.begin(start_ns)
        for event in trace.events:
            shifted = event._replace(time_ns=start_ns + event.time_ns)
            self._submit(shifted, self.costs.played_event_ns)

    def _answer(self, readings: list[Reading], offset_ns: int) -> None:
        for time_ns, channel, value in readings:
            answer = self.source.count(value) if isinstance(value, tuple) else value
            self._inputs[channel].append((offset_ns + time_ns, answer))

    def _next_input(self, channel: str) -> tuple[int, int]:
        if self._queued:
            self.flush()
        try:
            return self._inputs[channel].popleft()
        except IndexError:
            found = "".join(f"; {problem}" for problem in self.problems[:1])
            raise RuntimeError(f"the kernel would wait for ever on {channel}{found}") from None
