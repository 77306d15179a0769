"""The twin: solvers, witnesses and the virtual trap."""

from .maps import MapSeries
from .modes import solve_modes
from .prediction import Prediction, predict_modes
from .target import solve_target
from .virtual_trap import VirtualTrap
from .witness_blp import blp_measure
from .witness_rhp import rhp_on_grid

__all__ = [
    "MapSeries",
    "Prediction",
    "VirtualTrap",
    "blp_measure",
    "predict_modes",
    "rhp_on_grid",
    "solve_modes",
    "solve_target",
]
