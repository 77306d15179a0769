"""The kinds of bath that a study can name. J(ω) = π Σ λₙ² δ(ω − ωₙ) throughout."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from scipy.special import gamma

from .bath_base import (
    MAX_ENERGY_HZ,
    MAX_HUANG_RHYS,
    MAX_LINES,
    Bath,
    line_component,
    mode_components,
)
from .errors import InputError
from .frozen import Frozen
from .spin_boson import DampedMode
from .table_bath import TableBath
from .thermal_bath import Component, Peak, ThermalBath
from .units import Energy, parse_quantity

MAX_MODES = 32


class Mode(Frozen):
    """A damped oscillator."""

    frequency: Energy
    """ω/2π; negative for a mode that gives energy to the spin."""
    coupling: Energy = Field(ge=0, le=MAX_ENERGY_HZ)
    """λ/2π."""
    damping: Energy = Field(ge=0, le=MAX_ENERGY_HZ)
    """κ/2π, the decay of the amplitude; the cooling rate is 2κ."""
    nbar: float = Field(default=0.0, ge=0, le=1000, strict=True)
    """Mean occupation."""

    def damped(self, scale: float = 1.0) -> DampedMode:
        return DampedMode(
            frequency_hz=self.frequency * scale,
            coupling_hz=self.coupling * scale,
            damping_hz=self.damping * scale,
            nbar=self.nbar,
        )


class ModesBath(Frozen):
    """Damped modes. Their continuous bath is each one's Lorentzian at its own temperature."""

    kind: Literal["modes"] = "modes"
    """Selects this form."""
    modes: tuple[Mode, ...] = Field(max_length=MAX_MODES)
    """One [[bath.modes]] section each; `modes = []` is a spin alone."""

    def thermal(self, temperature_hz: float | None = None) -> ThermalBath:
        return ThermalBath(tuple(part for m in self.modes for part in mode_components(m.damped())))


class Line(Frozen):
    """One peak of J, of area πλ²."""

    frequency: Energy = Field(gt=0)
    """ω₀/2π, the centre."""
    coupling: Energy | None = Field(default=None, ge=0, le=MAX_ENERGY_HZ)
    """λ/2π."""
    huang_rhys: float | None = Field(default=None, ge=0, le=MAX_HUANG_RHYS)
    """λ²/ω², in place of the coupling."""
    damping: Energy | None = Field(default=None, ge=0)
    """κ/2π, the half width at half height; by default the bath's broadening."""

    @model_validator(mode="after")
    def _one_strength(self) -> Self:
        if (self.coupling is None) == (self.huang_rhys is None):
            raise InputError("give either coupling or huang_rhys")
        return self

    def damped(self, broadening_hz: float | None) -> DampedMode:
        width = broadening_hz if self.damping is None else self.damping
        if width is None:
            raise InputError("a peak has no width; give it a damping, or the bath a broadening")
        coupling = self.coupling or self.frequency * math.sqrt(self.huang_rhys or 0)
        return DampedMode(frequency_hz=self.frequency, coupling_hz=coupling, damping_hz=width)


class PeaksBath(Bath):
    """Broadened lines. A Lorentzian is J = λ²[κ/(κ² + (ω − ω₀)²) − κ/(κ² + (ω + ω₀)²)]."""

    kind: Literal["lorentzians", "lines"] = "lorentzians"
    """Two names for the same thing."""
    peaks: tuple[Line, ...] = Field(min_length=1, max_length=MAX_LINES)
    """One [[bath.peaks]] section each."""
    broadening: Energy | None = Field(default=None, ge=0)
    """Half width at half height of the peaks that give no damping; zero keeps them sharp."""
    line_shape: Literal["lorentzian", "gaussian"] = "lorentzian"
    """The shape of every broadened peak."""

    def _components(self, temperature_hz: float) -> tuple[Component, ...]:
        modes = (peak.damped(self.broadening) for peak in self.peaks)
        return (line_component(modes, temperature_hz, gaussian=self.line_shape == "gaussian"),)


