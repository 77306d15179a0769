"""The live datasets of a run, and the applet that shows them."""

import html
import inspect
from typing import Any

import numpy as np

from ..simulator.maps import MapSeries
from . import live_applet
from .live import Curves, predicted_curves

_MOST_PREDICTED_POINTS = 1000


class LiveView:
    """Broadcasts that stay out of the results file, which has the raw counts."""

    def __init__(self, experiment: Any) -> None:
        self._experiment = experiment

    def open(self, predicted: MapSeries | None) -> None:
        times_s, maps = np.zeros(0), np.zeros((0, 4, 4))
        if predicted is not None:
            stride = max(1, len(predicted.times_s) // _MOST_PREDICTED_POINTS)
            times_s, maps = predicted.times_s[::stride], predicted.maps[::stride]
        curves = predicted_curves(times_s, maps)
        for name in ("time_s", "sigma_z", "trace_distance"):
            self._send(f"predicted.{name}", np.array(getattr(curves, name)))
        ccb, code = self._experiment.get_device("ccb"), inspect.getsource(live_applet)
        ccb.issue("create_applet", "Spin dynamics", "", group="ionbath", code=code)

    def show(self, title: str, curves: Curves) -> None:
        self._send("title", html.escape(title))  # Qt reads labels as rich text.
        for name, values in curves._asdict().items():
            self._send(name, np.array(values))

    def _send(self, name: str, value: Any) -> None:
        self._experiment.set_dataset(
            live_applet.PREFIX + name, value, broadcast=True, archive=False
        )
