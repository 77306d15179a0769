"""When a damped mode is a Lorentzian bath: the theory of Lemmer et al.

Spectral densities are J/2π in Hz, at frequencies in Hz. Correlation functions are in rad²/s², at
times in seconds. Results have the shape of the frequencies or times given. A mode at negative
frequency is a bath at negative temperature, so its J is negative.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import quad_vec

from .errors import InputError
from .spin_boson import DampedMode
from .units import angular

# Beyond this many, Matsubara terms vary slowly enough to be summed as an integral.
_SUMMED_TERMS = 2000
_TERMS_AT_ONCE = 250


def mode_temperature_hz(mode: DampedMode) -> float:
    """k_BT/h at which an oscillator of the mode's frequency holds n̄ quanta: ω_m / ln(1 + 1/n̄)."""
    return mode.frequency_hz / math.log1p(1 / mode.nbar) if mode.nbar else 0.0


def _peak(mode: DampedMode, frequencies_hz: np.ndarray) -> np.ndarray:
    """λ²κ / (κ² + (ω − ω_m)²), which without damping is infinite at ω_m and zero elsewhere."""
    distance = mode.damping_hz**2 + (frequencies_hz - mode.frequency_hz) ** 2
    line = np.full(np.shape(distance), np.inf if mode.coupling_hz else 0.0)
    return np.divide(mode.coupling_hz**2 * mode.damping_hz, distance, out=line, where=distance > 0)


def effective_density_hz(mode: DampedMode, frequencies_hz: ArrayLike) -> np.ndarray:
    """J_eff = λ² [κ/(κ² + (ω − ω_m)²) − κ/(κ² + (ω + ω_m)²)], which sets Im L(t)."""
    frequencies = np.asarray(frequencies_hz, dtype=float)
    return _peak(mode, frequencies) - _peak(mode, -frequencies)


def lindblad_density_hz(mode: DampedMode, frequencies_hz: ArrayLike) -> np.ndarray:
    """J̃_eff, the density that gives Re L_L(t) at the mode's temperature.

    J̃_eff = λ² coth(βω_m/2) tanh(βω/2) [κ/(κ² + (ω − ω_m)²) + κ/(κ² + (ω + ω_m)²)].
    """
    frequencies = np.asarray(frequencies_hz, dtype=float)
    temperature = mode_temperature_hz(mode)
    cold = np.sign(frequencies * mode.frequency_hz)
    tanh = np.tanh(frequencies / (2 * temperature)) if temperature else cold
    return (2 * mode.nbar + 1) * tanh * (_peak(mode, frequencies) + _peak(mode, -frequencies))


def lindblad_spectrum_hz(mode: DampedMode, frequencies_hz: ArrayLike) -> np.ndarray:
    """S(ω)/2π at frequencies of either sign, where L_L(t) = (1/π) ∫ S(ω) e^(−iωt) dω."""
    frequencies = np.asarray(frequencies_hz, dtype=float)
    absorbed = mode.nbar * _peak(mode, -frequencies) if mode.nbar else 0.0
    return (mode.nbar + 1) * _peak(mode, frequencies) + absorbed


def density_error(mode: DampedMode, frequencies_hz: ArrayLike) -> np.ndarray:
    """ε_J = |J̃_eff − J_eff| / |J_eff|, with its limit at ω = 0. It does not depend on λ."""
    _require_oscillation(mode)
    frequencies = np.abs(np.asarray(frequencies_hz, dtype=float))
    centre, temperature = abs(mode.frequency_hz), abs(mode_temperature_hz(mode))
    # tanh(βω/2)/ω; the rest of the quotient of the two densities is regular at ω = 0.
    slope = np.full(frequencies.shape, 0.5 / temperature if temperature else np.inf)
    tanh = np.tanh(frequencies / (2 * temperature)) if temperature else 1.0
    np.divide(tanh, frequencies, out=slope, where=frequencies > 0)
    squares = mode.damping_hz**2 + centre**2 + frequencies**2
    return np.abs((2 * mode.nbar + 1) * slope * squares / (2 * centre) - 1)


