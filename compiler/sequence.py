"""The pulse sequence: a typed value in machine units, from which the experiment is written."""

from typing import NamedTuple

from ..model.scan import PointLabel


class DdsWrite(NamedTuple):
    """New words for one DDS channel."""

    device: str
    ftw: int
    asf: int
    pow: int = 0
    coherent: bool = False
    """If set, the output's phase is exactly pow + frequency·(t − origin) in every shot."""


class Step(NamedTuple):
    """Dead time for the writes, then `duration_ns` with the devices in `on` open, all others shut.

    A step of zero duration still does its writes, but opens nothing.
    """

    name: str
    duration_ns: int
    on: tuple[str, ...] = ()
    """DDS switches and TTL outputs."""
    writes: tuple[DdsWrite, ...] = ()
    ramped: tuple[str, ...] = ()
    """Those of `on` that follow the sequence's ramp in place of a single edge."""
    counting: bool = False
    """Whether photons are counted: true for the last step, and only for it."""


class Point(NamedTuple):
    """One setting of the scan. All points have the same steps but for durations and words."""

    label: PointLabel
    steps: tuple[Step, ...]


class PulseSequence(NamedTuple):
    """A whole run."""

    points: tuple[Point, ...]
    """Bright and dark references among them, which are revisited throughout the run."""
    shots: int
    """For each point that is not a reference, summed over the passes."""
    passes: int
    origin: str
    """The step whose start, after its writes, is the origin of coherent phases."""
    setup: tuple[DdsWrite, ...] = ()
    """Written once, for channels that run free."""
    ramp: "Ramp | None" = None
    seed: int = 0
    """Of the shuffled order."""
    bright_counts: float = 0.0
    """Mean photons expected of a bright reference shot; 0 if not known."""
    dark_counts: float = 0.0
    """The same with no ion. Bright references below the midpoint of the two stop the run."""
    notes: tuple[tuple[str, str], ...] = ()
    """Pairs of a step or device name and its physical meaning, for comments in the experiment."""
    lag: "Lag | None" = None


class Lag(NamedTuple):
    """A DDS channel that would reach the ions early: its edges and its phase origin come later."""

    device: str
    delay_ns: int


class Ramp(NamedTuple):
    """A pulse-width ramp: a switch toggles several times around each end of a step."""

    offsets_ns: tuple[int, ...]
    """An odd number of rising offsets, symmetric about 0 and at least 16 ns apart."""

    def toggles_ns(self, duration_ns: int) -> tuple[int, ...]:
        """Alternating on and off times from the step's start; plain edges if the ramps overlap."""
        if duration_ns < self.shortest_ns:
            return (0, duration_ns) if duration_ns else ()
        return (*self.offsets_ns, *(duration_ns + offset for offset in self.offsets_ns))

    @property
    def shortest_ns(self) -> int:
        return 2 * self.offsets_ns[-1] + 16