class _Formula(Bath):
    """A closed form, whose strength is `reorganisation` or `huang_rhys` unless it has its own."""

    @model_validator(mode="after")
    def _has_strength(self) -> Self:
        if self._own_strength() is None and not self.is_rescaled:
            keys = "alpha" if isinstance(self, OhmicBath) else "huang_rhys"
            raise InputError(f"the strength is missing; give reorganisation or {keys}")
        if self._own_strength() is not None and self.is_rescaled:
            raise InputError("alpha already sets the strength; drop reorganisation and huang_rhys")
        return self

    def _own_strength(self) -> float | None:
        return None

    def _features(self) -> tuple[Peak, ...]:
        raise NotImplementedError

    def _density_hz(self, frequency_hz: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _components(self, temperature_hz: float) -> tuple[Component, ...]:
        return (Component(self._density_hz, temperature_hz, self._features()),)


class OhmicBath(_Formula):
    """J = 2πα ω (ω/ω_c)^(s − 1) f(ω/ω_c)."""

    kind: Literal["ohmic"] = "ohmic"
    """Selects this form."""
    alpha: float | None = Field(default=None, ge=0, le=1000)
    """The Kondo parameter α."""
    cutoff: Energy = Field(gt=0)
    """ω_c/2π."""
    exponent: float = Field(default=1.0, ge=0.1, le=7)
    """s: sub-Ohmic below 1, super-Ohmic above."""
    cutoff_shape: Literal["exponential", "gaussian", "sharp", "algebraic"] = "exponential"
    """f(x) = e^(−x), e^(−x²), 1 up to x = 1, or 1/(1 + x²)²."""

    @model_validator(mode="after")
    def _falls_off(self) -> Self:
        if self.cutoff_shape == "algebraic" and self.exponent > 3:
            raise InputError("the algebraic cutoff holds an exponent of 3 at most; use another")
        return self

    def _own_strength(self) -> float | None:
        return self.alpha

    def _features(self) -> tuple[Peak, ...]:
        return (Peak(self.cutoff, self.cutoff),)

    def _density_hz(self, frequency_hz: np.ndarray) -> np.ndarray:
        x = frequency_hz / self.cutoff
        shape = {
            "exponential": lambda: np.exp(-x),
            "gaussian": lambda: np.exp(-(x**2)),
            "sharp": lambda: x <= 1,
            "algebraic": lambda: (1 + x**2) ** -2,
        }[self.cutoff_shape]()
        alpha = 1.0 if self.alpha is None else self.alpha
        return math.tau * alpha * self.cutoff * x**self.exponent * shape


class DrudeBath(_Formula):
    """J = 2E_r γω/(ω² + γ²), the overdamped Brownian oscillator; E_r is `reorganisation`."""

    kind: Literal["drude"] = "drude"
    """Selects this form."""
    cutoff: Energy = Field(gt=0)
    """γ/2π."""

    def _features(self) -> tuple[Peak, ...]:
        return (Peak(self.cutoff, self.cutoff),)

    def _density_hz(self, frequency_hz: np.ndarray) -> np.ndarray:
        return 2 * self.cutoff**2 * frequency_hz / (frequency_hz**2 + self.cutoff**2)


class LogNormalBath(_Formula):
    """J = πSω exp(−ln²(ω/ω_c)/2σ²) / (σ√2π); S is `huang_rhys`."""

    kind: Literal["lognormal"] = "lognormal"
    """Selects this form."""
    frequency: Energy = Field(gt=0)
    """ω_c/2π."""
    sigma: float = Field(ge=1e-3, le=2)
    """σ, the width in ln ω."""

    def _features(self) -> tuple[Peak, ...]:
        return (Peak(self.frequency, self.frequency * self.sigma),)

    def _density_hz(self, frequency_hz: np.ndarray) -> np.ndarray:
        distance = np.log(frequency_hz / self.frequency) / self.sigma
        return math.sqrt(math.pi / 2) / self.sigma * frequency_hz * np.exp(-(distance**2) / 2)


class RengerBath(_Formula):
    """J = πSω² Σ sᵢ ω³ exp(−√(ω/ωᵢ)) / (2·7! ωᵢ⁴ Σsᵢ); S is `huang_rhys`.

    The defaults are those of Renger and Marcus, J. Chem. Phys. 116, 9997 (2002).
    """

    kind: Literal["renger"] = "renger"
    """Selects this form."""
    weights: tuple[Annotated[float, Field(gt=0)], ...] = Field(default=(0.8, 0.5), max_length=16)
    """sᵢ."""
    frequencies: tuple[Annotated[Energy, Field(gt=0)], ...] = Field(
        default=(parse_quantity("0.069 meV", "energy"), parse_quantity("0.24 meV", "energy")),
        min_length=1,
    )
    """ωᵢ/2π."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.weights) != len(self.frequencies):
            raise InputError("weights and frequencies must have the same length")
        return self

    def _features(self) -> tuple[Peak, ...]:
        return tuple(Peak(100 * f, 50 * f) for f in self.frequencies)

    def _density_hz(self, frequency_hz: np.ndarray) -> np.ndarray:
        x = frequency_hz[:, None] / np.array(self.frequencies)
        terms = x**4 * np.exp(-np.sqrt(x)) / (2 * gamma(8))
        return math.pi * frequency_hz * np.average(terms, axis=1, weights=self.weights)


def _with_known_kind(values: Any) -> Any:
    kinds = "modes lorentzians lines ohmic drude lognormal renger table sum".split()  # noqa: SIM905
    if not isinstance(values, dict):
        return values
    kind = str(values.get("kind")).strip().lower()
    if kind not in kinds:
        given = f'kind = "{values["kind"]}" is unknown' if "kind" in values else "kind is missing"
        raise InputError(f"{given}; use one of {', '.join(kinds)}")
    return values | {"kind": kind}


_Part = ModesBath | PeaksBath | OhmicBath | DrudeBath | LogNormalBath | RengerBath | TableBath
_BY_KIND = (Field(discriminator="kind"), BeforeValidator(_with_known_kind))


class SumBath(Bath):
    """The sum of other baths."""

    kind: Literal["sum"] = "sum"
    """Selects this form."""
    parts: tuple[Annotated[_Part, *_BY_KIND], ...] = Field(min_length=1, max_length=32)
    """One [[bath.parts]] section each."""

    def _unscaled(self, temperature_hz: float | None) -> ThermalBath:
        return sum((part.thermal(temperature_hz) for part in self.parts), ThermalBath(()))


AnyBath = Annotated[_Part | SumBath, *_BY_KIND]
