"""Everything that the report shows, as one value."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..hardware.budget_item import BudgetItem
from ..hardware.signals import Shot
from ..hardware.wiring import Wiring
from ..model.fit_quality import FitQuality
from ..model.study import Study
from ..simulator.maps import MapSeries
from ..simulator.prediction import Prediction
from .inputs import Source
from .plot_axes import TimeAxis
from .result import Analysis

_CURVE_POINTS = 1201


class Twin(NamedTuple):
    """One level of the twin."""

    level: str
    prediction: Prediction


class ExampleShot(NamedTuple):
    """One shot of the run, for the timing diagram."""

    shot: Shot
    wiring: Wiring
    roles: Mapping[str, str]
    """What each DDS channel feeds."""
    description: str


@dataclass(frozen=True, eq=False)
class Report:
    """An analysis and its setting. What is not known stays empty, and the page leaves it out."""

    sources: tuple[Source, ...]
    analysis: Analysis
    study: Study | None = None
    lab_name: str = ""
    twins: tuple[Twin, ...] = ()
    """The data are tested against the first; the others are drawn beside it."""
    bath: FitQuality | None = None
    example: ExampleShot | None = None
    settings_sheet: str = ""
    budget: tuple[BudgetItem, ...] = ()
    warnings: tuple[str, ...] = ()
    """All of them, those of the analysis included."""
    notes: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        return (self.study and self.study.title) or self.sources[0].path.name

    @property
    def run_id(self) -> str:
        more = len(self.sources) - 1
        return self.sources[0].run_id + (f" and {more} more" if more else "")

    @property
    def recorded(self) -> list[Source]:
        """The sources with raw counts, in the order of the analysis's read-outs."""
        return [source for source in self.sources if source.recording]

    @property
    def origin(self) -> Literal["dry run", "real trap", "table of counts"]:
        recording = self.recorded[0].recording if self.recorded else None
        if recording is None:
            return "table of counts"
        return "dry run" if recording.dry_run else "real trap"

    @property
    def time_axis(self) -> TimeAxis:
        scale = self.study.target().scale if self.study else 1.0
        return TimeAxis(float(self.analysis.times_s[-1]), scale)

    @cached_property
    def curves(self) -> dict[str, MapSeries]:
        """Each level's maps on one grid that is fine enough to draw."""
        times_s = self.analysis.times_s
        grid = np.linspace(0, times_s[-1], max(_CURVE_POINTS, 2 * len(times_s) - 1))
        return {twin.level: twin.prediction.fine.at(grid) for twin in self.twins}

    @property
    def level_differences(self) -> dict[str, float]:
        """For each further level, its largest difference from the first in any map element."""
        maps = [(twin.level, twin.prediction.series.maps) for twin in self.twins]
        return {level: float(np.abs(other - maps[0][1]).max()) for level, other in maps[1:]}
