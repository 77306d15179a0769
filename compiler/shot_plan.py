"""What all shots of a sequence share: which writes are made where, and the gaps that they need.

A step starts at on_grid(end of the step before + its tail) + its own gap.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from ..hardware.timeline import (
    COARSE_NS,
    LANES,
    RESTART_EVENTS,
    RESTART_NS,
    RETUNE_EVENTS,
    RETUNE_NS,
    CpuCosts,
    on_grid,
)
from ..hardware.wiring import Wiring
from .sequence import DdsWrite, Point, PulseSequence, Step
from .sequence_checks import check_sequence

#: 128 ns for new words to pass the AD9910's pipeline. The other 7 put every step's start on the
#: last nanosecond of a coarse cycle, so that the edges of even a 1 ns pulse do not collide.
SETTLE_NS = 135


class Write(NamedTuple):
    """A write that the kernel makes, by its place in the sequence."""

    device: str
    step: int | None
    """The step that asks for it; None for the sequence's setup."""
    position: int
    mode: Literal["free", "restart", "retune"] = "free"
    """A channel's first coherent write in a shot restarts its phase; later ones keep it running."""

    def words(self, sequence: PulseSequence, point: Point) -> DdsWrite:
        writes = sequence.setup if self.step is None else point.steps[self.step].writes
        return writes[self.position]


class StepPlan(NamedTuple):
    """A step's part of the plan."""

    name: str
    writes: tuple[Write, ...]
    """Made in the gap before the step, perhaps for a later one."""
    gap_ns: int
    tail_ns: int
    """How long after the step's end its last switch shuts."""
    ramped: tuple[str, ...]
    plain: tuple[str, ...]
    delayed: tuple[str, ...]
    """Switches beyond the eight lanes. Both of their edges come one coarse cycle late."""
    lagging: tuple[str, ...]
    """The switch that follows the sequence's lag, if this step opens it."""
    events: int
    """At most, for the writes, the switches and the gate."""


class ShotPlan(NamedTuple):
    """The same for every point."""

    setup: tuple[Write, ...]
    """Made once for each kernel."""
    steps: tuple[StepPlan, ...]
    slack_ns: int
    """From one shot's end to the next one's start."""

    def starts_ns(self, point: Point) -> list[int]:
        """The start of each step, and then the end of the shot."""
        starts, end_ns = [], 0
        for plan, step in zip(self.steps, point.steps, strict=True):
            starts.append(on_grid(end_ns) + plan.gap_ns)
            end_ns = starts[-1] + step.duration_ns + plan.tail_ns
        return [*starts, end_ns]


_last_plan: list[tuple[PulseSequence, Wiring, ShotPlan]] = []


def plan_shot(sequence: PulseSequence, wiring: Wiring) -> ShotPlan:
    """Check the sequence and lay it out."""
    # Callers ask point by point, and hashing a sequence costs as much as planning it.
    for earlier_sequence, earlier_wiring, plan in _last_plan:
        if earlier_sequence is sequence and earlier_wiring is wiring:
            return plan
    check_sequence(sequence, wiring)
    setup, gaps = _place_writes(sequence, wiring)
    coherent = {write.device for gap in gaps for write in gap if write.mode != "free"}
    steps = tuple(
        _plan_step(sequence, step, tuple(writes), coherent)
        for step, writes in zip(sequence.points[0].steps, gaps, strict=True)
    )
    plan = ShotPlan(tuple(setup), steps, _slack_ns(sequence, steps, wiring))
    _last_plan[:] = [(sequence, wiring, plan)]
    return plan


def _place_writes(sequence: PulseSequence, wiring: Wiring) -> tuple[list[Write], list[list[Write]]]:
    first = sequence.points[0]
    setup, gaps = [], [[] for _ in first.steps]
    for channel in wiring.dds:
        needed = list(_needed_writes(sequence, channel.device))
        coherent = any(write.words(sequence, first).coherent for _, write in needed)
        if len(needed) == 1 and not coherent and len(set(_all_words(sequence, needed[0][1]))) == 1:
            setup.append(needed[0][1])
            continue
        for number, (gap, write) in enumerate(needed):
            mode = ("retune" if number else "restart") if coherent else "free"
            gaps[gap].append(write._replace(mode=mode))
    return setup, gaps


def _needed_writes(sequence: PulseSequence, device: str) -> Iterator[tuple[int, Write]]:
    """The writes that change what the ions see, each with the earliest gap that can take it."""
    latest = _last_write(sequence.setup, device, None)
    in_effect, free_from = None, 0
    for index, step in enumerate(sequence.points[0].steps):
        latest = _last_write(step.writes, device, index) or latest
        if latest and device in step.on:
            words = _all_words(sequence, latest)
            if words != in_effect:
                yield free_from, latest
            in_effect, free_from = words, index + 1


def _last_write(writes: tuple[DdsWrite, ...], device: str, step: int | None) -> Write | None:
    positions = [position for position, write in enumerate(writes) if write.device == device]
    return Write(device, step, positions[-1]) if positions else None


def _all_words(sequence: PulseSequence, write: Write) -> list[DdsWrite]:
    return [write.words(sequence, point) for point in sequence.points]


def _plan_step(
    sequence: PulseSequence, step: Step, writes: tuple[Write, ...], coherent: set[str]
) -> StepPlan:
    ramped = step.ramped if sequence.ramp else ()
    lag = sequence.lag if sequence.lag and sequence.lag.device in step.on else None
    lagging = (lag.device,) if lag else ()
    others = sorted(
        (d for d in step.on if d not in ramped + lagging), key=lambda d: d not in coherent
    )
    lanes = LANES - len(ramped) - len(lagging)
    plain, delayed = tuple(others[:lanes]), tuple(others[lanes:])
    ramp_ns = sequence.ramp.offsets_ns[-1] if sequence.ramp and ramped else 0
    writing_ns = sum(RESTART_NS if write.mode == "restart" else RETUNE_NS for write in writes)
    gap_ns = writing_ns + on_grid(ramp_ns) + SETTLE_NS
    tail_ns = max(ramp_ns, COARSE_NS if delayed else 0, lag.delay_ns if lag else 0)
    toggles = len(sequence.ramp.offsets_ns) if sequence.ramp else 1
    events = sum(RESTART_EVENTS if write.mode == "restart" else RETUNE_EVENTS for write in writes)
    events += 2 * (toggles * len(ramped) + len(others) + len(lagging) + step.counting)
    return StepPlan(step.name, writes, gap_ns, tail_ns, ramped, plain, delayed, lagging, events)


def _slack_ns(sequence: PulseSequence, steps: tuple[StepPlan, ...], wiring: Wiring) -> int:
    """Enough for the DMA engine to stay ahead of the densest shot, under the CPU-cost model."""
    costs = CpuCosts()
    events, elapsed_ns, lead_ns = 2, 0, 0  # Doppler cooling goes off and on.
    for index, step in enumerate(steps):
        events += step.events
        lead_ns = max(lead_ns, events * costs.played_event_ns - elapsed_ns)
        elapsed_ns += step.gap_ns + min(p.steps[index].duration_ns for p in sequence.points)
    spare_ns = round(wiring.spare_slack * 1e9)
    return on_grid(costs.input_ns + costs.playback_ns + int(lead_ns) + spare_ns)
