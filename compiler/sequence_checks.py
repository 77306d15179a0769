"""What a pulse sequence must be for the kernel to play it as written."""

import math
import re
from itertools import pairwise

from ..hardware.dds import ASF_FULL_SCALE, FTW_STEPS, POW_STEPS
from ..hardware.timeline import COARSE_NS, LANES, TTL_INPUT_DEPTH
from ..hardware.wiring import Wiring
from ..model.errors import InputError
from ..model.units import format_quantity
from .sequence import DdsWrite, Lag, Point, PulseSequence, Ramp, Step

#: Durations are streamed as int32, and tuning word × time must fit an int64.
LONGEST_SHOT_NS = 2_000_000_000
MOST_SHOTS = 50_000_000
MOST_VISITS = 2_000_000
_STEP_NAME = re.compile(r"[a-z][a-z0-9_]{0,31}")


def check_sequence(sequence: PulseSequence, wiring: Wiring) -> None:
    """Refuse a sequence that cannot be played exactly on this wiring."""
    _check_size(sequence)
    steps = sequence.points[0].steps
    _check_outline(steps, sequence.origin)
    _check_devices(sequence, wiring)
    _check_counter(sequence.bright_counts, sequence.dark_counts, wiring)
    if sequence.ramp:
        _check_ramp(sequence.ramp)
    for step in steps:
        _check_lanes(step)
    if sequence.lag:
        _check_lag(sequence, sequence.lag)
    for write in sequence.setup:
        _check_words(write, wiring)
    outline = _outline(sequence.points[0])
    for index, point in enumerate(sequence.points):
        if _outline(point) != outline:
            raise InputError(f"point {index} differs from point 0 in more than durations and words")
        _check_values(point, wiring)


def _outline(point: Point) -> list[tuple]:
    return [
        (s.name, s.on, s.ramped, s.counting, [(w.device, w.coherent) for w in s.writes])
        for s in point.steps
    ]


def _check_size(sequence: PulseSequence) -> None:
    points = len(sequence.points)
    if min(points, sequence.shots, sequence.passes) < 1:
        raise InputError("a sequence needs at least one point, one shot and one pass")
    if points * sequence.shots > MOST_SHOTS:
        raise InputError(
            f"{points} settings × {sequence.shots} shots is more than the limit of {MOST_SHOTS:,} "
            "shots in a run; lower scan.points or scan.shots"
        )
    if points * min(sequence.passes, sequence.shots) > MOST_VISITS:
        raise InputError(
            f"{points} settings × {sequence.passes} passes is more than the limit of "
            f"{MOST_VISITS:,}; lower scan.points or scan.passes"
        )


def _check_outline(steps: tuple[Step, ...], origin: str) -> None:
    names = [step.name for step in steps]
    for name in names:
        if not _STEP_NAME.fullmatch(name) or names.count(name) > 1:
            raise InputError(f"the step name {name!r} must be unique and like 'second_pulse'")
    if origin not in names:
        raise InputError(f"the origin {origin!r} is none of the steps ({', '.join(names)})")
    if not steps[-1].counting or steps[-1].ramped or any(step.counting for step in steps[:-1]):
        raise InputError("the last step, and only it, must count photons, and it takes no ramp")


def _check_devices(sequence: PulseSequence, wiring: Wiring) -> None:
    channels = {channel.device for channel in wiring.dds}
    ready = {*wiring.ttls(), *(write.device for write in sequence.setup)}
    for step in sequence.points[0].steps:
        ready |= {write.device for write in step.writes}
        if len(set(step.on)) < len(step.on) or not set(step.ramped) <= set(step.on):
            raise InputError(f"step {step.name} must list each switch once, the ramped ones too")
        for device in (device for device in step.on if device not in ready):
            fault = "has no frequency yet" if device in channels else "is not in the lab's wiring"
            raise InputError(f"step {step.name} opens {device!r}, which {fault}")


