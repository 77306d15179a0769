"""The report's tables as CSV, and its figures as PNG and PDF."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import astuple
from functools import partial
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from ..model.scan import AXES, PREPARATIONS
from .plot_style import save_figure
from .report import Report
from .report_sections import Section
from .table import Column, Table

FORMATS = ("csv", "png", "pdf")

_ELEMENTS = [f"R_{row}{column}" for row in AXES for column in "1xyz"]


def check_formats(formats: Collection[str]) -> None:
    for name in set(formats) - set(FORMATS):
        raise InputError(f'export = "{name}"; use {", ".join(FORMATS)}')


def planned_exports(
    report: Report, sections: Sequence[Section], out: Path, formats: Collection[str]
) -> dict[Path, Callable[[Path], None]]:
    """Each file that is to be written, and the function that writes it."""
    files: dict[Path, Callable[[Path], None]] = {}
    if "csv" in formats:
        tables = [*_data_tables(report), *(t for section in sections for t in section.tables)]
        files |= {out / "tables" / f"{table.name}.csv": table.write for table in tables}
    for plot in (plot for section in sections for plot in section.plots):
        for suffix in sorted(set(formats) - {"csv"}):
            files[out / "figures" / f"{plot.name}.{suffix}"] = partial(save_figure, plot.figure)
    return files


def _by_time(
    name: str, report: Report, times_s: np.ndarray, columns: dict[str, np.ndarray]
) -> Table:
    scale = report.time_axis.scale
    times = {"time_s": times_s} | ({} if scale == 1 else {"study_time_s": times_s * scale})
    return _of_columns(name, times | columns)


def _of_columns(name: str, columns: dict[str, np.ndarray]) -> Table:
    rows = list(zip(*(values.tolist() for values in columns.values()), strict=True))
    return Table(name, "", tuple(map(Column, columns)), rows)


def _data_tables(report: Report) -> Iterator[Table]:
    """The numbers behind the figures."""
    analysis = report.analysis
    yield _states(report)
    if analysis.tomography.kind != "population":
        yield _map(report)
    if blp := analysis.blp:
        columns = {"distance": blp.distance, "error": blp.distance_error}
        twin = {} if blp.twin_distance is None else {"twin": blp.twin_distance}
        yield _by_time("trace-distance", report, blp.times_s, columns | twin)
    if rhp := analysis.rhp:
        twin = {} if rhp.twin_rates is None else {"twin": rhp.twin_rates}
        columns = {"end_s": rhp.times_s[1:], "plain_g": rhp.rates}
        yield _by_time("indivisibility", report, rhp.times_s[:-1], columns | twin)
    for level, series in report.curves.items():
        columns = dict(zip(_ELEMENTS, series.maps[:, 1:].reshape(-1, 12).T, strict=True))
        yield _by_time(f"twin-{level}", report, series.times_s, columns)
    if bath := report.bath:
        for name, (grid, asked, achieved) in {
            "spectral-density": astuple(bath.density),
            "thermal-spectrum": astuple(bath.spectrum),
        }.items():
            yield _of_columns(
                name, {"frequency_hz": grid, "asked_hz": asked, "achieved_hz": achieved}
            )
        sides = {"asked": bath.correlation.asked, "achieved": bath.correlation.achieved}
        parts = {f"{k}_{p}": getattr(v, p) for k, v in sides.items() for p in ("real", "imag")}
        yield _by_time("correlation", report, bath.correlation.grid, parts)


def _states(report: Report) -> Table:
    tomography, agreement = report.analysis.tomography, report.analysis.agreement
    cells = times, prepared, measured = np.nonzero(tomography.shots)
    columns = {
        # The sign goes last, where no spreadsheet takes it for a formula.
        "prepare": np.array([name[::-1] for name in PREPARATIONS])[prepared],
        "measure": np.array(AXES)[measured],
        "shots": tomography.shots[cells].astype(int),
        "population": tomography.populations[cells],
        "bloch": tomography.states[cells],
        "error": tomography.state_error[cells],
        "low": tomography.state_low[cells],
        "high": tomography.state_high[cells],
    }
    if agreement:
        columns |= {"twin": agreement.expected[cells], "residual": agreement.residuals[cells]}
    return _by_time("states", report, report.analysis.times_s[times], columns)


def _map(report: Report) -> Table:
    tomography = report.analysis.tomography
    parts = {
        "": tomography.maps,
        "_error": tomography.map_error,
        "_low": tomography.map_low,
        "_high": tomography.map_high,
    }
    columns = {
        name + suffix: values[:, 1 + index // 4, index % 4]
        for index, name in enumerate(_ELEMENTS)
        for suffix, values in parts.items()
    }
    return _by_time("map", report, report.analysis.times_s, columns)
