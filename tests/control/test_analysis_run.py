import json

import numpy as np
import pytest
from support.count_files import count_table, edited, resonant_study, small_compilation, small_run
from support.synthetic_counts import REFERENCE

from ionbath.analysis.report_tables import parameter_table
from ionbath.control import run_context
from ionbath.control.analysis_run import analyze_files
from ionbath.model.errors import InputError


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return small_run(tmp_path_factory.mktemp("run") / "results.h5")


@pytest.fixture(scope="module")
def whole(run):
    return analyze_files(run)


@pytest.fixture(scope="module")
def ready(whole):
    return dict(whole.report.twins)


def test_a_results_file_alone_is_enough(whole):
    values = whole.as_json()
    assert (values["origin"], values["level"], values["report"]) == ("dry run", "trap", None)
    assert values["agreement"]["p_value"] > 0.01
    assert values["rhp"]["time_unit_s"] == pytest.approx(1.5915e-6, rel=1e-4)
    assert 0 < values["level_differences"]["modes"] < 0.1
    assert whole.report.budget == small_compilation().budget


def test_merged_runs_pool_their_shots(run, whole, ready, tmp_path):
    merged = analyze_files([run, small_run(tmp_path / "b.h5", seed=1)], predictions=ready)
    one, two = whole.analysis.tomography, merged.analysis.tomography
    assert np.array_equal(two.shots, 2 * one.shots)
    ratio = two.map_error[1:, 1:] / one.map_error[1:, 1:]
    assert np.median(ratio) == pytest.approx(0.5**0.5, abs=0.04)
    assert merged.report.warnings == whole.report.warnings


def test_an_interrupted_run_gives_what_it_has_from_either_file(ready, tmp_path):
    results = small_run(tmp_path / "cut.h5", visits=50, checkpoint=tmp_path / "cut.jsonl")
    outcomes = [analyze_files(p, predictions=ready) for p in (results, tmp_path / "cut.jsonl")]
    for outcome in outcomes:
        assert "is incomplete (interrupted): it holds" in outcome.report.warnings[0]
        assert 0 < np.count_nonzero(outcome.analysis.tomography.shots) < 4 * 18
        # Points that were never reached, read as zeros, would be far from the twin.
        assert outcome.analysis.agreement.p_value > 0.01
    assert outcomes[0].as_json()["states"] == outcomes[1].as_json()["states"]


def test_ready_predictions_are_used_only_where_they_hold_the_times(run, whole, ready, monkeypatch):
    monkeypatch.delattr(run_context.RunContext, "predict")
    again = analyze_files(run, predictions=ready)
    assert again.analysis.agreement.reduced_chi2 == whole.analysis.agreement.reduced_chi2
    times_s = whole.analysis.times_s
    cut = run_context.ready_prediction(ready, "trap", times_s[[1, 3]])
    assert np.array_equal(cut.series.maps, ready["trap"].series.maps[[1, 3]])
    assert run_context.ready_prediction(ready, "trap", times_s * 0.99) is None


def test_settings_that_cannot_be_read_cost_the_twin_but_not_the_data(run, whole, tmp_path):
    outcome = analyze_files(edited(run, tmp_path / "b.h5", document_settings='{"future": 1}'))
    assert 'unknown key "future"' in outcome.report.warnings[0]
    assert "There is no twin without --study" in outcome.report.warnings[0]
    assert outcome.analysis.agreement is None
    assert outcome.as_json()["map"] == whole.as_json()["map"]


def test_merging_after_a_new_calibration_is_allowed_and_flagged(run, ready, tmp_path):
    lab = small_compilation().lab.with_values({"crystal.axial": "2.541 MHz"}).model_dump_json()
    later = edited(small_run(tmp_path / "b.h5", seed=1), tmp_path / "c.h5", document_lab=lab)
    warnings = analyze_files([run, later], predictions=ready).report.warnings
    assert "c.h5 differs from" in warnings[0]
    assert "in its lab" in warnings[0]


def test_a_given_study_replaces_the_stored_one_with_a_warning(run):
    study = small_compilation().study.with_values({"spin.tunneling": "70 kHz"})
    outcome = analyze_files(run, study=study, level="modes")
    assert "(spin.tunneling is 100000.0 Hz against 70000.0 Hz)" in outcome.report.warnings[0]
    assert outcome.as_json()["verdict"][0] == "The data disagree with the twin"


