"""The twin over a grid of study and lab fields, in parallel and resumable."""

import hashlib
import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..hardware.lab import Lab, load_lab
from ..model.errors import InputError
from ..model.progress import progress
from ..model.study import Study
from .prediction import Level, check_level
from .sweep_axes import MAX_POINTS, SweepAxis, Value
from .sweep_folder import SweepFolder
from .sweep_output import SweepResult, write_outputs
from .sweep_point import Job, PointResult, solve_point
from .sweep_workers import MAX_WORKERS, default_workers, run_locally, run_on_cluster

MAX_MAPS = 1_000_000


def run_sweep(
    study: Study,
    axes: Sequence[SweepAxis],
    out: str | Path,
    *,
    level: Level = "modes",
    rhp_window: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    overwrite: bool = False,
) -> SweepResult:
    """Predict every combination of the axes' values, and write tables and plots to `out`.

    Points that `out` already holds are kept, and a folder with another sweep is refused. The work
    runs on `workers` local processes, by default one a core, or on the Dask scheduler at the
    address `cluster`. On Ctrl-C the outputs are written for the points finished so far.
    """
    _check_options(level, rhp_window, workers, cluster)
    jobs = _jobs(study, axes, level, rhp_window)
    folder = SweepFolder(Path(out))
    folder.open(_definition(study, axes, jobs), overwrite=overwrite)
    results = folder.finished(len(jobs))
    waiting = {index: job for index, job in enumerate(jobs) if index not in results}
    sweep = SweepResult(tuple(axes), level, results, resumed=len(results), folder=folder)
    outcomes = (
        run_locally(solve_point, waiting, workers=workers or default_workers())
        if cluster is None
        else run_on_cluster(solve_point, waiting, address=cluster)
    )
    try:
        with closing(outcomes):
            for index, outcome in progress(outcomes, "Sweep", total=len(waiting)):
                results[index] = _recorded(folder, index, outcome)
    finally:
        if results:
            write_outputs(sweep, title=study.title)
    return sweep


def _recorded(folder: SweepFolder, index: int, outcome: PointResult | BaseException) -> PointResult:
    if isinstance(outcome, BaseException):
        return PointResult(status="failed", messages=(f"{type(outcome).__name__}: {outcome}",))
    folder.save(index, outcome)
    return outcome


def _check_options(
    level: str, rhp_window: float | None, workers: int | None, cluster: str | None
) -> None:
    check_level(level)
    if rhp_window is not None and not 0 < rhp_window < math.inf:
        raise InputError(f"--rhp-window = {rhp_window:g}: must be positive, in units of 1/Δ")
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers = {workers}: use 1 to {MAX_WORKERS}, or a --cluster")
    if workers is not None and cluster is not None:
        raise InputError("--workers counts local processes; leave it out with --cluster")


def _check_axes(study: Study, axes: Sequence[SweepAxis], level: Level) -> None:
    fields, count = [axis.field for axis in axes], math.prod(len(axis.values) for axis in axes)
    if not axes:
        raise InputError('nothing to vary; add, for example, --vary "spin.bias=0 kHz:50 kHz:6"')
    if count > MAX_POINTS:
        raise InputError(f"the sweep has {count} points, and the limit is {MAX_POINTS}; take fewer")
    lab_matters = level == "trap" or (level == "modes" and study.target().modes is None)
    for field in fields:
        if fields.count(field) > 1:
            raise InputError(f'--vary names "{field}" twice; give its values in one list')
        if field.partition(".")[0] == "lab" and not lab_matters:
            raise InputError(
                f'--vary "{field}" changes nothing at level {level}, where this study does not '
                "depend on the lab; use --level trap"
            )


def _jobs(study: Study, axes: Sequence[SweepAxis], level: Level, window: float | None) -> list[Job]:
    """Every point is validated before any work starts. The last axis runs fastest."""
    _check_axes(study, axes, level)
    named_lab, ours, jobs, maps = cache(load_lab), version("ionbath"), [], 0
    for values in itertools.product(*(axis.values for axis in axes)):
        changes = {axis.field: value for axis, value in zip(axes, values, strict=True)}
        try:
            changed = study.with_values(_within("", changes))
            lab: Lab = named_lab(changed.lab)
            lab_changes = _within("lab.", changes)
            lab = lab.with_values(lab_changes) if lab_changes else lab
        except InputError as error:
            point = ", ".join(f"{field} = {value}" for field, value in changes.items())
            raise InputError(f"at the sweep's point {point}:\n{error}") from None
        if (maps := maps + changed.scan.points) > MAX_MAPS:
            raise InputError(
                f"the sweep's points times scan.points pass the limit of {MAX_MAPS}; take fewer"
            )
        jobs.append(Job(changed, lab, level, window, ours))
    return jobs


def _within(prefix: str, changes: Mapping[str, Value]) -> dict[str, Value]:
    """The changes of the lab for the prefix "lab.", else those of the study."""
    return {
        field.removeprefix(prefix): value
        for field, value in changes.items()
        if field.startswith("lab.") == bool(prefix)
    }


def _definition(study: Study, axes: Sequence[SweepAxis], jobs: Sequence[Job]) -> dict[str, Any]:
    """All that the results depend on. The digest covers files that only an axis names."""
    files = hashlib.sha256()
    if any(axis.field.rpartition(".")[2] in ("lab", "file") for axis in axes):
        for job in jobs:
            files.update((job.study.bath.model_dump_json() + job.lab.model_dump_json()).encode())
    return {
        "ionbath": jobs[0].version,
        "level": jobs[0].level,
        "rhp_window": jobs[0].rhp_window,
        "axes": [axis.model_dump(mode="json") for axis in axes],
        "study": study.model_dump(mode="json", exclude={"lab", "title"}),
        "lab": jobs[0].lab.model_dump(mode="json"),
        "digest_of_varied_files": files.hexdigest(),
    }
