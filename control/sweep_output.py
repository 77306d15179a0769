"""A sweep's results as values, tables and plots."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.csv_table import write_csv
from ..analysis.plot_style import BLUE, literal, new_figure, save_figure, style
from .sweep_axes import SweepAxis, Value
from .sweep_folder import SweepFolder
from .sweep_point import PointResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The quantity, its error and its label.
_PLOTTED = (
    ("sigma_z_end", "error_estimate", "⟨σz⟩ at the end, from |↑⟩"),
    ("blp_max", "blp_error", "BLP, best pair"),
    ("rhp", "rhp_error", "RHP, in units of 1/Δ"),
)
_MOST_CURVES = 8
_MOST_TICKS = 12
_MOST_ROWS = 40
_LOG_SPAN = 30


@dataclass(frozen=True, eq=False)
class SweepResult:
    """The points are numbered from 0, with the last axis running fastest."""

    axes: tuple[SweepAxis, ...]
    level: str
    results: Mapping[int, PointResult]
    resumed: int
    """How many points the folder already held."""
    folder: SweepFolder

    def points(self) -> Iterator[tuple[int, tuple[Value, ...], PointResult]]:
        """Each point that was tried: its number, the axes' values and its result."""
        grid = enumerate(itertools.product(*(axis.values for axis in self.axes)))
        return ((i, values, self.results[i]) for i, values in grid if i in self.results)

    def grid(self, quantity: str) -> np.ndarray:
        """A column of the table with one dimension an axis; NaN where there is no value."""
        shape = [len(axis.values) for axis in self.axes]
        column = np.full(math.prod(shape), np.nan)
        for index, result in self.results.items():
            column[index] = result.quantities.get(quantity)
        return column.reshape(shape)

    def count(self, status: str) -> int:
        return sum(result.status == status for result in self.results.values())

    def as_json(self) -> dict[str, Any]:
        fields = [axis.field for axis in self.axes]
        points = [
            {"point": index, "values": dict(zip(fields, values, strict=True))}
            | {"status": result.status, **result.quantities, "messages": result.messages}
            for index, values, result in self.points()
        ]
        counts = {status: self.count(status) for status in ("done", "refused", "failed")}
        files = [str(path) for path in self.folder.outputs if path.exists()]
        return dict(level=self.level, points=points, **counts, resumed=self.resumed, files=files)

    def summary(self) -> list[str]:
        rows = [(_name(self.axes, values), result) for _, values, result in self.points()]
        width = max(len(name) for name, _ in rows)
        lines = [f"{'':{width}}  {'⟨σz⟩ end':>10} {'BLP':>10} {'RHP':>10}"]
        lines += [f"{name:{width}}  {_outcome(result)}" for name, result in rows[:_MOST_ROWS]]
        lines += [f"… and {len(rows) - _MOST_ROWS} more"] * (len(rows) > _MOST_ROWS)
        lines.append(
            f"Level {self.level}: {self.count('done')} done, {self.count('refused')} refused, "
            f"{self.count('failed')} failed; {self.resumed} were already there"
        )
        if warned := sum(r.status == "done" and bool(r.messages) for _, r in rows):
            lines.append(f"Warning: {warned} of the points have warnings; see the table")
        if self.count("failed"):
            lines.append("The same command tries the failed points again")
        return [*lines, f"Tables and plots are in {self.folder.path}"]


def _name(axes: tuple[SweepAxis, ...], values: tuple[Value, ...]) -> str:
    return ", ".join(f"{axis.field} = {value}" for axis, value in zip(axes, values, strict=True))


def _outcome(result: PointResult) -> str:
    if result.status != "done":
        return f"{result.status}: {' '.join(result.messages).splitlines()[0]}"
    numbers = np.array([result.quantities.get(name) for name, _, _ in _PLOTTED], float)
    return " ".join(f"{number:10.4g}" for number in numbers)


def write_outputs(sweep: SweepResult, *, title: str) -> None:
    _write_tables(sweep)
    if sweep.count("done"):
        heading = literal(f"{title or 'Sweep'}, level {sweep.level}")
        save_figure(_table_figure(sweep, heading), sweep.folder.table_figure)
        save_figure(_dynamics_figure(sweep, heading), sweep.folder.dynamics_figure)


def _write_tables(sweep: SweepResult) -> None:
    """Quantities become plain numbers, with their unit in the header."""
    labels = ["point", *map(_label, sweep.axes)]
    columns = [n[0].tolist() if (n := a.numbers()) and n[1] else a.values for a in sweep.axes]
    cells = list(itertools.product(*columns))
    points = [((index, *cells[index]), result) for index, _, result in sweep.points()]
    names = list(dict.fromkeys(name for _, result in points for name in result.quantities))
    write_csv(
        sweep.folder.table,
        [*labels, "status", *names, "messages"],
        (
            [*at, r.status, *map(r.quantities.get, names), " | ".join(r.messages)]
            for at, r in points
        ),
    )
    elements = [f"R_{row}{column}" for row in "xyz" for column in "1xyz"]
    write_csv(
        sweep.folder.dynamics,
        [*labels, "time_s", "sigma_x", "sigma_y", "sigma_z", *elements],
        (
            [*at, *row]
            for at, r in points
            for row in np.c_[r.times_s, r.bloch_from_up, r.maps[:, 1:].reshape(-1, 12)].tolist()
        ),
    )


