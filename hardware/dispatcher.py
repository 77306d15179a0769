"""The gateware's event dispatcher, which silently drops what it cannot place."""

from collections import deque

from .timeline import COARSE_NS, LANE_DEPTH, LANES, Event, Problem


class Dispatcher:
    """Lanes and collisions, for events in the order of their submission."""

    def __init__(self, counter: str, problems: list[Problem]) -> None:
        self._counter, self._problems = counter, problems
        self._lanes: list[deque[int]] = [deque(maxlen=LANE_DEPTH) for _ in range(LANES)]
        self._lane = 0
        self._cycles: dict[tuple[str, int], Event] = {}

    def room_at_ns(self) -> int:
        """When the current lane can take another event; until then the sender waits."""
        lane = self._lanes[self._lane]
        return lane[0] if len(lane) == LANE_DEPTH else -(2**62)

    def accept(self, event: Event) -> bool:
        """Place `event`, or report why it is dropped."""
        if not self._find_lane(event.time_ns):
            kind = "sequence error"
        elif self._collides(event):
            kind = "collision"
        else:
            return True
        self._problems.append(Problem(kind, event.channel, event.time_ns))
        return False

    def _find_lane(self, time_ns: int) -> bool:
        """Coarse times must rise within a lane; only the next lane is tried when they do not."""
        for index in (self._lane, (self._lane + 1) % LANES):
            lane = self._lanes[index]
            if not lane or lane[-1] // COARSE_NS < time_ns // COARSE_NS:
                lane.append(time_ns)
                self._lane = index
                return True
        return False

    def _collides(self, event: Event) -> bool:
        """A channel takes one event a cycle, but on a TTL one at the very same time replaces it."""
        earlier = self._cycles.setdefault((event.channel, event.time_ns // COARSE_NS), event)
        is_ttl = event.channel != self._counter and not event.channel.endswith(".spi")
        return earlier is not event and not (is_ttl and earlier[:3] == event[:3])
