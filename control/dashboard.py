"""A study as an ARTIQ experiment: the work behind the repository's prepare, run and analyze."""

import io
import logging
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..compiler.compilation import Compilation, compile_study
from ..compiler.schedule import played_times_s
from ..compiler.shot import planned_blocks
from ..compiler.twin import predict_trap
from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab
from ..hardware.signals import PhotonSource
from ..model.errors import InputError
from ..simulator.prediction import Prediction
from ..simulator.virtual_trap import VirtualTrap
from .analysis_run import analyze_files
from .live import LiveEstimate
from .live_view import LiveView
from .playback import Playback
from .remote import RemoteTrap, controller_client, remote_prediction
from .request import Overrides, Request, lab_from_argument, load_inputs
from .run_files import RunFiles, find_checkpoint
from .run_state import RunState, state_key

logger = logging.getLogger(__name__)

# The core device waits while datasets are sent, so they go out seldom.
_UPDATE_PERIOD_S = 1.0


class StudyRun:
    """One submission of the dashboard experiment. Paths in it count from `master_folder`."""

    def __init__(
        self,
        experiment: Any,
        master_folder: Path,
        request: Mapping[str, Any],
        overrides: Mapping[str, Any],
    ) -> None:
        log_in_utf8()
        self._experiment, self._folder = experiment, master_folder
        scheduler = experiment.get_device("scheduler")
        self._rid, self._has_master = scheduler.rid, scheduler.expid is not None
        self._files = RunFiles.in_folder(Path.cwd(), self._rid, type(experiment).__name__)
        self._state, self._view = RunState(), LiveView(experiment)
        self._earlier: Path | None = None
        self._shots, self._next_update_s = 0, float("inf")
        with self._reporting_failure():
            self._request = Request.from_values(request, source="argument")
            self._overrides = Overrides.from_values(overrides, source="argument")

    def prepare(self) -> None:
        """Compile, check and predict. The plots still belong to the run ahead in the queue."""
        with self._reporting_failure():
            request, resume = self._request, str(self._request.resume).strip()
            study, lab = load_inputs(request.study, request.lab, self._folder)
            study = self._overrides.applied_to(study)
            self._earlier = find_checkpoint(resume, self._folder) if resume else None
            controller = request.controller.strip()
            client = controller_client(self._experiment, controller) if controller else None
            trap = self._virtual_trap(lab, client)
            compilation = compile_study(study, lab)
            for warning in compilation.warnings:
                logger.warning("%s", warning)
            self._load(compilation, trap)
            self._prediction = _prediction(compilation, client)

    def run(self) -> None:
        with self._reporting_failure():
            self._view.open(self._prediction.fine if self._prediction else None)
            self._report(
                status="running",
                planned_shots=self._planned_shots,
                checkpoint=str(self._files.checkpoint),
            )
            self._update()
            self._ending = self._playback.play().status
            self._update()
            self._report(
                status="analysing", results=str(self._files.results) if self._has_master else ""
            )

    def analyze(self) -> None:
        """Write the report beside the results, also for a run that stopped early."""
        with self._reporting_failure():
            try:
                outcome = analyze_files(
                    [self._files.checkpoint],
                    out=self._files.report_folder,
                    predictions={"trap": self._prediction} if self._prediction else {},
                )
            except InputError as error:
                self._report(status=self._ending, message=f"There is no report: {error}")
            else:
                report, summary = str(outcome.report_path), tuple(outcome.summary())
                self._report(status=self._ending, report=report, summary=summary)
            print("\n".join(self._state.describe(self._rid)))

    def _load(self, compilation: Compilation, trap: PhotonSource | None) -> None:
        sequence, self._title = compilation.sequence, compilation.study.title
        self._estimate = LiveEstimate([point.label for point in sequence.points])
        self._planned_shots = sum(v.shots for block in planned_blocks(sequence) for v in block)
        if self._earlier:
            self._files.continue_from(self._earlier)
        self._playback = Playback(
            self._experiment,
            compilation.source,
            sequence,
            compilation.lab,
            trap=trap,
            checkpoint=self._files.checkpoint,
            resume=self._earlier is not None,
            on_point=self._on_point,
        )

    def _virtual_trap(self, lab: Lab, client: Any) -> PhotonSource | None:
        request = self._request
        if not request.dry_run:
            if request.truth.strip():
                raise InputError("truth is for the virtual trap; tick dry_run, or leave it blank")
            return None
        truth = lab_from_argument(request.truth, self._folder) if request.truth.strip() else lab
        if client is None:
            return VirtualTrap(Apparatus(truth), request.seed)
        return RemoteTrap(client, truth, request.seed)

    def _on_point(self, point: int, pass_number: int, counts: np.ndarray) -> None:
        self._estimate.add(point, counts)
        self._shots += len(counts)
        if time.monotonic() >= self._next_update_s:
            self._update()

    def _update(self) -> None:
        origin = f"RID {self._rid}" + (", dry run" if self._request.dry_run else "")
        done = f"{100 * self._shots // self._planned_shots} %"
        title = ": ".join(filter(None, (origin, self._title, done)))
        self._view.show(title, self._estimate.curves())
        self._report(shots=self._shots)
        self._next_update_s = time.monotonic() + _UPDATE_PERIOD_S

    def _report(self, **changes: Any) -> None:
        self._state = self._state.model_copy(update=changes)
        text = self._state.model_dump_json()
        self._experiment.set_dataset(state_key(self._rid), text, broadcast=True, archive=False)

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            message = str(error)
            if self._earlier and not self._shots:  # The copy is of no use; name the original.
                self._files.checkpoint.unlink(missing_ok=True)
                message = message.replace(str(self._files.checkpoint), str(self._earlier))
            self._report(status="refused", message=message, shots=self._shots)
            raise InputError(message) from None
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            self._report(status="failed", message=message, shots=self._shots)
            raise


def _prediction(compilation: Compilation, client: Any) -> Prediction | None:
    """None if the twin cannot solve the model, which is when a trap is of most use."""
    try:
        if client is not None:
            return remote_prediction(client, compilation.study, compilation.lab, level="trap")
        times_s = played_times_s(compilation.study.target().scan)
        return predict_trap(compilation.settings, compilation.apparatus, times_s)
    except InputError as error:
        logger.warning("Going on without a prediction: %s", error)
        return None


def log_in_utf8() -> None:
    """The master reads a worker's output as UTF-8 and stops at the first byte that is not."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
