"""The spin's dynamical map under the Lindblad equation of 0 to 8 damped modes."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from ..model.units import angular
from .faber import DivergenceError
from .hierarchy import ProductTruncation
from .maps import MapSeries, checked_times
from .propagation import propagate
from .solver_limits import check_request, check_size
from .truncation import Truncation, dressed_ladder, fastest_hz, product_ladder, work

_FEWEST_PROBES = 17
_ROUNDING = 1e-10
_LARGEST_ROUNDING = 1e-6
_UNPHYSICAL = 3.0


@dataclass(frozen=True, eq=False)
class ModesSeries(MapSeries):
    """Maps with the truncation that gave them."""

    truncation: Truncation
    rates_per_s: np.ndarray | None = None
    """dR/dt from the generator, shape (T, 4, 4), if it was asked for."""


def solve_modes(
    model: SpinBoson,
    times_s: ArrayLike,
    *,
    tolerance: float = 1e-4,
    like: ModesSeries | None = None,
) -> ModesSeries:
    """The maps (T, 4, 4) of dρ/dt = −i[H, ρ] + Σₙ 2κₙ((n̄ₙ+1) D[aₙ] + n̄ₙ D[aₙ†])ρ.

    The modes start thermal. The truncation is refined until the estimated error of every
    element is below `tolerance`.

    For a fit, pass an earlier solution of a nearby model as `like`. Its truncation is reused, so
    the call is faster and smooth in the parameters; its error estimate is copied, not checked.
    """
    times_s, coupled = checked_times(times_s), coupled_part(model)
    if like is not None and like.truncation.mode_count == len(coupled.modes) and times_s.any():
        check_request(coupled, float(times_s.max()), tolerance)
        with suppress(DivergenceError):
            maps = solve_truncated(coupled, times_s, like.truncation)[0]
            return exact_at_start(replace(like, times_s=times_s, maps=maps, rates_per_s=None))
    solutions = refinements(model, times_s, tolerance=tolerance)
    return exact_at_start(next(found for found in solutions if found.error_estimate <= tolerance))


def exact_at_start(series: ModesSeries) -> ModesSeries:
    """The identity at t = 0, which dressed states give only within their error."""
    maps = series.maps.copy()
    maps[series.times_s == 0] = np.eye(4)
    return replace(series, maps=maps)


def refinements(
    model: SpinBoson, times_s: np.ndarray, *, tolerance: float, rates: bool = False
) -> Iterator[ModesSeries]:
    """Ever better solutions, from near `tolerance` on; raises InputError at the size limit.

    With `rates` they hold dR/dt and use only bases that are exact at short times.
    """
    model = coupled_part(model)
    duration_s = float(times_s.max()) or 1e-6 / angular(max(1.0, fastest_hz(model)))
    check_request(model, duration_s, tolerance)
    # A few times alone could agree by accident, so more are compared.
    sparse_in_time = len(np.unique(times_s)) < _FEWEST_PROBES
    probes = np.linspace(0, duration_s, _FEWEST_PROBES if sparse_in_time else 0)
    probed_s, asked = np.append(times_s, probes), slice(len(times_s))
    for ladder in _ladders(model, duration_s, tolerance, dressed=not rates):
        for truncation, values, error in _climb(model, probed_s, ladder, rates=rates):
            derivative = values[1, asked] / duration_s if rates else None
            yield ModesSeries(
                times_s, values[0, asked], error, str(truncation), truncation, derivative
            )
    raise InputError(
        f"tolerance = {tolerance:g}: rounding errors over {duration_s:g} s are larger than that; "
        "loosen it or shorten the duration"
    )


def coupled_part(model: SpinBoson) -> SpinBoson:
    return model.model_copy(update={"modes": tuple(m for m in model.modes if m.coupling_hz)})


def _ladders(
    model: SpinBoson, duration_s: float, tolerance: float, *, dressed: bool
) -> Iterator[Iterable[Truncation]]:
    """The cheapest kind of basis first, then the one that always converges."""

    def checked(*, moments: bool) -> Iterator[ProductTruncation]:
        for truncation in product_ladder(model, duration_s, tolerance, moments=moments):
            check_size(truncation, model, duration_s)
            yield truncation

    # The third solution is the first with an error estimate, so it must fit before any starts.
    *_, needed = islice(checked(moments=True), 3)
    if dressed and len(model.modes) == 1:
        ladder = list(dressed_ladder(model, tolerance))
        if len(ladder) > 2 and work(ladder[2], model, duration_s) < work(needed, model, duration_s):
            yield ladder
    if not needed.stable:
        yield checked(moments=True)
    yield checked(moments=False)


def _climb(
    model: SpinBoson, times_s: np.ndarray, ladder: Iterable[Truncation], *, rates: bool
) -> Iterator[tuple[Truncation, np.ndarray, float]]:
    """Each truncation with its solution and error estimate; ends if they do not converge."""
    previous, changes = None, []
    for truncation in ladder:
        try:
            values = solve_truncated(model, times_s, truncation, rates=rates)
        except DivergenceError:
            return
        if previous is not None:
            changes.append(_largest(values[0] - previous))
        previous = values[0]
        error = _remaining_error(changes, truncation.best_ratio) if model.modes else _ROUNDING
        yield truncation, values, error
        if _stalled(changes, stable=truncation.stable):
            return


def _stalled(changes: list[float], *, stable: bool) -> bool:
    """An unstable basis is given up early; a stable one only when rounding errors hold it up."""
    patience = 6 if stable else 2
    earlier, recent = changes[:-patience], changes[-patience:]
    if not earlier or (stable and min(earlier) > _LARGEST_ROUNDING):
        return False
    return recent[-1] > min(earlier) / (2 if stable else 1)


def _largest(values: np.ndarray) -> float:
    return float(max(values.max(), -values.min()))


def _remaining_error(changes: list[float], best_ratio: float) -> float:
    """The last change, or twice the sum of all later ones if they shrink slowly.

    A change far below the one before may be an accident and is not believed in full.
    """
    if len(changes) < 2:
        return math.inf
    before, last = changes[-2:]
    ratio = min(last / max(before, _ROUNDING), 0.9)
    return max(last * max(1.0, 2 * ratio / (1 - ratio)), before * best_ratio, _ROUNDING)


def solve_truncated(
    model: SpinBoson, times_s: np.ndarray, truncation: Truncation, *, rates: bool = False
) -> np.ndarray:
    """Maps (1, T, 4, 4) in one basis; with `rates`, dR/dt times the last time is a second row."""
    duration_s = float(times_s.max())
    equations = truncation.equations(model, duration_s)
    with np.errstate(over="ignore", invalid="ignore"):
        values = propagate(equations, times_s / duration_s, rates=rates)
    if not _largest(values[0]) < _UNPHYSICAL:
        raise DivergenceError
    return values
