import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support.sequences import Lamp, make_sequence, make_wiring

from ionbath.analysis import results_file
from ionbath.analysis.results_file import is_recording, read_recording
from ionbath.compiler.emit import emit
from ionbath.control.analysis_run import analyze_files
from ionbath.control.virtual_run import dry_run
from ionbath.model.errors import InputError
from ionbath.model.scan import PointLabel

DATA = Path(__file__).parents[1] / "data"
SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "results"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A run that stops after the first of its two blocks: its folder and its recording."""
    folder, wiring = tmp_path_factory.mktemp("run"), make_wiring()
    source = emit(make_sequence(), wiring, {"study": '{"title": "Δ"}'})
    paths = {"results_path": folder / "results.h5", "checkpoint": folder / "run.jsonl"}
    return folder, dry_run(source, wiring, Lamp(lost_after=75), **paths).recording


def plain(recording):
    visits = [visit._replace(counts=visit.counts.tolist()) for visit in recording.visits]
    return recording._replace(visits=visits, finished=recording.finished.tolist())


@pytest.mark.parametrize("name", ["results.h5", "run.jsonl"])
def test_both_files_give_back_the_run_whatever_their_name(run, name, tmp_path):
    folder, recording = run
    copy = shutil.copy(folder / name, tmp_path / "counts é.csv")
    assert is_recording(copy)
    assert plain(read_recording(copy)) == plain(recording)
    assert (recording.shots, recording.planned_shots) == (70, 140)


def test_layout_is_artiqs_and_missing_shots_do_not_look_like_zeros(run):
    with h5py.File(run[0] / "results.h5") as file:
        expected = {
            "archive",
            "artiq_version",
            "datasets",
            "expid",
            "rid",
            "run_time",
            "start_time",
        }
        assert set(file) == expected
        datasets = file["datasets"]
        assert datasets["ionbath.format_version"][()] == 1
        assert set(datasets["ionbath.counts"][70:]) == {-1}
        assert datasets["ionbath.visit_finished"][:].tolist() == [True] * 8 + [False] * 8
        assert not datasets["ionbath.finished"][:].any()


def replace(name, value):
    def change(datasets):
        del datasets[f"ionbath.{name}"]
        if value is not None:
            datasets[f"ionbath.{name}"] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (replace("format_version", 2), "format version 2.*upgrade ionbath"),
        (replace("counts", None), "incomplete, 'counts' is missing. If the run has a checkpoint"),
        (replace("counts", np.zeros(3, int)), "do not match the table of visits"),
        (replace("counts", np.full(140, 0.5)), "not whole numbers from 0 up"),
        (replace("counts", np.full(140, -1)), "not whole numbers from 0 up"),
        (replace("points", "[{}]"), "damaged"),
        (replace("visits", 3), "damaged"),
        (lambda datasets: datasets.clear(), "holds no ionbath tomography run"),
    ],
)
def test_a_damaged_results_file_is_refused(run, tmp_path, change, message):
    path = shutil.copy(run[0] / "results.h5", tmp_path / "results.h5")
    with h5py.File(path, "r+") as file:
        change(file["datasets"])
    with pytest.raises(InputError, match=f"results.h5: .*{message}"):
        read_recording(path)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("results.h5", lambda data: data[: len(data) // 2], "damaged"),
        ("results.h5", lambda data: b"", "neither an HDF5 results file nor"),
        ("run.jsonl", lambda data: data.replace(b'{"block"', b"\0\0\0"), "line 2: damaged"),
        ("run.jsonl", lambda data: data + data.splitlines(True)[1], "missing or repeated"),
        ("run.jsonl", lambda data: data.replace(b'"point":5', b'"point":99'), "damaged"),
        ("run.jsonl", lambda data: data.replace(b'version":1', b'version":7'), "format version 7"),
    ],
)
def test_damaged_bytes_are_refused(run, tmp_path, name, change, message):
    (tmp_path / name).write_bytes(change((run[0] / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        read_recording(tmp_path / name)


def test_a_missing_or_oversized_file_is_refused(run, tmp_path, monkeypatch):
    assert not is_recording(tmp_path / "none.h5")
    with pytest.raises(InputError, match=r"none\.h5: cannot be read"):
        read_recording(tmp_path / "none.h5")
    monkeypatch.setattr(results_file, "MAX_RECORDING_BYTES", 100)
    for name in ("results.h5", "run.jsonl"):
        with pytest.raises(InputError, match="holds more than the limit"):
            read_recording(run[0] / name)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="no sample files beside the checkout")
def test_results_of_other_experiments_get_a_way_out():
    samples = sorted(SAMPLES.glob("*.h5"))
    assert samples
    for path in samples:
        with pytest.raises(InputError, match=r"no ionbath datasets.*give a table"):
            read_recording(path)


@pytest.mark.parametrize("name", ["results-v1.h5", "checkpoint-v1.jsonl"])
def test_stored_files_of_format_version_1_stay_readable(name):
    """Both are of one run of artiq_run under ARTIQ 8, on the emulated core and the virtual trap."""
    recording = read_recording(DATA / name)
    assert (recording.status, recording.shots, recording.dry_run) == ("complete", 1120, False)
    assert recording.labels[8] == PointLabel(kind="tomography", time_s=2e-6, prepare="+z")
    assert recording.counts_by_point()[8][:6].tolist() == [0, 18, 0, 18, 23, 0]
    assert recording.passes_by_point()[8].tolist() == [0] * 20 + [1] * 20


def test_a_stored_file_is_enough_for_a_comparison_with_the_twin():
    outcome = analyze_files(DATA / "results-v1.h5").as_json()
    assert list(outcome["times_s"]) == pytest.approx([0, 2e-6, 4e-6, 6e-6])
    assert outcome["level"] == "trap"
    assert outcome["agreement"]["p_value"] > 0.001
