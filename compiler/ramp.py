"""A ramp of the force that needs nothing but the RF switches.

Switching a walking wave on at once kicks the spin through the carrier and through every
off-resonant mode. A DDS amplitude takes 1.3 µs to change, five beat periods, but a switch is timed
to the nanosecond. So the duty cycle is ramped: with toggles at 0 and ±tₖ, a kick at the
frequency ω is multiplied by S(ω) = ±1 + 2 Σ ± cos ωtₖ, and the tₖ put zeros where it matters.
"""

import numpy as np
from scipy import special
from scipy.optimize import least_squares

_SHORTEST_PULSE_NS = 17
_LONGEST_PULSE_NS = 300
_MOST_PAIRS = 4
_STARTS = 12
# From 10 to 90 % of a Gaussian edge.
_RISE_IN_SIGMAS = 2.563
#: Kicks average out to first order, so one of this size (in rad) leaves about 5·10⁻⁴.
SMALL_KICK = 0.03


def edge_spectrum(half_ns: np.ndarray, frequency_rad_s: np.ndarray) -> np.ndarray:
    """S(ω) of the ramp whose positive offsets are `half_ns`; 1 for a plain edge."""
    signs = (-1.0) ** np.arange(len(half_ns), -1, -1)
    return signs[0] + 2 * np.cos(np.outer(frequency_rad_s, half_ns) * 1e-9) @ signs[1:]


def lost_ns(offsets_ns: tuple[int, ...], rise_ns: float) -> float:
    """How much shorter the force is at each end, as the product of two smoothed fields."""
    offsets, width_ns = np.array(offsets_ns or (0,)), rise_ns / _RISE_IN_SIGMAS
    reach_ns = offsets[-1] + 6 * width_ns
    times_ns, step_ns = np.linspace(-reach_ns, reach_ns, 2001, retstep=True)
    field = special.ndtr(np.subtract.outer(times_ns, offsets) / width_ns) @ (-1.0) ** np.arange(
        len(offsets)
    )
    return float(np.sum(field - field**2) * step_ns)


def design_ramp(
    kick_rad_s: np.ndarray, kicks: np.ndarray, slow_rad_s: float, coupling_rad_s: float
) -> tuple[int, ...]:
    """The fewest toggles that cancel the `kicks` (in rad), and leave the slow motion as it is."""

    def residuals(widths_ns: np.ndarray) -> np.ndarray:
        half_ns = np.cumsum(widths_ns)
        # The wanted force acts in first order, so its distortion counts ten times as much.
        slow = 10 * (edge_spectrum(half_ns, np.array([slow_rad_s])) - 1) * coupling_rad_s
        return np.append(kicks * edge_spectrum(half_ns, kick_rad_s), slow / slow_rad_s)

    def size(widths_ns: np.ndarray) -> float:
        return float(np.linalg.norm(residuals(widths_ns)))

    random, best = np.random.default_rng(0), np.zeros(0)
    bounds = (_SHORTEST_PULSE_NS, _LONGEST_PULSE_NS)
    for pairs in range(1, _MOST_PAIRS + 1):
        if size(best) < SMALL_KICK:
            break
        starts = random.uniform(_SHORTEST_PULSE_NS, 100, (_STARTS, pairs))
        fits = (least_squares(residuals, start, bounds=bounds).x for start in starts)
        found = min((np.diff(np.cumsum(fit).round(), prepend=0) for fit in fits), key=size)
        best = found if size(found) < 0.8 * size(best) else best
    half_ns = np.cumsum(best).astype(int).tolist()
    return (*(-t for t in reversed(half_ns)), 0, *half_ns) if half_ns else ()
