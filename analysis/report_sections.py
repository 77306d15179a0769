"""The report's sections: which figures and tables stand where, with their captions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from . import report_tables as tables
from .bath_figure import bath_figure
from .dynamics_figures import (
    dynamics_figure,
    map_figure,
    measured_settings,
    residual_figure,
    states_figure,
)
from .readout_figure import readout_figure
from .report import Report
from .table import Table
from .timeline_figure import timeline_figure
from .witness_figures import distance_figure, indivisibility_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_HISTOGRAMS = 4


class Plot(NamedTuple):
    name: str
    """Of the exported file, without its suffix."""
    figure: "Figure"
    caption: str


class Section(NamedTuple):
    title: str
    plots: tuple[Plot, ...] = ()
    tables: tuple[Table, ...] = ()
    lead: str = ""
    sheet: str = ""
    """Text whose columns are aligned with spaces; a line without indent is a heading."""


def report_sections(report: Report) -> tuple[Section, ...]:
    """All that follows the verdict. A section with nothing to show is left out."""
    analysis = report.analysis
    fitted = (tables.parameter_table(analysis.fit, report),) if analysis.fit else ()
    sections = (
        Section("Dynamics", tuple(_dynamics(report))),
        Section("Agreement", tuple(_residuals(report)), (tables.twin_table(report),)),
        Section("Fitted parameters", (), fitted),
        Section("Witnesses", tuple(_witnesses(report)), (tables.witness_table(report),)),
        _bath(report),
        Section("Read-out", tuple(_readouts(report)), (tables.readout_table(report),)),
        Section("Pulses", tuple(_timeline(report))),
        Section("Settings", sheet=report.settings_sheet),
        Section("Error budget", (), (tables.budget_table(report),)),
        Section("Files", (), (tables.source_table(report),)),
    )
    filled = (s._replace(tables=tuple(table for table in s.tables if table.rows)) for s in sections)
    return tuple(s for s in filled if s.plots or s.tables or s.sheet)


def _dynamics(report: Report) -> Iterator[Plot]:
    caption = "The measured spin, with error bars of one sigma."
    if report.twins:
        caption += (
            " The twin's curves are predictions, not fits. Residuals are against level "
            f"{report.twins[0].level}; the band is ±2σ."
        )
    yield Plot("dynamics", dynamics_figure(report), caption)
    if report.analysis.tomography.kind == "process":
        caption = (
            "The dynamical map R(i, j) = tr[σᵢ E(σⱼ)]/2 by maximum likelihood, completely "
            "positive and trace-preserving. The column R(i, 1) is the drift of a fully mixed state."
        )
        yield Plot("map", map_figure(report), caption)
    elif len(measured_settings(report)) > 1:
        caption = "Every measured Bloch component. This scan does not give the whole map."
        yield Plot("states", states_figure(report), caption)


def _residuals(report: Report) -> Iterator[Plot]:
    if report.analysis.agreement:
        caption = (
            "Measured minus predicted for every setting and time. A wrong setting shows as a "
            "pattern; shot noise follows the curve on the right."
        )
        yield Plot("residuals", residual_figure(report), caption)


def _witnesses(report: Report) -> Iterator[Plot]:
    if blp := report.analysis.blp:
        pair = ", ".join(f"{round(part, 2) + 0.0:g}" for part in blp.pair).replace("-", "−")
        caption = (
            f"The distance between the states that start at ±({pair}) on the Bloch sphere. "
            "Under Markovian dynamics it never rises."
        )
        yield Plot("trace-distance", distance_figure(report), caption)
    if report.analysis.rhp:
        caption = (
            "How far each step is from being completely positive. Noise lifts the plain values; "
            "steps from a map that cannot be inverted are left out."
        )
        yield Plot("indivisibility", indivisibility_figure(report), caption)


def _bath(report: Report) -> Section:
    if report.bath is None:
        return Section("Bath")
    caption = (
        "Asked (broad grey) against achieved (thin). The spin feels L(t), which is the Fourier "
        "transform of the thermal spectrum. Undamped lines show only in L(t)."
    )
    plot = Plot("bath", bath_figure(report.bath, run_id=report.run_id), caption)
    return Section(
        "Bath", (plot,), (tables.mode_table(report.bath),), tables.bath_summary(report.bath)
    )


def _readouts(report: Report) -> Iterator[Plot]:
    runs = list(zip(report.recorded, report.analysis.readouts, strict=True))
    for number, (source, readout) in enumerate(runs[:_MOST_HISTOGRAMS], 1):
        caption = f"Reference shots of {source.path.name}, and Poisson counts with depumping."
        name = "readout" if len(runs) == 1 else f"readout-{number}"
        yield Plot(
            name, readout_figure(readout, wide=len(runs) == 1, run_id=source.run_id), caption
        )


def _timeline(report: Report) -> Iterator[Plot]:
    if example := report.example:
        figure = timeline_figure(
            example.shot, example.wiring, roles=example.roles, run_id=report.run_id
        )
        caption = (
            f"{example.description} Widths grow as the logarithm of the duration; the ruler shows "
            "the true proportions. Ramps count as stretches of their own. "
            "Blue: DDS channels. Orange: TTL outputs."
        )
        yield Plot("timeline", figure, caption)
