"""The twin's prediction for a study, at any of its three levels."""

from contextlib import suppress
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from ..compiler.compilation import design_study
from ..compiler.fit import fit_bath
from ..compiler.schedule import played_times_s
from ..compiler.twin import predict_trap
from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab, load_lab
from ..model.errors import InputError
from ..model.scan import Scan
from ..model.spin_boson import SpinBoson
from ..model.study import Study
from ..simulator.maps import MapSeries
from ..simulator.prediction import (
    Prediction,
    fine_times_s,
    predict_modes,
    prediction_from_series,
    rhp_time_unit_s,
    rhp_window_s,
)
from ..simulator.target import TARGET_TOLERANCE, Method, solve_target

Level = Literal["target", "modes", "trap"]


def check_level(level: str) -> None:
    if level not in get_args(Level):
        raise InputError(f'level = "{level}" is unknown; use {", ".join(get_args(Level))}')


def predict(
    study: Study,
    lab: Lab | None = None,
    *,
    level: Level = "modes",
    rhp_window: float | None = None,
    target_method: Method = "auto",
    target_tolerance: float = TARGET_TOLERANCE,
) -> Prediction:
    """Maps at the scan's times in the trap's units, and both witnesses.

    ``target`` is the continuous bath, ``modes`` the Lindblad equation of the damped modes, and
    ``trap`` the ions under the compiled settings. `lab` is the study's own unless given.
    """
    check_level(level)
    if level == "target":
        return _predict_target(study, rhp_window, target_method, target_tolerance)
    target = study.target()
    if level == "trap":
        times_s = _distinct_played_times_s(target.scan)
        design = design_study(study, lab or load_lab(study.lab))
        found = predict_trap(
            design.settings, design.apparatus, times_s, rhp_window=rhp_window, solve_window=True
        )
        return replace(found, warnings=(*design.warnings, *found.warnings))
    if target.modes is None:
        fit = fit_bath(study, Apparatus(lab or load_lab(study.lab)))
        model, warnings = fit.model, fit.warnings
    else:
        model, warnings = _spin(study).model_copy(update={"modes": target.modes}), ()
    found = predict_modes(
        model, target.scan.times_s(), tolerance=study.options.tolerance, rhp_window=rhp_window
    )
    return replace(found, warnings=(*warnings, *found.warnings))


def _distinct_played_times_s(scan: Scan) -> np.ndarray:
    times_s = played_times_s(scan)
    if not np.diff(times_s).all():
        raise InputError(
            f"scan.points = {scan.points}: the times are closer than the trap's clock of 1 ns; "
            "take fewer or a longer duration"
        )
    return times_s


def _spin(study: Study) -> SpinBoson:
    target = study.target()
    return SpinBoson(tunneling_hz=target.tunneling_hz, bias_hz=target.bias_hz)


def _predict_target(
    study: Study, rhp_window: float | None, method: Method, tolerance: float
) -> Prediction:
    target, spin = study.target(), _spin(study)
    times_s, duration_s = target.scan.times_s(), target.scan.duration
    time_unit_s = rhp_time_unit_s(spin, duration_s)
    window_s = rhp_window_s(rhp_window, time_unit_s, duration_s)

    def solved(until_s: float, tolerance: float) -> MapSeries:
        fine_s = fine_times_s(spin, until_s)
        return solve_target(
            spin.tunneling_hz, spin.bias_hz, target.bath, fine_s, tolerance=tolerance, method=method
        )

    fine, window = solved(duration_s, tolerance), None
    if window_s < min(time_unit_s, duration_s):
        # RHP grows with the square of a short window, so its error must shrink likewise.
        with suppress(InputError):
            window = solved(
                window_s, min(tolerance, max(1e-6, 1e-4 * (window_s / time_unit_s) ** 2))
            )
    return prediction_from_series(
        fine, times_s, time_unit_s=time_unit_s, rhp_window=rhp_window, window_series=window
    )
