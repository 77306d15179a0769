"""The quantities behind the two witnesses."""

from typing import TYPE_CHECKING

import numpy as np

from ..simulator.witness_blp import trace_distances
from .dynamics_figures import draw_level, draw_points, legend_above, level_line
from .plot_style import INK, PALE, new_figure, style
from .report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE_IN = (4.5, 3.2)


def draw_distance(axes: "Axes", report: Report) -> None:
    """The trace distance of the pair of states that shows the most backflow."""
    blp = report.analysis.blp
    assert blp
    for level, series in reversed(report.curves.items()):
        draw_level(axes, report, level, trace_distances(series.maps, blp.pair[None])[0])
    draw_points(axes, report.time_axis(blp.times_s), blp.distance, blp.distance_error)
    axes.set(ylabel="trace distance", ylim=(0, max(1.05, axes.get_ylim()[1])))


@style()
def distance_figure(report: Report) -> "Figure":
    """Half a page wide if RHP's figure can stand beside it."""
    size_in = _SIZE_IN if report.analysis.rhp else (2 * _SIZE_IN[0], _SIZE_IN[1])
    figure, ((axes,),) = new_figure(size_in=size_in, run_id=report.run_id)
    draw_distance(axes, report)
    report.time_axis.label(axes)
    legend_above(figure, axes)
    return figure


@style()
def indivisibility_figure(report: Report) -> "Figure":
    """tanh g of each step between neighbouring times, with the steps that are left out shaded."""
    rhp = report.analysis.rhp
    assert rhp
    figure, ((axes,),) = new_figure(size_in=_SIZE_IN, run_id=report.run_id)
    edges = report.time_axis(rhp.times_s)
    if not rhp.kept.all():
        axes.stairs(1.05 * ~rhp.kept, edges, fill=True, color=PALE, label="left out")
    if rhp.twin_rates is not None:
        line = level_line(report, report.twins[0].level)
        axes.stairs(np.tanh(rhp.twin_rates), edges, baseline=None, **line)
    middles = (edges[1:] + edges[:-1]) / 2
    axes.plot(middles, np.tanh(rhp.rates), "o", color=INK, markersize=2.8, label="data, plain")
    axes.set(ylabel="tanh g", ylim=(-0.02, 1.05))
    report.time_axis.label(axes)
    legend_above(figure, axes)
    return figure
