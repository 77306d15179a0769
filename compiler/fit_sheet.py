"""A fit for people to read and for programs to parse."""

from collections.abc import Iterator
from typing import Any

from ..hardware.apparatus import Apparatus
from ..model.baths import SumBath
from ..model.fit_quality import FitQuality
from ..model.study import Study
from ..model.table_bath import TableBath
from ..model.units import HZ_PER_KELVIN, unit_size
from .fit import BathFit
from .settings_sheet import table
from .words import hertz


def fit_values(
    study: Study, fit: BathFit, quality: FitQuality, apparatus: Apparatus | None
) -> dict[str, Any]:
    """The JSON of `ionbath fit`. Values are in the trap's units unless their name says `study`."""
    target, dynamics = study.target(), quality.dynamics
    modes = [
        mode.model_dump() | {"temperature_hz": temperature_hz}
        for mode, temperature_hz in zip(quality.modes, quality.mode_temperatures_hz, strict=True)
    ]
    if fit.layout and apparatus:
        for mode, route in zip(modes, fit.layout.routes, strict=True):
            mode.update(normal_mode=apparatus.modes[route.mode].name, beam_pair=route.beam_pair)
    return {
        "modes": modes,
        "relative_error": fit.relative_error,
        "objective": study.fit.objective,
        "correlation_error": quality.correlation_error,
        "density_error": quality.density_error,
        "dynamics": dynamics
        and {
            "sigma_z_error": dynamics.sigma_z.largest_difference,
            "map_error": dynamics.map_difference,
            "solver_error": dynamics.solver_error,
        },
        "temperature_hz": quality.temperature_hz,
        "reorganisation_hz": quality.reorganisation_hz,
        "achieved_reorganisation_hz": quality.achieved_reorganisation_hz,
        "study_reorganisation_per_cm": _per_cm(quality.reorganisation_hz, target.scale),
        "scale": target.scale,
        "duration_s": target.scan.duration,
        "study_duration_s": study.scan.duration,
        "lab": apparatus and apparatus.lab.name,
        "layout": fit.layout and fit.layout.model_dump(),
        "limit": fit.limit,
        "warnings": fit.warnings,
    }


def fit_lines(
    study: Study, fit: BathFit, quality: FitQuality, apparatus: Apparatus | None
) -> list[str]:
    """The target, the modes, the knobs and how close they come."""
    count = len(quality.modes)
    where = f"on {apparatus.lab.name}" if apparatus else "with free rates and occupations"
    return [
        *filter(None, [study.title]),
        "Target",
        *(f"  {line}" for line in _target_lines(study, quality)),
        f"{count} mode{'s' * (count != 1)} {where}",
        *_mode_table(fit, quality, apparatus),
        *(f"  {line}" for line in _knob_lines(fit)),
        "Errors",
        *(f"  {line}" for line in _error_lines(quality)),
        *(f"Warning: {warning}" for warning in fit.warnings),
    ]


def _per_cm(frequency_hz: float, scale: float) -> float:
    return frequency_hz / scale / unit_size("cm^-1", "energy")


def _energy(frequency_hz: float, scale: float) -> str:
    in_trap = hertz(frequency_hz, 4)
    return in_trap if scale == 1 else f"{in_trap} ({_per_cm(frequency_hz, scale):.4g} cm⁻¹)"


def _temperature(temperature_hz: float, scale: float) -> str:
    in_trap, kelvin = hertz(temperature_hz, 3), temperature_hz / scale / HZ_PER_KELVIN
    return in_trap if scale == 1 else f"{in_trap} ({kelvin:.3g} K)"


def _target_lines(study: Study, quality: FitQuality) -> Iterator[str]:
    parts = study.bath.parts if isinstance(study.bath, SumBath) else (study.bath,)
    yield from (part.describe() for part in parts if isinstance(part, TableBath))
    yield f"reorganisation energy {_energy(quality.reorganisation_hz, quality.scale)}"
    if quality.temperature_hz is not None:
        yield f"k_BT/h = {_temperature(quality.temperature_hz, quality.scale)}"
    yield from filter(None, [study.target().describe_scale()])


def _mode_table(fit: BathFit, quality: FitQuality, apparatus: Apparatus | None) -> list[str]:
    header, scale = ["frequency", "coupling", "damping", "nbar", "k_BT/h"], quality.scale
    rows = [
        [
            _energy(mode.frequency_hz, scale),
            hertz(mode.coupling_hz, 4),
            hertz(mode.damping_hz, 4),
            f"{mode.nbar:.3f}",
            _temperature(temperature_hz, scale),
        ]
        for mode, temperature_hz in zip(quality.modes, quality.mode_temperatures_hz, strict=True)
    ]
    if fit.layout and apparatus:
        header.append("carried by")
        for row, route in zip(rows, fit.layout.routes, strict=True):
            row.append(f"{apparatus.modes[route.mode].name}, raman.{route.beam_pair}")
    return table(header, rows) if rows else []


def _knob_lines(fit: BathFit) -> Iterator[str]:
    for number, eit in enumerate(fit.layout.eit if fit.layout else ()):
        if eit.probe_rabi_hz:
            yield (
                f"eit.{number}: detuning {hertz(eit.detuning_hz, 4)}, pump "
                f"{hertz(eit.pump_rabi_hz, 4)}, probe {hertz(eit.probe_rabi_hz, 4)}"
            )
    for number, noise in enumerate(fit.layout.noise if fit.layout else ()):
        if noise.rate_per_s:
            yield f"noise.{number}: {noise.rate_per_s:.0f} quanta/s at {hertz(noise.frequency_hz)}"


def _error_lines(quality: FitQuality) -> Iterator[str]:
    yield f"L(t) over the run: {100 * quality.correlation_error:.2f} %"
    if quality.density_error is not None:
        yield f"J(ω): {100 * quality.density_error:.2f} %"
    achieved = _energy(quality.achieved_reorganisation_hz, quality.scale)
    yield f"reorganisation energy of the modes: {achieved}"
    if dynamics := quality.dynamics:
        yield (
            f"⟨σz⟩ against the continuous bath: {dynamics.sigma_z.largest_difference:.3f} at most; "
            f"any map element {dynamics.map_difference:.3f}; solved to {dynamics.solver_error:.3f}"
        )
    else:
        yield "the spin's dynamics were not compared; --dynamics does that"
