"""Measuring a fit: asked against achieved J(ω), L(t) and spin dynamics."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from ..model.errors import InputError
from ..model.fit_quality import Curves, DynamicsError, FitQuality
from ..model.lorentzian import effective_density_hz, lindblad_spectrum_hz
from ..model.spin_boson import DampedMode, SpinBoson
from ..model.study import Target
from ..model.units import angular
from ..simulator.maps import MapSeries
from ..simulator.modes import solve_modes
from ..simulator.target import solve_target
from .fit_objective import (
    CorrelationObjective,
    DensityObjective,
    as_rows,
    asked_correlation,
    modes_correlation,
)

_QUICK_QUANTA, _QUICK_PERIODS = 1.0, 15
_DYNAMICS_TIMES = 201
_DYNAMICS_TOLERANCE = 4e-3


def assess_fit(
    target: Target, model: SpinBoson, *, limit: str = "", dynamics: bool | None = False
) -> FitQuality:
    """Compare `model` with `target`.

    With `dynamics` the spin is solved under both, which can take minutes; None does so only for a
    run that is short and weakly coupled enough to take seconds.
    """
    bath, modes = target.bath, model.modes
    objective = CorrelationObjective(target)
    frequencies = _plotted_frequencies(target, modes, objective.band_hz)
    both_signs = np.r_[-frequencies[::-1], frequencies]
    periods = target.scan.duration * frequencies[-1]
    times_s = np.linspace(0, target.scan.duration, int(np.clip(12 * periods, 301, 3001)))
    sharp = len(bath.lines().weights_hz2) or any(m.coupling_hz and not m.damping_hz for m in modes)
    return FitQuality(
        modes=modes,
        density=Curves(
            frequencies,
            bath.density_hz(frequencies),
            _summed(effective_density_hz, modes, frequencies),
        ),
        spectrum=Curves(
            both_signs,
            bath.spectrum_hz(both_signs),
            _summed(lindblad_spectrum_hz, modes, both_signs),
        ),
        correlation=Curves(
            times_s, asked_correlation(target, times_s), modes_correlation(modes, times_s)
        ),
        density_error=None if sharp else DensityObjective(target).error(_damped_rows(modes)),
        correlation_error=objective.error(as_rows(modes)),
        temperature_hz=bath.temperature_hz,
        reorganisation_hz=bath.reorganisation_hz,
        scale=target.scale,
        limit=limit,
        dynamics=_dynamics(target, model, dynamics),
    )


def _dynamics(target: Target, model: SpinBoson, wanted: bool | None) -> DynamicsError | None:
    if wanted is None and _is_quick(target, model):
        with suppress(InputError):
            return dynamics_error(target, model)
    return dynamics_error(target, model) if wanted else None


def _is_quick(target: Target, model: SpinBoson) -> bool:
    """Few periods, and few quanta in the hierarchies of both solvers."""
    frequency, damping, weight, nbar = as_rows(model.modes).T
    duration_s, spin_hz = target.scan.duration, np.hypot(target.tunneling_hz, target.bias_hz)
    slowest_hz = 2 / angular(duration_s)
    quanta = np.sum(weight * (2 * nbar + 1) / (frequency**2 + damping**2 + slowest_hz**2))
    periods = duration_s * np.max([spin_hz, *np.abs(frequency)])
    return len(weight) <= 6 and quanta <= _QUICK_QUANTA and periods <= _QUICK_PERIODS


def dynamics_error(target: Target, model: SpinBoson) -> DynamicsError:
    """The Lindblad equation of `model` against the target's continuous bath, over the run."""
    periods = target.scan.duration * np.hypot(target.tunneling_hz, target.bias_hz)
    count = int(np.clip(20 * periods, _DYNAMICS_TIMES, 10 * _DYNAMICS_TIMES))
    times_s = np.linspace(0, target.scan.duration, count)
    achieved = solve_modes(model, times_s, tolerance=_DYNAMICS_TOLERANCE / 4)
    asked = solve_target(
        target.tunneling_hz, target.bias_hz, target.bath, times_s, tolerance=_DYNAMICS_TOLERANCE
    )
    return compare_dynamics(asked, achieved)


def compare_dynamics(asked: MapSeries, achieved: MapSeries) -> DynamicsError:
    """The difference of two solutions at the same times."""
    times_s, up = asked.times_s, np.array([1.0, 0.0, 0.0, 1.0])
    return DynamicsError(
        sigma_z=Curves(times_s, asked.maps[:, 3] @ up, achieved.maps[:, 3] @ up),
        map_difference=float(np.abs(asked.maps - achieved.maps).max()),
        solver_error=float(asked.error_estimate + achieved.error_estimate),
    )


def _damped_rows(modes: Sequence[DampedMode]) -> np.ndarray:
    return as_rows(mode for mode in modes if mode.damping_hz)


def _summed(
    function: Callable[[DampedMode, np.ndarray], np.ndarray],
    modes: Sequence[DampedMode],
    frequencies_hz: np.ndarray,
) -> np.ndarray:
    return sum((function(m, frequencies_hz) for m in modes if m.damping_hz), 0 * frequencies_hz)


def _plotted_frequencies(target: Target, modes: Sequence[DampedMode], band_hz: float) -> np.ndarray:
    """An even grid without zero, where S may be singular, and more points on each peak."""
    peaks = [(abs(mode.frequency_hz), mode.damping_hz) for mode in modes]
    top = 1.25 * max([band_hz, *(f + 2 * width for f, width in peaks)])
    peaks += [peak for part in target.bath.components for peak in part.peaks][:64]
    offsets = np.tan(np.linspace(-1.45, 1.45, 31))
    extra = [f + width * offsets for f, width in peaks if width < top / 50]
    grid = np.unique(np.concatenate([np.linspace(0, top, 401), *extra]))
    return grid[(grid > 0) & (grid <= top)]
