"""Counts from known maps, simulated without any of the analysis's own models."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from ionbath.analysis.measurements import Measurements, Tally
from ionbath.model.scan import AXES, PREPARATIONS, PointLabel
from ionbath.model.spin_boson import SpinBoson
from ionbath.simulator.modes import solve_modes

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "damped-modes.json").read_text())
STATES = np.array(
    [[1, 1, 0, 0], [1, -1, 0, 0], [1, 0, 1, 0], [1, 0, -1, 0], [1, 0, 0, 1], [1, 0, 0, -1]], float
)
DURATION_S = 20e-6

# Axis and angle of the rotation over the scan, decay of x, y and z over the scan, final z.
MARKOVIAN = {
    "rotation": ((12, 0, 16), (0, 0, 0), 0),
    "identity": ((0, 0, 0), (0, 0, 0), 0),
    "dephasing": ((0, 0, 20), (2, 2, 0), 0),
    "driven dephasing": ((20, 0, 0), (1, 1, 0), 0),
    "amplitude damping": ((0, 0, 8), (1.5, 1.5, 3), -1),
    "sudden dephasing": ((0, 0, 20), (100, 100, 0), 0),
    "fully decayed": ((20, 0, 0), (15, 15, 15), 0),
}


class Dynamics(NamedTuple):
    times_s: np.ndarray
    maps: np.ndarray

    @property
    def time_unit_s(self):
        return self.times_s[-1] / 20


def reference_model(name):
    case = REFERENCE[name]
    return SpinBoson(**{key: case[key] for key in ("tunneling_hz", "bias_hz", "modes")})


@cache
def dynamics(name, points=41):
    """A reference case, revived dephasing, or a Markovian case from its Bloch equations."""
    if name in REFERENCE:
        times_s = np.linspace(0, REFERENCE[name]["duration_s"], points)
        if points == 41:
            return Dynamics(times_s, np.array(REFERENCE[name]["map"]))
        return Dynamics(times_s, solve_modes(reference_model(name), times_s).maps)
    if name == "revived dephasing":
        shares = np.linspace(0, 1, points)
        coherence = 0.7 + 0.3 * np.cos(4 * np.pi * shares)
        factors = np.column_stack(np.broadcast_arrays(1.0, coherence, coherence, 1.0))
        return Dynamics(shares * DURATION_S, factors[:, :, None] * np.eye(4))
    axis, decay, final_z = MARKOVIAN[name]
    generator = np.zeros((4, 4))
    generator[1:, 1:] = np.cross(axis, np.eye(3)).T - np.diag(decay)
    generator[3, 0] = decay[2] * final_z
    shares = np.linspace(0, 1, points)
    return Dynamics(shares * DURATION_S, np.array([expm(generator * s) for s in shares]))


def up_probabilities(maps, states=STATES, axes=None):
    """Shape (T, 6, 3); the rows of `axes` (3, 4) are what is really measured."""
    axes = np.eye(4)[1:] if axes is None else axes
    return np.clip((1 + np.einsum("ai,tik,jk->tja", axes, maps, states)) / 2, 0, 1)


def setting_shots(tomography, shots):
    """Shots by preparation and axis; shape (6, 3)."""
    wanted = np.zeros((6, 3), int)
    wanted[{"process": np.s_[:], "state": np.s_[4:], "population": np.s_[4, 2]}[tomography]] = shots
    return wanted


def table(case, shots, random, **pulses):
    """Binomial counts; `shots` is anything that broadcasts to (T, 6, 3)."""
    chances = up_probabilities(case.maps, **pulses)
    shots = np.broadcast_to(shots, chances.shape)
    up = random.binomial(shots, chances)
    return Measurements.from_tallies(
        Tally(case.times_s[t], PREPARATIONS[j], AXES[a], shots[t, j, a], up[t, j, a])
        for t, j, a in np.ndindex(up.shape)
    )


class Ion(NamedTuple):
    """A few photons a shot; rates are for one window. An unpumped ion is bright whatever comes."""

    bright: float = 2.68
    dark: float = 0.036
    depumping: float = 0.04
    repumping: float = 0.02
    unpumped: float = 0.01

    def photons(self, up, shots, random):
        """Follows each shot through its first two changes of state."""
        dark = (random.random(shots) < up) & (random.random(shots) >= self.unpumped)
        rates = np.where(dark, [[self.repumping], [self.depumping]], 0)
        rates = np.where(dark, rates, [[self.depumping], [self.repumping]]) + 1e-12
        away, back = np.minimum(np.cumsum(random.exponential(1 / rates), axis=0), 1)
        bright_share = np.where(dark, back - away, 1 - (back - away))
        return random.poisson(self.dark + (self.bright - self.dark) * bright_share)


FEW_PHOTONS = Ion()
MANY_PHOTONS = Ion(25.0, 0.1, 1e-4, 1e-4, 0.0)


def photon_run(case, shots, random, *, ion=FEW_PHOTONS, references=3000, passes=5, name="run"):
    """Raw counts; `shots` is anything that broadcasts to (T, 6, 3)."""
    chances = up_probabilities(case.maps)
    shots = np.broadcast_to(shots, chances.shape)
    labels = [PointLabel(kind="bright"), PointLabel(kind="dark")] + [
        PointLabel(
            kind="tomography", time_s=case.times_s[t], prepare=PREPARATIONS[j], measure=AXES[a]
        )
        for t, j, a in np.ndindex(chances.shape)
    ]
    sizes = np.append([references, references], shots)
    up = np.repeat(np.append([0, 1], chances), sizes)
    photons = np.split(ion.photons(up, len(up), random), np.cumsum(sizes)[:-1])
    numbers = [np.arange(size) * passes // max(size, 1) for size in sizes]
    return Measurements.from_photons(labels, photons, numbers, name=name)
