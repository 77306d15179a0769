"""The measured dynamics over the twin's curves, and the residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr

from ..model.scan import AXES, PREPARATIONS
from .plot_style import DATA_POINTS, GREY, INK, LEVEL_LINES, PALE, PURPLE, new_figure, style
from .report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# (1, Bloch vector) of each of PREPARATIONS.
_PREPARED = np.column_stack([np.ones(6), np.kron(np.eye(3), [[1], [-1]])])
_UP_ALONG_Z = (PREPARATIONS.index("+z"), AXES.index("z"))
# Beyond this many points a panel is crowded, and large as a vector drawing.
_CROWD = 250
_LARGEST_RESIDUAL_SHADED = 4.0


def draw_points(axes: "Axes", x: np.ndarray, values: np.ndarray, errors: np.ndarray) -> None:
    """Measured values with their error bars; NaN is left out."""
    known = np.isfinite(values)
    crowded = {"markersize": 1.2, "elinewidth": 0.3, "rasterized": True, "zorder": 1.5}
    options = {**DATA_POINTS, **(crowded if known.sum() > _CROWD else {"zorder": 3})}
    axes.errorbar(x[known], values[known], errors[known], label="data", **options)


def level_line(report: Report, level: str) -> dict[str, Any]:
    """The level that the data are tested against is solid, and lies under the others."""
    tested = {"linestyle": "-", "linewidth": 1.5, "zorder": 2}
    line = {"label": f"twin: {level}", **LEVEL_LINES[level]}
    return line | tested if level == report.twins[0].level else line


def draw_level(axes: "Axes", report: Report, level: str, values: np.ndarray) -> None:
    """A quantity of one level of the twin, on the grid of `report.curves`."""
    x = report.time_axis(report.curves[level].times_s)
    axes.plot(x, values, **level_line(report, level))


def legend_above(figure: "Figure", axes: "Axes") -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], loc="outside upper right", ncols=len(labels))


def measured_settings(report: Report) -> np.ndarray:
    """Indices (n, 2) of the preparations and axes that have shots."""
    return np.argwhere(report.analysis.tomography.shots.any(axis=0))


def _preparation(index: int) -> str:
    return PREPARATIONS[index].replace("-", "−")


def draw_state(axes: "Axes", report: Report, prepare: int, measure: int) -> None:
    """One Bloch component after one preparation."""
    analysis, time = report.analysis, report.time_axis
    if analysis.fit:
        fitted = analysis.fit.maps[:, 1 + measure] @ _PREPARED[prepare]
        axes.plot(time(analysis.times_s), fitted, "+", color=PURPLE, label="fitted model")
    for level, series in reversed(report.curves.items()):
        draw_level(axes, report, level, series.maps[:, 1 + measure] @ _PREPARED[prepare])
    states, errors = analysis.tomography.states, analysis.tomography.state_error
    draw_points(
        axes, time(analysis.times_s), states[:, prepare, measure], errors[:, prepare, measure]
    )
    axes.set_ylabel(rf"$\langle\sigma_{AXES[measure]}\rangle$ from {_preparation(prepare)}")


@style()
def dynamics_figure(report: Report) -> "Figure":
    """⟨σz⟩ from |↑⟩, or else the first setting that was measured, with its residuals."""
    analysis, time = report.analysis, report.time_axis
    settings = [tuple(setting) for setting in measured_settings(report).tolist()]
    prepare, measure = _UP_ALONG_Z if _UP_ALONG_Z in settings else settings[0]
    ratios = (4, 1) if analysis.agreement else (4,)
    figure, grid = new_figure(
        len(ratios), size_in=(9, 4), run_id=report.run_id, sharex=True, height_ratios=ratios
    )
    top, bottom = grid[0, 0], grid[-1, 0]
    draw_state(top, report, prepare, measure)
    legend_above(figure, top)
    if analysis.agreement:
        residuals = analysis.agreement.residuals[:, prepare, measure]
        reach = 1.15 * np.max(np.abs(residuals), where=np.isfinite(residuals), initial=3)
        bottom.axhspan(-2, 2, color=PALE, linewidth=0)
        bottom.axhline(0, color=GREY, linewidth=0.6)
        bottom.plot(time(analysis.times_s), residuals, "o", color=INK, markersize=2.4)
        bottom.set(ylabel="residual (σ)", ylim=(-reach, reach))
        bottom.locator_params("y", nbins=4, integer=True)
    time.label(bottom, top)
    return figure


@style()
def map_figure(report: Report) -> "Figure":
    """The twelve elements of the map that are free to move."""
    tomography, time = report.analysis.tomography, report.time_axis
    figure, grid = new_figure(
        3, 4, size_in=(9, 5.6), run_id=report.run_id, sharex=True, sharey=True
    )
    for (row, column), axes in np.ndenumerate(grid):
        element = (slice(None), row + 1, column)
        for level, series in reversed(report.curves.items()):
            draw_level(axes, report, level, series.maps[element])
        x = time(report.analysis.times_s)
        draw_points(axes, x, tomography.maps[element], tomography.map_error[element])
        name = f"R({AXES[row]}, {'1xyz'[column]})"
        axes.text(0.98, 0.02, name, ha="right", va="bottom", color=GREY, transform=axes.transAxes)
    grid[0, 0].set(ylim=(-1.3, 1.1), yticks=(-1, 0, 1))
    return _finished(figure, grid, report)


@style()
def states_figure(report: Report) -> "Figure":
    """Every measured Bloch component, for a scan that does not give the whole map."""
    prepared, measured = (np.unique(column) for column in measured_settings(report).T)
    size_in = (9, 0.9 + 1.7 * len(prepared))
    figure, grid = new_figure(
        len(prepared), len(measured), size_in=size_in, run_id=report.run_id, sharex=True
    )
    for (row, column), axes in np.ndenumerate(grid):
        draw_state(axes, report, int(prepared[row]), int(measured[column]))
        axes.set(ylim=(-1.1, 1.1), yticks=(-1, 0, 1))
    return _finished(figure, grid, report)


def _finished(figure: "Figure", grid: np.ndarray, report: Report) -> "Figure":
    for top, bottom in zip(grid[0], grid[-1], strict=True):
        report.time_axis.label(bottom, top)
    legend_above(figure, grid[0, 0])
    return figure


@style()
def residual_figure(report: Report) -> "Figure":
    """Residuals by setting and time, where a fault shows as a pattern, and their distribution."""
    assert report.analysis.agreement
    settings, time = measured_settings(report), report.time_axis
    residuals = report.analysis.agreement.residuals[:, settings[:, 0], settings[:, 1]]
    size_in = (9, max(2.3, 1.0 + 0.135 * len(settings)) + 0.4 * (time.scale != 1))
    figure, ((by_time, spread),) = new_figure(
        1, 2, size_in=size_in, run_id=report.run_id, width_ratios=(3, 1)
    )
    x, reach = time(report.analysis.times_s), _LARGEST_RESIDUAL_SHADED
    shades = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach, "rasterized": True}
    edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    mesh = by_time.pcolormesh(edges, np.arange(len(settings) + 1) - 0.5, residuals.T, **shades)
    names = [f"{_preparation(prepare)}, {AXES[measure]}" for prepare, measure in settings]
    by_time.set_yticks(range(len(names)), names, size=7.5)
    by_time.set(ylabel="prepared, measured", ylim=(len(names) - 0.5, -0.5))
    time.label(by_time)
    figure.colorbar(mesh, extend="both", pad=0.01, aspect=30, label="residual (σ)")
    _draw_spread(spread, residuals[np.isfinite(residuals)])
    return figure


def _draw_spread(axes: "Axes", residuals: np.ndarray) -> None:
    reach = np.abs(residuals).max(initial=_LARGEST_RESIDUAL_SHADED)
    counts, edges = np.histogram(residuals, 24 if len(residuals) > 200 else 12, (-reach, reach))
    axes.stairs(counts, edges, fill=True, color=GREY, alpha=0.45)
    x = np.linspace(-reach, reach, 401)
    half_bin = (edges[1] - edges[0]) / 2
    axes.plot(x, len(residuals) * (ndtr(x + half_bin) - ndtr(x - half_bin)), color=INK, linewidth=1)
    axes.set(xlabel="residual (σ)", ylabel="points")
