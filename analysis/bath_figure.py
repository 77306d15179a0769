"""The bath that was asked for against the one that the damped modes make."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.fit_quality import Curves, FitQuality
from ..model.units import angular
from .plot_axes import TimeAxis, Unit, label_frequencies
from .plot_style import BLUE, GREY, INK, RED, new_figure, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: A relative error below this is neither drawn nor spelled out.
NEGLIGIBLE_ERROR = 1e-4

_ASKED: dict[str, Any] = {"linewidth": 3.5, "alpha": 0.3, "solid_capstyle": "butt"}


@style()
def bath_figure(quality: FitQuality, *, run_id: str = "") -> "Figure":
    """J(ω), the thermal spectrum and L(t); then the spin's dynamics if known, or the error of L."""
    size_in = (9.0, 5.0 if quality.scale == 1 else 6.0)
    figure, ((density, spectrum), (correlation, last)) = new_figure(
        2, 2, size_in=size_in, run_id=run_id
    )
    _draw_spectrum(density, quality.density, "J", quality.scale)
    _draw_spectrum(spectrum, quality.spectrum, "S", quality.scale)
    density.set_title("Spectral density")
    spectrum.set_title("Thermal spectrum")
    density.legend(loc="best")
    time = TimeAxis(float(quality.correlation.grid[-1]), quality.scale)
    _draw_correlation(correlation, quality.correlation, time)
    if quality.dynamics:
        curves = quality.dynamics.sigma_z
        _draw_pair(last, time(curves.grid), curves.asked, curves.achieved)
        last.set(title="Spin dynamics from |↑⟩", ylabel=r"$\langle\sigma_z\rangle$")
        time.label(last)
    elif quality.correlation_error >= NEGLIGIBLE_ERROR:
        _draw_error(last, quality.correlation, time)
    else:
        correlation.set_subplotspec(last.get_gridspec()[1, :])
        last.remove()
    return figure


def _draw_error(axes: "Axes", curves: Curves, time: TimeAxis) -> None:
    share = np.abs(curves.achieved - curves.asked) / (np.abs(curves.asked).max() or 1.0)
    axes.plot(time(curves.grid), 100 * share, color=INK, linewidth=1)
    axes.set(title="Error of the correlation function", ylabel="% of the largest |L|")
    axes.set_ylim(bottom=0)
    time.label(axes)


def _draw_pair(axes: "Axes", x: np.ndarray, asked: np.ndarray, achieved: np.ndarray) -> None:
    axes.plot(x, asked, color=GREY, label="asked", **_ASKED)
    axes.plot(x, achieved, color=BLUE, linewidth=1.2, label="achieved")


def _draw_spectrum(axes: "Axes", curves: Curves, symbol: str, scale: float) -> None:
    across = Unit.fitting(float(curves.grid[-1]), "Hz")
    up = Unit.fitting(float(np.abs([curves.asked, curves.achieved]).max()), "Hz")
    _draw_pair(axes, curves.grid / across.size, curves.asked / up.size, curves.achieved / up.size)
    axes.set_ylabel(f"{symbol}(ω)/2π ({up.name})")
    axes.margins(x=0)
    label_frequencies(axes, across, scale)


def _draw_correlation(axes: "Axes", curves: Curves, time: TimeAxis) -> None:
    asked, achieved = np.array([curves.asked, curves.achieved]) / angular(1.0) ** 2
    unit = Unit.fitting(float(np.sqrt(np.abs([asked, achieved]).max())), "Hz")
    for name, part, colour in (("real", np.real, BLUE), ("imaginary", np.imag, RED)):
        axes.plot(time(curves.grid), part(asked) / unit.size**2, color=GREY, **_ASKED)
        axes.plot(time(curves.grid), part(achieved) / unit.size**2, c=colour, lw=1.2, label=name)
    axes.set(title="Correlation function", ylabel=f"L(t)/4π² ({unit.name}²)")
    axes.set_ymargin(0.2)
    axes.legend(loc="upper right", ncols=2, borderaxespad=0.3, borderpad=0)
    time.label(axes)
