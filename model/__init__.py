"""Units, the spin-boson model, spectral densities and the study."""

from .errors import InputError
from .lorentzian import (
    correlation_distance_s,
    density_error,
    effective_density_hz,
    lindblad_correlation,
    lindblad_density_hz,
    lindblad_spectrum_hz,
    lorentzian_correlation,
    mode_temperature_hz,
)
from .scan import Scan
from .spin_boson import DampedMode, SpinBoson
from .study import Study, Target, load_study
from .thermal_bath import ThermalBath
from .units import angular, to_hz

__all__ = [
    "DampedMode",
    "InputError",
    "Scan",
    "SpinBoson",
    "Study",
    "Target",
    "ThermalBath",
    "angular",
    "correlation_distance_s",
    "density_error",
    "effective_density_hz",
    "lindblad_correlation",
    "lindblad_density_hz",
    "lindblad_spectrum_hz",
    "load_study",
    "lorentzian_correlation",
    "mode_temperature_hz",
    "to_hz",
]
