"""What the twin predicts at any level: maps on the scan's times, witnesses from a fine grid."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import maximum_filter1d

from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from ..model.units import angular, format_quantity
from .maps import MapSeries, checked_times
from .modes import ModesSeries, coupled_part, exact_at_start, refinements, solve_modes
from .truncation import fastest_hz, work
from .witness_blp import Blp, backflow, blp_measure, trace_distances
from .witness_rhp import FINE_STEPS, Indivisibility, Rhp, indivisibility, rhp_of_series, rhp_on_grid

#: The window of RHP in its time unit, unless another is asked for or the scan is shorter.
DEFAULT_RHP_WINDOW = 0.1

_MOST_FINE_STEPS = 200_000
_STEPS_PER_RAD = 12
# Two solutions can agree at one time by accident, but not at this many in a row.
_NOISE_SPAN = 101
_WITNESS_TOLERANCE = 2e-3
_FINEST_ERROR = 1e-9
# Witnesses are refined beyond the maps' tolerance only while a solution takes less work than this.
_SPARE_WORK = 5e8


@dataclass(frozen=True, eq=False)
class Prediction:
    """Maps and witnesses of one level of the twin."""

    series: MapSeries
    """On the times that were asked for."""
    fine: MapSeries
    """On the grid from which BLP is taken; for smooth curves."""
    blp: Blp
    blp_error: float
    """Estimated error of the BLP values, from the solver and the grid."""
    rhp: Rhp
    warnings: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        return {
            "times_s": self.series.times_s.tolist(),
            "map": self.series.maps.tolist(),
            "blp": {
                **asdict(self.blp),
                "direction": [*self.blp.direction],
                "error": self.blp_error,
            },
            "rhp": {**asdict(self.rhp), "resolved": self.rhp.resolved},
            "error_estimate": self.series.error_estimate,
            "method": self.series.method,
            "warnings": list(self.warnings),
        }


def rhp_time_unit_s(model: SpinBoson, duration_s: float) -> float:
    """1/|Δ|. Without tunneling it is the duration/20, as the paper's scans last 20/Δ."""
    return 1 / angular(abs(model.tunneling_hz)) if model.tunneling_hz else duration_s / 20


def fine_times_s(model: SpinBoson, duration_s: float) -> np.ndarray:
    """The paper's 10⁴ steps, or more if the fastest motion needs them."""
    steps = _STEPS_PER_RAD * angular(fastest_hz(model)) * duration_s
    multiple = min(max(steps, FINE_STEPS), _MOST_FINE_STEPS) / FINE_STEPS
    return np.linspace(0, duration_s, round(multiple) * FINE_STEPS + 1)


def predict_modes(
    model: SpinBoson,
    times_s: ArrayLike,
    *,
    tolerance: float = 1e-4,
    rhp_window: float | None = None,
) -> Prediction:
    """Level `modes`: maps at `times_s`, BLP up to the last of them, RHP over `rhp_window`/Δ."""
    times_s = checked_times(times_s)
    duration_s = _duration_s(times_s)
    time_unit_s = rhp_time_unit_s(model, duration_s)
    window_s = rhp_window_s(rhp_window, time_unit_s, duration_s)
    fine, blp_change = _converge_blp(model, fine_times_s(model, duration_s), tolerance)
    try:
        rhp = rhp_of_modes(model, window_s=window_s, time_unit_s=time_unit_s, tolerance=tolerance)
    except InputError as error:
        window = f"--rhp-window = {window_s / time_unit_s:g}"
        raise InputError(f"{window} is too long; take a shorter one. {error}") from None
    series = exact_at_start(fine.at(times_s))
    if series.error_estimate > tolerance:
        series = solve_modes(model, times_s, tolerance=tolerance)
    prediction = _assemble(series, fine, blp_change, rhp)
    if model.tunneling_hz:
        return prediction
    unit = format_quantity(time_unit_s, "s")
    note = f"Δ = 0, so the time unit of RHP is a twentieth of the duration, {unit}"
    return replace(prediction, warnings=(*prediction.warnings, note))


def prediction_from_series(
    fine: MapSeries,
    times_s: ArrayLike,
    *,
    time_unit_s: float,
    rhp_window: float | None = None,
    window_series: MapSeries | None = None,
) -> Prediction:
    """The prediction of any solver, from its maps on a fine grid that covers `times_s`.

    RHP is taken over `rhp_window` × `time_unit_s`, from `window_series` if given: a solution of
    just that window, which can be far more accurate than one of the whole scan.
    """
    if len(fine.times_s) < 3 or not np.all(np.diff(fine.times_s) > 0):
        raise InputError("the fine series needs 3 or more times in ascending order")
    window_s = rhp_window_s(rhp_window, time_unit_s, float(fine.times_s[-1]))
    rhp = rhp_of_series(window_series or fine, window_s=window_s, time_unit_s=time_unit_s)
    # Every turning point of the distance carries the solver's error; they add in quadrature.
    turns = np.count_nonzero(np.diff(np.diff(trace_distances(fine.maps)) > 0), axis=-1).max()
    blp_change = 2 * fine.error_estimate * math.sqrt(1 + turns)
    prediction = _assemble(fine.at(times_s), fine, blp_change, rhp)
    if rhp.window_s > window_s * (1 - 1e-9):
        return prediction
    note = f"the RHP window is cut to the solved span, {format_quantity(rhp.window_s, 's')}"
    return replace(prediction, warnings=(*prediction.warnings, note))


