"""The raw counts of one run, as a results file or a checkpoint holds them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.scan import PointLabel


class Visit(NamedTuple):
    """Consecutive shots of one point."""

    point: int
    """Index into the labels."""
    pass_number: int
    """From 0."""
    counts: np.ndarray
    """Photons in each shot, in the order taken: integers, shape (shots,)."""
    underflows: int = 0
    """How often the visit was started again after an RTIO underflow."""


class Recording(NamedTuple):
    """What a run has measured so far, and what it was compiled from."""

    labels: tuple[PointLabel, ...]
    """One for each point, references included, whether it was reached or not."""
    visits: tuple[Visit, ...]
    """The finished visits in the order taken. A point has one or more in each pass."""
    finished: np.ndarray
    """True for the points that have all their shots, shape (points,)."""
    documents: Mapping[str, str]
    """JSON texts under "study", "lab", "settings" and so on."""
    planned_shots: int = 0
    """Of the whole run, references included."""
    status: str = "complete"
    """Either "complete" or why the run stopped: "ion lost", "terminated", "interrupted"..."""
    rid: int = 0
    """ARTIQ's run number."""
    fingerprint: str = ""
    """Of the sequence, the wiring, the study and the lab."""
    dry_run: bool = False
    """Whether the counts come from the virtual trap."""
    run_key: str = ""
    """Random, and shared only by a run's checkpoint, its results file and its resumptions."""
    start_time: float = 0.0
    """Of the first part of the run, in seconds since 1970 (UTC)."""

    @property
    def run_id(self) -> str:
        """Names the run on plots."""
        origin = "dry run" if self.dry_run else f"RID {self.rid}"
        return f"{origin}, program {self.fingerprint[:8]}" if self.fingerprint else origin

    @property
    def shots(self) -> int:
        """Shots taken, references included."""
        return sum(len(visit.counts) for visit in self.visits)

    @property
    def underflows(self) -> int:
        return sum(visit.underflows for visit in self.visits)

    def counts_by_point(self) -> list[np.ndarray]:
        """For each label, the photons of all its shots in the order taken; may be empty."""
        return self._by_point([visit.counts for visit in self.visits])

    def passes_by_point(self) -> list[np.ndarray]:
        """The pass number of each shot in `counts_by_point`."""
        return self._by_point([np.full(len(v.counts), v.pass_number) for v in self.visits])

    def _by_point(self, arrays: list[np.ndarray]) -> list[np.ndarray]:
        parts: list[list[np.ndarray]] = [[np.zeros(0, np.int32)] for _ in self.labels]
        for visit, array in zip(self.visits, arrays, strict=True):
            parts[visit.point].append(array)
        return [np.concatenate(part) for part in parts]
