"""From files of counts to the verdict, the report and its exports."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.analyze import analyze
from ..analysis.export import check_formats, planned_exports
from ..analysis.inputs import Source, read_sources
from ..analysis.measurements import Measurements
from ..analysis.pulses import DEFAULT_PULSE_ERROR_RAD
from ..analysis.report import Report, Twin
from ..analysis.report_page import describe_run, render_page
from ..analysis.report_sections import report_sections
from ..analysis.result import Analysis
from ..analysis.verdict import findings
from ..model.errors import InputError
from ..model.files import refuse_overwrite, write_text
from ..model.scan import AXES
from ..model.study import Study, load_study
from ..model.table_numbers import DecimalMark
from ..model.units import format_quantity
from ..simulator.prediction import Prediction, rhp_time_unit_s
from ..simulator.witness_blp import blp_measure
from ..simulator.witness_rhp import rhp_of_series
from .illustration import illustrated
from .prediction import Level, check_level
from .run_context import RunContext, choose_context, ready_prediction

REPORT_NAME = "report.html"

# A table that spans this much more or less than its study probably has the wrong unit of time.
_SUSPECT_SPAN = 30


@dataclass(frozen=True, eq=False)
class Outcome:
    """An analysis, and the files that were written."""

    report: Report
    report_path: Path | None = None
    exports: tuple[Path, ...] = ()

    @property
    def analysis(self) -> Analysis:
        return self.report.analysis

    def as_json(self) -> dict[str, Any]:
        report = self.report
        return {
            **self.analysis.as_json(),
            "verdict": [finding.statement for finding in findings(report)],
            "origin": report.origin,
            "files": [str(source.path) for source in report.sources],
            "level": report.twins[0].level if report.twins else None,
            "level_differences": report.level_differences,
            "scale": report.time_axis.scale,
            "warnings": list(report.warnings),
            "notes": list(report.notes),
            "report": self.report_path and str(self.report_path),
            "exports": list(map(str, self.exports)),
        }

    def summary(self) -> list[str]:
        report = self.report
        scale = report.study.target().describe_scale() if report.study else ""
        folders = sorted({str(path.parent) for path in self.exports})
        return [
            f"{report.title} ({report.origin}): {', '.join(describe_run(report))}",
            *([scale] if scale else []),
            *map(str, findings(report)),
            *(f"Warning: {warning}" for warning in report.warnings),
            *(f"Note: {note}" for note in report.notes),
            *([f"Report: {self.report_path}"] if self.report_path else []),
            *([f"Exports: {', '.join(folders)}"] if folders else []),
        ]


def analyze_files(
    paths: Sequence[str | Path] | str | Path,
    *,
    study: Study | str | Path | None = None,
    out: str | Path | None = None,
    level: Level | None = None,
    overlay: Sequence[Level] = (),
    predictions: Mapping[Level, Prediction] | None = None,
    fit_parameters: bool = False,
    pulse_error_rad: float = DEFAULT_PULSE_ERROR_RAD,
    exports: Collection[str] = (),
    sheet: str | None = None,
    decimal: DecimalMark | None = None,
    overwrite: bool = False,
) -> Outcome:
    """Analyse results files, checkpoints or tables of counts as one data set.

    The data are tested against the twin at `level`: by default ``trap`` for a results file, which
    brings its own study, and ``modes`` for a table with a `study`. Levels in `overlay` are drawn
    beside it. `predictions` that are at hand are not solved again. With a folder `out`,
    ``report.html`` is written there, and the `exports` ("csv", "png", "pdf") below it.
    """
    _check_request(out, [level or "modes", *overlay], exports, overwrite)
    paths = [paths] if isinstance(paths, str | PathLike) else paths
    sources = read_sources([Path(path) for path in paths], sheet=sheet, decimal=decimal)
    recorded = [source for source in sources if source.recording]
    study = load_study(study) if isinstance(study, str | Path) else study
    beside: list[Level] = ["modes"] if recorded or "target" in overlay else []
    levels: list[Level] = list(
        dict.fromkeys([level or ("trap" if recorded else "modes"), *beside, *overlay])
    )
    context, warnings = choose_context(recorded, study, with_settings="trap" in levels)
    if context is None and (level or overlay or fit_parameters):
        raise InputError(f"{sources[0].path}: the twin and the parameter fit need a --study")

    measurements = Measurements.merged(source.measurements for source in sources)
    times_s = measurements.times_s()
    warnings = [*_source_warnings(sources), *warnings]
    twins = _solve_twins(context, levels, times_s, predictions or {}, warnings) if context else ()
    analysis = _analyze(measurements, context, twins, fit_parameters, pulse_error_rad)
    warnings += [*analysis.warnings, *(context.warnings if context else ())]
    report = Report(sources, analysis, twins=twins, warnings=tuple(warnings), notes=analysis.notes)
    if context:
        lab_name = context.apparatus.lab.name if context.apparatus else ""
        report = replace(report, study=context.study, lab_name=lab_name, budget=context.budget)
    if out is None:
        return Outcome(report)
    return _write(
        illustrated(report, context) if context else report, Path(out), exports, overwrite
    )


def _check_request(
    out: str | Path | None, levels: Sequence[str], exports: Collection[str], overwrite: bool
) -> None:
    for level in levels:
        check_level(level)
    check_formats(exports)
    if out is None and exports:
        raise InputError("--export needs a folder to write to; add --out DIR")
    if out is not None:
        refuse_overwrite(Path(out) / REPORT_NAME, overwrite=overwrite)


def _source_warnings(sources: Sequence[Source]) -> Iterator[str]:
    for source in sources:
        if (run := source.recording) and run.status != "complete":
            yield (
                f"{source.path} is incomplete ({run.status}): it holds {run.shots} of "
                f"{run.planned_shots} shots. Only these are used, so the error bars are wider."
            )
    if len(sources) > 1 and not all(source.recording for source in sources):
        yield "A table names no study, so nothing checks that the merged files belong together."


def _solve_twins(
    context: RunContext,
    levels: Sequence[Level],
    times_s: np.ndarray,
    predictions: Mapping[Level, Prediction],
    warnings: list[str],
) -> tuple[Twin, ...]:
    """The levels that can be solved; one that cannot adds to `warnings` and costs no data."""
    last_s, planned_s = float(times_s[-1]), context.study.target().scan.duration
    if last_s and not context.stored and not 1 / _SUSPECT_SPAN < last_s / planned_s < _SUSPECT_SPAN:
        warnings.append(
            f"The data end at {format_quantity(last_s, 's', 4)} and the study's scan at "
            f"{format_quantity(planned_s, 's', 4)} in the trap; check the unit of the times."
        )
    twins = []
    for level in levels:
        try:
            found = ready_prediction(predictions, level, times_s) or context.predict(level, times_s)
            twins.append(Twin(level, found))
        except InputError as error:
            warnings.append(f"Level {level} of the twin is left out: {error}")
    return tuple(twins)


def _analyze(
    measurements: Measurements,
    context: RunContext | None,
    twins: Sequence[Twin],
    fit_parameters: bool,
    pulse_error_rad: float,
) -> Analysis:
    series = twins[0].prediction.series if twins else None
    duration_s = float(measurements.times_s()[-1])
    analysis = analyze(
        measurements,
        time_unit_s=(context and rhp_time_unit_s(context.model, duration_s)) or None,
        twin_maps=series and series.maps,
        twin_error=series.error_estimate if series else 0.0,
        fit_model=context.model if context and fit_parameters else None,
        pulse_error_rad=pulse_error_rad,
    )
    return _with_continuum(analysis, twins[0].prediction) if twins else analysis


def _with_continuum(analysis: Analysis, twin: Prediction) -> Analysis:
    """The twin's witnesses in continuous time, for the pairs and the span that were measured."""
    blp, rhp = analysis.blp, analysis.rhp
    if blp:
        known = [True, *(axis in blp.plain_by_axis for axis in AXES)]
        best = twin.blp if all(known) else blp_measure(twin.fine.maps * known)
        blp = replace(blp, twin_continuum=best.max)
    if rhp:
        whole = rhp_of_series(twin.fine, window_s=rhp.times_s[-1], time_unit_s=rhp.time_unit_s)
        rhp = replace(rhp, twin_continuum=whole.value)
    return replace(analysis, blp=blp, rhp=rhp)


def _write(report: Report, out: Path, formats: Collection[str], overwrite: bool) -> Outcome:
    sections = report_sections(report)
    files = planned_exports(report, sections, out, formats)
    refuse_overwrite(*files, overwrite=overwrite)
    write_text(out / REPORT_NAME, render_page(report, sections))
    for path, write in files.items():
        write(path)
    return Outcome(report, out / REPORT_NAME, tuple(files))
