"""The plot of a calibration: data with error bars under the fitted curves."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .curve_fit import CurveFit
from .plot_style import COLOURS, DATA_POINTS, literal, new_figure, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = 3
_LINE_POINTS = 300
_HEADING_CHARACTERS_PER_IN = 11


class Trace(NamedTuple):
    name: str
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray
    line_x: np.ndarray
    line_y: np.ndarray


class Panel(NamedTuple):
    title: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]


def fit_panel(
    fit: CurveFit, title: str, x_label: str, unit: float, names: Sequence[str] = ("",)
) -> Panel:
    """Each series of a fit, with the scanned value in multiples of `unit`."""
    (spin, error), curve, traces = fit.spin(), fit.curve, []
    for series, name in zip(np.unique(curve.series), names, strict=True):
        chosen = curve.series == series
        x = curve.values[chosen]
        line = np.linspace(x.min(), x.max(), _LINE_POINTS)
        fitted = fit.model(fit.values, line, np.full(_LINE_POINTS, series))
        traces.append(Trace(name, x / unit, spin[chosen], error[chosen], line / unit, fitted))
    return Panel(title, x_label, "⟨σz⟩", tuple(traces))


def _heading_lines(findings: Sequence[str], width: int) -> list[str]:
    """Broken between findings where possible, so that a value stays beside its error."""
    lines: list[str] = []
    for finding in findings:
        if lines and len(joined := f"{lines[-1]}; {finding}") <= width:
            lines[-1] = joined
        else:
            lines += textwrap.wrap(finding, width)
    return lines


@style()
def calibration_figure(
    findings: Sequence[str], panels: Sequence[Panel], *, run_id: str = ""
) -> "Figure":
    columns = min(len(panels), _COLUMNS if len(panels) != 4 else 2)
    rows = -(-len(panels) // columns)
    width_in = max(3.6 * columns, 6.0)
    # matplotlib's own wrapping can come after the layout, and then runs into the panels.
    lines = _heading_lines(findings, int(_HEADING_CHARACTERS_PER_IN * width_in))
    size_in = (width_in, 2.8 * rows + 0.2 * (len(lines) + 1))
    figure, grid = new_figure(rows, columns, size_in=size_in, run_id=run_id)
    figure.suptitle("\n".join(map(literal, lines)), x=0.01, ha="left")
    for axes, panel in zip(grid.flat, panels, strict=False):
        for trace, colour in zip(panel.traces, COLOURS, strict=False):
            axes.plot(trace.line_x, trace.line_y, color=colour, linewidth=1, label=trace.name)
            axes.errorbar(trace.x, trace.y, trace.error, **{**DATA_POINTS, "color": colour})
        axes.set_title(panel.title, pad=18)
        axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
        if len(panel.traces) > 1:
            axes.legend(loc="lower left", bbox_to_anchor=(-0.03, 0.97), ncols=3, handlelength=1)
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    return figure
