"""Calibration of the force, by swapping a quantum between the driven spin and a cold mode.

With the drive's Rabi frequency equal to the force's detuning, the upper dressed state hands its
energy to the mode at the rate λ. The lower one can only take a thermal quantum, which shows n̄.
"""

import numpy as np

from ..analysis.curve_fit import CurveFit, Model, Parameter, fit_curve
from ..compiler.correction import undo_dressing
from ..compiler.plan import plan
from ..compiler.probe import PASSES
from ..compiler.schedule import schedule_points
from ..compiler.settings import Layout, Settings
from ..compiler.twin import trap_series
from ..hardware.apparatus import Apparatus
from ..hardware.damping import mode_damping
from ..model.scan import PointLabel
from ..model.spin_boson import DampedMode, SpinBoson
from ..simulator.modes import solve_modes
from .calibrate_common_force import calibrate_common_force
from .calibration_bench import Bench, Reading
from .calibration_light import knob_array, route_of_raman, typical_coupling_hz, typical_layout

_SWAPS = 4.5
_REACH = 0.35
_INPUTS = ("-x", "+x")


def calibrate_force(bench: Bench) -> None:
    """Each Raman pair at the power of a typical run."""
    for number, pair in enumerate(bench.lab.raman):
        route, eit_pair = route_of_raman(bench.apparatus, number)
        layout = typical_layout(bench.apparatus, route, eit_pair)
        coupling_hz, title = typical_coupling_hz(bench.apparatus, route), f"raman.{number}"
        fit = swap_fit(bench, title, layout, coupling_hz, swaps=_SWAPS, times=22, shots=800)
        bench.require_within(fit, title, reach=_REACH, error=0.02)
        scale, error = pair.force_scale * (1 + fit.values[0]), pair.force_scale * fit.errors[0]
        bench.readings.append(Reading(f"{title} force scale", scale, error))
        bench.believe({f"{title}.force_scale": round(float(scale), 5)})
        calibrate_common_force(bench, layout)


def swap_fit(
    bench: Bench,
    title: str,
    layout: Layout,
    coupling_hz: float,
    *,
    swaps: float,
    times: int,
    shots: int,
) -> CurveFit:
    """The parameters are λ/expected − 1, n̄, the error of the detuning in Hz, and κ/expected."""
    apparatus = bench.apparatus
    settings = _settings(apparatus, layout, coupling_hz)
    times_s = np.round(np.linspace(0, swaps / coupling_hz, times), 9)
    labels = [
        PointLabel(kind="calibration", time_s=t, prepare=state, measure="x", value=t, series=series)
        for t in times_s.tolist()
        for series, state in enumerate(_INPUTS)
    ]
    curve = bench.curve(schedule_points(settings, apparatus, labels, shots=shots, passes=PASSES))
    ideal, nbar = _lindblad_model(settings.model, times_s), settings.model.modes[0].nbar
    rest = [Parameter(nbar, 0.02, lowest=0), Parameter(0, 300, 300), Parameter(1, 0.2, 0.2, 0)]
    search = np.arange(-_REACH, _REACH, 0.15 / swaps)
    rough = fit_curve(curve, ideal, [Parameter(0, 0.01), *rest], search=search).values[0]
    rough = float(np.clip(rough, -_REACH, _REACH))
    beyond = _trap_minus_model(bench, settings, ideal, rough, times_s)

    def swapping(values: np.ndarray, times: np.ndarray, series: np.ndarray) -> np.ndarray:
        extra = np.choose(series, [np.interp(times, times_s, part) for part in beyond])
        return ideal(values, times, series) + extra

    fit = fit_curve(curve, swapping, [Parameter(rough, 0.01), *rest])
    bench.judge(fit, title, ("time (µs)", 1e-6), ("upper state", "lower state"))
    bench.panels[-1] = bench.panels[-1]._replace(y_label="⟨σx⟩")
    return fit


def _settings(apparatus: Apparatus, layout: Layout, coupling_hz: float) -> Settings:
    (route,) = layout.routes
    damping_hz, nbar = (part[route.mode] for part in mode_damping(apparatus, knob_array(layout)))
    frequency_hz = 2 * typical_coupling_hz(apparatus, route)
    mode = DampedMode(
        frequency_hz=frequency_hz, coupling_hz=coupling_hz, damping_hz=max(damping_hz, 0), nbar=nbar
    )
    model = SpinBoson(tunneling_hz=frequency_hz, modes=(mode,))
    return undo_dressing(plan(model, layout, apparatus), apparatus)


def _spin_x(maps: np.ndarray, series: np.ndarray | int) -> np.ndarray:
    return maps[:, 1, 0] + (2 * series - 1) * maps[:, 1, 1]


def _lindblad_model(model: SpinBoson, times_s: np.ndarray) -> Model:
    (mode,) = model.modes

    def changed(values: np.ndarray) -> SpinBoson:
        stronger, nbar, offset_hz, damping = values.tolist()
        update = {
            "coupling_hz": mode.coupling_hz * (1 + stronger),
            "nbar": nbar,
            "frequency_hz": mode.frequency_hz + offset_hz,
            "damping_hz": mode.damping_hz * damping,
        }
        return model.model_copy(update={"modes": (mode.model_copy(update=update),)})

    # One truncation, wide enough for a stronger force and a warmer mode, keeps the fit smooth.
    like = solve_modes(changed(np.array([_REACH, mode.nbar + 0.1, 0, 1])), times_s, tolerance=1e-3)
    return lambda values, times, series: _spin_x(
        solve_modes(changed(values), times, like=like).maps, series
    )


def _trap_minus_model(
    bench: Bench, settings: Settings, ideal: Model, stronger: float, times_s: np.ndarray
) -> list[np.ndarray]:
    """What level trap adds to the Lindblad equation at this force, for each input state."""
    number = settings.layout.routes[0].beam_pair
    scale = bench.lab.raman[number].force_scale * (1 + stronger)
    trial = Apparatus(bench.lab.with_values({f"raman.{number}.force_scale": scale}))
    maps = trap_series(settings, trial, times_s).maps
    values = np.array([stronger, settings.model.modes[0].nbar, 0, 1])
    return [
        _spin_x(maps, series) - ideal(values, times_s, np.full(len(times_s), series))
        for series in range(len(_INPUTS))
    ]
