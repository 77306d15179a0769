import csv
import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from support.studies import EXAMPLES, damped_modes, study_of

from ionbath.cli.main import cli
from ionbath.control import sweep as sweep_module
from ionbath.control import sweep_output
from ionbath.control.sweep import run_sweep
from ionbath.control.sweep_axes import parse_axis
from ionbath.control.sweep_point import PointResult, solve_point
from ionbath.model.errors import InputError
from ionbath.model.study import load_study

STUDY = study_of(damped_modes((10e3, 0, 500, 0.0)), duration="80 us")
BIAS = parse_axis("spin.bias=0 kHz:6 kHz:3")
RESONANT = EXAMPLES / "resonant.toml"


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def command(*arguments):
    return CliRunner().invoke(cli, ["sweep", *map(str, arguments)])


class Calls(list):
    """The jobs that a sweep starts; `trouble` says what happens to the nth."""

    def __init__(self):
        self.trouble = {}

    def __call__(self, job):
        self.append(job)
        trouble = self.trouble.get(len(self))
        if isinstance(trouble, BaseException):
            raise trouble
        return trouble or PointResult(status="done", quantities={"bias": job.study.spin.bias})


@pytest.fixture
def calls(monkeypatch):
    calls = Calls()
    monkeypatch.setattr(sweep_module, "solve_point", calls)
    monkeypatch.setattr(sweep_output, "_table_figure", lambda *_: None)
    monkeypatch.setattr(sweep_output, "_dynamics_figure", lambda *_: None)
    monkeypatch.setattr(sweep_output, "save_figure", lambda *_: None)
    return calls


def test_a_grid_on_local_processes_follows_rabis_formula(tmp_path):
    out = tmp_path / "résultats 1"
    sweep = run_sweep(STUDY, [parse_axis("spin.tunneling=4 kHz,0.008 MHz"), BIAS], out, workers=2)
    rows = rows_of(out / "dynamics.csv")
    tunneling, bias, time_s, sigma_z = (
        np.array([float(row[name]) for row in rows])
        for name in ("spin.tunneling (kHz)", "spin.bias (kHz)", "time_s", "sigma_z")
    )
    rabi = np.hypot(tunneling, bias)
    expected = 1 - 2 * (tunneling / rabi * np.sin(1e3 * np.pi * rabi * time_s)) ** 2
    assert len(rows) == 6 * 41
    assert sigma_z == pytest.approx(expected, abs=1e-6)
    assert sweep.grid("sigma_z_end") == pytest.approx(expected[40::41].reshape(2, 3), abs=1e-6)
    table = [float(row["sigma_z_end"]) for row in rows_of(out / "sweep.csv")]
    assert table == pytest.approx(expected[40::41], abs=1e-6)
    for name in ("sweep.png", "dynamics.png"):
        assert (out / name).read_bytes().startswith(b"\x89PNG")


def test_lab_fields_reach_the_prediction(tmp_path, calls):
    axes = [parse_axis("lab=mg-ideal,mg-chain"), parse_axis("lab.crystal.axial=0.9 MHz,1 MHz")]
    run_sweep(STUDY, axes, tmp_path, level="trap", workers=1)
    assert [job.lab.crystal.axial for job in calls] == [0.9e6, 1e6] * 2
    assert [job.lab.name for job in calls] == ["mg-ideal"] * 2 + ["mg-chain"] * 2
    assert {job.level for job in calls} == {"trap"}


def test_ctrl_c_keeps_finished_points_and_the_same_command_resumes(tmp_path, calls):
    arguments = RESONANT, "--vary", "spin.bias=1 Hz:4 Hz:4", "--out", tmp_path, "--workers", 1
    calls.trouble[3] = KeyboardInterrupt()
    stopped = command(*arguments)
    assert stopped.exit_code == 130
    assert "keeps the finished points" in stopped.output
    assert [row["bias"] for row in rows_of(tmp_path / "sweep.csv")] == ["1.0", "2.0"]
    found = json.loads(command(*arguments, "--json").output)
    assert [job.study.spin.bias for job in calls] == [1, 2, 3, 3, 4]
    assert (found["done"], found["resumed"]) == (4, 2)
    assert found["points"][3]["values"] == {"spin.bias": "4 Hz"}


