"""Running: predictions, dry runs, analysis of files, sweeps, calibration and submission."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis_run import Outcome, analyze_files
    from .calibration import Routine, rehearse_calibration
    from .paper import reproduce_paper
    from .prediction import predict
    from .remote import RemoteTrap, remote_prediction
    from .run import Run, run_study
    from .submission import Master, submit, wait_for
    from .sweep import run_sweep
    from .sweep_axes import SweepAxis
    from .virtual_run import dry_run

# Loaded on first use: a controller's --help needs this package, but none of its solvers.
_HOMES = {
    "analysis_run": ("Outcome", "analyze_files"),
    "calibration": ("Routine", "rehearse_calibration"),
    "paper": ("reproduce_paper",),
    "prediction": ("predict",),
    "remote": ("RemoteTrap", "remote_prediction"),
    "run": ("Run", "run_study"),
    "submission": ("Master", "submit", "wait_for"),
    "sweep": ("run_sweep",),
    "sweep_axes": ("SweepAxis",),
    "virtual_run": ("dry_run",),
}

__all__ = [
    "Master",
    "Outcome",
    "RemoteTrap",
    "Routine",
    "Run",
    "SweepAxis",
    "analyze_files",
    "dry_run",
    "predict",
    "rehearse_calibration",
    "remote_prediction",
    "reproduce_paper",
    "run_study",
    "run_sweep",
    "submit",
    "wait_for",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
