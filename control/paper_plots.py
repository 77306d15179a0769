"""Drawing the paper's data figures."""

from typing import TYPE_CHECKING

import numpy as np

from ..analysis.plot_style import BLUE, COLOURS, GREY, INK, ORANGE, new_figure, style
from ..model.lorentzian import correlation_distance_s
from .paper_data import (
    CASES,
    COUPLINGS_KHZ,
    DAMPINGS_KHZ,
    PAPER_MODE,
    TEDOPA_TUNNELINGS_KHZ,
    FigureData,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MARKS = {"linestyle": "", "marker": "o", "markersize": 3, "fillstyle": "none", "color": ORANGE}
_COUPLING, _FREQUENCY = "λ/2π (kHz)", "ω/2π (kHz)"


def _case_title(case: str) -> str:
    return f"{case.capitalize()}: Δ/2π = {CASES[case][0] / 1e3:g} kHz"


@style()
def dynamics(data: FigureData) -> "Figure":
    figure, panels = new_figure(1, 2, size_in=(9, 3.3), sharey=True)
    for panel, case in zip(panels[0], CASES, strict=True):
        for coupling in COUPLINGS_KHZ:
            curve = data.columns[f"{case}_{coupling}_khz"]
            panel.plot(data.columns["delta_t"], curve, linewidth=1.2, label=f"{coupling} kHz")
        panel.set(title=_case_title(case), xlabel="Δ·t")
    panels[0, 0].set_ylabel("⟨σz⟩")
    handles = panels[0, 0].get_legend_handles_labels()
    figure.legend(*handles, title="λ/2π", loc="outside right center")
    return figure


@style()
def witnesses(data: FigureData) -> "Figure":
    figure, panels = new_figure(2, 2, size_in=(8.5, 5.6), sharex=True)
    couplings = data.columns["coupling_khz"]
    for (rhp, blp), (case, (_, window)) in zip(panels.T, CASES.items(), strict=True):
        rhp.plot(couplings, data.columns[f"{case}_rhp_value"], label="exact generator")
        rhp.plot(
            couplings, data.columns[f"{case}_rhp_paper_recipe"], label="finite steps", **_MARKS
        )
        rhp.set(title=_case_title(case), ylabel=f"RHP over {window:g}/Δ, time unit 1/Δ")
        rhp.ticklabel_format(axis="y", scilimits=(-2, 2), useMathText=True)
        for pair, colour in zip("xyz", COLOURS, strict=False):
            values = data.columns[f"{case}_blp_{pair}"]
            blp.plot(couplings, values, ".-", color=colour, label=f"pair ±{pair}")
        blp.plot(couplings, data.columns[f"{case}_blp_max"], ":", color=INK, label="best pair")
        blp.set(xlabel=_COUPLING, ylabel="BLP over 20/Δ")
    for panel in panels[:, 0]:
        panel.legend()
    return figure


@style()
def correlation(data: FigureData) -> "Figure":
    figure, panels = new_figure(1, 3, size_in=(11, 3.2))
    times, bath, mode = (data.columns[n] for n in ("time_us", "lorentzian_real", "lindblad_real"))
    for panel, start, title in ((panels[0, 0], 0, "Short"), (panels[0, 1], 200, "Intermediate")):
        shown = np.flatnonzero((start <= times) & (times <= start + 30))
        panel.plot(times[shown], bath[shown], label="L′, Lorentzian bath")
        panel.plot(times[shown[::5]], mode[shown[::5]], label="L′, Lindblad", **_MARKS)
        panel.set(title=f"{title} times", xlabel="t (µs)", ylabel="L′/λ²")
    panels[0, 2].plot(times, bath - mode, color=INK, linewidth=0.7)
    panels[0, 2].set(title="Bath minus Lindblad", xlabel="t (µs)", ylabel="difference/λ²")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


@style()
def distance(data: FigureData) -> "Figure":
    from matplotlib import colormaps

    figure, panels = new_figure(size_in=(7, 3.6))
    panel, shades = panels[0, 0], colormaps["viridis"](np.linspace(0, 0.9, len(DAMPINGS_KHZ)))
    for damping, shade in zip(DAMPINGS_KHZ, shades, strict=True):
        values = data.columns[f"distance_s_{damping:g}_khz"]
        panel.loglog(data.columns["nbar"], values, color=shade, label=f"{damping:g} kHz")
    panel.plot(PAPER_MODE.nbar, correlation_distance_s(PAPER_MODE), "*", color=INK, label="paper")
    panel.set(title="Distance of the two correlation functions", xlabel="n̄", ylabel="d (s)")
    figure.legend(title="κ/2π", loc="outside right center")
    return figure


@style()
def densities(data: FigureData) -> "Figure":
    figure, panels = new_figure(1, 3, size_in=(11, 3.2))
    frequencies = data.columns["frequency_khz"]
    for panel, low, high in ((panels[0, 0], 0, 50), (panels[0, 1], 90, 110)):
        shown = np.flatnonzero((low <= frequencies) & (frequencies <= high))
        marked = shown[:: len(shown) // 40]
        panel.plot(
            frequencies[shown], data.columns["effective_khz"][shown], label=r"$J_\mathrm{eff}$"
        )
        lindblad = data.columns["lindblad_khz"][marked]
        panel.plot(frequencies[marked], lindblad, label=r"$\tilde J_\mathrm{eff}$", **_MARKS)
        title = "Around the resonance" if low else "Low frequencies"
        panel.set(title=title, xlabel=_FREQUENCY, ylabel="J/2π (kHz)")
    panels[0, 0].legend()
    panels[0, 2].plot(frequencies, data.columns["relative_error"], color=INK)
    panels[0, 2].set(title="Relative error", xlabel=_FREQUENCY, ylabel=r"$\varepsilon_J$")
    return figure


@style()
def tedopa(data: FigureData) -> "Figure":
    figure, panels = new_figure(
        2, 2, size_in=(9, 4.6), sharex=True, sharey="row", height_ratios=(3, 1)
    )
    times = data.columns["delta_t"]
    for (curves, difference), khz in zip(panels.T, TEDOPA_TUNNELINGS_KHZ, strict=True):
        bath, mode = data.columns[f"continuum_{khz}_khz"], data.columns[f"lindblad_{khz}_khz"]
        solver = str(data.findings[f"method_{khz}_khz"]).split()[0]
        curves.plot(times, bath, color=BLUE, label=f"continuous bath ({solver})")
        curves.plot(times[::5], mode[::5], label="damped mode", **_MARKS)
        curves.set_title(f"Δ/2π = {khz} kHz")
        error = float(data.findings[f"error_estimate_{khz}_khz"])
        difference.axhspan(-error, error, color=GREY, alpha=0.2, lw=0, label="solver's error")
        difference.plot(times, bath - mode, color=INK, linewidth=0.8)
        difference.set_xlabel("Δ·t")
    panels[0, 0].set_ylabel("⟨σz⟩")
    panels[1, 0].set_ylabel("difference")
    handles = [handle for panel in panels[:, 0] for handle in panel.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure
