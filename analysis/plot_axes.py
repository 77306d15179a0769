"""Axes in the trap's units, with the study's own units along the top where they differ."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.units import format_quantity, unit_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Unit(NamedTuple):
    name: str
    size: float
    """In SI."""

    @classmethod
    def fitting(cls, largest: float, base: str) -> "Unit":
        """`base` with the prefix that keeps values up to `largest` between 2 and 2000."""
        size = 1e3 ** math.floor(math.log10(largest / 2) / 3) if largest > 0 else 1.0
        number, name = format_quantity(size, base).split()
        return cls(name, size / float(number))


class TimeAxis(NamedTuple):
    """Evolution time from zero to `duration_s`."""

    duration_s: float
    scale: float = 1.0
    """Study time over trap time."""

    @property
    def unit(self) -> Unit:
        return Unit.fitting(self.duration_s, "s")

    def __call__(self, times_s: np.ndarray) -> np.ndarray:
        """Positions on the axis."""
        return times_s / self.unit.size

    def label(self, bottom: "Axes", top: "Axes | None" = None) -> None:
        """Label the trap's time under `bottom`, and the study's over `top` or else over it."""
        end = self.duration_s / self.unit.size or 1.0
        bottom.set_xlim(-0.015 * end, 1.015 * end)
        if self.scale == 1:
            bottom.set_xlabel(f"time ({self.unit.name})")
            return
        bottom.set_xlabel(f"time in the trap ({self.unit.name})")
        own = Unit.fitting(self.duration_s * self.scale, "s")
        factor = self.unit.size * self.scale / own.size
        _along_the_top(top or bottom, factor, f"time in the study ({own.name})")


def label_frequencies(axes: "Axes", unit: Unit, scale: float) -> None:
    """Label an axis that is drawn in `unit`; a scaled study gets its own frequencies on top."""
    axes.set_xlabel(f"ω/2π ({unit.name})" if scale == 1 else f"ω/2π in the trap ({unit.name})")
    if scale != 1:
        top_hz, wavenumber_hz = axes.get_xlim()[1] * unit.size / scale, unit_size("1/cm", "energy")
        molecular = top_hz > 10 * wavenumber_hz
        own = Unit("cm⁻¹", wavenumber_hz) if molecular else Unit.fitting(top_hz, "Hz")
        _along_the_top(axes, unit.size / scale / own.size, f"in the study ({own.name})")


def _along_the_top(axes: "Axes", factor: float, label: str) -> None:
    top = axes.secondary_xaxis(
        "top", functions=(lambda x: np.multiply(x, factor), lambda x: np.divide(x, factor))
    )
    top.set_xlabel(label)
