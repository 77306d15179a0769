"""The tables of the report."""

from datetime import UTC, datetime

from ..model.fit_quality import FitQuality
from ..model.units import HZ_PER_KELVIN, format_quantity, unit_size
from .bath_figure import NEGLIGIBLE_ERROR
from .cross_fit import Witness
from .inputs import Source
from .parameter_fit import ParameterFit
from .report import Report
from .table import Cell, Column, Table, readable
from .verdict import SMALLEST_P_SHOWN, p_text

_LEVELS = {
    "target": "the continuous bath",
    "modes": "the Lindblad equation of the damped modes",
    "trap": "the ions under the compiled settings",
}


def witness_table(report: Report) -> Table:
    def row(name: str, w: Witness) -> tuple[Cell, ...]:
        twin = (w.twin_on_grid, w.twin_continuum) if report.twins else ()
        return (name, w.value, w.low, w.high, w.p_value, w.plain, *twin)

    blp, rhp = report.analysis.blp, report.analysis.rhp
    titles = ["witness", "estimate", "95 % low", "95 % high", "p-value", "plain formula"]
    titles += ["twin on this grid", "twin in the continuum"] if report.twins else []
    note = (
        "Quote the estimate, which noise does not inflate, with its interval. The plain formula "
        "is positive even for Markovian dynamics. Backflow between the scan's times cannot be "
        "seen, so the estimate belongs beside the twin's value on this grid."
    )
    if rhp:
        note += f" RHP is in a time unit of {format_quantity(rhp.time_unit_s, 's', 4)}"
        note += "; in the continuum it spans the whole scan." if report.twins else "."
    return Table(
        "witnesses",
        "",
        tuple(
            Column(title, least=SMALLEST_P_SHOWN if title == "p-value" else None)
            for title in titles
        ),
        [row(name, witness) for name, witness in (("BLP", blp), ("RHP", rhp)) if witness],
        note,
    )


def twin_table(report: Report) -> Table:
    titles = (
        "level",
        "what it is",
        "differs from the first by",
        "best BLP",
        "solver's error",
        "method",
    )
    rows = [
        (
            level,
            _LEVELS[level],
            report.level_differences.get(level),
            prediction.blp.max,
            prediction.series.error_estimate,
            prediction.series.method,
        )
        for level, prediction in report.twins
    ]
    columns = tuple(Column(title, digits=3 if title == "best BLP" else 2) for title in titles)
    note = "Differences and errors are the largest in any element of the map at the scan's times."
    return Table("levels", "Levels of the twin", columns, rows, note)


def parameter_table(fit: ParameterFit, report: Report) -> Table:
    titles = ("parameter", "unit", "meant", "fitted", "error", "off by", "")
    columns = tuple(
        Column(title, "σ" if title == "off by" else "", 2 if title in ("error", "off by") else 5)
        for title in titles
    )
    rows = [
        (
            p.name,
            p.unit,
            p.nominal,
            p.value,
            p.error,
            p.pull,
            "" if p.constrained else "not constrained",
        )
        for p in fit.parameters
    ]
    note = (
        f"The fitted model has χ²/ν = {fit.agreement.reduced_chi2:.2f}, "
        f"{p_text(fit.agreement.p_value)}. Errors are one sigma with all other parameters free. "
        "Frequencies are ω/2π in the trap."
    )
    if report.twins and report.twins[0].level == "trap" and "modes" in report.level_differences:
        note += (
            " The fit solves level modes, so it also takes up the "
            f"{readable(report.level_differences['modes'], 2)} by which level trap differs from it."
        )
    return Table("parameters", "", columns, rows, note)


