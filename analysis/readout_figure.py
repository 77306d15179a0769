"""The photon counts of the reference shots, under the fitted distributions."""

from typing import TYPE_CHECKING

import numpy as np

from .plot_style import BLUE, ORANGE, new_figure, style
from .readout import Readout

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@style()
def readout_figure(readout: Readout, *, wide: bool = False, run_id: str = "") -> "Figure":
    figure, ((axes,),) = new_figure(size_in=(9.0 if wide else 4.5, 2.7), run_id=run_id)
    # A stray count far out, such as a cosmic ray's, must not squeeze the rest.
    reach = int(readout.model.bright_mean + 6 * np.sqrt(readout.model.bright_mean) + 4)
    histograms = readout.histograms[:, :reach]
    counts = np.arange(histograms.shape[1])
    expected = readout.model.distributions(counts) * readout.histograms.sum(axis=1)[:, None]
    for row, (name, colour) in enumerate((("bright, |↓⟩", ORANGE), ("dark, |↑⟩", BLUE))):
        edges = np.arange(len(counts) + 1) - 0.5
        axes.stairs(histograms[row], edges, fill=True, color=colour, alpha=0.4, label=name)
        axes.plot(counts, expected[row], color=colour, linewidth=1.1, marker=".", markersize=3)
    axes.set(yscale="log", ylim=(0.5, 2 * histograms.max()), xlim=(-0.5, len(counts) - 0.5))
    axes.set(xlabel="photons in a shot", ylabel="shots")
    axes.yaxis.set_major_formatter("{x:.0f}")
    axes.minorticks_off()
    axes.locator_params("x", integer=True)
    figure.legend(loc="outside upper right", ncols=2)
    return figure
