"""Level ``trap``: the map that the ions follow under compiled settings."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab
from ..hardware.signals import Signals
from ..model.progress import progress
from ..simulator.ion_dynamics import IonDynamics, Propagator
from ..simulator.maps import MapSeries, checked_times
from ..simulator.passage import Frame, Stretch
from ..simulator.prediction import Prediction, prediction_from_series, rhp_time_unit_s, rhp_window_s
from ..simulator.trap import noise_nodes
from ..simulator.uncoupled import relaxed_nbar, turn_about_z
from .plan import cooling_signals, signals_of
from .pulses import nanoseconds
from .schedule import evolution_step, force_ramp
from .settings import Settings

_POINTS_PER_PERIOD = 8
_MOST_FINE_STEPS = 2000
# BLP sums rises between turning points, which lie between the solved times.
_INTERPOLATED = 16
_WINDOW_POINTS = 33
_SHORT_WINDOW = (
    "over so short a window, RHP at level trap shows the carrier and the ramp, not the bath; "
    "take --rhp-window 5 or more, or level modes"
)


def cooled_nbar(settings: Settings, apparatus: Apparatus) -> np.ndarray:
    """Every normal mode's occupation at the start of the evolution."""
    cooling = apparatus.conditions(cooling_signals(settings, apparatus))
    nbar = apparatus.nbar_after(cooling, settings.cooling_s)
    return relaxed_nbar(nbar, apparatus.conditions(Signals()), apparatus.lab.timing.pumping)


class _Twin:
    """The maps of one set of settings, each solved once."""

    def __init__(self, settings: Settings, lab: Lab, horizon_ns: int) -> None:
        apparatus = Apparatus(lab)
        self._settings, self._apparatus, self._horizon_s = settings, apparatus, horizon_ns * 1e-9
        self._dynamics, self._nbar = IonDynamics(apparatus), cooled_nbar(settings, apparatus)
        self._noise = noise_nodes(apparatus.qubit_noise_hz, self._horizon_s)
        self._solved: dict[int, Propagator] = {0: Propagator(np.eye(4))}

    def solve(self, times_ns: list[int]) -> list[Propagator]:
        missing = sorted(set(times_ns) - set(self._solved))
        matrices, details = np.zeros((len(missing), 5, 5)), {}
        work = [(node, index) for node in self._noise for index in range(len(missing))]
        for (offset_hz, weight), index in progress(work, "level trap"):
            start_s, stretches = self._stretches(missing[index])
            details[index] = self._dynamics.propagator(
                stretches,
                self._nbar,
                start_s=start_s,
                noise_hz=offset_hz,
                horizon_s=self._horizon_s,
            )
            matrices[index] += weight * details[index].matrix
        for index, time_ns in enumerate(missing):
            measured = self._as_measured(matrices[index], time_ns * 1e-9)
            self._solved[time_ns] = details[index]._replace(matrix=measured)
        return [self._solved[time_ns] for time_ns in times_ns]

    def _stretches(self, duration_ns: int) -> tuple[float, list[Stretch]]:
        """The evolution with its ramps, and its start, which a ramp puts before zero."""
        step, ramp = evolution_step(self._settings, duration_ns), force_ramp(self._settings)
        toggles = ramp.toggles_ns(duration_ns) if ramp else (0, duration_ns)
        writes = [channel.write for channel in self._settings.channels]
        stretches = []
        for start_ns, end_ns in pairwise(sorted({0, duration_ns, *toggles})):
            gated = sum(toggle <= start_ns for toggle in toggles) % 2 == 1
            inside = 0 <= start_ns < duration_ns
            on = [device for device in step.on if (gated if device in step.ramped else inside)]
            conditions = self._apparatus.conditions(signals_of(writes, on, self._apparatus))
            stretches.append(Stretch((end_ns - start_ns) * 1e-9, conditions))
        return toggles[0] * 1e-9, stretches

    def _as_measured(self, matrix: np.ndarray, time_s: float) -> np.ndarray:
        """In the drive's frame. An ion that has left the qubit reads the same along every axis."""
        frame = Frame(self._settings.drive.frequency_hz - self._apparatus.qubit_hz, 0.0)
        turned = turn_about_z(-frame.angle(time_s)) @ matrix
        measured = turned[:4, :4] + (1 - 2 * self._apparatus.leaked_bright_fraction) * turned[4, :4]
        measured[0] = np.eye(4)[0]
        return measured


