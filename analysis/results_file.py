"""Results files in ARTIQ's HDF5 layout, and checkpoints."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..model.checkpoint import CHECKPOINT_FORMAT, check_format_version, read_checkpoint
from ..model.errors import InputError
from ..model.files import MAX_TABLE_BYTES, replacing
from ..model.run_log import DATASET_PREFIX
from ..model.scan import PointLabel
from .recording import Recording, Visit

#: Twice what the longest run that the compiler accepts can need.
MAX_RECORDING_BYTES = 2**30


def read_recording(path: Path) -> Recording:
    """The finished points of a results file or a checkpoint, told apart by content."""
    with _refusing(str(path)):
        if _is_hdf5(path):
            return recording_from_datasets(_read_datasets(path), name=str(path))
        if not _is_checkpoint(path):
            raise InputError(f"{path}: neither an HDF5 results file nor an ionbath checkpoint")
        _check_size(path.stat().st_size, path)
        return _from_checkpoint(read_checkpoint(path)[0])


def is_recording(path: Path) -> bool:
    """Whether the file starts like HDF5 or like a checkpoint."""
    try:
        return _is_hdf5(path) or _is_checkpoint(path)
    except OSError:
        return False


def recording_from_datasets(datasets: Mapping[str, Any], *, name: str = "datasets") -> Recording:
    """From the experiment's datasets, at any moment of its run."""
    values = {
        key.removeprefix(DATASET_PREFIX): value.decode() if isinstance(value, bytes) else value
        for key, value in datasets.items()
        if key.startswith(DATASET_PREFIX)
    }
    if not values:
        raise InputError(
            f"{name}: holds no ionbath tomography run (no ionbath datasets). For counts from "
            "another experiment, give a table with the columns time_us, prepare, measure, "
            "shots, up"
        )
    with _refusing(name):
        check_format_version(values["format_version"], name)
        documents = {
            key.removeprefix("document."): text
            for key, text in values.items()
            if key.startswith("document.")
        }
        header = {**values, "points": json.loads(values["points"]), "documents": documents}
        return _recording(header, _finished_visits(values), values.get("status"))


def write_results(path: Path, datasets: Mapping[str, Any]) -> None:
    """Write a dry run's datasets as an ARTIQ master would, and atomically."""
    start_time = datasets.get(DATASET_PREFIX + "start_time", time.time())
    expid = {"file": "experiment.py", "class_name": "IonbathScan", "arguments": {}}
    try:
        with replacing(path) as partial, h5py.File(partial, "w") as file:
            group = file.create_group("datasets")
            for key, value in datasets.items():
                group.create_dataset(
                    key, data=value, compression="gzip" if np.ndim(value) else None
                )
            file.create_group("archive")
            file["artiq_version"], file["expid"] = "none (dry run)", json.dumps(expid)
            file["rid"] = datasets.get(DATASET_PREFIX + "rid", 0)
            file["start_time"] = file["run_time"] = start_time
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error}); choose another place") from None


@contextmanager
def _refusing(name: str) -> Iterator[None]:
    """A damaged file can fail in many ways; each becomes a refusal that names it."""
    way_out = "If the run has a checkpoint, analyze that"
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}); check the path") from None
    except KeyError as error:
        raise InputError(f"{name}: incomplete, {error} is missing. {way_out}") from None
    except (OSError, ValueError, TypeError, IndexError, AttributeError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:140]
        raise InputError(f"{name}: damaged ({cause}). {way_out}") from None


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(8) == b"\x89HDF\r\n\x1a\n"


def _is_checkpoint(path: Path) -> bool:
    with path.open("rb") as file:
        return f'"{CHECKPOINT_FORMAT}"'.encode() in file.readline(MAX_TABLE_BYTES)


def _check_size(size: int, path: Path) -> None:
    if size > MAX_RECORDING_BYTES:
        raise InputError(f"{path}: holds more than the limit of {MAX_RECORDING_BYTES >> 20} MiB")


def _read_datasets(path: Path) -> dict[str, Any]:
    with h5py.File(path, "r") as file:
        group = file.get("datasets")
        if not isinstance(group, h5py.Group):
            return {}
        found = {key: group[key] for key in map(str, group) if key.startswith(DATASET_PREFIX)}
        ours = {key: item for key, item in found.items() if isinstance(item, h5py.Dataset)}
        _check_size(sum(item.nbytes for item in ours.values()), path)
        return {key: item[()] for key, item in ours.items()}


def _finished_visits(values: Mapping[str, Any]) -> list[Visit]:
    table, counts = np.asarray(values["visits"]), np.asarray(values["counts"])
    ends = np.cumsum(table[:, 2])
    if ends[-1] != len(counts) or len(values["visit_finished"]) != len(table):
        raise ValueError("the counts do not match the table of visits")
    return [
        Visit(int(point), int(number), counts[end - shots : end], int(underflows))
        for (point, number, shots), end, underflows, finished in zip(
            table, ends, values["underflows"], values["visit_finished"], strict=True
        )
        if finished
    ]


def _from_checkpoint(entries: list[dict[str, Any]]) -> Recording:
    header, *lines = entries
    blocks = [line for line in lines if "visits" in line]
    if [block["block"] for block in blocks] != list(range(len(blocks))):
        raise ValueError("blocks are missing or repeated")
    visits = [
        Visit(visit["point"], visit["pass"], np.array(visit["counts"]), visit["underflows"])
        for block in blocks
        for visit in block["visits"]
    ]
    return _recording(header, visits, lines[-1].get("status") if lines else None)


def _recording(header: Mapping[str, Any], visits: Sequence[Visit], status: str | None) -> Recording:
    labels = tuple(PointLabel.model_validate(label) for label in header["points"])
    missing = np.array(header["point_shots"], np.int64).reshape(len(labels))
    planned_shots = int(missing.sum())
    for visit in visits:
        if visit.counts.dtype.kind not in "iu" or min(visit.point, visit.counts.min()) < 0:
            raise ValueError(f"point {visit.point} has counts that are not whole numbers from 0 up")
        missing[visit.point] -= len(visit.counts)
    return Recording(
        labels=labels,
        visits=tuple(visits),
        finished=missing == 0,
        documents=dict(header["documents"]),
        planned_shots=planned_shots,
        status=str(status or "interrupted") if missing.any() else "complete",
        rid=int(header["rid"]),
        fingerprint=str(header["fingerprint"]),
        dry_run=bool(header["dry_run"]),
        run_key=str(header["run_key"]),
        start_time=float(header["start_time"]),
    )