def test_failed_and_damaged_points_are_tried_again_but_refused_ones_are_not(tmp_path, calls):
    arguments = RESONANT, "--vary", "spin.bias=1 Hz:4 Hz:4", "--out", tmp_path, "--workers", 1
    calls.trouble = {1: MemoryError("none left"), 2: PointResult(status="refused", messages=["no"])}
    first = command(*arguments)
    assert first.exit_code == 1
    assert "failed: MemoryError: none left" in first.output
    (tmp_path / "points" / "point-00003.json").write_text('{"status": "do')
    assert command(*arguments).exit_code == 0
    assert [job.study.spin.bias for job in calls[4:]] == [1, 4]
    statuses = [row["status"] for row in rows_of(tmp_path / "sweep.csv")]
    assert statuses == ["done", "refused", "done", "done"]


def test_a_sweep_with_only_refusals_is_refused(tmp_path):
    vary = "scan.duration=0.5 s"
    result = command(RESONANT, "--vary", vary, "--level", "target", "--out", tmp_path)
    assert result.exit_code == 2
    assert "every point was refused" in result.output
    assert "Shorten the duration" in result.output


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"study": STUDY.with_values({"scan.points": 5})}, "study.scan.points was 41 and is now 5"),
        ({"study": STUDY.with_values({"lab": "mg-chain"})}, "lab.name was 'mg-ideal'"),
        ({"axes": [parse_axis("spin.bias=0 kHz:8 kHz:3")]}, "axes.0.values.1 was '3 kHz'"),
        ({"level": "target"}, "level was 'modes' and is now 'target'"),
        ({"rhp_window": 1.0}, "rhp_window was None"),
    ],
)
def test_a_changed_sweep_is_refused_unless_it_may_overwrite(tmp_path, calls, change, message):
    first = {"study": STUDY, "axes": [BIAS], "out": tmp_path, "workers": 1}
    run_sweep(**first)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=f"holds another sweep: {message}.*--overwrite"):
        run_sweep(**first | change)
    assert run_sweep(**first | change, overwrite=True).resumed == 0
    assert len(calls) == 6
    assert (tmp_path / "notes.txt").exists()


def test_a_table_counts_by_its_content_and_not_by_its_place(tmp_path, calls):
    moved = shutil.copytree(EXAMPLES, tmp_path / "moved")
    options = {"axes": [parse_axis("bath.temperature=77 K,300 K")], "out": tmp_path, "workers": 1}
    run_sweep(load_study(EXAMPLES / "fmo.toml"), **options)
    assert run_sweep(load_study(moved / "fmo.toml"), **options).resumed == 2
    table = moved / "fmo-density.csv"
    table.write_bytes(b"\n".join(table.read_bytes().splitlines()[:-1]))
    with pytest.raises(InputError, match=r"study\.bath\.content\.frequencies was"):
        run_sweep(load_study(moved / "fmo.toml"), **options)


@pytest.mark.parametrize(("name", "message"), [("sweep.csv", "exists"), ("sweep.json", "not the")])
def test_other_files_of_the_same_name_are_left_alone(tmp_path, name, message):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"{name}.* {message}.*--overwrite"):
        run_sweep(STUDY, [BIAS], tmp_path)
    assert (tmp_path / name).read_text() == "mine"


@pytest.mark.parametrize(
    ("typed", "options", "message"),
    [
        (["spin.bais=1 kHz"], {}, 'did you mean "bias"'),
        (["spin.bias=1 kHz,2"], {}, r"(?s)point spin.bias = 2:.*a unit is needed"),
        (["bath.modes.1.nbar=1"], {}, 'no field "bath.modes.1.nbar"; lists count from 0'),
        (["bath.modes.0.nbar=nan"], {}, "must be a valid number"),
        (["lab.crystal.axel=1 MHz"], {"level": "trap"}, 'did you mean "axial"'),
        (["lab.crystal.axial=1 MHz"], {}, "changes nothing at level modes.*--level trap"),
        (["spin.bias=1 Hz", "spin.bias=2 Hz"], {}, "twice"),
        (["scan.shots=1:200:200", "scan.passes=1:99:99"], {}, "19800 points.*limit is 10000"),
        ([], {}, "nothing to vary"),
        (["spin.bias=1 Hz"], {"workers": 0}, "--workers = 0: use 1 to 61"),
        (["spin.bias=1 Hz"], {"rhp_window": np.nan}, "--rhp-window = nan"),
        (["spin.bias=1 Hz"], {"level": "ions"}, 'level = "ions"'),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, typed, options, message):
    with pytest.raises(InputError, match=message):
        run_sweep(STUDY, list(map(parse_axis, typed)), tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_worker_with_another_version_does_not_answer(tmp_path, calls):
    run_sweep(STUDY, [BIAS], tmp_path, workers=1)
    with pytest.raises(RuntimeError, match=r"the worker has ionbath .*, not 0\.0"):
        solve_point(calls[0]._replace(version="0.0"))
