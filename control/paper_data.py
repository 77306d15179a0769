"""The numbers behind each data figure of Lemmer et al., at the paper's parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..model import lorentzian
from ..model.bath_base import mode_component
from ..model.progress import progress
from ..model.spin_boson import DampedMode, SpinBoson
from ..model.thermal_bath import ThermalBath
from ..model.units import angular
from ..simulator.maps import MapSeries
from ..simulator.modes import solve_modes
from ..simulator.prediction import predict_modes
from ..simulator.target import Method, solve_target

PAPER_MODE = DampedMode(frequency_hz=100e3, coupling_hz=100e3, damping_hz=1.25e3, nbar=0.025)
#: Δ/2π and the window of RHP in units of 1/Δ.
CASES = {"ohmic": (3e3, 0.01), "resonant": (100e3, 0.1)}
COUPLINGS_KHZ = (10, 50, 100, 200)
TEDOPA_TUNNELINGS_KHZ = (100, 50)
DAMPINGS_KHZ = (0.1, 0.25, 0.5, 1.25, 2.5, 5.0, 10.0)

_DELTA_T = np.linspace(0, 20, 2001)
_MATSUBARA_TERMS = 10_000
_CONTINUUM_TOLERANCE = 5e-3


@dataclass(frozen=True, eq=False)
class FigureData:
    """Equally long columns, the first being the abscissa, and the figure's headline numbers."""

    columns: Mapping[str, np.ndarray]
    findings: Mapping[str, float | str] = field(default_factory=dict)


def _model(tunneling_hz: float, coupling_khz: float) -> SpinBoson:
    mode = PAPER_MODE.model_copy(update={"coupling_hz": 1e3 * coupling_khz})
    return SpinBoson(tunneling_hz=tunneling_hz, modes=(mode,))


def _sigma_z(series: MapSeries) -> np.ndarray:
    return series.maps[:, 3, 0] + series.maps[:, 3, 3]


def dynamics() -> FigureData:
    """⟨σz⟩ from |↑⟩ under the Lindblad equation."""
    solved = {
        f"{case}_{coupling}_khz": solve_modes(_model(delta, coupling), _DELTA_T / angular(delta))
        for case, (delta, _) in CASES.items()
        for coupling in COUPLINGS_KHZ
    }
    error = max(series.error_estimate for series in solved.values())
    curves = {name: _sigma_z(series) for name, series in solved.items()}
    return FigureData({"delta_t": _DELTA_T, **curves}, {"error_estimate": error})


def witnesses(couplings_khz: Sequence[float]) -> FigureData:
    """BLP over 20/Δ and RHP over the paper's windows, with the time unit 1/Δ."""
    columns, findings = {"coupling_khz": np.array(couplings_khz, float)}, {}
    for case, (delta, window) in CASES.items():
        times_s = _DELTA_T[[0, -1]] / angular(delta)
        found = [
            predict_modes(_model(delta, coupling), times_s, rhp_window=window)
            for coupling in progress(couplings_khz, f"Witnesses, {case}")
        ]
        for pair in ("x", "y", "z", "max"):
            columns[f"{case}_blp_{pair}"] = np.array([getattr(one.blp, pair) for one in found])
        columns[f"{case}_blp_error"] = np.array([one.blp_error for one in found])
        for name in ("value", "paper_recipe", "error"):
            columns[f"{case}_rhp_{name}"] = np.array([getattr(one.rhp, name) for one in found])
        findings[f"{case}_largest_blp"] = columns[f"{case}_blp_max"].max()
        findings[f"{case}_largest_rhp"] = columns[f"{case}_rhp_value"].max()
    return FigureData(columns, findings)


def correlation() -> FigureData:
    """Re L and Re L_L over λ², and their common imaginary part."""
    times_us, square = np.linspace(0, 300, 3001), angular(PAPER_MODE.coupling_hz) ** 2
    bath = lorentzian.lorentzian_correlation(
        PAPER_MODE, 1e-6 * times_us, matsubara_terms=_MATSUBARA_TERMS
    )
    lindblad = lorentzian.lindblad_correlation(PAPER_MODE, 1e-6 * times_us)
    parts = {
        "lorentzian_real": np.real(bath),
        "lindblad_real": np.real(lindblad),
        "imaginary": np.imag(bath),
    }
    return FigureData(
        {"time_us": times_us, **{name: part / square for name, part in parts.items()}},
        {"largest_difference": np.abs(bath - lindblad).max() / square},
    )


def distance() -> FigureData:
    """d in seconds against n̄, for several κ."""
    occupations = np.unique(np.r_[np.geomspace(1e-3, 10, 200), PAPER_MODE.nbar])
    columns = {"nbar": occupations}
    for damping in DAMPINGS_KHZ:
        changes = ({"damping_hz": 1e3 * damping, "nbar": nbar} for nbar in occupations.tolist())
        modes = (PAPER_MODE.model_copy(update=change) for change in changes)
        distances = [lorentzian.correlation_distance_s(mode) for mode in modes]
        columns[f"distance_s_{damping:g}_khz"] = np.array(distances)
    return FigureData(columns, {"distance_s": lorentzian.correlation_distance_s(PAPER_MODE)})


def densities() -> FigureData:
    """J_eff/2π, J̃_eff/2π and ε_J."""
    frequencies_hz = np.linspace(0, 150e3, 3001)
    error = lorentzian.density_error(PAPER_MODE, frequencies_hz)
    columns = {
        "frequency_khz": frequencies_hz / 1e3,
        "effective_khz": lorentzian.effective_density_hz(PAPER_MODE, frequencies_hz) / 1e3,
        "lindblad_khz": lorentzian.lindblad_density_hz(PAPER_MODE, frequencies_hz) / 1e3,
        "relative_error": error,
    }
    return FigureData(columns, {"largest_relative_error": error.max()})


def tedopa(method: Method) -> FigureData:
    """⟨σz⟩ in the continuous Lorentzian bath, and with the damped mode."""
    bath, delta_t = ThermalBath((mode_component(PAPER_MODE),)), _DELTA_T[::5]
    columns, findings = {"delta_t": delta_t}, {}
    for khz in TEDOPA_TUNNELINGS_KHZ:
        model, times_s = _model(1e3 * khz, 100), delta_t / angular(1e3 * khz)
        exact = solve_target(
            1e3 * khz, 0.0, bath, times_s, tolerance=_CONTINUUM_TOLERANCE, method=method
        )
        continuum, lindblad = _sigma_z(exact), _sigma_z(solve_modes(model, times_s))
        columns |= {f"continuum_{khz}_khz": continuum, f"lindblad_{khz}_khz": lindblad}
        findings[f"largest_difference_{khz}_khz"] = np.abs(continuum - lindblad).max()
        findings[f"error_estimate_{khz}_khz"] = exact.error_estimate
        findings[f"method_{khz}_khz"] = exact.method
    return FigureData(columns, findings)
