"""How far damped modes are from a target bath, as a least-squares problem with exact gradients.

Modes are rows of (ω/2π, κ/2π, (λ/2π)², n̄) in Hz. Residuals are normalised so that their length
is the relative error.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from ..model.errors import InputError
from ..model.lorentzian import lindblad_correlation
from ..model.quadrature import adaptive_panels, subdivided
from ..model.spin_boson import DampedMode
from ..model.study import Emphasis, FitOptions, Target
from ..model.thermal_bath import ThermalBath, occupation
from ..model.units import angular

FREQUENCY, DAMPING, WEIGHT, NBAR = range(4)

# A longer run is compared over this many periods of the bath's highest frequency.
_MOST_PERIODS = 200
_MOST_DENSITY_POINTS = 3000


def as_rows(modes: Iterable[DampedMode]) -> np.ndarray:
    rows = [(m.frequency_hz, m.damping_hz, m.coupling_hz**2, m.nbar) for m in modes]
    return np.array(rows, dtype=float).reshape(-1, 4)


def as_modes(rows: np.ndarray) -> tuple[DampedMode, ...]:
    return tuple(
        DampedMode(frequency_hz=f, damping_hz=damping, coupling_hz=weight**0.5, nbar=nbar)
        for f, damping, weight, nbar in rows.tolist()
    )


class Objective(ABC):
    """A target as a real vector, and what a set of modes makes of it."""

    goal: np.ndarray
    """Of length one, or zero for a bath that is not coupled."""
    band_hz: float
    """The bath lies mostly below this frequency."""
    highest_hz: float
    """No mode above this is resolved."""
    narrowest_hz: float
    """A peak narrower than this looks sharp."""
    feels_temperature: bool

    @abstractmethod
    def terms(self, modes: np.ndarray) -> np.ndarray:
        """Each mode's vector at unit weight, shape (points, modes)."""

    @abstractmethod
    def jacobian(self, modes: np.ndarray) -> np.ndarray:
        """Derivatives of the residual, shape (points, modes, 4)."""

    def residual(self, modes: np.ndarray) -> np.ndarray:
        return self.terms(modes) @ modes[:, WEIGHT] - self.goal

    def error(self, modes: np.ndarray) -> float:
        return float(np.linalg.norm(self.residual(modes)))


class CorrelationObjective(Objective):
    """∫|(1 − t/T)(L_t − L)|²dt over the run, with L = Σ λ²[(2n̄ + 1) cos ωt − i sin ωt] e^(−κt).

    The share 1 − t/T of the run's pairs of times lies t apart. The integral is taken as a sum over
    the Fourier series, which is the thermal spectrum as sharp as the run resolves it. There a
    weight can fade out what lies above both spin and bath, where a mode's effect falls with 1/ω.
    """

    feels_temperature = True

    def __init__(self, target: Target, weight: Sequence[Emphasis] = ()) -> None:
        self.band_hz, corner_hz, top_hz = _bands_hz(target)
        self._window_s = min(target.scan.duration, _MOST_PERIODS / top_hz)
        self.highest_hz = 1.5 * top_hz + 4 / self._window_s
        self.narrowest_hz = 0.05 / self._window_s
        count = int(2 * self._window_s * self.highest_hz) + 12
        frequencies = np.arange(-count, count + 1) / (2 * self._window_s)
        self._frequencies = frequencies[:, None]
        fading = (1 + (frequencies / corner_hz) ** 8) ** (-1 / 8)
        weights = np.sqrt(_emphasis(weight, frequencies / target.scale)) if weight else fading
        if target.modes is None:
            asked = _resolved_spectrum(target.bath, frequencies, self._window_s)
        else:
            self._weights, rows = np.ones(1), as_rows(target.modes)
            asked = self.terms(rows) @ rows[:, WEIGHT]
        self._weights = (weights / (np.linalg.norm(weights * asked) or 1.0))[:, None]
        self.goal = self._weights[:, 0] * asked

    def _exponents(self, modes: np.ndarray) -> np.ndarray:
        """(κ + i(±ω − f))T for absorption and emission, shape (2, points, modes)."""
        centres = np.array([1, -1])[:, None, None] * modes[:, FREQUENCY]
        return angular(self._window_s) * (modes[:, DAMPING] + 1j * (centres - self._frequencies))

    def terms(self, modes: np.ndarray) -> np.ndarray:
        absorbed, emitted = self._weights * np.real(_ramp_transform(self._exponents(modes))[0])
        return absorbed + modes[:, NBAR] * (absorbed + emitted)

    def jacobian(self, modes: np.ndarray) -> np.ndarray:
        values, slopes = _ramp_transform(self._exponents(modes))
        shares = np.array([modes[:, NBAR] + 1, modes[:, NBAR]])[:, None]
        values = self._weights * np.real(values)
        slopes = self._weights * slopes * shares * modes[:, WEIGHT] * angular(self._window_s)
        derivatives = (
            slopes[1].imag - slopes[0].imag,
            slopes.real.sum(axis=0),
            (shares * values).sum(axis=0),
            modes[:, WEIGHT] * values.sum(axis=0),
        )
        return np.stack(derivatives, axis=-1)