def _label(axis: SweepAxis) -> str:
    numbers = axis.numbers()
    return f"{axis.field} ({numbers[1]})" if numbers and numbers[1] else axis.field


@style()
def _table_figure(sweep: SweepResult, heading: str) -> "Figure":
    """Curves against the longest axis; an image if the other axes would make too many."""
    along = max(range(len(sweep.axes)), key=lambda index: len(sweep.axes[index].values))
    axis, others = sweep.axes[along], sweep.axes[:along] + sweep.axes[along + 1 :]
    names = [
        ", ".join(map(str, values)) for values in itertools.product(*(a.values for a in others))
    ]
    legend = ", ".join(other.field for other in others)
    figure, panels = new_figure(1, len(_PLOTTED), size_in=(11, 3.5))
    for panel, (quantity, error, label) in zip(panels[0], _PLOTTED, strict=True):
        values, errors = (
            np.moveaxis(sweep.grid(name), along, -1).reshape(len(names), -1)
            for name in (quantity, error)
        )
        if len(names) <= _MOST_CURVES:
            _draw_curves(panel, axis, values, errors, names)
        else:
            figure.colorbar(panel.imshow(values, origin="lower", aspect="auto"), ax=panel)
            _name_ticks(panel, "x", _shown(axis))
            _name_ticks(panel, "y", _shown(others[0]) if len(others) == 1 else names)
            panel.set_ylabel(literal(_label(others[0]) if len(others) == 1 else legend))
        panel.set(title=label, xlabel=literal(_label(axis)))
    if 1 < len(names) <= _MOST_CURVES:
        handles = panels[0, 0].get_legend_handles_labels()
        figure.legend(*handles, title=literal(legend), loc="outside right center")
    figure.suptitle(heading)
    return figure


def _shown(axis: SweepAxis) -> list[str]:
    numbers = axis.numbers()
    return [f"{n:.4g}" for n in numbers[0]] if numbers else [str(value) for value in axis.values]


def _name_ticks(panel: "Axes", side: str, names: list[str]) -> None:
    ticks = range(0, len(names), math.ceil(len(names) / (_MOST_TICKS // (1 + (side == "x")))))
    getattr(panel, f"{side}axis").set_ticks(ticks, [literal(names[tick][-24:]) for tick in ticks])


def _draw_curves(
    panel: "Axes", axis: SweepAxis, values: np.ndarray, errors: np.ndarray, names: list[str]
) -> None:
    numbers = axis.numbers()
    positions = numbers[0] if numbers else np.arange(len(axis.values))
    order = np.argsort(positions)
    for row, error, name, colour in zip(values, errors, names, _shades(len(names)), strict=True):
        line = {"fmt": "o-" if numbers else "o", "markersize": 3, "elinewidth": 0.7}
        panel.errorbar(
            positions[order], row[order], error[order], color=colour, label=literal(name), **line
        )
    if not numbers:
        _name_ticks(panel, "x", _shown(axis))
    elif (
        0 < _LOG_SPAN * positions.min() < positions.max()
        and np.median(positions) < positions.mean()
    ):
        panel.set_xscale("log")


def _shades(count: int) -> list[Any]:
    from matplotlib import colormaps

    return [BLUE] if count == 1 else list(colormaps["viridis"](np.linspace(0, 0.9, count)))


@style()
def _dynamics_figure(sweep: SweepResult, heading: str) -> "Figure":
    """⟨σz⟩ of evenly chosen points."""
    done = [(values, result) for _, values, result in sweep.points() if result.status == "done"]
    chosen = np.unique(np.linspace(0, len(done) - 1, _MOST_CURVES).round().astype(int))
    figure, panels = new_figure(size_in=(9, 3.8))
    for index, colour in zip(chosen, _shades(len(chosen)), strict=True):
        values, result = done[index]
        times_us, name = 1e6 * np.array(result.times_s), literal(", ".join(map(str, values)))
        panels[0, 0].plot(times_us, result.bloch_from_up[:, 2], ".-", color=colour, label=name)
    share = f" ({len(chosen)} of {len(done)} points)" if len(chosen) < len(done) else ""
    panels[0, 0].set(title=heading + share, xlabel="time in the trap (µs)", ylabel="⟨σz⟩ from |↑⟩")
    fields = literal(", ".join(axis.field for axis in sweep.axes))
    figure.legend(title=fields, loc="outside right center")
    return figure
