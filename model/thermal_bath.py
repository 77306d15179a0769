"""A bath as the spin feels it: spectral density, thermal spectrum and correlation function."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .quadrature import Function, Panels, adaptive_panels, subdivided
from .units import angular

# Densities are integrated from 2⁻⁶⁰ to 2²⁰ times their highest feature.
_OCTAVES = 2.0 ** np.arange(-60, 21)
_NEGLIGIBLE = 1e-13
_MOST_NODES = 4_000_000


class Peak(NamedTuple):
    """A place where J has structure, so that no quadrature steps over it."""

    frequency_hz: float
    width_hz: float


class Nodes(NamedTuple):
    """Undamped modes of either sign that start empty: L(t) = Σ λₖ² exp(−iωₖt)."""

    frequencies_hz: np.ndarray
    weights_hz2: np.ndarray
    """(λₖ/2π)², never negative."""


def occupation(frequency_hz: ArrayLike, temperature_hz: float) -> np.ndarray:
    """n = 1/(exp(|ω|/k_BT) − 1)."""
    frequency = np.abs(np.asarray(frequency_hz, dtype=float))
    if temperature_hz == 0:
        return np.zeros_like(frequency)
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / np.expm1(frequency / temperature_hz)


@dataclass(frozen=True)
class Component:
    """One spectral density at one temperature, or sharp lines, or both."""

    density_hz: Function | None
    """J(ω)/2π for an array of positive ω/2π."""
    temperature_hz: float
    peaks: tuple[Peak, ...] = ()
    kinks_hz: tuple[float, ...] = ()
    """Where J or its slope jumps."""
    lines: tuple[tuple[float, float], ...] = ()
    """(ω/2π, λ/2π) of undamped modes."""
    inverted: bool = False
    """The mirror image, which gives energy where it would take it: a negative frequency."""

    def scaled(self, factor: float = 1.0, *, strength: float = 1.0) -> "Component":
        """All frequencies times `factor`, and J further times `strength`."""
        density = self.density_hz
        return replace(
            self,
            density_hz=density and _Scaled(density, factor, strength),
            temperature_hz=self.temperature_hz * factor,
            peaks=tuple(Peak(f * factor, width * factor) for f, width in self.peaks),
            kinks_hz=tuple(f * factor for f in self.kinks_hz),
            lines=tuple((f * factor, g * factor * strength**0.5) for f, g in self.lines),
        )


class _Scaled(NamedTuple):
    density_hz: Function
    factor: float
    strength: float

    def __call__(self, frequency_hz: np.ndarray) -> np.ndarray:
        return self.strength * self.factor * self.density_hz(frequency_hz / self.factor)


class _Checked(NamedTuple):
    """A caller's function, which may take only scalars or go wrong far from its peaks."""

    function: Callable[[Any], Any]
    max_hz: float

    def __call__(self, frequency_hz: np.ndarray) -> np.ndarray:
        inside = frequency_hz[frequency_hz <= self.max_hz]
        with np.errstate(over="ignore", under="ignore"):
            try:
                values = np.broadcast_to(np.asarray(self.function(inside), float), inside.shape)
            except (TypeError, ValueError):
                values = np.array([self.function(f) for f in inside], dtype=float)
        bad = ~np.isfinite(values) | (values < -1e-12 * np.abs(values).max(initial=0))
        if bad.any():
            raise InputError(
                f"the spectral density is {values[bad][0]:g} at {inside[bad][0]:g} Hz; "
                "it must be finite and not negative"
            )
        result = np.zeros_like(frequency_hz)
        result[frequency_hz <= self.max_hz] = values.clip(min=0)
        return result


