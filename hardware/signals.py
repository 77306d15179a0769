"""What leaves the control system during one shot: all that the virtual trap is told."""

from typing import NamedTuple, Protocol


class Tone(NamedTuple):
    """A DDS channel with its switch open: amplitude·cos 2π(frequency·t + phase).

    t counts from the start of the shot.
    """

    device: str
    frequency_hz: float
    amplitude: float
    """Fraction of full scale, before the attenuator."""
    attenuation_db: float
    phase_turns: float | None
    """None for a free-running channel, whose phase differs from shot to shot."""


class Signals(NamedTuple):
    """The open DDS channels, sorted by device name, and the TTL outputs that are high."""

    tones: tuple[Tone, ...] = ()
    ttls: frozenset[str] = frozenset()


class Segment(NamedTuple):
    """A stretch of a shot in which no signal changes."""

    duration_ns: int
    signals: Signals
    counting: bool = False
    """Whether the photon counter's gate is open."""


#: From the first event after the previous count to the end of this shot's gate.
Shot = tuple[Segment, ...]


class PhotonSource(Protocol):
    """The far end of the cables."""

    def count(self, shot: Shot) -> int:
        """Photons detected in one play of `shot`. Passing the same object again is cheapest."""
        ...
