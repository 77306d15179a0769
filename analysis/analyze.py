"""From measurements to maps, witnesses and the comparison with the twin."""

import math

import numpy as np

from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from ..simulator.modes import solve_modes
from . import remarks
from .agreement import ErrorModel, compare
from .blp_witness import blp_witness
from .cells import Cells, tabulate
from .cross_fit import split_shots, witness_grid
from .drift import compare_runs, find_drifts
from .measurements import Measurements, PhotonRun
from .parameter_fit import fit_parameters
from .pulses import DEFAULT_PULSE_ERROR_RAD, Pulses
from .readout import calibrate_readout
from .result import Analysis
from .rhp_witness import rhp_witness
from .start_check import check_start
from .tomography import reconstruct

MOST_TIMES = 5000
# The paper's scans last 20/Δ.
_TIME_UNITS_IN_A_SCAN = 20


def analyze(
    measurements: Measurements,
    *,
    time_unit_s: float | None = None,
    twin_maps: np.ndarray | None = None,
    twin_error: float = 0.0,
    twin_blp: float | None = None,
    twin_rhp: float | None = None,
    fit_model: SpinBoson | None = None,
    pulse_error_rad: float = DEFAULT_PULSE_ERROR_RAD,
) -> Analysis:
    """Analyse the counts. The same counts always give the same result.

    `time_unit_s` is RHP's, usually 1/|Δ|; by default a twentieth of the scan. `twin_maps`
    (T, 4, 4) are the prediction at `measurements.times_s()`, right to within `twin_error`;
    `twin_blp` and `twin_rhp` are its witnesses in continuous time. With `fit_model`, its
    parameters are fitted. `pulse_error_rad` is one sigma of the tomography pulses' angles and
    phases.
    """
    times_s = measurements.times_s()
    _check_options(len(times_s), time_unit_s, twin_maps, twin_error, pulse_error_rad)
    runs = [run for run in measurements.runs if isinstance(run, PhotonRun)]
    readouts = tuple(calibrate_readout(run) for run in runs)
    start = check_start(tabulate(measurements, readouts), Pulses.nominal(pulse_error_rad))
    cells, pulses = start.cells, start.pulses
    drifts = tuple(d for pair in zip(runs, readouts, strict=True) for d in find_drifts(*pair))
    drifts += tuple(compare_runs(cells, [run.name for run in runs]))
    tomography = reconstruct(cells, pulses)

    grid, blp, rhp = witness_grid(cells, pulses), None, None
    if grid:
        splits = split_shots(grid.inversion)
        on_grid = None if twin_maps is None else twin_maps[grid.times]
        blp = blp_witness(splits, on_grid, twin_blp)
        if grid.whole_maps:
            unit_s = time_unit_s or float(times_s[-1]) / _TIME_UNITS_IN_A_SCAN
            rhp = rhp_witness(splits, unit_s, on_grid, twin_rhp)

    errors = None if twin_maps is None else ErrorModel(cells, pulses, twin_maps, twin_error)
    fit = None
    if fit_model:
        fit = fit_parameters(errors or _model_errors(cells, pulses, fit_model), fit_model)
    return Analysis(
        times_s=times_s,
        readouts=readouts,
        drifts=drifts,
        pulses=pulses,
        tomography=tomography,
        blp=blp,
        rhp=rhp,
        agreement=errors and compare(errors),
        fit=fit,
        notes=(
            *remarks.on_scan(measurements, tomography, start),
            *remarks.on_witnesses(tomography, blp, rhp, unit_given=time_unit_s is not None),
            *remarks.on_fit(fit),
        ),
        warnings=tuple(remarks.warnings(readouts, drifts, start, pulse_error_rad)),
    )


def _model_errors(cells: Cells, pulses: Pulses, model: SpinBoson) -> ErrorModel:
    series = solve_modes(model, cells.times_s)
    return ErrorModel(cells, pulses, series.maps, series.error_estimate)


def _check_options(
    times: int,
    time_unit_s: float | None,
    twin_maps: np.ndarray | None,
    twin_error: float,
    pulse_error_rad: float,
) -> None:
    if not 1 <= times <= MOST_TIMES:
        raise InputError(
            f"the data hold {times} distinct times; 1 to {MOST_TIMES} can be analysed. Give the "
            "settings of one time point exactly the same time"
        )
    if time_unit_s is not None and not 0 < time_unit_s < math.inf:
        raise InputError(f"time_unit_s = {time_unit_s}; give a positive time, such as 1/|Δ|")
    if twin_maps is not None and (
        twin_maps.shape != (times, 4, 4) or not np.isfinite(twin_maps).all()
    ):
        raise InputError(
            f"twin_maps has shape {twin_maps.shape}; give {times} finite 4 × 4 maps, one for each "
            "of measurements.times_s()"
        )
    if not 0 <= twin_error < math.inf:
        raise InputError(f"twin_error = {twin_error}; give a finite number, 0 or more")
    if not 0 <= pulse_error_rad <= 0.3:
        raise InputError(f"pulse_error_rad = {pulse_error_rad}; give an angle from 0 to 0.3 rad")