def test_a_table_is_compared_with_level_modes_and_needs_no_lab(tmp_path):
    study = resonant_study({"lab": "absent.toml"})
    values = analyze_files(count_table(tmp_path / "counts.csv"), study=study).as_json()
    assert values["level"] == "modes"
    assert values["verdict"] == [
        "The data agree with the twin",
        "Information flows back to the spin",
        "The dynamics are not divisible",
    ]
    blp = values["blp"]
    assert blp["low"] < blp["twin_on_grid"] < blp["high"]
    assert blp["twin_continuum"] >= REFERENCE["resonant-100"]["blp"]["z"] > blp["twin_on_grid"]
    assert json.loads(json.dumps(values, allow_nan=False)) == values


def test_a_state_scan_is_set_beside_the_twins_value_for_its_own_pair(tmp_path):
    table = count_table(tmp_path / "counts.csv", "resonant-200", tomography="state")
    study = resonant_study({"bath.modes.0.coupling": "200 kHz"})
    values = analyze_files(table, study=study).as_json()
    expected = REFERENCE["resonant-200"]["blp"]["z"]
    assert values["blp"]["twin_continuum"] == pytest.approx(expected, rel=0.01)
    assert values["verdict"][2] == "This scan cannot give RHP"


def test_the_continuous_bath_is_laid_over_times_that_are_not_the_studys(tmp_path):
    table = count_table(tmp_path / "counts.csv", tomography="population", points=7)
    outcome = analyze_files(table, study=resonant_study(), overlay=["target"], out=tmp_path)
    report = outcome.report
    assert list(report.curves) == ["modes", "target"]
    assert report.twins[1].prediction.fine.times_s[-1] == pytest.approx(report.analysis.times_s[-1])
    # A weakly damped mode is close to its Lorentzian bath, but is not the same.
    assert 1e-4 < report.bath.dynamics.sigma_z.largest_difference < 0.01
    assert "Against the continuous bath" in outcome.report_path.read_text(encoding="utf-8")


def test_the_parameter_fit_names_the_setting_that_is_off(tmp_path):
    table = count_table(tmp_path / "counts.csv", tomography="state", points=16)
    study = resonant_study({"spin.tunneling": "108 kHz"})
    report = analyze_files(table, study=study, fit_parameters=True).report
    name, _, meant, fitted, error, *_ = parameter_table(report.analysis.fit, report).rows[0]
    assert (name, meant) == ("tunneling", 108e3)
    assert abs(fitted - 100e3) < 3 * error < 8e3


def test_without_a_study_markovian_counts_show_nothing(tmp_path):
    values = analyze_files(count_table(tmp_path / "counts.csv", "rotation", points=15)).as_json()
    assert "agreement" not in values
    assert values["verdict"] == [
        "The data were not compared with a twin",
        "No backflow is resolved",
        "No indivisibility is resolved",
    ]


def test_times_in_the_wrong_unit_are_flagged(tmp_path):
    table = count_table(tmp_path / "counts.csv", tomography="population")
    table.write_text(table.read_text().replace("time_us", "time_ns"))
    warnings = analyze_files(table, study=resonant_study()).report.warnings
    assert "The data end at 31.83 ns and the study's scan at 31.83 µs" in warnings[0]


def test_a_single_time_gives_states_and_no_twin(tmp_path):
    outcome = analyze_files(count_table(tmp_path / "counts.csv", points=1), study=resonant_study())
    assert any("Level modes of the twin is left out" in w for w in outcome.report.warnings)
    assert outcome.analysis.tomography.maps[0] == pytest.approx(np.eye(4), abs=0.12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fit_parameters": True}, "the twin and the parameter fit need a --study"),
        ({"level": "exact"}, 'level = "exact" is unknown; use target, modes, trap'),
        ({"exports": ["csv"]}, "--export needs a folder to write to; add --out DIR"),
        ({"exports": ["xls"], "out": "unused"}, 'export = "xls"; use csv, png, pdf'),
    ],
)
def test_requests_that_cannot_be_met_are_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        analyze_files(count_table(tmp_path / "counts.csv", points=2), **options)
