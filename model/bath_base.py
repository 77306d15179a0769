"""What every kind of bath in a study shares: a temperature, and a strength that can be set."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from .errors import InputError
from .frozen import Frozen
from .lorentzian import effective_density_hz, lindblad_spectrum_hz, mode_temperature_hz
from .spin_boson import DampedMode
from .thermal_bath import Component, Peak, ThermalBath
from .units import Energy, Temperature

MAX_LINES = 2000
# 4 keV and a million quanta: far above any molecule, and far below where squares overflow.
MAX_ENERGY_HZ = 1e18
MAX_HUANG_RHYS = 1e6


class Bath(Frozen):
    """A spectral density at a temperature."""

    temperature: Temperature | None = Field(default=None, ge=0, le=MAX_ENERGY_HZ)
    """In kelvin, or k_BT as a frequency or an energy. A part of a sum may leave it to the sum."""
    reorganisation: Energy | None = Field(default=None, ge=0, le=MAX_ENERGY_HZ)
    """Scale J so that (1/π)∫J/ω dω has this value."""
    huang_rhys: float | None = Field(default=None, ge=0, le=MAX_HUANG_RHYS)
    """Scale J so that (1/π)∫J/ω² dω, the total Huang-Rhys factor, has this value."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if self.reorganisation is not None and self.huang_rhys is not None:
            raise InputError("reorganisation and huang_rhys both set the strength; keep one")
        return self

    @property
    def is_rescaled(self) -> bool:
        return self.reorganisation is not None or self.huang_rhys is not None

    def thermal(self, temperature_hz: float | None = None) -> ThermalBath:
        """The bath in the units it was written in; `temperature_hz` stands in for a missing one."""
        bath = self._unscaled(temperature_hz if self.temperature is None else self.temperature)
        if self.reorganisation is not None:
            return _rescaled(bath, "reorganisation", self.reorganisation, bath.reorganisation_hz)
        if self.huang_rhys is not None:
            return _rescaled(bath, "huang_rhys", self.huang_rhys, bath.huang_rhys)
        return bath

    def _unscaled(self, temperature_hz: float | None) -> ThermalBath:
        if temperature_hz is None:
            raise InputError('temperature is missing; add it, as in temperature = "77 K" or "0 K"')
        return ThermalBath(self._components(temperature_hz))

    def _components(self, temperature_hz: float) -> tuple[Component, ...]:
        raise NotImplementedError


def _rescaled(bath: ThermalBath, key: str, wanted: float, present: float) -> ThermalBath:
    if math.isinf(present):
        raise InputError(f"{key} is infinite for a J that is Ohmic near zero; set reorganisation")
    if present <= 0:
        raise InputError(f"{key} cannot be set, because J is nowhere positive")
    return bath.scaled(strength=wanted / present)


def line_component(
    modes: Iterable[DampedMode], temperature_hz: float, *, gaussian: bool = False
) -> Component:
    """Peaks of area πλ² and half width κ, made odd in ω. With κ = 0 a line stays sharp."""
    modes = tuple(modes)
    broad = tuple(mode for mode in modes if mode.damping_hz > 0)
    return Component(
        partial(_gaussians if gaussian else _lorentzians, broad) if broad else None,
        temperature_hz,
        peaks=tuple(Peak(mode.frequency_hz, mode.damping_hz) for mode in broad),
        lines=tuple((m.frequency_hz, m.coupling_hz) for m in modes if m.damping_hz == 0),
    )


def mode_component(mode: DampedMode) -> Component:
    """The Lorentzian bath J_eff that a damped mode stands for, at the mode's temperature."""
    if mode.frequency_hz == 0 and mode.coupling_hz != 0:
        raise InputError(
            "a mode at frequency 0 Hz has no temperature and no Lorentzian bath; "
            "give it a frequency other than zero"
        )
    upright = mode.model_copy(update={"frequency_hz": abs(mode.frequency_hz)})
    part = line_component([upright] if mode.coupling_hz else [], mode_temperature_hz(upright))
    return replace(part, inverted=mode.frequency_hz < 0)


def mode_components(mode: DampedMode) -> tuple[Component, ...]:
    """`mode_component`, or for a mode at zero frequency its own noise, which has no J."""
    if mode.frequency_hz or not mode.coupling_hz:
        return (mode_component(mode),)
    warmed = mode.model_copy(update={"coupling_hz": mode.coupling_hz * (2 * mode.nbar + 1) ** 0.5})
    if not mode.damping_hz:
        return (line_component([warmed], 0.0),)
    spectrum = partial(lindblad_spectrum_hz, mode)
    half = Component(spectrum, 0.0, (Peak(0.0, mode.damping_hz),))
    return half, replace(half, inverted=True)


def _lorentzians(modes: tuple[DampedMode, ...], frequency_hz: np.ndarray) -> np.ndarray:
    total = np.zeros_like(frequency_hz)
    for mode in modes:
        # Near zero J_eff is a difference of equal terms; its slope keeps the digits.
        floor = 1e-5 * math.hypot(mode.frequency_hz, mode.damping_hz)
        lifted = np.maximum(frequency_hz, floor)
        total += effective_density_hz(mode, lifted) * (frequency_hz / lifted)
    return total


def _gaussians(modes: tuple[DampedMode, ...], frequency_hz: np.ndarray) -> np.ndarray:
    total = np.zeros_like(frequency_hz)
    for mode in modes:
        rate = math.log(2) / mode.damping_hz**2
        peak = np.exp(-rate * (frequency_hz - mode.frequency_hz) ** 2)
        odd = -np.expm1(-4 * rate * frequency_hz * mode.frequency_hz)
        total += mode.coupling_hz**2 * math.sqrt(math.pi * rate) * peak * odd
    return total