class DensityObjective(Objective):
    """The functional ∫w|J_t − J|²dω of Lemmer et al., with J = Σ J_eff.

    J_eff does not depend on n̄. Where n̄ is not free to be thermal, `thermal_share` adds as much
    of the same functional for J̃_eff, the density that gives the modes' Re L.
    """

    def __init__(
        self, target: Target, weight: Sequence[Emphasis] = (), *, thermal_share: float = 0.0
    ) -> None:
        bath = target.bath
        if len(bath.lines().weights_hz2):
            raise InputError(
                "the density objective cannot compare sharp lines; give them a width, "
                'or use objective = "correlation"'
            )
        self.band_hz = bath.band_hz(0.95)
        self.highest_hz = 1.5 * min(bath.band_hz(0.9999), 10 * self.band_hz)
        corners = [point.frequency * target.scale for point in weight][:64]
        frequencies, steps = _frequency_grid(bath, self.highest_hz, corners)
        self.narrowest_hz = max(float(np.median(steps)) / 10, 1e-5 * self.band_hz)
        if weight:
            steps = steps * _emphasis(weight, frequencies / target.scale)
        asked = bath.density_hz(frequencies)
        weights = np.sqrt(steps) / (np.linalg.norm(np.sqrt(steps) * asked) or 1.0)
        self._frequencies, self._weights = frequencies[:, None], weights[:, None]
        self.feels_temperature = thermal_share > 0
        self._thermal = thermal_share**0.5 * _thermal_tanh(bath, frequencies)[:, None]
        self.goal = self._blocks(weights * asked, thermal_share**0.5 * weights * asked)

    def _blocks(self, density: np.ndarray, thermal: np.ndarray) -> np.ndarray:
        return np.concatenate([density, thermal]) if self.feels_temperature else density

    def _poles(self, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """1/(κ − i(f ∓ ω)), whose real parts are the two Lorentzians."""
        centre = modes[:, DAMPING] - 1j * self._frequencies
        return 1 / (centre + 1j * modes[:, FREQUENCY]), 1 / (centre - 1j * modes[:, FREQUENCY])

    def _combined(self, modes: np.ndarray, upper: np.ndarray, lower: np.ndarray) -> np.ndarray:
        noise = (2 * modes[:, NBAR] + 1) * self._thermal
        return self._blocks(
            self._weights * (upper - lower), self._weights * noise * (upper + lower)
        )

    def terms(self, modes: np.ndarray) -> np.ndarray:
        upper, lower = self._poles(modes)
        return self._combined(modes, np.real(upper), np.real(lower))

    def jacobian(self, modes: np.ndarray) -> np.ndarray:
        upper, lower = self._poles(modes)
        upper2, lower2 = modes[:, WEIGHT] * upper**2, modes[:, WEIGHT] * lower**2
        warming = 2 * modes[:, WEIGHT] * self._weights * self._thermal * np.real(upper + lower)
        derivatives = (
            self._combined(modes, np.imag(upper2), -np.imag(lower2)),
            self._combined(modes, -np.real(upper2), -np.real(lower2)),
            self._combined(modes, np.real(upper), np.real(lower)),
            self._blocks(np.zeros_like(warming), warming),
        )
        return np.stack(derivatives, axis=-1)


def objective_for(target: Target, options: FitOptions, *, thermal_share: float = 0.0) -> Objective:
    if options.objective == "density":
        return DensityObjective(target, options.weight, thermal_share=thermal_share)
    return CorrelationObjective(target, options.weight)


def asked_correlation(target: Target, times_s: np.ndarray) -> np.ndarray:
    """L(t) of the target; for a bath given as modes, that of those modes."""
    if target.modes is None:
        return target.bath.correlation(times_s)
    return modes_correlation(target.modes, times_s)


def modes_correlation(modes: Iterable[DampedMode], times_s: np.ndarray) -> np.ndarray:
    return sum((lindblad_correlation(mode, times_s) for mode in modes), 0j * times_s)


def thermal_nbar(bath: ThermalBath, frequencies_hz: np.ndarray) -> np.ndarray:
    """The occupation that the bath has at each frequency."""
    if bath.temperature_hz is not None:
        return occupation(frequencies_hz, abs(bath.temperature_hz))
    size, density = np.abs(frequencies_hz), bath.density_hz(np.abs(frequencies_hz))
    return np.divide(bath.spectrum_hz(-size), density, out=0 * size, where=density > 0)


def _thermal_tanh(bath: ThermalBath, frequencies_hz: np.ndarray) -> np.ndarray:
    return 1 / (2 * thermal_nbar(bath, frequencies_hz) + 1)


def _emphasis(weight: Sequence[Emphasis], frequencies_hz: np.ndarray) -> np.ndarray:
    points = sorted((point.frequency, point.weight) for point in weight)
    return np.interp(np.abs(frequencies_hz), *np.transpose(points))


def _bands_hz(target: Target) -> tuple[float, float, float]:
    """Where the bath mostly ends, the weight starts to fall, and the comparison ends."""
    slowest_hz = 1 / target.scan.duration
    if target.modes is not None:
        sizes = [abs(mode.frequency_hz) + 3 * mode.damping_hz for mode in target.modes]
        return max([*sizes, slowest_hz]), np.inf, max([*sizes, slowest_hz])
    bath, spin_hz = target.bath, np.hypot(target.tunneling_hz, target.bias_hz)
    corner_hz = max(2 * spin_hz, bath.band_hz(0.8), 2 * slowest_hz)
    top_hz = max(min(bath.band_hz(0.999), 4 * corner_hz), slowest_hz)
    return min(max(bath.band_hz(0.95), slowest_hz), top_hz), corner_hz, top_hz


def _ramp_transform(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """∫₀¹ (1 − x) e^(−zx) dx and its derivative in z."""
    small = np.abs(z) < 1e-2
    inverse, decayed = 1 / np.where(small, 1.0, z), np.exp(-z)
    value = (decayed - 1 + z) * inverse * inverse
    slope = ((1 - decayed) * inverse - 2 * value) * inverse
    near = z[small]
    value[small] = 1 / 2 - near / 6 + near**2 / 24 - near**3 / 120 + near**4 / 720
    slope[small] = -1 / 6 + near / 12 - near**2 / 40 + near**3 / 180
    return value, slope


def _resolved_spectrum(
    bath: ThermalBath, frequencies_hz: np.ndarray, window_s: float
) -> np.ndarray:
    """Σₖ λₖ² sinc²((ωₖ − ω)T/2)/2, which is the real part of the ramp transform of each mode."""
    reach_hz = 2 * frequencies_hz[-1]
    near, everywhere = bath.nodes(duration_s=window_s, max_hz=reach_hz), bath.nodes()
    far = np.abs(everywhere.frequencies_hz) > reach_hz
    parts = []
    for block in np.array_split(frequencies_hz[:, None], len(frequencies_hz) // 32 + 1):
        resolved = np.sinc((near.frequencies_hz - block) * window_s) ** 2 / 2
        averaged = angular((everywhere.frequencies_hz[far] - block) * window_s) ** -2
        parts.append(resolved @ near.weights_hz2 + averaged @ everywhere.weights_hz2[far])
    return np.concatenate(parts)


def _frequency_grid(
    bath: ThermalBath, highest_hz: float, corners_hz: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Points that resolve the target's peaks, and a mode anywhere between them."""
    peaks = [peak for part in bath.components for peak in part.peaks]
    kinks = np.unique([f for part in bath.components for f in part.kinks_hz])
    marks = [f + step * width for f, width in peaks for step in (-4, 0, 4)]
    edges = np.r_[np.linspace(0, highest_hz, 25), corners_hz, marks, kinks[:: len(kinks) // 64 + 1]]
    edges = np.unique(edges.clip(0, highest_hz))
    panels = adaptive_panels(bath.density_hz, edges, tolerance=1e-4)
    for tolerance in (1e-3, 1e-2, 1e-1):
        if panels.values.size > _MOST_DENSITY_POINTS:
            panels = adaptive_panels(bath.density_hz, edges, tolerance=tolerance)
    inner = subdivided(bath.density_hz, panels, highest_hz / 24)
    tail = np.unique(np.r_[highest_hz * 2.0 ** np.arange(9), corners_hz].clip(min=highest_hz))
    outer = inner.sample(bath.density_hz, tail[:-1], tail[1:])
    return np.r_[inner.points, outer.points].ravel(), np.r_[inner.weights, outer.weights].ravel()
