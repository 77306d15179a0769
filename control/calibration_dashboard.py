"""Calibrations as an ARTIQ experiment: the work behind the repository's prepare and run."""

import logging
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.recording import Recording
from ..compiler.sequence import PulseSequence
from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab, built_in_labs, load_lab
from ..model.errors import InputError
from ..model.files import read_text, write_text
from ..simulator.virtual_trap import VirtualTrap
from .calibration import Calibrated, Routine, calibrate
from .calibration_file import CalibrationFile
from .dashboard import log_in_utf8
from .playback import Playback
from .request import lab_from_argument, locate
from .run_files import RunFiles

logger = logging.getLogger(__name__)


class CalibrationRequest(NamedTuple):
    """The dashboard's arguments. Paths count from the master's folder."""

    lab: str
    calibrated: str
    dry_run: bool
    only: str
    truth: str
    seed: int


class CalibrationRun:
    """One submission. A dry run writes only into its results folder, and keeps no dataset."""

    def __init__(self, experiment: Any, master_folder: Path, request: CalibrationRequest) -> None:
        log_in_utf8()
        if request.truth.strip() and not request.dry_run:
            raise InputError("truth is for the virtual trap; tick dry_run, or leave it blank")
        self._experiment, self._master_folder = experiment, master_folder
        self._request, self._only, self._scans = request, request.only.split(), count(1)
        self._rid = experiment.get_device("scheduler").rid
        files = RunFiles.in_folder(Path.cwd(), self._rid, type(experiment).__name__)
        self._folder = files.report_folder
        load_lab(self._nominal())

    def run(self) -> None:
        """The lab is read only now: the run ahead in the queue may have calibrated it."""
        request, daily = self._request, locate(self._request.calibrated, self._master_folder)
        start = daily if daily.exists() else self._nominal()
        lab, copy = load_lab(start), self._folder / "calibrated.toml"
        file = CalibrationFile(copy if request.dry_run else daily, start, rehearsal=request.dry_run)
        self._trap = None
        if request.dry_run:
            truth = lab_from_argument(request.truth, self._master_folder) if request.truth else lab
            self._trap = VirtualTrap(Apparatus(truth), int(request.seed))
        elif daily.exists():
            write_text(self._folder / "before.toml", read_text(daily))
        steps = []
        for step in calibrate(lab, self._play, only=self._only, run_id=self._rid):
            steps.append(step)
            file.add(step.changes)
            self._publish(step)
        routine = Routine(tuple(steps), file.path if steps[0].changes else None)
        print("\n".join([*routine.summary(), f"Plots: {self._folder}"]))
        if not routine.complete:
            logger.warning("Calibration %s changed nothing: %s", steps[-1].name, steps[-1].doubt)

    def _nominal(self) -> str | Path:
        name = self._request.lab.strip()
        return name if name in built_in_labs() else locate(name, self._master_folder)

    def _play(self, source: str, sequence: PulseSequence, lab: Lab) -> Recording:
        self._folder.mkdir(parents=True, exist_ok=True)
        counts = self._folder / f"scan-{next(self._scans):02}.checkpoint.jsonl"
        return Playback(
            self._experiment,
            source,
            sequence,
            lab,
            trap=self._trap,
            checkpoint=counts,
            archive=False,
        ).play()

    def _publish(self, step: Calibrated) -> None:
        real = not self._request.dry_run
        step.save_plot(self._folder, run_id=f"RID {self._rid}" + ("" if real else ", dry run"))
        if step.doubt:
            return
        (record,) = (item for item in step.lab.calibration.records if item.quantity == step.name)
        values: dict[str, Any] = {"date": record.date.isoformat(), "rid": self._rid}
        for reading in step.readings:
            name = "_".join(reading.name.replace(".", " ").lower().split())
            values |= {name: float(reading.value), f"{name}_error": float(reading.error)}
        for name, value in values.items():
            key = f"ionbath.{'calibration' if real else 'rehearsal'}.{step.name}.{name}"
            self._experiment.set_dataset(key, value, broadcast=True, persist=real)