def lindblad_correlation(mode: DampedMode, times_s: ArrayLike) -> np.ndarray:
    """L_L(t) = λ² [(2n̄ + 1) cos ω_m t − i sin ω_m t] e^(−κ|t|), by the regression theorem."""
    times = np.asarray(times_s, dtype=float)
    phase = angular(mode.frequency_hz) * times
    return _envelope(mode, times) * ((2 * mode.nbar + 1) * np.cos(phase) - 1j * np.sin(phase))


def lorentzian_correlation(
    mode: DampedMode, times_s: ArrayLike, *, matsubara_terms: int | None = None
) -> np.ndarray:
    """L(t) = L₁ + L₂ + iL″ of the continuous bath J_eff at the mode's temperature.

    L₁ = λ² [Re c · cos ω_m t + Im c · sin ω_m|t|] e^(−κ|t|) with c = coth(β(ω_m − iκ)/2),
    L₂ = −(8λ²κω_m/β) Σₙ νₙ e^(−νₙ|t|) / ((ω_m² + κ² + νₙ²)² − 4κ²νₙ²) with νₙ = 2πn/β, and
    L″ = Im L_L. The sum is complete, also at n̄ = 0, unless `matsubara_terms` cuts it.
    """
    _require_oscillation(mode)
    times = np.asarray(times_s, dtype=float)
    temperature = abs(mode_temperature_hz(mode))
    pole = complex(abs(mode.frequency_hz), -mode.damping_hz)
    coth = 1 / np.tanh(pole / (2 * temperature)) if temperature else 1.0
    turning = np.exp(-1j * angular(pole.real) * np.abs(times))
    first = _envelope(mode, times) * (coth * turning).real
    second = _matsubara_sum(mode, np.abs(times), matsubara_terms)
    return first + second + 1j * np.imag(lindblad_correlation(mode, times))


def correlation_distance_s(mode: DampedMode) -> float:
    """d = |∫₀^∞ (L − L_L) dt| / λ², in seconds.

    The integral of Re L is the bath's noise at zero frequency, so the Matsubara series sums to
    d = (κ/Ω²) |4ω_m/(βΩ²) − (2n̄ + 1)| with Ω² = ω_m² + κ².
    """
    _require_oscillation(mode)
    centre, damping = angular(mode.frequency_hz), angular(mode.damping_hz)
    square = centre**2 + damping**2
    thermal = 4 * centre * angular(mode_temperature_hz(mode)) / square
    return damping / square * abs(thermal - (2 * mode.nbar + 1))


def _require_oscillation(mode: DampedMode) -> None:
    if mode.frequency_hz == 0:
        raise InputError(
            "mode frequency = 0 Hz: such a mode has no temperature and no Lorentzian bath; "
            "give it a frequency other than zero"
        )


def _envelope(mode: DampedMode, times_s: np.ndarray) -> np.ndarray:
    return angular(mode.coupling_hz) ** 2 * np.exp(-angular(mode.damping_hz) * np.abs(times_s))


def _matsubara_sum(mode: DampedMode, times_s: np.ndarray, terms: int | None) -> np.ndarray:
    """L₂(t), worked in units of Ω = √(ω_m² + κ²)."""
    unit_hz = math.hypot(mode.frequency_hz, mode.damping_hz)
    centre, damping = abs(mode.frequency_hz) / unit_hz, mode.damping_hz / unit_hz
    spacing = angular(abs(mode_temperature_hz(mode))) / unit_hz
    times = angular(unit_hz) * times_s[..., None]

    def summed(rates: np.ndarray) -> np.ndarray:
        poles = ((rates - damping) ** 2 + centre**2) * ((rates + damping) ** 2 + centre**2)
        return np.exp(-rates * times) @ (rates / poles)

    rates = spacing * np.arange(1, (_SUMMED_TERMS if terms is None else terms) + 1)
    blocks = np.split(rates, range(_TERMS_AT_ONCE, len(rates), _TERMS_AT_ONCE))
    total = spacing * sum(summed(block) for block in blocks)
    if terms is None and times.size:
        start = spacing * (_SUMMED_TERMS + 0.5)
        total += quad_vec(lambda rate: summed(np.array([rate])), start, np.inf, epsabs=1e-12)[0]
    return -(angular(mode.coupling_hz) ** 2) * 4 * damping * centre / math.pi * np.asarray(total)
