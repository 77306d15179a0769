"""From settings and a scan to the pulse sequence of a tomography run."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..hardware.apparatus import Apparatus
from ..model.errors import InputError
from ..model.scan import PointLabel, Scan
from ..model.units import format_quantity
from .pulses import (
    ANALYSING,
    PREPARING,
    STEP_NOTES,
    Pulses,
    detection_step,
    drive_lag,
    expected_counts,
    nanoseconds,
    reset_steps,
)
from .sequence import Point, PulseSequence, Ramp, Step
from .sequence_checks import MOST_SHOTS
from .settings import Settings
from .shot_plan import plan_shot

REFERENCES = (PointLabel(kind="bright", prepare="-z"), PointLabel(kind="dark", prepare="+z"))
# RTIO tells two edges of one switch apart only in different coarse cycles.
_SHORTEST_STEP_NS = 16


def played_times_s(scan: Scan) -> np.ndarray:
    """The scan's times, rounded to the nanosecond."""
    return np.round(scan.times_s() * 1e9) / 1e9


def force_ramp(settings: Settings) -> Ramp | None:
    return Ramp(settings.trim.ramp_ns) if settings.trim.ramp_ns else None


def evolution_step(settings: Settings, duration_ns: int) -> Step:
    """Drive, walking standing wave and EIT light together."""
    force = settings.writes("force")
    ramped = tuple(write.device for write in force) if settings.trim.ramp_ns else ()
    writes = (*force, *settings.writes("drive"))
    return Step("evolve", duration_ns, settings.evolution_on, writes, ramped)


def schedule(
    settings: Settings, apparatus: Apparatus, scan: Scan, *, seed: int = 0
) -> PulseSequence:
    """Every time and tomography setting, and the bright and dark references."""
    _check_size(scan)
    labels = [
        PointLabel(kind="tomography", time_s=time_s, prepare=prepare, measure=measure)
        for time_s in played_times_s(scan).tolist()
        for prepare, measure in scan.settings()
    ]
    sequence = schedule_points(settings, apparatus, labels, shots=scan.shots, passes=scan.passes)
    return sequence._replace(seed=seed)


def schedule_points(
    settings: Settings,
    apparatus: Apparatus,
    labels: Sequence[PointLabel],
    *,
    shots: int,
    passes: int,
) -> PulseSequence:
    """The model's evolution for each label's time, input and axis, and the references."""
    maker = _Shots(settings, apparatus)
    bright, dark = expected_counts(apparatus)
    sequence = PulseSequence(
        points=tuple(map(maker.point, (*labels, *REFERENCES))),
        shots=shots,
        passes=min(passes, shots),
        origin="evolve",
        ramp=force_ramp(settings),
        bright_counts=bright,
        dark_counts=dark,
        notes=tuple(_notes(settings)),
        lag=drive_lag(apparatus),
    )
    if not maker.pulses.shift_hz:
        return sequence
    # Only now are the dead times known, over which a light-shifted pulse's frame drifts.
    timed = plan_shot(sequence, apparatus.lab.wiring)
    points = (maker.point(point.label, timed.starts_ns(point)) for point in sequence.points)
    return sequence._replace(points=tuple(points))


def _check_size(scan: Scan) -> None:
    total = scan.points * len(scan.settings()) * scan.shots
    if total > MOST_SHOTS:
        raise InputError(
            f"scan: {scan.points} points × {len(scan.settings())} settings × {scan.shots} shots "
            f"make {total:,} shots, and the limit is {MOST_SHOTS:,}; take fewer and merge the runs"
        )
    step_s = scan.duration / (scan.points - 1)
    if nanoseconds(step_s) < _SHORTEST_STEP_NS:
        raise InputError(
            f"scan.points = {scan.points}: the times are {format_quantity(step_s, 's', 3)} apart, "
            f"and the shortest pulse is {_SHORTEST_STEP_NS} ns; take fewer or a longer duration"
        )


class _Shots:
    def __init__(self, settings: Settings, apparatus: Apparatus) -> None:
        self.pulses, self._settings = Pulses(apparatus), settings
        cooling = [channel for channel in settings.channels if channel.role == "cooling"]
        self._reset = reset_steps(apparatus, cooling, settings.cooling_s)
        self._detect = detection_step(apparatus)
        self._lead_hz = settings.drive.frequency_hz - apparatus.qubit_hz

    def point(self, label: PointLabel, starts_ns: Sequence[int] = ()) -> Point:
        """The model's frame turns with the drive, but only while the evolution lasts.

        It meets the dark qubit's frame at the origin, and leads it by (ω_d − ω₀)t at the end.
        """
        turns, phase = PREPARING[label.prepare]
        prepared_s = analysed_s = 0.0
        if starts_ns:
            prepare_ns, origin_ns, analyse_ns, *_ = starts_ns[len(self._reset) :]
            prepared_s = (prepare_ns - origin_ns) * 1e-9 + turns / self.pulses.rabi_hz
            analysed_s = (analyse_ns - origin_ns) * 1e-9
        prepare = self.pulses.step("prepare", turns, phase, at_s=prepared_s)
        evolve = evolution_step(self._settings, nanoseconds(label.time_s))
        turns, phase = ANALYSING[label.measure]
        phase += self._lead_hz * label.time_s
        analyse = self.pulses.step("analyse", turns, phase, at_s=analysed_s)
        return Point(label, (*self._reset, prepare, evolve, analyse, self._detect))


def _notes(settings: Settings) -> Iterator[tuple[str, str]]:
    yield from STEP_NOTES
    yield "prepare", "resonant pulse from |down> to the input state"
    yield "evolve", "the spin-boson model: drive, walking standing wave and EIT light"
    yield "analyse", "resonant pulse that turns the measured axis to z"
    for channel in settings.channels:
        yield channel.write.device, channel.purpose
