"""One look for every plot. matplotlib is imported on first use, and pyplot never.

Decorate a function that draws with ``@style()``, so that a lab's own matplotlibrc (LaTeX text,
dark backgrounds) cannot change or break it.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..model.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY, PALE = "#1c2330", "#6b7585", "#e4e8ee"

#: Keywords of ``Axes.plot`` for each level of the twin.
LEVEL_LINES: dict[str, dict[str, Any]] = {
    "target": {"color": GREEN, "linestyle": ":", "linewidth": 1.8, "zorder": 2.2},
    "modes": {"color": ORANGE, "linestyle": (0, (4, 4)), "linewidth": 1.3, "zorder": 2.1},
    "trap": {"color": BLUE, "linestyle": "-", "linewidth": 1.5},
}
#: Keywords of ``Axes.errorbar`` for measured points.
DATA_POINTS: dict[str, Any] = {"fmt": "o", "color": INK, "markersize": 2.8, "elinewidth": 0.8}

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 160,
    # Journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
    # Without a salt the same figure gives a different file every time.
    "svg.hashsalt": "ionbath",
}
_NO_DATE: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STAMP_HEIGHT_IN = 0.13

Sharing = bool | Literal["row", "col"]


@contextmanager
def style() -> Iterator[None]:
    """matplotlib's defaults with ours on top, for a ``with`` block or as a decorator."""
    from matplotlib import rcsetup
    from matplotlib.style import context

    cycle = {"axes.prop_cycle": rcsetup.cycler("color", COLOURS)}
    with context({**_STYLE, **cycle}, after_reset=True):
        yield


def literal(text: str) -> str:
    """A user's text for a title or label: shown as typed, never parsed as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text).replace("$", r"\$")


@style()
def new_figure(
    rows: int = 1,
    columns: int = 1,
    *,
    size_in: tuple[float, float] = (8.0, 3.2),
    run_id: str = "",
    sharex: Sharing = False,
    sharey: Sharing = False,
    height_ratios: Sequence[float] | None = None,
    width_ratios: Sequence[float] | None = None,
) -> tuple["Figure", np.ndarray]:
    """A figure and its axes, shape (rows, columns), with `run_id` stamped in a corner."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    margin = _STAMP_HEIGHT_IN / size_in[1] if run_id else 0.0
    layout = ConstrainedLayoutEngine(rect=(0, margin, 1, 1 - margin))
    figure = Figure(figsize=size_in, layout=layout)
    axes = figure.subplots(
        rows,
        columns,
        sharex=sharex,
        sharey=sharey,
        squeeze=False,
        height_ratios=height_ratios,
        width_ratios=width_ratios,
    )
    if run_id:
        figure.text(0.995, margin / 4, literal(run_id), ha="right", size=6.5, color=GREY)
    return figure, axes


@style()
def figure_bytes(figure: "Figure", kind: str) -> bytes:
    """The content of a "png", "pdf" or "svg" file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # A title in a script that the font lacks shows as boxes; that is no reason for noise.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        # Left to savefig, the layout would cost a second drawing, and again for each format.
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format=kind, metadata=_NO_DATE.get(kind))
    return buffer.getvalue()


def save_figure(figure: "Figure", *paths: Path) -> None:
    """Write the figure atomically to each path, in the format that its suffix names."""
    for path in paths:
        content = figure_bytes(figure, path.suffix.removeprefix(".").lower())
        with replacing(path) as partial:
            partial.write_bytes(content)
