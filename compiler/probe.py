"""Pulse sequences that measure the apparatus, from the same steps as a study's."""

from collections.abc import Sequence
from typing import NamedTuple

from ..hardware.apparatus import Apparatus
from ..model.scan import PointLabel
from .pulses import STEP_NOTES, Pulses, detection_step, drive_lag, expected_counts, reset_steps
from .schedule import REFERENCES
from .sequence import Point, PulseSequence, Step
from .settings import Channel
from .shot_plan import plan_shot

PASSES = 2


class Turn(NamedTuple):
    """A resonant pulse; both values are in turns."""

    name: str
    turns: float
    phase: float


class Probe(NamedTuple):
    """One point of a calibration: what happens between pumping and detection."""

    value: float
    """What is scanned, in SI units."""
    steps: tuple[Step | Turn, ...]
    """The first is a pulse of the drive, named "prepare"."""
    series: int = 0
    cooling: tuple[Channel, ...] = ()
    cooling_s: float = 0.0


def probe_sequence(apparatus: Apparatus, probes: Sequence[Probe], *, shots: int) -> PulseSequence:
    """The probes, and the bright and dark references with all their other steps skipped."""
    pulses, first = Pulses(apparatus), probes[0]
    labels = [PointLabel(kind="calibration", value=p.value, series=p.series) for p in probes]
    skipped = [
        step._replace(turns=0.0) if isinstance(step, Turn) else step._replace(duration_ns=0)
        for step in first.steps[1:]
    ]
    references = [
        first._replace(steps=(Turn("prepare", turns, 0.0), *skipped)) for turns in (0, 0.5)
    ]
    pairs = list(zip((*labels, *REFERENCES), (*probes, *references), strict=True))
    bright, dark = expected_counts(apparatus)
    sequence = PulseSequence(
        points=tuple(Point(label, _steps(probe, apparatus, pulses)) for label, probe in pairs),
        shots=shots,
        passes=PASSES,
        origin="prepare",
        bright_counts=bright,
        dark_counts=dark,
        notes=STEP_NOTES,
        lag=drive_lag(apparatus),
    )
    if not pulses.shift_hz:
        return sequence
    timed = plan_shot(sequence, apparatus.lab.wiring)
    points = (
        Point(label, _steps(probe, apparatus, pulses, timed.starts_ns(point)))
        for (label, probe), point in zip(pairs, sequence.points, strict=True)
    )
    return sequence._replace(points=tuple(points))


def _steps(
    probe: Probe, apparatus: Apparatus, pulses: Pulses, starts_ns: Sequence[int] = ()
) -> tuple[Step, ...]:
    steps = reset_steps(apparatus, probe.cooling, probe.cooling_s)
    origin = len(steps)
    for index, step in enumerate(probe.steps):
        if isinstance(step, Turn):
            # A light-shifted phase must hold where the spin is coherent on the pulse's far side:
            # at the end of the first pulse, the start of the last and the middle of any other.
            part = 1.0 if index == 0 else 0.0 if index == len(probe.steps) - 1 else 0.5
            at_s = (starts_ns[len(steps)] - starts_ns[origin]) * 1e-9 if starts_ns else 0.0
            at_s += part * step.turns / pulses.rabi_hz
            step = pulses.step(step.name, step.turns, step.phase, at_s=at_s)
        steps.append(step)
    return (*steps, detection_step(apparatus))
