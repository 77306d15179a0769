"""The spin's dynamical map under the Lindblad equation of 0 to 8 damped modes."""

import math
from collections.abc import Iterable, Iterator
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
from .truncation import Truncation, dressed_ladder, product_ladder, work

_FEWEST_PROBES = 17
_ROUNDING = 1e-11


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
        try:
            maps = _solve(coupled, times_s, like.truncation, rates=False)[0]
            return replace(like, times_s=times_s, maps=maps, rates_per_s=None)
        except DivergenceError:
            pass
    solutions = refinements(model, times_s, tolerance=tolerance)
    return next(series for series in solutions if series.error_estimate <= tolerance)


def refinements(
    model: SpinBoson, times_s: np.ndarray, *, tolerance: float, rates: bool = False
) -> Iterator[ModesSeries]:
    """Ever better solutions, from near `tolerance` on; raises InputError at the size limit.

    With `rates` they hold dR/dt and use only bases that are exact at short times.
    """
    model = coupled_part(model)
    duration_s = float(times_s.max()) or _short_time_s(model)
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
    raise InputError("the equations of these modes diverge; check the units of their parameters")


def coupled_part(model: SpinBoson) -> SpinBoson:
    return model.model_copy(update={"modes": tuple(m for m in model.modes if m.coupling_hz)})


def _short_time_s(model: SpinBoson) -> float:
    """Stands in for the duration when only t = 0 is asked for."""
    rates_hz = [abs(value) for mode in model.modes for _, value in mode]
    return 1e-6 / angular(max(1.0, abs(model.tunneling_hz), abs(model.bias_hz), *rates_hz))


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
    if not all(cut.fock for cut in needed.cuts):
        yield checked(moments=True)
    yield checked(moments=False)


def _climb(
    model: SpinBoson, times_s: np.ndarray, ladder: Iterable[Truncation], *, rates: bool
) -> Iterator[tuple[Truncation, np.ndarray, float]]:
    """Each truncation with its solution and error estimate; ends if the equations diverge."""
    previous, changes = None, []
    for truncation in ladder:
        try:
            values = _solve(model, times_s, truncation, rates=rates)
        except DivergenceError:
            return
        if previous is not None:
            changes.append(float(np.abs(values[0] - previous).max()))
        previous = values[0]
        yield truncation, values, _remaining_error(changes) if model.modes else _ROUNDING


def _remaining_error(changes: list[float]) -> float:
    """The last change, or twice the sum of all later ones if they shrink slowly.

    A change far below the one before may be an accident and is not believed in full.
    """
    if len(changes) < 2:
        return math.inf
    before, last = changes[-2:]
    ratio = min(last / max(before, _ROUNDING), 0.9)
    return max(last * max(1.0, 2 * ratio / (1 - ratio)), before / 50, _ROUNDING)


def _solve(
    model: SpinBoson, times_s: np.ndarray, truncation: Truncation, *, rates: bool
) -> np.ndarray:
    duration_s = float(times_s.max())
    systems = truncation.systems(model, duration_s)
    if rates:
        systems = [system.with_rates() for system in systems]
    with np.errstate(over="ignore", invalid="ignore"):
        values = propagate(systems, times_s / duration_s)
    if not np.abs(values[0]).max() < 3:
        raise DivergenceError
    return values
