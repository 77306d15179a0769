"""From a study and a lab to ARTIQ source."""

from .compilation import Compilation, compile_study
from .fit import BathFit, fit_bath, fit_target
from .plan import plan, single_mode_layout
from .settings import Settings
from .twin import trap_series

__all__ = [
    "BathFit",
    "Compilation",
    "Settings",
    "compile_study",
    "fit_bath",
    "fit_target",
    "plan",
    "single_mode_layout",
    "trap_series",
]
