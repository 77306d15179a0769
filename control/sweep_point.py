"""One point of a sweep: what a worker is given, and what it sends back."""

from collections.abc import Mapping
from importlib.metadata import version
from typing import Literal, NamedTuple

import numpy as np

from ..hardware.lab import Lab
from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.study import Study
from .prediction import Level, predict


class Job(NamedTuple):
    """Complete in itself, so that a worker needs none of the user's files."""

    study: Study
    lab: Lab
    level: Level
    rhp_window: float | None
    version: str


class PointResult(Frozen):
    """A point's prediction, or why there is none. Only a failed point is tried again."""

    status: Literal["done", "refused", "failed"]
    messages: tuple[str, ...] = ()
    """Warnings, or the reason."""
    quantities: Mapping[str, float | None] = {}
    """The numeric columns of the table."""
    times_s: tuple[float, ...] = ()
    elements: tuple[float, ...] = ()

    @property
    def maps(self) -> np.ndarray:
        """Shape (T, 4, 4)."""
        return np.reshape(self.elements, (-1, 4, 4))

    @property
    def bloch_from_up(self) -> np.ndarray:
        """⟨σx⟩, ⟨σy⟩, ⟨σz⟩ from |↑⟩; shape (T, 3)."""
        return self.maps[:, 1:, 0] + self.maps[:, 1:, 3]


def solve_point(job: Job) -> PointResult:
    if job.version != version("ionbath"):
        raise RuntimeError(f"the worker has ionbath {version('ionbath')}, not {job.version}")
    try:
        found = predict(job.study, job.lab, level=job.level, rhp_window=job.rhp_window)
    except InputError as error:
        return PointResult(status="refused", messages=(str(error),))
    series, blp, rhp = found.series, found.blp, found.rhp
    quantities = {
        "sigma_z_end": series.maps[-1, 3, 0] + series.maps[-1, 3, 3],
        "error_estimate": series.error_estimate,
        **{f"blp_{pair}": getattr(blp, pair) for pair in ("x", "y", "z", "max")},
        "blp_error": found.blp_error,
        "rhp": rhp.value,
        "rhp_error": rhp.error,
        "rhp_time_unit_s": rhp.time_unit_s,
        "rhp_window_s": rhp.window_s,
        "scale": job.study.target().scale,
    }
    return PointResult(
        status="done",
        messages=found.warnings,
        quantities={name: float(x) if np.isfinite(x) else None for name, x in quantities.items()},
        times_s=tuple(series.times_s.tolist()),
        elements=tuple(series.maps.ravel().tolist()),
    )
