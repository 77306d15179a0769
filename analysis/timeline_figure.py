"""One shot as a timing diagram.

Cooling takes milliseconds and a pulse microseconds, so each stretch is drawn with a width that
grows as the logarithm of its duration. A ruler underneath shows the true proportions.
"""

from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..hardware.signals import Segment, Shot
from ..hardware.wiring import Wiring
from ..model.units import format_quantity
from .plot_style import BLUE, GREEN, GREY, INK, ORANGE, PALE, literal, new_figure, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Neighbouring segments that are both shorter than this, as in a ramp, share one stretch.
_BRIEF_NS = 600
_WIDTH_IN = 9.0
# The least share of the width in which a duration, or a frequency, can be read.
_ROOM_FOR_DURATION, _ROOM_FOR_FREQUENCY = 0.055, 0.115


class Pulse(NamedTuple):
    """A time in which one device is on and unchanged."""

    start_ns: int
    stop_ns: int
    label: str


def _state(segment: Segment, device: str, wiring: Wiring) -> str | None:
    """None while the device is off, else what to write on its bar."""
    for tone in segment.signals.tones:
        if tone.device == device:
            return format_quantity(tone.frequency_hz, "Hz", 7)
    counting = segment.counting and device == wiring.counter
    return "" if counting or device in segment.signals.ttls else None


def pulses(shot: Shot, wiring: Wiring) -> dict[str, list[Pulse]]:
    """The pulses of each device that is used, in the order in which the devices come on."""
    ttls = sorted({ttl for segment in shot for ttl in segment.signals.ttls})
    found: dict[str, list[Pulse]] = {}
    for device in (*ttls, *(channel.device for channel in wiring.dds), wiring.counter):
        start_ns = 0
        for label, run in groupby(shot, lambda segment, d=device: _state(segment, d, wiring)):
            stop_ns = start_ns + sum(segment.duration_ns for segment in run)
            if label is not None:
                found.setdefault(device, []).append(Pulse(start_ns, stop_ns, label))
            start_ns = stop_ns
    return dict(sorted(found.items(), key=lambda item: item[1][0].start_ns))


def stretch_edges(shot: Shot) -> tuple[np.ndarray, np.ndarray]:
    """The edges of the stretches, in nanoseconds and as positions from 0 to 1."""
    durations_ns: list[int] = []
    lengths_ns = [segment.duration_ns for segment in shot if segment.duration_ns]
    for brief, run in groupby(lengths_ns, lambda length_ns: length_ns < _BRIEF_NS):
        neighbours_ns = list(run)
        durations_ns += [sum(neighbours_ns)] if brief else neighbours_ns
    positions = np.cumsum([0.0, *np.log1p(np.array(durations_ns) / _BRIEF_NS)])
    return np.cumsum([0, *durations_ns]), positions / positions[-1]


def _duration(duration_ns: float) -> str:
    return format_quantity(duration_ns * 1e-9, "s", 3)


def _draw_stretches(axes: "Axes", edges_ns: np.ndarray, positions: np.ndarray, rows: int) -> None:
    """Shade each stretch, and join it to its true place on the ruler below the rows."""
    true = edges_ns / edges_ns[-1]
    top, bottom, ruler = -0.6, rows - 0.4, rows + 0.9
    for k, duration_ns in enumerate(np.diff(edges_ns)):
        left, right = positions[k : k + 2]
        outline = [left, left, true[k], true[k + 1], right, right]
        heights = [top, bottom, ruler, ruler, bottom, top]
        axes.fill(outline, heights, facecolor=PALE, edgecolor="white", lw=0.8, alpha=0.7)
        turn = 0 if right - left > _ROOM_FOR_DURATION else 90
        if right - left > _ROOM_FOR_DURATION / 5:
            text = _duration(duration_ns)
            axes.text((left + right) / 2, top - 0.1, text, size=7.5, ha="center", rotation=turn)
    axes.set(xlim=(0, 1), ylim=(ruler, top), xticks=[])
    total_ms = edges_ns[-1] * 1e-6
    scale = axes.secondary_xaxis(
        "bottom", functions=(lambda x: x * total_ms, lambda t: t / total_ms)
    )
    scale.set_xlabel("time in the shot, to scale (ms)")


def _draw_row(axes: "Axes", row: int, spans: np.ndarray, labels: list[str], colour: str) -> None:
    bars = [(left, right - left) for left, right in spans]
    axes.hlines(row + 0.32, 0, 1, color=GREY, linewidth=0.5)
    axes.broken_barh(bars, (row - 0.32, 0.64), color=colour, linewidth=0)
    ink = INK if colour == ORANGE else "white"
    for (left, width), label in zip(bars, labels, strict=True):
        if width > _ROOM_FOR_FREQUENCY:
            axes.text(left + width / 2, row, label, size=7, ha="center", va="center", color=ink)


@style()
def timeline_figure(
    shot: Shot, wiring: Wiring, *, roles: Mapping[str, str] | None = None, run_id: str = ""
) -> "Figure":
    """A row for each device; `roles` says in words what a DDS channel does."""
    names = {
        wiring.doppler: "Doppler cooling",
        wiring.pumping: "optical pumping",
        wiring.detection: "detection light",
        wiring.counter: "photon counter",
        **(roles or {}),
    }
    rows = pulses(shot, wiring)
    edges_ns, positions = stretch_edges(shot)
    figure, grid = new_figure(size_in=(_WIDTH_IN, 1.5 + 0.27 * len(rows)), run_id=run_id)
    axes = grid[0, 0]
    _draw_stretches(axes, edges_ns, positions, len(rows))
    for row, (device, found) in enumerate(rows.items()):
        colour = GREEN if device == wiring.counter else BLUE if found[0].label else ORANGE
        spans = np.interp([pulse[:2] for pulse in found], edges_ns, positions)
        _draw_row(axes, row, spans, [pulse.label for pulse in found], colour)
    labels = [f"{names[device]} ({device})" if device in names else device for device in rows]
    axes.set_yticks(range(len(rows)), [literal(label) for label in labels], size=8)
    axes.tick_params(left=False)
    axes.spines["left"].set_visible(False)
    return figure
