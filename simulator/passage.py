"""The part of a shot in which spin and motion are coupled, in a form that can be recognised."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..hardware.conditions import Conditions, Force
from ..model.units import angular

# Phases are rounded so that passages which differ only by a DDS's last bit share one solution.
_FORCE_PHASE_STEPS = 2**10
_DRIVE_PHASE_STEPS = 2**14


class Stretch(NamedTuple):
    """A time in which the conditions stay the same."""

    duration_s: float
    conditions: Conditions


class Frame(NamedTuple):
    """A frame of the spin that has turned about z by phase + frequency·t."""

    frequency_hz: float
    phase_turns: float

    def angle(self, time_s: float) -> float:
        return angular((self.phase_turns + self.frequency_hz * time_s) % 1)


class Passage(NamedTuple):
    """Stretches that start from thermal modes, with time counted from the first of them.

    The qubit and the drive are given in the frame that `make_passage` returns.
    """

    mode_hz: tuple[float, ...]
    nbar: tuple[float, ...]
    stretches: tuple[Stretch, ...]

    @property
    def duration_s(self) -> float:
        return sum(stretch.duration_s for stretch in self.stretches)

    def timed(self) -> Iterator[tuple[float, float, Conditions]]:
        """The start, the duration and the conditions of each stretch."""
        start_s = 0.0
        for duration_s, conditions in self.stretches:
            yield start_s, duration_s, conditions
            start_s += duration_s

    def forces(self) -> list[Force]:
        """The distinct beat notes."""
        every = (force for stretch in self.stretches for force in stretch.conditions.forces)
        return list(dict.fromkeys(every))

    def precession_hz(self) -> float:
        """The fastest precession of the spin while drive and force act together."""
        forced = (conditions for _, conditions in self.stretches if conditions.forces)
        rates = (math.hypot(c.qubit_hz, c.drive.rabi_hz) for c in forced if c.drive)
        return max(rates, default=0.0)


def make_passage(
    mode_hz: Sequence[float],
    nbar: Sequence[float],
    stretches: Sequence[Stretch],
    start_s: float,
    dark_qubit_hz: float,
    *,
    seed: int = 0,
) -> tuple[Passage, Frame]:
    """The passage that begins `start_s` into a shot, and its frame: its first drive's, if any.

    Beat notes count their phase from the first of their beam pair, since the optical phase is
    averaged over anyway. Free-running ones get a phase drawn from `seed`.
    """
    drives = [stretch.conditions.drive for stretch in stretches if stretch.conditions.drive]
    frame = Frame(dark_qubit_hz, 0.0)
    if drives:
        frame = Frame(drives[0].frequency_hz, drives[0].phase_turns or 0.0)
    phases = _force_phases(stretches, start_s, seed)
    moved = tuple(
        Stretch(duration_s, _in_frame(conditions, frame, start_s, phases))
        for duration_s, conditions in stretches
    )
    return Passage(tuple(mode_hz), tuple(round(float(n), 4) for n in nbar), moved), frame


def _rounded(turns: float, steps: int) -> float:
    return round(turns * steps) % steps / steps


def _force_phases(stretches: Sequence[Stretch], start_s: float, seed: int) -> dict[Force, float]:
    random = np.random.default_rng(seed)
    free: dict[tuple[int, float], float] = {}
    first: dict[int, float] = {}
    phases = {}
    for force in (force for stretch in stretches for force in stretch.conditions.forces):
        if force.phase_turns is None:
            turns = free.setdefault((force.beam_pair, force.beat_hz), random.random())
        else:
            turns = force.phase_turns + force.beat_hz * start_s
        phases[force] = _rounded(
            turns - first.setdefault(force.beam_pair, turns), _FORCE_PHASE_STEPS
        )
    return phases


def _in_frame(
    conditions: Conditions, frame: Frame, start_s: float, phases: dict[Force, float]
) -> Conditions:
    drive = conditions.drive
    if drive:
        offset_hz = drive.frequency_hz - frame.frequency_hz
        turns = (drive.phase_turns or 0.0) - frame.phase_turns + offset_hz * start_s
        drive = drive._replace(
            frequency_hz=offset_hz, phase_turns=_rounded(turns, _DRIVE_PHASE_STEPS)
        )
    return conditions._replace(
        qubit_hz=conditions.qubit_hz - frame.frequency_hz,
        drive=drive,
        forces=tuple(force._replace(phase_turns=phases[force]) for force in conditions.forces),
    )