def mode_table(quality: FitQuality) -> Table:
    columns = [Column("mode"), *(Column(f"{s}/2π", "Hz", 5) for s in "ωλκ"), Column("n̄")]
    rows: list[list[Cell]] = [
        [number, mode.frequency_hz, mode.coupling_hz, mode.damping_hz, mode.nbar, temperature_hz]
        for number, (mode, temperature_hz) in enumerate(
            zip(quality.modes, quality.mode_temperatures_hz, strict=True)
        )
    ]
    columns.append(Column("kT/h", "Hz"))
    if quality.scale != 1:
        columns += [Column("ω in the study", "cm⁻¹", 4), Column("temperature in the study", "K")]
        wavenumber_hz = unit_size("1/cm", "energy")
        for row, mode, hz in zip(rows, quality.modes, quality.mode_temperatures_hz, strict=True):
            row += [
                mode.frequency_hz / quality.scale / wavenumber_hz,
                hz / quality.scale / HZ_PER_KELVIN,
            ]
    return Table("modes", "Damped modes", tuple(columns), rows)


def bath_summary(quality: FitQuality) -> str:
    """How close the modes come to the bath, in a few sentences."""
    text = f"The modes match L(t) over the run to {_percent(quality.correlation_error)}"
    if quality.density_error is not None:
        text += f" and J(ω) to {_percent(quality.density_error)}"
    asked, achieved = quality.reorganisation_hz, quality.achieved_reorganisation_hz
    text += (
        " (relative rms). In the trap's units, the reorganisation energy is "
        f"{format_quantity(achieved, 'Hz', 3)}, where {format_quantity(asked, 'Hz', 3)} was asked."
    )
    if quality.temperature_hz is not None:
        text += f" The bath's kT/h is {format_quantity(quality.temperature_hz, 'Hz', 3)}."
    if quality.dynamics:
        return text + (
            f" Against the continuous bath, ⟨σz⟩ errs by up to "
            f"{readable(quality.dynamics.sigma_z.largest_difference, 2)} and the map by up to "
            f"{readable(quality.dynamics.map_difference, 2)}; the solvers are good to "
            f"{readable(quality.dynamics.solver_error, 1)}."
        )
    return text + " Analyse with --overlay target to see the spin in the continuous bath too."


def _percent(fraction: float) -> str:
    bound = "" if fraction >= NEGLIGIBLE_ERROR else "better than "
    return f"{bound}{readable(100 * max(fraction, NEGLIGIBLE_ERROR), 2)} %"


def readout_table(report: Report) -> Table:
    titles = ("file", "bright counts", "dark counts", "reference shots")
    columns = (*map(Column, titles), Column("misread", "%", 2), Column("common error", digits=2))
    rows = [
        (
            source.path.name,
            readout.model.bright_mean,
            readout.model.dark_mean,
            int(readout.histograms.sum()),
            100 * readout.error,
            readout.uncertainty,
        )
        for source, readout in zip(report.recorded, report.analysis.readouts, strict=True)
    ]
    note = (
        "Misreading is that of the best threshold, and is corrected for. The common error is one "
        "sigma of a population, shared by all points of a run and part of every error bar."
    )
    return Table("readout", "", columns, rows, note)


def budget_table(report: Report) -> Table:
    columns = (Column("effect"), Column("size", digits=2), Column("from"), Column("remedy"))
    rows = [(item.name, item.size, item.detail, item.remedy) for item in report.budget if item.size]
    note = "Each size is the estimated largest error in an element of the map over the run."
    if absent := [item.name for item in report.budget if not item.size]:
        note += f" These are zero: {', '.join(absent)}."
    return Table("budget", "", columns, rows, note)


def source_table(report: Report) -> Table:
    titles = ("file", "run", "started (UTC)", "status", "shots", "planned", "underflows")
    return Table("runs", "", tuple(map(Column, titles)), list(map(_source_row, report.sources)))


def _source_row(source: Source) -> tuple[Cell, ...]:
    run = source.recording
    if run is None:
        shots = sum(row.shots for row in source.tallies)
        return (source.path.name, "table of counts", "–", "–", shots, None, None)
    known = 0 < run.start_time < 1e11
    started = f"{datetime.fromtimestamp(run.start_time, UTC):%Y-%m-%d %H:%M}" if known else "–"
    counts = (run.shots, run.planned_shots, run.underflows)
    return (source.path.name, run.run_id, started, run.status, *counts)