def _check_counter(bright_counts: float, dark_counts: float, wiring: Wiring) -> None:
    if not (0 <= bright_counts < math.inf and 0 <= dark_counts < math.inf):
        raise InputError("the expected bright and dark counts must be finite and not negative")
    most = bright_counts + 6 * math.sqrt(bright_counts)
    if wiring.counter_kind == "ttl" and most > TTL_INPUT_DEPTH:
        raise InputError(
            f'wiring.counter_kind = "ttl" holds {TTL_INPUT_DEPTH} photons, but a mean of '
            f"{bright_counts:.3g} reaches {most:.0f} now and then; shorten the detection until "
            "the mean is 30 or less, or use an EdgeCounter"
        )


def _check_ramp(ramp: Ramp) -> None:
    offsets = ramp.offsets_ns
    symmetric = len(offsets) % 2 and list(offsets) == [-offset for offset in reversed(offsets)]
    if not symmetric or any(b - a < 2 * COARSE_NS for a, b in pairwise(offsets)):
        raise InputError(
            f"the ramp {offsets} needs an odd number of offsets, symmetric about 0 and rising "
            f"by at least {2 * COARSE_NS} ns"
        )


def _check_lanes(step: Step) -> None:
    # The counting step shares its last cycle with the gate and the Doppler light.
    most = LANES - 2 if step.counting else 2 * LANES
    if len(step.on) > most or len(step.ramped) > LANES:
        raise InputError(
            f"step {step.name} opens {len(step.on)} switches, {len(step.ramped)} of them ramped, "
            f"but the {LANES} RTIO lanes allow {most} and {LANES}; use fewer tones"
        )


def _check_lag(sequence: PulseSequence, lag: Lag) -> None:
    """Its edges may fall into any cycle, so they need a lane of their own."""
    for step in (step for point in sequence.points for step in point.steps):
        if lag.device not in step.on:
            continue
        if step.counting or lag.device in step.ramped or lag.delay_ns < 0:
            raise InputError(f"step {step.name}: {lag.device} can only lag in a plain pulse")
        if len(step.on) >= 2 * LANES or len(step.ramped) >= LANES:
            raise InputError(
                f"step {step.name} opens {len(step.on)} switches, {len(step.ramped)} of them "
                f"ramped, but drive.lead allows {2 * LANES - 1} and {LANES - 1}; use fewer tones"
            )
        if 0 < step.duration_ns <= COARSE_NS:
            raise InputError(
                f"step {step.name} lasts {step.duration_ns} ns, but with drive.lead it needs at "
                f"least {COARSE_NS + 1} ns; lengthen it"
            )


def _check_values(point: Point, wiring: Wiring) -> None:
    for step in point.steps:
        shortest_ns = COARSE_NS + 1 if step.counting or len(step.on) > LANES else 1
        skipped = step.duration_ns == 0 and not step.counting
        if step.duration_ns % 1 or (step.duration_ns < shortest_ns and not skipped):
            raise InputError(
                f"step {step.name} lasts {step.duration_ns} ns, but needs a whole number of at "
                f"least {shortest_ns} ns; lengthen it"
            )
        for write in step.writes:
            _check_words(write, wiring)
    total_ns = sum(step.duration_ns for step in point.steps)
    if total_ns > LONGEST_SHOT_NS:
        raise InputError(
            f"a shot lasts {format_quantity(total_ns * 1e-9, 's')}, more than the limit of "
            f"{LONGEST_SHOT_NS * 1e-9:g} s; shorten scan.duration or the lab's timing"
        )


def _check_words(write: DdsWrite, wiring: Wiring) -> None:
    if all(write.device != channel.device for channel in wiring.dds):
        raise InputError(f"{write.device!r} is not a DDS channel of the lab's wiring")
    limits = {"ftw": FTW_STEPS // 2, "pow": POW_STEPS, "asf": ASF_FULL_SCALE + 1}
    for name, limit in limits.items():
        word = getattr(write, name)
        if word % 1 or not 0 <= word < limit:
            raise InputError(f"{write.device}: {name} = {word} is not a word from 0 to {limit - 1}")
    if write.coherent and wiring.dds_clock != 1e9:
        raise InputError(
            f'wiring.dds_clock = "{format_quantity(wiring.dds_clock, "Hz")}": a phase-coherent '
            'channel needs one clock cycle per nanosecond; run the AD9910 at "1 GHz"'
        )
