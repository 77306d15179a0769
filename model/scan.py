"""What is measured: the times, the tomography settings and the meaning of each point."""

from typing import Literal

import numpy as np
from pydantic import Field

from .frozen import Frozen
from .units import Time

Preparation = Literal["+x", "-x", "+y", "-y", "+z", "-z"]
Axis = Literal["x", "y", "z"]

PREPARATIONS: tuple[Preparation, ...] = ("+x", "-x", "+y", "-y", "+z", "-z")
AXES: tuple[Axis, ...] = ("x", "y", "z")


class Scan(Frozen):
    """The times and the tomography of a run."""

    duration: Time = Field(gt=0)
    """The last evolution time."""
    points: int = Field(default=41, ge=2, le=2001, strict=True)
    """Number of times, equally spaced, both ends included."""
    shots: int = Field(default=500, ge=1, le=100_000, strict=True)
    """Shots for each time, preparation and measurement axis."""
    tomography: Literal["process", "state", "population"] = "process"
    """Six preparations and three axes; the pair ±z and three axes; or +z measured along z."""
    passes: int = Field(default=5, ge=1, le=100, strict=True)
    """The shots are spread over this many shuffled passes, so that drift averages out."""

    def times_s(self) -> np.ndarray:
        return np.linspace(0.0, self.duration, self.points)

    def settings(self) -> list[tuple[Preparation, Axis]]:
        """The preparations and measurement axes taken at every time."""
        if self.tomography == "population":
            return [("+z", "z")]
        preparations = PREPARATIONS if self.tomography == "process" else PREPARATIONS[4:]
        return [(prepare, measure) for prepare in preparations for measure in AXES]


class PointLabel(Frozen):
    """What a point's counts mean. The +1 outcome is |↑⟩ after the analysis pulse: a dark ion."""

    kind: Literal["tomography", "bright", "dark", "calibration"]
    """A bright reference is the pumped ion, |↓⟩; a dark one has had a π pulse."""
    time_s: float = 0.0
    """Evolution time as played, after rounding to the clock."""
    prepare: Preparation = "-z"
    measure: Axis = "z"
    value: float = 0.0
    """The scanned value of a calibration point, in SI units."""
    series: int = 0
    """Which curve of a calibration the point belongs to."""
