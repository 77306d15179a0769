"""Continuous baths in units where Δ = 1 rad/s, and the paper's reference curves."""

import json
from pathlib import Path

import numpy as np

from ionbath.model.bath_base import mode_component
from ionbath.model.spin_boson import DampedMode
from ionbath.model.thermal_bath import Component, Peak, ThermalBath
from ionbath.model.units import angular, to_hz

ONE = to_hz(1.0)
REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "continuum.json").read_text())


def bath_of(density, temperature, scale):
    """J(ω) = density(ω), which has its structure near ω = scale."""
    peaks = (Peak(to_hz(scale), to_hz(scale)),)
    return ThermalBath(
        (Component(lambda f: to_hz(density(angular(f))), to_hz(temperature), peaks),)
    )


def ohmic(alpha, cutoff, temperature):
    return bath_of(lambda w: 2 * np.pi * alpha * w * np.exp(-w / cutoff), temperature, cutoff)


def drude(reorganisation, cutoff, temperature):
    return bath_of(
        lambda w: 2 * reorganisation * cutoff * w / (w**2 + cutoff**2), temperature, cutoff
    )


def lorentzian(*modes):
    return ThermalBath(tuple(map(mode_component, modes)))


def paper_case(name):
    """The arguments of solve_target, and ⟨σz⟩ from |↑⟩."""
    case = REFERENCE[name]
    bath = lorentzian(*(DampedMode(**mode) for mode in case["modes"]))
    times_s = np.linspace(0, case["duration_s"], len(case["sigma_z"]))
    return (case["tunneling_hz"], case["bias_hz"], bath, times_s), np.array(case["sigma_z"])


def sigma_z(series):
    return series.maps[:, 3, 0] + series.maps[:, 3, 3]
