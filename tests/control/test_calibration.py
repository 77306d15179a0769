import json
import tomllib

import pytest
from click.testing import CliRunner
from support.examples import example
from support.labs import RAMAN_DRIVE, planned
from support.true_lab import agreement_p_value, drifted

from ionbath.cli.main import cli
from ionbath.compiler.correction import undo_dressing
from ionbath.control.calibrate_common_force import calibrate_common_force
from ionbath.control.calibration import (
    CALIBRATIONS,
    calibrate,
    rehearse_calibration,
    virtual_player,
)
from ionbath.control.calibration_bench import Bench
from ionbath.control.calibration_light import route_of_raman, typical_layout
from ionbath.hardware.apparatus import Apparatus
from ionbath.hardware.lab import load_lab
from ionbath.model.errors import InputError

IDEAL = load_lab("mg-ideal")


def test_a_drifted_trap_disagrees_before_calibration_and_agrees_after(tmp_path):
    truth, path = drifted(IDEAL), tmp_path / "calibrated.toml"
    routine = rehearse_calibration("mg-ideal", truth=truth, out=path, seed=1)
    assert routine.complete
    assert routine.trap_time_s < 15 * 60
    assert {plot.stem for plot in (tmp_path / "calibrated-plots").iterdir()} == set(CALIBRATIONS)

    true = Apparatus(truth)
    expected = {
        "bright rate": truth.detection.bright,
        "qubit frequency": true.qubit_hz,
        "full Rabi frequency": true.largest_drive_hz,
        "mode z0": true.modes[0].frequency_hz,
        "mode z1": true.modes[1].frequency_hz,
        "raman.0.tones shift": 0.0,
        "eit.0.pump Rabi scale": 0.9**0.5,
        "eit.0.probe Rabi scale": 0.9**0.5,
        "eit.0 nbar": 0.025,
        "raman.0 force scale": 1.1,
    }
    readings = {reading.name: reading for step in routine.steps for reading in step.readings}
    for name, value in expected.items():
        assert abs(readings[name].value - value) < 4 * readings[name].error, name

    calibrated = load_lab(path)
    assert calibrated == routine.lab.model_copy(update={"name": calibrated.name})
    assert [record.quantity for record in calibrated.calibration.records] == list(CALIBRATIONS)
    study = example("resonant", {"scan.points": 11})
    assert agreement_p_value(study, IDEAL, truth, tmp_path / "before.h5") < 1e-3
    assert agreement_p_value(study, calibrated, truth, tmp_path / "after.h5") > 0.01


def test_a_large_light_shift_is_measured_with_its_sign():
    lab = load_lab("mg-realistic")
    truth = lab.with_values(
        {"raman.0.reference.power": "44 mW", "eit.0.probe.shift_offset": "-3 MHz"}
    )
    (step,) = calibrate(lab, virtual_player(truth), only=["light-shifts"])
    assert step.lab.raman[0].reference.shift_scale == pytest.approx(1.1, abs=0.003)
    assert step.lab.eit[0].probe.shift_offset == pytest.approx(-3e6, rel=0.02)


def test_a_turned_waveplate_leaves_no_bias_once_the_common_force_is_measured():
    lab = load_lab("mg-realistic")
    truth = lab.with_values({"raman.0.reference.ellipticity": "9.8 deg"})
    bench = Bench(lab, virtual_player(truth))
    calibrate_common_force(
        bench, typical_layout(bench.apparatus, *route_of_raman(bench.apparatus, 0))
    )
    before, after, right = (
        undo_dressing(planned(apparatus), apparatus).trim.bias_offset_hz
        for apparatus in (Apparatus(lab), bench.apparatus, Apparatus(truth))
    )
    assert abs(before - right) > 10e3
    assert after == pytest.approx(right, abs=500)


def test_the_qubit_is_found_under_a_raman_drive_that_shifts_it():
    lab = IDEAL.with_values({**RAMAN_DRIVE, "effects.light_shift": True})
    truth = lab.with_values({"field.strength": "4.01 G"})
    (step,) = calibrate(lab, virtual_player(truth), only=["qubit"])
    assert step.lab.measured.qubit == pytest.approx(Apparatus(truth).qubit_hz, abs=150)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("detection", {"field.strength": "5 G"}, "calibrate the qubit first"),
        ("qubit", {"field.strength": "4.5 G"}, "Spectrum"),
        ("drive", {"drive.rabi": "40 kHz"}, "Rabi flops"),
        ("modes", {"crystal.axial": "2.9 MHz"}, "Mode z0"),
        ("cooling", {"eit.0.probe.power": "0.01 uW"}, "eit.0, cooling"),
        ("qubit", {"detection.bright": "1000 /s"}, "ion lost"),
    ],
)
def test_a_doubtful_fit_changes_nothing_and_says_why(name, changes, reason):
    play = virtual_player(IDEAL.with_values(changes))
    (step,) = calibrate(IDEAL, play, only=[name, "force"])
    assert reason in step.doubt
    assert (step.lab, step.changes, step.readings) == (IDEAL, {}, ())


def calibrate_command(*arguments):
    return CliRunner().invoke(cli, ["calibrate", *map(str, arguments)], catch_exceptions=False)


def test_the_overlay_finds_its_base_and_is_updated_in_place(tmp_path):
    nominal, daily = tmp_path / "lab.toml", tmp_path / "today" / "calibrated.toml"
    nominal.write_text('base = "mg-ideal"\n[timing]\ndoppler = "2 ms"')
    first = calibrate_command(nominal, "--out", daily, "--only", "detection", "--json")
    assert json.loads(first.stdout)["complete"]
    assert "exists" in calibrate_command(daily, "--out", daily, "--only", "qubit").stderr
    assert calibrate_command(daily, "--out", daily, "--only", "qubit", "--overwrite").exit_code == 0
    assert tomllib.loads(daily.read_text())["base"] == "../lab.toml"
    lab = load_lab(daily)
    assert [record.quantity for record in lab.calibration.records] == ["detection", "qubit"]
    assert (lab.timing.doppler, lab.name) == (2e-3, "lab, rehearsed calibration")

    refused = calibrate_command(nominal, "--out", nominal, "--overwrite")
    assert (refused.exit_code, "is the nominal lab" in refused.stderr) == (2, True)


def test_a_doubt_writes_no_overlay_and_exits_with_1(tmp_path):
    (tmp_path / "true.toml").write_text('base = "mg-ideal"\n[field]\nstrength = "5 G"')
    out = tmp_path / "calibrated.toml"
    done = calibrate_command("mg-ideal", "--truth", tmp_path / "true.toml", "--out", out)
    assert (done.exit_code, out.exists()) == (1, False)
    assert "nothing changed, because" in done.stdout


def test_an_unknown_calibration_is_refused():
    with pytest.raises(InputError, match='no calibration "mode"; use detection, qubit'):
        rehearse_calibration("mg-ideal", only=["mode"])