@dataclass(frozen=True)
class ThermalBath:
    """A sum of components, each in equilibrium at its own temperature.

    L(t) = (1/π) ∫ S(ω) exp(−iωt) dω over both signs, with S = J(|ω|)·(n + 1) above zero and
    J(|ω|)·n below.
    """

    components: tuple[Component, ...]

    @classmethod
    def from_density(
        cls,
        density_hz: Callable[[Any], Any],
        *,
        temperature_hz: float,
        max_hz: float,
        peaks: Iterable[tuple[float, float]] = (),
    ) -> "ThermalBath":
        """A bath from any function ω/2π → J(ω)/2π, taken as zero above `max_hz`.

        Name as (frequency, half width) any peak narrower than 10⁻⁴ of `max_hz`.
        """
        if not (0 < max_hz < np.inf and 0 <= temperature_hz < np.inf):
            raise InputError("max_hz must be positive and temperature_hz not negative, both finite")
        grid = tuple(np.linspace(0, max_hz, 129)[1:].tolist())
        named = tuple(Peak(*peak) for peak in peaks)
        return cls((Component(_Checked(density_hz, max_hz), temperature_hz, named, grid),))

    def __add__(self, other: "ThermalBath") -> "ThermalBath":
        return ThermalBath(self.components + other.components)

    def scaled(self, factor: float = 1.0, *, strength: float = 1.0) -> "ThermalBath":
        """All frequencies and temperatures times `factor`, and J further times `strength`."""
        return ThermalBath(tuple(c.scaled(factor, strength=strength) for c in self.components))

    @property
    def temperature_hz(self) -> float | None:
        """k_BT/h if all components share it."""
        shared = {c.temperature_hz * (-1 if c.inverted else 1) for c in self.components}
        return shared.pop() if len(shared) == 1 else None

    def density_hz(self, frequency_hz: ArrayLike) -> np.ndarray:
        """J(ω)/2π, odd in ω. Sharp lines are left out."""
        frequency = np.asarray(frequency_hz, dtype=float)
        total = np.zeros(frequency.shape)
        for part in self.components:
            total += (-1 if part.inverted else 1) * _density(part, self._off_zero(frequency))
        return total * np.sign(frequency)

    def spectrum_hz(self, frequency_hz: ArrayLike) -> np.ndarray:
        """S(ω)/2π; the spin gives energy to the bath at ω > 0. Sharp lines are left out."""
        frequency = np.asarray(frequency_hz, dtype=float)
        size, total = self._off_zero(frequency), np.zeros(frequency.shape)
        for part in self.components:
            absorbs = (frequency > 0) != part.inverted
            total += _density(part, size) * (occupation(size, part.temperature_hz) + absorbs)
        return total

    def correlation(self, times_s: ArrayLike) -> np.ndarray:
        """L(t) in rad²/s², complex, in the shape of `times_s`."""
        times = np.asarray(times_s, dtype=float)
        frequencies, weights = self.lines()
        sharp = np.exp(-1j * np.outer(times, angular(frequencies))) @ weights
        smooth = self._panels.fourier(times.ravel()) / np.pi
        return (angular(1.0) ** 2 * (sharp + smooth)).reshape(times.shape)

    def lines(self) -> Nodes:
        """The sharp lines alone, each at ±ω with its thermal weight."""
        pairs = [
            (sign * f * (-1 if part.inverted else 1), g**2 * (n + (sign > 0)))
            for part in self.components
            for f, g in part.lines
            for n in [float(occupation(f, part.temperature_hz))]
            for sign in (1, -1)
        ]
        return Nodes(*np.array([pair for pair in pairs if pair[1] > 0]).reshape(-1, 2).T)

    def nodes(self, *, duration_s: float = 0.0, max_hz: float = np.inf) -> Nodes:
        """A quadrature of S/π over |ω|/2π ≤ `max_hz`, ascending, with the sharp lines.

        It resolves every peak, and exp(−iωt) up to `duration_s`. A bath with a long tail needs
        `max_hz` if a duration is given.
        """
        low, high = (np.clip(edge, -max_hz, max_hz) for edge in self._panels[:2])
        panels = Panels.sample(self.spectrum_hz, low[high > low], high[high > low])
        if duration_s > 0:
            if 8 * np.sum(high - low) * duration_s > _MOST_NODES:
                raise InputError("the bath is too wide to resolve over this time; lower max_hz")
            panels = subdivided(self.spectrum_hz, panels, 1 / duration_s)
        lines = self.lines()
        frequencies = np.r_[panels.points.ravel(), lines.frequencies_hz]
        weights = np.r_[(panels.weights * panels.values).ravel() / np.pi, lines.weights_hz2]
        order = np.argsort(frequencies)
        order = order[(weights[order] > 0) & (np.abs(frequencies[order]) <= max_hz)]
        return Nodes(frequencies[order], weights[order])

    @cached_property
    def reorganisation_hz(self) -> float:
        """(1/π) ∫ J/ω dω, as a frequency."""
        return self._moment(1)

    @cached_property
    def huang_rhys(self) -> float:
        """(1/π) ∫ J/ω² dω; infinite unless J falls faster than ω towards zero."""
        lowest = self._highest_feature_hz * 2.0 ** np.array([-30, -29])
        below, above = np.abs(self.density_hz(lowest)) / lowest
        return np.inf if below > 0.9 * above else self._moment(2)

    def band_hz(self, fraction: float = 0.95) -> float:
        """The frequency below which `fraction` of the reorganisation energy lies."""
        frequencies, weights = self._density_nodes
        total = np.cumsum(np.abs(weights) / frequencies)
        if total[-1] == 0:
            return self._highest_feature_hz
        return float(frequencies[np.searchsorted(total, fraction * total[-1])])

    def _moment(self, power: int) -> float:
        frequencies, weights = self._density_nodes
        return float(np.sum(weights / frequencies**power))

    @cached_property
    def _density_nodes(self) -> Nodes:
        """A quadrature of J/π at ω > 0."""
        panels = adaptive_panels(lambda f: self.density_hz(f) / f, self._edges)
        smooth = np.c_[panels.points.ravel(), (panels.weights * panels.values).ravel() / np.pi]
        smooth[:, 1] *= smooth[:, 0]
        sharp = [(f, -(g**2) if c.inverted else g**2) for c in self.components for f, g in c.lines]
        both = np.vstack([smooth, *(line for line in sharp if line[0] > 0)])
        return Nodes(*both[np.argsort(both[:, 0])].T)

    @cached_property
    def _highest_feature_hz(self) -> float:
        parts = self.components
        features = [max(peak) for c in parts for peak in c.peaks]
        features += [f for c in parts for f in (*c.kinks_hz, *(line[0] for line in c.lines))]
        return max(features, default=0.0) or 1.0

    def _off_zero(self, frequency_hz: np.ndarray) -> np.ndarray:
        """|f|, with zero replaced by a frequency low enough to give the limit."""
        return np.where(frequency_hz == 0, 1e-9 * self._highest_feature_hz, np.abs(frequency_hz))

    @cached_property
    def _edges(self) -> np.ndarray:
        edges = [np.zeros(1), self._highest_feature_hz * _OCTAVES]
        for part in self.components:
            edges += [np.array(part.kinks_hz), _around(part.peaks)]
        merged = np.unique(np.concatenate(edges))
        return merged[merged >= 0]

    @cached_property
    def _panels(self) -> Panels:
        panels = adaptive_panels(self.spectrum_hz, np.r_[-self._edges[:0:-1], self._edges])
        shares = (panels.weights * panels.values).sum(axis=1)
        low = np.abs(panels.points[:, 0]) < self._highest_feature_hz
        return panels.where(shares > np.where(low, 1e-3, 1) * _NEGLIGIBLE * shares.sum())


def _density(part: Component, frequency_hz: np.ndarray) -> np.ndarray:
    if part.density_hz is None:
        return np.zeros(frequency_hz.shape)
    return part.density_hz(frequency_hz.ravel()).reshape(frequency_hz.shape)


def _around(peaks: Sequence[Peak]) -> np.ndarray:
    steps = np.array([-64, -16, -4, -1, 0, 1, 4, 16, 64] if len(peaks) < 200 else [-4, 0, 4])
    return np.array([f + steps * width for f, width in peaks]).ravel()
