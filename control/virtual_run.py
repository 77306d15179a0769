"""Execute an experiment's own source against virtual devices and a virtual trap."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.recording import Recording
from ..analysis.results_file import recording_from_datasets, write_results
from ..hardware.rtio import Rtio, RTIOOverflow, RTIOUnderflow, TimelineReport
from ..hardware.signals import PhotonSource
from ..hardware.timeline import CpuCosts, Problem, Timeline
from ..hardware.wiring import Wiring
from ..model.errors import InputError
from ..model.progress import progress
from .experiment_module import EXPERIMENT_CLASS, load_module
from .virtual_artiq import Scheduler, VirtualScheduler, artiq_stand_ins
from .virtual_devices import virtual_devices

_WAYS_OUT = {
    "input overflow": "shorten the detection or use an EdgeCounter",
    "underflow": "raise wiring.spare_slack, or use fewer switches or a simpler ramp",
}


class DryRun(NamedTuple):
    """What a dry run leaves."""

    recording: Recording
    timeline: Timeline
    report: TimelineReport
    datasets: Mapping[str, Any]
    """As the experiment set them."""


def dry_run(
    source: str,
    wiring: Wiring,
    trap: PhotonSource,
    results_path: Path | None = None,
    *,
    checkpoint: Path | None = None,
    resume: bool = False,
    on_point: Callable[[int, int, np.ndarray], None] | None = None,
    on_dataset: Callable[[str, Any], None] | None = None,
    scheduler: Scheduler | None = None,
    costs: CpuCosts | None = None,
    strict: bool = True,
) -> DryRun:
    """Run `source`, which is executed as Python, and check its timeline.

    However the run ends, Ctrl-C included, the finished points go to `results_path`.
    `on_point(point, pass_number, counts)` hears of each visit that is kept, resumed ones too.
    `on_dataset(key, value)` gets arrays that fill in place. A fault of the timeline is refused
    if `strict`, and otherwise only listed in the report.
    """
    rtio = Rtio(wiring, trap, costs=costs)
    module = load_module(source, artiq_stand_ins(rtio))
    datasets: dict[str, Any] = {}
    bar = progress(None, "Dry run")

    def set_dataset(key: str, value: Any) -> None:
        datasets[key] = value
        if on_dataset:
            on_dataset(key, value)

    def keep_point(point: int, pass_number: int, counts: np.ndarray) -> None:
        bar.total = len(experiment.log.counts)
        bar.update(len(counts))
        if on_point:
            on_point(point, pass_number, counts)

    devices = {**virtual_devices(rtio), "scheduler": VirtualScheduler(scheduler)}
    experiment = getattr(module, EXPERIMENT_CLASS)(
        devices, set_dataset, checkpoint=checkpoint or False, resume=resume, on_point=keep_point
    )
    try:
        experiment.prepare()
        experiment.run()
    except module.InputError as error:
        raise InputError(str(error)) from None
    except (RTIOUnderflow, RTIOOverflow):
        raise _refusal(rtio.problems) from None
    finally:
        bar.close()
        if results_path and datasets:
            write_results(results_path, datasets)
    report = rtio.report()
    if strict and report.problems:
        raise _refusal(report.problems)
    return DryRun(recording_from_datasets(datasets), rtio.timeline, report, datasets)


def _refusal(problems: Sequence[Problem]) -> InputError:
    way_out = _WAYS_OUT.get(problems[0].kind, "hardware would drop the event and raise nothing")
    more = f" and {len(problems) - 1} more" if len(problems) > 1 else ""
    return InputError(f"the experiment's timeline has faults: {problems[0]}{more}; {way_out}")
