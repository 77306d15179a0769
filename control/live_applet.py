"""The dashboard's live plots. This file's text is sent to it, so it needs no ionbath there."""

# pyright: reportMissingImports=false

from typing import Any

import numpy as np

PREFIX = "ionbath.live."
_CURVES = {"sigma_z": ("⟨σz⟩", -1.1), "trace_distance": ("trace distance of ±z", -0.05)}
_DATA, _PREDICTION = "#e69f00", "#56b4e9"


class _Panel:
    """Points with one-sigma bars over the predicted line."""

    def __init__(self, pyqtgraph: Any, plot: Any, name: str) -> None:
        label, bottom = _CURVES[name]
        plot.setLabel("left", label)
        plot.setLabel("bottom", "evolution time", units="s")
        plot.getAxis("left").enableAutoSIPrefix(False)
        plot.setYRange(bottom, 1.1, padding=0)
        plot.showGrid(x=True, y=True, alpha=0.2)
        self._name = name
        self._line = plot.plot(pen=pyqtgraph.mkPen(_PREDICTION, width=2))
        self._bars = pyqtgraph.ErrorBarItem(pen=_DATA)
        plot.addItem(self._bars)
        self._points = plot.plot(
            pen=None, symbol="o", symbolSize=5, symbolBrush=_DATA, symbolPen=None
        )

    def show(self, datasets: dict[str, Any]) -> None:
        name = self._name
        self._line.setData(*_known(datasets, "predicted.time_s", f"predicted.{name}"))
        time_s, value, error = _known(datasets, "time_s", name, f"{name}_error")
        self._points.setData(time_s, value)
        self._bars.setData(x=time_s, y=value, top=error, bottom=error)


def _known(datasets: dict[str, Any], *names: str) -> np.ndarray:
    """The datasets as rows, without the times that lack a value."""
    rows = [datasets.get(PREFIX + name, ()) for name in names]
    if len({len(row) for row in rows}) > 1:  # A new run has replaced only some so far.
        return np.zeros((len(rows), 0))
    table = np.array(rows, dtype=float)
    return table[:, np.isfinite(table[:2]).all(axis=0)]


def main() -> None:
    # ARTIQ goes first, so that pyqtgraph takes the version of Qt that it has loaded.
    from artiq.applets.simple import SimpleApplet  # noqa: I001
    import pyqtgraph

    class Plots(pyqtgraph.GraphicsLayoutWidget):
        def __init__(self, arguments: Any, requests: Any) -> None:
            super().__init__()
            self._title = self.addLabel(row=0, col=0)
            self._panels = [
                _Panel(pyqtgraph, self.addPlot(row=row, col=0), name)
                for row, name in enumerate(_CURVES, 1)
            ]

        def data_changed(self, values: dict[str, Any], *_: Any) -> None:
            self._title.setText(values.get(PREFIX + "title", ""))
            for panel in self._panels:
                panel.show(values)

    class Applet(SimpleApplet):
        def args_init(self) -> None:
            super().args_init()
            self.dataset_prefixes = [PREFIX]

    pyqtgraph.setConfigOptions(antialias=True, foreground="w")
    Applet(Plots, default_update_delay=0.1).run()


if __name__ == "__main__":
    main()