# The correction, the prediction and the analysis of one run all ask for the same maps.
_twin: Callable[[Settings, Lab, int], _Twin] = cast(Any, lru_cache(maxsize=2)(_Twin))


def trap_series(settings: Settings, apparatus: Apparatus, times_s: ArrayLike) -> MapSeries:
    """The map that ideal tomography would find, at `times_s` rounded to the nanosecond."""
    times = checked_times(times_s)
    times_ns = [nanoseconds(time_s) for time_s in times.tolist()]
    solved = _twin(settings, apparatus.lab, max(times_ns)).solve(times_ns)
    return MapSeries(
        times,
        np.array([solution.matrix for solution in solved]),
        max(solution.error_estimate for solution in solved),
        solved[int(np.argmax(times))].method,
    )


def _fine_times_s(settings: Settings, times_s: np.ndarray) -> np.ndarray:
    """A grid that resolves the motion and shares as many times as it can with an even scan."""
    model, duration_s = settings.model, float(times_s.max())
    modes_hz = [abs(mode.frequency_hz) + abs(mode.coupling_hz) / 2 for mode in model.modes]
    fastest_hz = math.hypot(model.tunneling_hz, model.bias_hz) + max(modes_hz, default=0.0)
    steps = min(max(math.ceil(_POINTS_PER_PERIOD * fastest_hz * duration_s), 40), _MOST_FINE_STEPS)
    scanned = len(np.unique(times_s)) - 1
    steps = scanned * math.ceil(steps / scanned) if 0 < scanned < 2 * steps else steps
    fine_ns = np.unique(np.round(np.linspace(0, duration_s * 1e9, steps + 1)))
    for time_ns in np.round(times_s * 1e9):
        fine_ns[np.abs(fine_ns - time_ns) <= 1] = time_ns
    # A pulse too short for its ramps is played without them, off the curve of the others.
    ramp = force_ramp(settings)
    shortest_ns = ramp.shortest_ns if ramp and ramp.shortest_ns < fine_ns[-1] / 2 else 0
    return np.unique(fine_ns[(fine_ns == 0) | (fine_ns >= shortest_ns)]) / 1e9


def predict_trap(
    settings: Settings,
    apparatus: Apparatus,
    times_s: ArrayLike,
    *,
    rhp_window: float | None = None,
    solve_window: bool = False,
) -> Prediction:
    """Maps at `times_s`, each solved as it is played, and witnesses from a finer grid.

    With `solve_window`, an RHP window that this grid steps over gets a grid of its own.
    """
    series = trap_series(settings, apparatus, times_s)
    fine = trap_series(settings, apparatus, _fine_times_s(settings, series.times_s))
    duration_s = float(fine.times_s[-1])
    fine = fine.at(np.linspace(0, duration_s, _INTERPOLATED * len(fine.times_s)))
    time_unit_s = rhp_time_unit_s(settings.model, float(series.times_s.max()))
    window_ns = nanoseconds(rhp_window_s(rhp_window, time_unit_s, duration_s))
    window, warnings = None, ()
    if solve_window and 2 <= window_ns < nanoseconds(fine.times_s[: 2 * _INTERPOLATED][-1]):
        window_times_ns = np.unique(np.linspace(0, window_ns + 1, _WINDOW_POINTS).round())
        window, warnings = trap_series(settings, apparatus, window_times_ns / 1e9), (_SHORT_WINDOW,)
    prediction = prediction_from_series(
        fine, fine.times_s, time_unit_s=time_unit_s, rhp_window=rhp_window, window_series=window
    )
    return replace(prediction, series=series, warnings=(*prediction.warnings, *warnings))
