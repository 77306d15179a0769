import numpy as np
import pytest

from ionbath.analysis.calibration_figure import Panel, Trace, calibration_figure

X = np.arange(3.0)
PANEL = Panel("Ramsey fringes", "time (µs)", "⟨σz⟩", (Trace("", X, X, X, X, X),))
READINGS = [f"mode x{number} = 3.23483{number} MHz ± 21 Hz" for number in range(8)]


def test_the_heading_has_every_reading_in_one_piece():
    [heading] = calibration_figure(READINGS, [PANEL]).texts
    assert heading.get_text().replace("\n", "; ").split("; ") == READINGS


@pytest.mark.parametrize("findings", [READINGS, ["Nothing changed: " + "the fit is poor " * 12]])
def test_a_long_heading_stays_on_the_page_and_above_the_panels(findings):
    figure = calibration_figure(findings, [PANEL])
    figure.draw_without_rendering()
    heading = figure.texts[0].get_window_extent()
    assert heading.x1 < figure.bbox.x1
    assert heading.y0 > figure.axes[0].get_tightbbox().y1
