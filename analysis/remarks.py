"""The sentences with which an analysis says what it left out and what looks wrong."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..model.units import format_quantity
from .blp_witness import BlpWitness
from .cross_fit import LEAST_SHOTS
from .drift import BETWEEN_RUNS, Drift
from .measurements import Measurements, TallyRun
from .parameter_fit import FittedParameter, ParameterFit
from .readout import POOR_FIT, Readout
from .rhp_witness import INVERTIBLE_SIGMA, RhpWitness
from .start_check import LARGEST_CORRECTION, StartCheck
from .tomography import Tomography

_MOST_TIMES_NAMED = 6
_OFF_SIGMA = 3.0
_DEPARTS_BELOW = 0.01


def on_scan(measurements: Measurements, tomography: Tomography, start: StartCheck) -> Iterator[str]:
    if start.table_errors:
        yield (
            "At t = 0 the table misreads {:.1%} of the −1 and {:.1%} of the +1 outcomes. All "
            "results are corrected for this and carry its uncertainty.".format(*start.table_errors)
        )
    elif any(isinstance(run, TallyRun) for run in measurements.runs):
        yield "A table has no reference shots: its read-out is taken as perfect and free of drift."
    if start.p_value is None:
        yield "There is no point at t = 0, so preparation and analysis pulses were not checked."
    incomplete = int(np.isnan(tomography.maps).any(axis=(1, 2)).sum())
    if tomography.kind == "population":
        yield "Only populations were measured. They give no states, no map and no witness."
    elif tomography.kind == "state":
        yield (
            "The scan gives states, but only part of the map and no RHP; "
            'these need tomography = "process".'
        )
    elif incomplete:
        yield f"Settings are missing at {incomplete} times, where part of the map is unknown."


def on_witnesses(
    tomography: Tomography, blp: BlpWitness | None, rhp: RhpWitness | None, *, unit_given: bool
) -> Iterator[str]:
    if blp is None:
        if tomography.kind != "population":
            yield (
                "No witness: that needs two opposite preparations, each measured along x, y and z "
                f"with at least {LEAST_SHOTS} shots, at two times or more."
            )
        return
    if missing := len(tomography.maps) - len(blp.times_s):
        yield f"The witnesses leave out {missing} times that lack settings or shots."
    if len(blp.plain_by_axis) < 3:
        pairs = " and ".join(f"±{axis}" for axis in blp.plain_by_axis)
        yield f"BLP rests on the preparations {pairs} alone; another pair may show more backflow."
    if rhp is None and tomography.kind == "process":
        yield "No RHP: too few times have the whole map."
    if rhp and not unit_given:
        unit = format_quantity(rhp.time_unit_s, "s", 4)
        yield f"RHP's time unit is {unit}, a twentieth of the scan; a study would make it 1/|Δ|."
    if rhp and len(rhp.left_out_s):
        times = [format_quantity(time, "s", 4) for time in rhp.left_out_s[:_MOST_TIMES_NAMED]]
        more = " and more" if len(rhp.left_out_s) > len(times) else ""
        yield (
            f"RHP leaves out {len(rhp.left_out_s)} of {len(rhp.kept)} steps, whose first map is "
            f"within {INVERTIBLE_SIGMA:.0f}σ of one that cannot be inverted: "
            f"{', '.join(times)}{more}."
        )


def on_fit(fit: ParameterFit | None) -> Iterator[str]:
    if fit is None:
        return
    # Among many nearly interchangeable parameters, a large pull alone can be chance.
    departs = fit.nominal_p_value < _DEPARTS_BELOW
    if not departs:
        yield f"The fit is no better than the nominal settings (p = {fit.nominal_p_value:.2g})."
    for item in fit.parameters:
        if departs and abs(item.pull) > _OFF_SIGMA:
            yield (
                f"The fit finds {item.name} at {_shown(item, item.value)} ± "
                f"{_shown(item, item.error, 2)}, {abs(item.pull):.1f}σ from the "
                f"{_shown(item, item.nominal)} that was meant."
            )
    if loose := [item.name for item in fit.parameters if not item.constrained]:
        yield f"The data do not constrain {', '.join(loose)}."
    if fit.agreement.p_value < POOR_FIT:
        yield (
            f"Even the fitted model disagrees with the data (p = {fit.agreement.p_value:.1g}), so "
            "its parameters and their errors are not to be trusted."
        )


def warnings(
    readouts: Iterable[Readout], drifts: Iterable[Drift], start: StartCheck, pulse_error_rad: float
) -> Iterator[str]:
    for readout in readouts:
        if readout.fit_p_value < POOR_FIT:
            yield (
                f"{readout.name}: the references do not follow Poisson counts with depumping "
                f"(p = {readout.fit_p_value:.1g}); their histograms are used as they are."
            )
    for drift in drifts:
        if drift.flagged and drift.what == BETWEEN_RUNS:
            yield (
                f"{drift.run} disagrees with the last of the merged runs "
                f"(p = {drift.p_value:.1g}); the results are averages over both."
            )
        elif drift.flagged:
            yield (
                f"{drift.run}: the {drift.what} drifted between passes (p = {drift.p_value:.1g}); "
                "the results are averages over that drift."
            )
    if start.failed:
        found = (
            f"At t = 0 a state is off by {start.deviation:.2f} (p = {start.p_value:.1g}),"
            f" more than noise and pulse errors of {pulse_error_rad:g} rad explain. "
        )
        yield found + (
            "The maps are corrected for this, and all errors are widened."
            if start.pulses.measured.any()
            else f"Nothing above {LARGEST_CORRECTION} is corrected, and no result is to be "
            "trusted: check the pulses' phases and lengths, and that +1 is the dark outcome."
        )


def _shown(item: FittedParameter, value: float, digits: int = 4) -> str:
    return format_quantity(value, item.unit, digits) if item.unit else f"{value:.{digits}g}"
