"""No finished point is lost, and none is taken twice."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.sequences import Lamp, make_sequence, make_wiring

from ionbath.analysis.results_file import read_recording
from ionbath.compiler.emit import emit
from ionbath.control.virtual_run import dry_run
from ionbath.model.errors import InputError

WIRING = make_wiring()
SEQUENCE = make_sequence(shots=20, passes=4)
DOCUMENTS = {"study": '{"title": "a"}', "lab": "{}", "warnings": "[]"}
SOURCE = emit(SEQUENCE, WIRING, DOCUMENTS)
BLOCK_SHOTS = 70

STALLING_RUN = """
import sys
from pathlib import Path
from support.sequences import Lamp, make_wiring
from ionbath.control.virtual_run import dry_run

class Stalling(Lamp):
    def count(self, shot):
        if len(self.shots) == 150:
            print("halfway", flush=True)
            sys.stdin.read()
        return super().count(shot)

source = Path("experiment.py").read_text(encoding="utf-8")
dry_run(source, make_wiring(), Stalling(), checkpoint=Path("run.jsonl"))
"""


@pytest.fixture
def checkpoint(tmp_path):
    """Of a run that lost its ion after two of four blocks."""
    path = tmp_path / "é b" / "run.jsonl"
    dry_run(SOURCE, WIRING, Lamp(lost_after=2 * BLOCK_SHOTS), checkpoint=path)
    return path


def counts(recording):
    return [count for visit in recording.visits for count in visit.counts]


def assert_resumes(path, source=SOURCE):
    earlier, lamp = read_recording(path), Lamp(seed=9)
    resumed = dry_run(source, WIRING, lamp, checkpoint=path, resume=True).recording
    assert resumed.status == "complete"
    assert counts(resumed) == counts(read_recording(path)) == counts(earlier) + lamp.counts
    assert resumed.shots == 4 * BLOCK_SHOTS
    assert resumed.run_key == earlier.run_key


def test_a_killed_process_leaves_its_finished_blocks(tmp_path):
    (tmp_path / "experiment.py").write_text(SOURCE, encoding="utf-8")
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[1])}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", STALLING_RUN]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) as process:
        assert process.stdout.readline() == "halfway\n"
        process.kill()
    recording = read_recording(tmp_path / "run.jsonl")
    assert (recording.status, recording.shots) == ("interrupted", 2 * BLOCK_SHOTS)
    assert_resumes(tmp_path / "run.jsonl")


def test_a_file_cut_anywhere_after_its_header_resumes(checkpoint):
    whole = checkpoint.read_bytes()
    ends = [index + 1 for index, byte in enumerate(whole) if byte == ord("\n")]
    for size in (ends[0], ends[0] + 1, ends[1] - 1, ends[1], ends[2] - 40, ends[3] - 1):
        checkpoint.write_bytes(whole[:size])
        assert read_recording(checkpoint).shots == BLOCK_SHOTS * sum(
            e - 1 <= size for e in ends[1:3]
        )
        assert_resumes(checkpoint)


def test_a_full_disk_stops_the_run_and_spares_what_was_written(tmp_path, monkeypatch, caplog):
    path, lines = tmp_path / "run.jsonl", []

    def fill_up(descriptor):
        lines.append(descriptor)
        if len(lines) > 2:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - 100)
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        recording = dry_run(SOURCE, WIRING, Lamp(), checkpoint=path).recording
    assert (recording.status, recording.shots) == ("checkpoint failed", 2 * BLOCK_SHOTS)
    assert "No space left on device); see to the disk" in caplog.text
    assert read_recording(path).shots == BLOCK_SHOTS
    assert_resumes(path)


def test_a_second_run_on_one_checkpoint_stops_the_first_and_spoils_nothing(checkpoint, caplog):
    class Overtaken(Lamp):
        def count(self, shot):
            if not self.shots:
                assert_resumes(checkpoint)
            return super().count(shot)

    run = dry_run(SOURCE, WIRING, Overtaken(), checkpoint=checkpoint, resume=True)
    assert run.recording.status == "checkpoint failed"
    assert "has another writer; let that run end" in caplog.text
    assert read_recording(checkpoint).shots == 4 * BLOCK_SHOTS


def test_resuming_a_complete_run_plays_nothing(checkpoint):
    assert_resumes(checkpoint)
    lamp = Lamp()
    assert dry_run(
        SOURCE, WIRING, lamp, checkpoint=checkpoint, resume=True
    ).recording.finished.all()
    assert lamp.shots == []


def test_resuming_without_the_ion_is_noticed(checkpoint):
    run = dry_run(SOURCE, WIRING, Lamp(lost_after=0), checkpoint=checkpoint, resume=True)
    assert (run.recording.status, run.recording.shots) == ("ion lost", 2 * BLOCK_SHOTS)


def test_changed_warnings_do_not_hinder_a_resume(checkpoint):
    assert_resumes(checkpoint, emit(SEQUENCE, WIRING, {**DOCUMENTS, "warnings": '["old"]'}))


@pytest.mark.parametrize(
    ("source", "changed"),
    [
        (emit(SEQUENCE, WIRING, {**DOCUMENTS, "study": '{"title": "b"}'}), "study"),
        (emit(SEQUENCE, WIRING, {**DOCUMENTS, "lab": '{"a": 1}'}), "lab"),
        (emit(SEQUENCE._replace(ramp=None), WIRING, DOCUMENTS), "pulse sequence"),
        (emit(SEQUENCE._replace(seed=4), WIRING, DOCUMENTS), "pulse sequence"),
    ],
    ids=["study", "lab", "ramp", "order"],
)
def test_a_changed_run_cannot_resume(checkpoint, source, changed):
    before = checkpoint.read_bytes()
    with pytest.raises(InputError, match=f"run.jsonl: cannot resume with a changed {changed};"):
        dry_run(source, WIRING, Lamp(), checkpoint=checkpoint, resume=True)
    assert checkpoint.read_bytes() == before


def test_virtual_counts_are_never_added_to_real_ones(checkpoint):
    checkpoint.write_bytes(checkpoint.read_bytes().replace(b'"dry_run":true', b'"dry_run":false'))
    with pytest.raises(InputError, match="a dry run and a real run cannot share"):
        dry_run(SOURCE, WIRING, Lamp(), checkpoint=checkpoint, resume=True)


def test_a_checkpoint_is_neither_overwritten_nor_made_up(checkpoint):
    with pytest.raises(InputError, match="exists; resume it, or name another"):
        dry_run(SOURCE, WIRING, Lamp(), checkpoint=checkpoint)
    with pytest.raises(InputError, match="no checkpoint to resume"):
        dry_run(SOURCE, WIRING, Lamp(), checkpoint=checkpoint.with_name("other"), resume=True)
    with pytest.raises(InputError, match="resume needs the path"):
        dry_run(SOURCE, WIRING, Lamp(), resume=True)
    with pytest.raises(InputError, match="cannot be made"):
        dry_run(SOURCE, WIRING, Lamp(), checkpoint=checkpoint / "below a file")


def test_resuming_from_another_kind_of_file_leaves_it_alone(tmp_path):
    path = tmp_path / "study.toml"
    path.write_bytes(b'lab = "mg-ideal"\n[spin]')
    with pytest.raises(InputError, match="not an ionbath checkpoint"):
        dry_run(SOURCE, WIRING, Lamp(), checkpoint=path, resume=True)
    assert path.read_bytes().endswith(b"[spin]")
