"""The part of a continuous bath that a spin feels during a run.

Here and in the solvers that build on it, time is in units of the run's duration, so frequencies
are in radians per run.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import erfc

from ..model.thermal_bath import Nodes, ThermalBath
from ..model.units import angular, to_hz

MAX_BAND_RAD = 40_000
_BAND_MARGIN = 1.5
# Two modes stand for all within this width; L(t) then errs by 10⁻⁶ of their weight.
_UNRESOLVED_RAD = 0.2


class TooLargeError(ArithmeticError):
    """A method has reached one of its limits; the message says which."""


class Attempt(NamedTuple):
    """One solution in a sequence of ever finer ones."""

    maps: np.ndarray
    """Shape (T, 4, 4)."""
    bath_error: float
    """The error from standing in for the bath, which finer attempts share."""
    method: str


@dataclass(frozen=True, eq=False)
class FeltBath:
    """A spin with empty modes of either sign, L(t) = Σ wₖ exp(−iωₖt) for 0 ≤ t ≤ 1."""

    tunneling: float
    """Δ, reduced by the Franck-Condon factor of the fast modes that were left out."""
    bias: float
    frequencies: np.ndarray
    weights: np.ndarray
    spin_band: float
    """The spin's motion holds frequencies up to about this."""
    error: float
    """What leaving out the tails may change in the map."""

    @property
    def top_frequency(self) -> float:
        return float(np.abs(self.frequencies).max(initial=0.0))


def felt_bath(
    tunneling_hz: float,
    bias_hz: float,
    bath: ThermalBath,
    duration_s: float,
    *,
    tolerance: float,
    smooth: bool = False,
) -> FeltBath:
    """Cut both tails of the thermal spectrum where they change the map by less than `tolerance`.

    With `smooth` the spectrum fades out over a further octave, so that L(t) does not ring.
    """
    unit = angular(duration_s)
    tunneling, bias = unit * tunneling_hz, unit * bias_hz
    frequencies, weights = _in_units(bath.nodes(), unit)
    spin_band = (
        _BAND_MARGIN * math.hypot(tunneling, bias) + 2 * _broadening(frequencies, weights) + 2
    )
    resonant, adiabatic = weights / 2, _adiabatic_harm(frequencies, weights, tunneling, spin_band)
    harm = np.minimum(resonant, adiabatic)
    low, high = (sign * _edge(sign * frequencies, harm, tolerance / 2) for sign in (-1, 1))
    if smooth:
        low, high = -max(high, -low), max(high, -low)
    reach = max(high, -low) * (2 if smooth else 1)
    if max(reach, spin_band) > MAX_BAND_RAD:
        raise TooLargeError(
            f"the fastest motion turns by {max(reach, spin_band):.3g} rad during the run, "
            f"and the limit is {MAX_BAND_RAD}"
        )
    left_out = 1 - _window(frequencies, low, high, smooth)
    fast = adiabatic < resonant
    huang_rhys = np.sum((left_out * weights)[fast] / frequencies[fast] ** 2)
    nodes = bath.nodes(duration_s=duration_s, max_hz=to_hz(reach / duration_s))
    frequencies, weights = _in_units(nodes, unit)
    weights = weights * _window(frequencies, low, high, smooth)
    return FeltBath(
        tunneling * math.exp(-huang_rhys / 2),
        bias,
        *_merged(frequencies[weights > 0], weights[weights > 0]),
        spin_band,
        float(harm @ left_out),
    )


def _in_units(nodes: Nodes, unit: float) -> tuple[np.ndarray, np.ndarray]:
    return unit * nodes.frequencies_hz, unit**2 * nodes.weights_hz2


def _merged(frequencies: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Modes that the run cannot tell apart, as in a fine table, become a two-point Gauss rule."""
    _, bins = np.unique(np.floor(frequencies / _UNRESOLVED_RAD), return_inverse=True)
    total = np.bincount(bins, weights)
    shares = weights / total[bins]
    mean = np.bincount(bins, shares * frequencies)
    variance, third = (np.bincount(bins, shares * (frequencies - mean[bins]) ** n) for n in (2, 3))
    wide = variance > 1e-14
    skew = third[wide] / variance[wide] / 2
    reach = np.sqrt(skew**2 + variance[wide])
    centre, upper = mean[wide] + skew, total[wide] * (1 - skew / reach) / 2
    return (
        np.r_[mean[~wide], centre + reach, centre - reach],
        np.r_[total[~wide], upper, total[wide] - upper].clip(min=0),
    )


def _broadening(frequencies: np.ndarray, weights: np.ndarray) -> float:
    """How far the bath spreads the spin's frequencies: a decay rate, or the width of slow noise."""

    def excess(width: float) -> float:
        return float(np.sum(weights / (width**2 + frequencies**2))) - 0.5

    if excess(1.0) <= 0:
        return 0.0
    return float(brentq(excess, 1.0, 2 * math.sqrt(weights.sum())))  # pyright: ignore[reportArgumentType]


def _adiabatic_harm(
    frequencies: np.ndarray, weights: np.ndarray, tunneling: float, spin_band: float
) -> np.ndarray:
    """The error if a fast mode only reduces Δ: its own dephasing, and the next order in Δ/ω."""
    spin = spin_band / _BAND_MARGIN
    harm, fast = np.full(len(weights), np.inf), np.abs(frequencies) > 1.05 * spin
    size = np.abs(frequencies[fast])
    harm[fast] = weights[fast] * (2 + abs(tunneling) * (spin / size) ** 2 / 2) / (size**2 - spin**2)
    return harm


def _edge(frequencies: np.ndarray, harm: np.ndarray, tolerance: float) -> float:
    """The frequency, zero or more, above which the harm adds up to at most `tolerance`."""
    order = np.argsort(-frequencies)
    dropped = int(np.searchsorted(np.cumsum(harm[order]), tolerance, side="right"))
    if dropped == len(order) or frequencies[order[dropped]] < 0:
        return 0.0
    kept, beyond = frequencies[order[dropped]], frequencies[order[max(dropped - 1, 0)]]
    return float(max(1.0001 * kept, min((kept + beyond) / 2, 1.1 * kept)))


def _window(frequencies: np.ndarray, low: float, high: float, smooth: bool) -> np.ndarray:
    if smooth and high > 0:
        return erfc(7 * (np.abs(frequencies) / high - 1.5)) / 2
    return ((low <= frequencies) & (frequencies <= high)).astype(float)
