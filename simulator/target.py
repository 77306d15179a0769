"""Level `target`: the spin in a continuous bath at its temperature, converged automatically."""

import math
from collections.abc import Iterator
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..model.errors import InputError
from ..model.thermal_bath import ThermalBath
from ..model.units import angular, format_quantity
from .chain import chain_attempts
from .felt_bath import Attempt, TooLargeError, felt_bath
from .maps import MapSeries, checked_times, rotation_map
from .target_hierarchy import hierarchy_attempts

Method = Literal["auto", "hierarchy", "tedopa"]

TARGET_TOLERANCE = 2e-3
SMALLEST_TOLERANCE, LARGEST_TOLERANCE = 1e-6, 0.1
# A hierarchy can stall for one doubling, so the change before the last counts too.
_EARLIER_CHANGE_SHARE = 0.25


def solve_target(
    tunneling_hz: float,
    bias_hz: float,
    bath: ThermalBath,
    times_s: ArrayLike,
    *,
    tolerance: float = TARGET_TOLERANCE,
    method: Method = "auto",
) -> MapSeries:
    """The map of H = (ε/2)σz − (Δ/2)σx − (σz/2)X + H_bath, the bath starting in equilibrium.

    The maps have shape (T, 4, 4), and every element's estimated error is at most `tolerance`.
    `method` "hierarchy" fits L(t) by exponentials and is quick where it converges; "tedopa" takes
    any bath; "auto" tries them in this order. Work beyond their limits is refused with the
    accuracy that was reached.
    """
    times = checked_times(times_s)
    _check(tunneling_hz, bias_hz, tolerance, method)
    duration_s = float(times.max())
    if duration_s == 0:
        return MapSeries(times, rotation_map(np.zeros((len(times), 3))), 0.0, "no evolution")
    if tunneling_hz == 0 and method == "auto":
        return _pure_dephasing(bias_hz, bath, times, tolerance)
    fractions, order = np.unique(times / duration_s, return_inverse=True)
    reasons = []
    for name in ("hierarchy", "tedopa") if method == "auto" else (method,):
        smooth = name == "hierarchy"
        try:
            felt = felt_bath(
                tunneling_hz, bias_hz, bath, duration_s, tolerance=tolerance / 4, smooth=smooth
            )
            attempts = hierarchy_attempts if smooth else chain_attempts
            best, error = _converged(attempts(felt, fractions, tolerance=tolerance), tolerance)
        except TooLargeError as reason:
            reasons.append(f"  {name}: {reason}")
        else:
            return MapSeries(times, best.maps[order], error, best.method)
    raise _refusal(duration_s, tolerance, reasons)


def _refusal(duration_s: float, tolerance: float, reasons: list[str]) -> InputError:
    return InputError(
        f"level target cannot reach tolerance = {tolerance:g} over "
        f"duration = {format_quantity(duration_s, 's')}:\n" + "\n".join(reasons) + "\n"
        "Shorten the duration, loosen the tolerance, or use level modes."
    )


def _check(tunneling_hz: float, bias_hz: float, tolerance: float, method: str) -> None:
    for name, value in (("tunneling_hz", tunneling_hz), ("bias_hz", bias_hz)):
        if not math.isfinite(value):
            raise InputError(f"{name} = {value}: give a finite frequency")
    if not SMALLEST_TOLERANCE <= tolerance <= LARGEST_TOLERANCE:
        raise InputError(
            f"tolerance = {tolerance:g}: level target takes {SMALLEST_TOLERANCE:g} "
            f"to {LARGEST_TOLERANCE:g}"
        )
    if method not in get_args(Method):
        raise InputError(f'method = "{method}": use {", ".join(get_args(Method))}')


def _converged(attempts: Iterator[Attempt], tolerance: float) -> tuple[Attempt, float]:
    """The first attempt that differs little enough from the one before, and its error."""
    previous, change, errors = next(attempts), math.inf, []
    try:
        for attempt in attempts:
            earlier, change = change, float(np.abs(attempt.maps - previous.maps).max())
            errors.append(attempt.bath_error + max(change, _EARLIER_CHANGE_SHARE * earlier))
            if errors[-1] <= tolerance:
                return attempt, errors[-1]
            previous = attempt
    except TooLargeError as reason:
        if len(errors) > 1:
            raise TooLargeError(f"{reason}; it got to an error of {min(errors):.2g}") from None
        raise
    raise TooLargeError("no finer solution is left")


def _pure_dephasing(
    bias_hz: float, bath: ThermalBath, times_s: np.ndarray, tolerance: float
) -> MapSeries:
    """Without tunneling, coherences shrink by exp(−Σ λₖ² (1 − cos ωₖt)/ωₖ²)."""
    duration_s = float(times_s.max())
    try:
        felt = felt_bath(0.0, 0.0, bath, duration_s, tolerance=tolerance / 2)
    except TooLargeError as reason:
        raise _refusal(duration_s, tolerance, [f"  {reason}"]) from None
    blocks = np.array_split(times_s / duration_s, times_s.size * felt.weights.size // 2**20 + 1)
    exponents = [
        t**2 / 2 * (np.sinc(np.outer(t, felt.frequencies) / (2 * np.pi)) ** 2 @ felt.weights)
        for t in blocks
    ]
    maps = rotation_map(np.outer(times_s, [0, 0, angular(bias_hz)]))
    maps[:, 1:3] *= np.exp(-np.concatenate(exponents))[:, None, None]
    return MapSeries(times_s, maps, felt.error, "closed form without tunneling")
