"""A spin echo with the force in both arms: the probe of the motion that needs no cooling.

Each arm parts a mode's two states by α = λτ·sinc(δτ/2), and the π pulse reverses the second, so
the contrast is exp(−Σ (n + ½) |α|² (2 − 2 cos δT)) for arms that start T apart. Light shifts
and slow field noise cancel.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..compiler.probe import Probe, Turn, probe_sequence
from ..compiler.pulses import ANALYSING, PREPARING, light_step, nanoseconds
from ..compiler.sequence import Step
from ..compiler.settings import Route
from ..compiler.shot import step_starts_ns
from ..hardware.apparatus import Apparatus
from ..model.units import angular, to_hz
from .calibration_light import spin_lamb_dicke, tone_light


@dataclass(frozen=True, eq=False)
class Echo:
    apparatus: Apparatus
    route: Route
    arm_s: float
    wait_s: float
    """On each side of the π pulse."""
    parting: float
    """α of one arm on resonance, if the light reaches that far."""

    @cached_property
    def coupling_hz(self) -> float:
        largest_hz = self.apparatus.largest_coupling_hz(self.route.beam_pair)[self.route.mode]
        return min(to_hz(self.parting / self.arm_s), 0.9 * largest_hz)

    def steps(self, beat_hz: float) -> tuple[Step | Turn, ...]:
        light = tone_light(self.apparatus, self.route, self.coupling_hz, beat_hz)
        return (
            Turn("prepare", *PREPARING["+x"]),
            light_step("first_arm", self.arm_s, light),
            Step("first_wait", nanoseconds(self.wait_s)),
            Turn("echo", 0.5, 0.0),
            Step("second_wait", nanoseconds(self.wait_s)),
            light_step("second_arm", self.arm_s, light),
            Turn("analyse", *ANALYSING["x"]),
        )

    @cached_property
    def separation_s(self) -> float:
        """T, dead times included."""
        probe = Probe(0, self.steps(self.apparatus.modes[self.route.mode].frequency_hz))
        sequence = probe_sequence(self.apparatus, [probe], shots=1)
        starts_ns = step_starts_ns(sequence, sequence.points[0], self.apparatus.lab.wiring)
        return (starts_ns["second_arm"] - starts_ns["first_arm"]) * 1e-9

    def exponent(self, detunings_hz: np.ndarray, nbar: np.ndarray) -> np.ndarray:
        """−ln of the contrast, from each mode's detuning and occupation, both (..., modes)."""
        eta = spin_lamb_dicke(self.apparatus)[self.route.beam_pair]
        thermal = np.exp(-(nbar + 0.5) @ eta**2)[..., None]
        parted = angular(self.coupling_hz) * self.arm_s * eta / eta[self.route.mode] * thermal
        parted = parted * np.sinc(detunings_hz * self.arm_s)
        fringe = 2 - 2 * np.cos(angular(detunings_hz) * self.separation_s)
        return ((nbar + 0.5) * parted**2 * fringe).sum(axis=-1)


def parting_for(apparatus: Apparatus, route: Route, exponent: float) -> float:
    """The α at which a Doppler-cooled mode's fringes reach about this exponent."""
    nbar, eta = apparatus.doppler_nbar + 0.5, spin_lamb_dicke(apparatus)[route.beam_pair]
    return math.sqrt(exponent / (4 * nbar[route.mode])) * math.exp(nbar @ eta**2)
