"""The host's books of a run: what is next, what is finished, and whether the ion is still there.

Everything below the imports is copied into each experiment, so it needs only numpy.
"""

import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .checkpoint import Checkpoint
from .errors import InputError
from .run_order import PlannedVisit

DATASET_PREFIX = "ionbath."
LOST_ION_SIGMAS = 5


class RunLog:
    """Counts are kept a block at a time, and only once its bright reference has seen the ion."""

    def __init__(
        self, header: dict[str, Any], blocks: Sequence[Sequence[PlannedVisit]], levels: Sequence
    ) -> None:
        """`levels` are the mean counts expected of a bright ion and of none."""
        self.blocks, self.blocks_kept = blocks, 0
        self.bright_counts, self.dark_counts = levels
        self.visits = np.array([visit for block in blocks for visit in block], np.int32)
        self.offsets = np.concatenate([[0], np.cumsum(self.visits[:, 2])])
        self.counts = np.full(self.offsets[-1], -1, np.int32)
        self.visit_finished = np.zeros(len(self.visits), bool)
        self.underflows = np.zeros(len(self.visits), np.int32)
        self.finished = np.zeros(len(header["points"]), bool)
        self.missing = np.bincount(self.visits[:, 0], self.visits[:, 2]).astype(int)
        self.header = {**header, "point_shots": self.missing.tolist()}
        self.visits_kept = self.bright_photons = self.bright_shots = 0
        self.checkpoint: Checkpoint | None = None
        self.on_point: Callable[[int, int, np.ndarray], None] | None = None

    def open_checkpoint(self, path: Path, resume: bool) -> None:
        self.checkpoint = Checkpoint(path)
        if not resume:
            return self.checkpoint.start(self.header)
        earlier, *entries = self.checkpoint.resume(self.header)
        self.header.update(run_key=earlier["run_key"], start_time=earlier["start_time"])
        for visits in (entry["visits"] for entry in entries if "visits" in entry):
            found = [(v.get("point"), v.get("pass"), len(v.get("counts", ()))) for v in visits]
            if found != self.next_block():
                raise InputError(f"{path}: block {self.blocks_kept} is damaged; start a new run")
            self._store(visits)

    def next_block(self) -> list[PlannedVisit]:
        """Empty when the run is complete."""
        return list(self.blocks[self.blocks_kept]) if self.blocks_kept < len(self.blocks) else []

    def keep_block(self, taken: Sequence[tuple[Sequence[int], int]]) -> bool:
        """Store the counts and underflows of the next block, unless the ion has gone."""
        visits = [
            {"point": v.point, "pass": v.pass_number, "underflows": int(underflows),
             "counts": np.asarray(counts).tolist()}
            for v, (counts, underflows) in zip(self.next_block(), taken, strict=True)
        ]  # fmt: skip
        if self._ion_is_lost(*self._bright_totals(visits)):
            return False
        try:
            self.write({"block": self.blocks_kept, "visits": visits})
        finally:
            self._store(visits)
        return True

    def write(self, entry: dict[str, Any]) -> None:
        if self.checkpoint:
            self.checkpoint.append(entry)

    def datasets(self) -> dict[str, Any]:
        """The results, in types that HDF5 can hold. The arrays fill as the run goes on."""
        values = {**self.header, "points": json.dumps(self.header["points"])}
        values["point_shots"] = np.array(values["point_shots"])
        values.update({f"document.{name}": text for name, text in values.pop("documents").items()})
        for name in ("visits", "counts", "visit_finished", "underflows", "finished"):
            values[name] = getattr(self, name)
        return {DATASET_PREFIX + name: value for name, value in values.items()}

    def _bright_totals(self, visits: list[dict[str, Any]]) -> tuple[int, int]:
        labels = self.header["points"]
        bright = [v["counts"] for v in visits if labels[v["point"]]["kind"] == "bright"]
        return sum(map(sum, bright)), sum(map(len, bright))

    def _ion_is_lost(self, photons: int, shots: int) -> bool:
        """Nearer to no ion than to the run's bright level so far, and not by shot noise."""
        level = self.bright_photons / self.bright_shots if self.bright_shots else self.bright_counts
        beyond_noise = level * shots - LOST_ION_SIGMAS * math.sqrt(level * shots)
        return photons < min(shots * (level + self.dark_counts) / 2, beyond_noise)

    def _store(self, visits: list[dict[str, Any]]) -> None:
        photons, shots = self._bright_totals(visits)
        self.bright_photons += photons
        self.bright_shots += shots
        for index, visit in enumerate(visits, self.visits_kept):
            counts = self.counts[self.offsets[index] : self.offsets[index + 1]]
            counts[:] = visit["counts"]
            self.underflows[index] = visit["underflows"]
            self.visit_finished[index] = True
            self.missing[visit["point"]] -= len(counts)
            self.finished[visit["point"]] = self.missing[visit["point"]] == 0
        self.visits_kept += len(visits)
        self.blocks_kept += 1
        if self.on_point:
            for visit in visits:
                self.on_point(visit["point"], visit["pass"], np.array(visit["counts"], np.int32))
