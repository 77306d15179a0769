"""``predict``, ``compile`` and ``run``."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from support.damped_modes import CASES
from support.studies import EXAMPLES

from ionbath.analysis.results_file import read_recording
from ionbath.cli.main import cli
from ionbath.simulator.virtual_trap import VirtualTrap

RESONANT = (EXAMPLES / "resonant.toml").read_text(encoding="utf-8")
SHORT = RESONANT.replace("31.83 us", "8 us").replace("points = 41", "points = 9")


@pytest.fixture
def ionbath(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(command, study, *options):
        (tmp_path / "étude 1.toml").write_text(study, encoding="utf-8")
        return CliRunner().invoke(cli, [command, "étude 1.toml", *options], catch_exceptions=False)

    return invoke


def test_predict_gives_the_reference_dynamics(ionbath):
    case = CASES["resonant-100"]
    study = RESONANT.replace("31.83 us", f"{case['duration_s']} s")
    found = json.loads(ionbath("predict", study, "--json").stdout)
    assert np.abs(np.subtract(found["map"], case["map"])).max() < 1e-4
    assert {axis: found["blp"][axis] for axis in "xyz"} == pytest.approx(case["blp"], rel=0.01)
    assert found["rhp"]["value"] == pytest.approx(case["rhp"]["value"], rel=0.01)
    assert found["rhp"]["window_s"] == pytest.approx(0.1 * found["rhp"]["time_unit_s"])


def test_the_three_levels_lie_close_together(ionbath):
    modes, trap, target = (
        json.loads(ionbath("predict", SHORT, "--level", level, "--json").stdout)
        for level in ("modes", "trap", "target")
    )
    assert 0 < np.abs(np.subtract(trap["map"], modes["map"])).max() < 0.01
    assert 0 < np.abs(np.subtract(target["map"], modes["map"])).max() < 0.01
    assert target["rhp"]["resolved"]
    assert target["rhp"]["value"] == pytest.approx(modes["rhp"]["value"], rel=0.05)
    assert "shows the carrier and the ramp" in trap["warnings"][-1]


def test_compile_writes_its_files_and_gives_the_papers_bare_settings(ionbath, tmp_path):
    found = json.loads(ionbath("compile", SHORT, "--bare", "--out", "o", "--json").stdout)
    assert found["drive"]["rabi_hz"] == pytest.approx(1e5, rel=2e-4)
    assert found["drive"]["detuning_hz"] == pytest.approx(0, abs=0.2)
    assert found["tones"][0]["beat_hz"] == pytest.approx(4.25559e6, abs=10)
    assert found["tones"][0]["odf_rabi_hz"] == pytest.approx(1e5 / 0.1498, rel=1e-3)
    sizes = [item["size"] for item in found["budget"]]
    assert sizes == sorted(sizes, reverse=True)
    assert found["wall_time_s"] == pytest.approx(9 * 18 * 500 * 4.15e-3, rel=0.12)
    assert found["forecast"]["blp"]["significance"] > 0
    assert len(list((tmp_path / "o").iterdir())) == len(found["files"]) == 4
    again = ionbath("compile", SHORT, "--out", "o")
    assert (again.exit_code, again.stdout) == (2, "")
    assert "--overwrite" in again.stderr


def test_run_prints_what_analyze_finds_again_in_the_file_alone(ionbath, tmp_path):
    ran = json.loads(ionbath("run", SHORT, "--out", "o", "--seed", "3", "--json").stdout)
    assert ran["agreement"]["p_value"] > 0.01
    assert (tmp_path / "o" / "report.html").stat().st_size > 10_000
    (tmp_path / "étude 1.toml").unlink()
    analysed = json.loads(CliRunner().invoke(cli, ["analyze", "o/results.h5", "--json"]).stdout)
    for key in ("times_s", "map", "map_error", "blp", "rhp", "agreement"):
        assert analysed[key] == ran[key]


def test_ctrl_c_keeps_the_finished_points(ionbath, tmp_path, monkeypatch):
    def count(trap, shot, left=iter(range(3000))):  # noqa: B008
        if next(left, None) is None:
            raise KeyboardInterrupt
        return 20

    monkeypatch.setattr(VirtualTrap, "count", count)
    assert ionbath("run", SHORT, "--bare", "--out", "o").exit_code == 1
    recording = read_recording(tmp_path / "o" / "results.h5")
    assert recording.status == "interrupted"
    assert 1000 < recording.shots <= 3000


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tunneling =", "tunnelling =", 'unknown key "tunnelling"; did you mean "tunneling"?'),
        ('"1.25 kHz"', "1.25", "bath.modes.0.damping = 1.25: a unit is needed"),
        ('"1.25 kHz"', '"-5 kHz"', 'bath.modes.0.damping = "-5 kHz": must be greater than or'),
        ('coupling = "100 kHz"', 'coupling = "1e300 Hz"', "less than or equal to 1e+18 Hz"),
        ("0.025", "nan", "bath.modes.0.nbar = nan: must be a finite number"),
        ("points = 9", "points = 1000000", "scan.points = 1000000: must be less than or equal to"),
        ('tunneling = "100 kHz"', 'tunneling = "2 MHz"', "it reaches 400 kHz"),
        ("mg-ideal", "mg-idael", 'did you mean "mg-ideal"?'),
    ],
)
def test_a_refusal_is_a_few_lines_with_status_2(ionbath, old, new, message):
    result = ionbath("compile", SHORT.replace(old, new), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert len(result.stderr.splitlines()) <= 3
    assert result.stderr.startswith("ionbath: étude 1.toml: ")


@pytest.mark.parametrize("command", ["fit", "compile", "run"])
@pytest.mark.parametrize("out", ["étude 1.toml", "étude 1.toml/below"])
def test_a_file_is_no_folder_to_write_to(ionbath, command, out):
    result = ionbath(command, SHORT, "--out", out, "--overwrite")
    assert result.exit_code == 2
    assert result.stderr == "ionbath: étude 1.toml is a file; name a folder\n"


def test_level_trap_refuses_times_that_its_clock_cannot_tell_apart(ionbath):
    result = ionbath("predict", SHORT.replace("8 us", "2 ns"), "--level", "trap")
    assert result.exit_code == 2
    assert "scan.points = 9: the times are closer than the trap's clock" in result.stderr


def test_a_folder_is_no_file_for_a_calibration(tmp_path):
    result = CliRunner().invoke(cli, ["calibrate", "mg-ideal", "--out", str(tmp_path)])
    assert result.exit_code == 2
    assert "is a directory" in result.stderr
