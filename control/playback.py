"""Playing an emitted experiment from inside an ARTIQ experiment, on the trap or as a dry run."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.recording import Recording
from ..analysis.results_file import recording_from_datasets
from ..compiler.sequence import PulseSequence
from ..hardware.lab import Lab
from ..hardware.signals import PhotonSource
from ..model.errors import InputError
from .experiment_module import EXPERIMENT_CLASS, load_module
from .virtual_run import dry_run
from .wiring_check import check_wiring

logger = logging.getLogger(__name__)


class Playback:
    """One scan within `experiment`, an ``EnvExperiment``: on `trap`, or else on the core device.

    Making it touches no hardware, so it belongs in ``prepare()``, but it may be made in ``run()``
    when it depends on an earlier scan. For the core device it refuses faulty wiring. A dry run
    asks for no device but the scheduler. With `archive`, the raw counts join the results file.
    """

    def __init__(
        self,
        experiment: Any,
        source: str,
        sequence: PulseSequence,
        lab: Lab,
        *,
        trap: PhotonSource | None = None,
        checkpoint: Path | None = None,
        resume: bool = False,
        on_point: Callable[[int, int, np.ndarray], None] | None = None,
        archive: bool = True,
    ) -> None:
        self._experiment, self._source, self._wiring = experiment, source, lab.wiring
        self._trap, self._archive = trap, archive
        self._options: dict[str, Any] = {
            "checkpoint": checkpoint or False,
            "resume": resume,
            "on_point": on_point,
        }
        self._datasets: dict[str, Any] = {}
        report = check_wiring(lab, experiment.get_device_db(), sequence=sequence)
        if trap is None:
            report.refuse_problems("the master's device database")
            for warning in report.warnings:
                logger.warning("%s", warning)
            self._scan = self._prepared_scan()
        elif report.problems:
            logger.warning("A run on the trap would be refused:\n%s", "\n".join(report.problems))

    def play(self) -> Recording:
        """Take the scan, yielding to the scheduler. The status says whether it is complete."""
        if self._trap is None:
            self._scan.run()
        else:
            dry_run(
                self._source,
                self._wiring,
                self._trap,
                on_dataset=self._set_dataset,
                scheduler=self._experiment.get_device("scheduler"),
                **self._options,
            )
        return recording_from_datasets(self._datasets)

    def _prepared_scan(self) -> Any:
        module = load_module(self._source)
        scan = getattr(module, EXPERIMENT_CLASS)(self._experiment, **self._options)
        scan.set_dataset = self._set_dataset
        try:
            scan.prepare()
        except module.InputError as error:  # The source stands alone, so it has its own class.
            raise InputError(str(error)) from None
        return scan

    def _set_dataset(self, key: str, value: Any) -> None:
        self._datasets[key] = value
        if self._archive:
            self._experiment.set_dataset(key, value)