def _duration_s(times_s: np.ndarray) -> float:
    if not times_s.any():
        raise InputError("times_s holds only 0; the witnesses need a later time too")
    return float(times_s.max())


def rhp_window_s(rhp_window: float | None, time_unit_s: float, duration_s: float) -> float:
    window = DEFAULT_RHP_WINDOW if rhp_window is None else rhp_window
    if not 0 < time_unit_s < math.inf:
        raise InputError(f"time_unit_s = {time_unit_s:g}: must be positive and finite")
    if not 1e-6 <= window <= 1e6:
        raise InputError(
            f"--rhp-window = {window:g}: must lie between 1e-06 and 1e+06, in units of 1/Δ; "
            "the paper takes 0.1 and 0.01"
        )
    return min(window * time_unit_s, duration_s) if rhp_window is None else window * time_unit_s


def _assemble(series: MapSeries, fine: MapSeries, blp_change: float, rhp: Rhp) -> Prediction:
    blp, warnings = blp_measure(fine.maps), []
    distances = trace_distances(fine.maps, np.vstack([np.eye(3), blp.direction]))
    coarse = np.column_stack([distances[:, :-1:2], distances[:, -1]])
    grid_error = float((backflow(distances) - backflow(coarse)).max())
    if grid_error > 0.02 * blp.max + 1e-9:
        warnings.append(
            f"the grid of {len(fine.times_s)} times is too coarse for BLP, which is a lower bound: "
            f"every second time alone gives {grid_error:.2g} less"
        )
    if rhp.singular:
        warnings.append(
            "the map is singular within the RHP window, where g is infinite or undefined"
        )
    if not rhp.resolved:
        warnings.append(
            f"RHP = {rhp.value:.2g} is not resolved: the solver's error and grid leave it "
            f"uncertain by {rhp.error:.2g}; try a {'shorter' if rhp.singular else 'longer'} "
            "--rhp-window or a tighter tolerance"
        )
    return Prediction(series, fine, blp, blp_change + grid_error, rhp, tuple(warnings))


def _affordable(
    model: SpinBoson, times_s: np.ndarray, tolerance: float, *, rates: bool = False
) -> Iterator[ModesSeries]:
    """Refinements until one meets the tolerance, and further while they are cheap."""
    met, coupled = False, coupled_part(model)
    try:
        for series in refinements(model, times_s, tolerance=tolerance, rates=rates):
            # With no modes the first solution is final, but a change needs two.
            was_met, met = met, met or series.error_estimate <= tolerance
            yield series
            if met and work(series.truncation, coupled, float(times_s[-1])) > _SPARE_WORK:
                return
            if was_met and series.error_estimate <= _FINEST_ERROR:
                return
    except InputError:
        if not met:
            raise


def _converge_blp(
    model: SpinBoson, times_s: np.ndarray, tolerance: float
) -> tuple[ModesSeries, float]:
    """A solution whose BLP values have settled too, and their last change."""
    previous, best = np.zeros(3), None
    for series in _affordable(model, times_s, tolerance):
        values = backflow(trace_distances(series.maps))
        change, previous = np.abs(values - previous), values
        if series.error_estimate <= tolerance:
            best = series, float(change.max())
            if np.all(change <= _WITNESS_TOLERANCE * values + _FINEST_ERROR):
                break
    assert best is not None
    return best


def rhp_of_modes(
    model: SpinBoson, *, window_s: float, time_unit_s: float, tolerance: float = 1e-4
) -> Rhp:
    """RHP over [0, window_s] from the exact generator, refined until the value has settled."""
    times_s, value, best = fine_times_s(model, window_s), 0.0, None
    solutions = _affordable(model, times_s, tolerance, rates=True)
    for (_, coarser), (series, g) in pairwise((one, _indivisibility(one)) for one in solutions):
        noise = 2 * np.abs(g.generators_per_s - coarser.generators_per_s).max(axis=(1, 2))
        previous, value = value, g.measure(time_unit_s, maximum_filter1d(noise, _NOISE_SPAN))
        if series.error_estimate <= tolerance:
            best = series, value, abs(value - previous) + g.error(time_unit_s, noise), g.singular
            if abs(value - previous) <= _WITNESS_TOLERANCE * value:
                break
    assert best is not None
    series, value, error, singular = best
    recipe = float(rhp_on_grid(times_s, series.maps, time_unit_s=time_unit_s))
    return Rhp(value, time_unit_s, window_s, recipe, min(error, 1.0), singular)


def _indivisibility(series: ModesSeries) -> Indivisibility:
    assert series.rates_per_s is not None
    return indivisibility(series.maps, series.rates_per_s)
