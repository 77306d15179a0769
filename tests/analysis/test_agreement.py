import numpy as np
import pytest
from scipy import stats
from support.synthetic_counts import (
    Dynamics,
    dynamics,
    photon_run,
    reference_model,
    setting_shots,
    table,
)

from ionbath.analysis.agreement import ErrorModel, compare
from ionbath.analysis.analyze import analyze
from ionbath.analysis.cells import tabulate
from ionbath.analysis.measurements import Measurements, PhotonRun
from ionbath.analysis.pulses import Pulses
from ionbath.analysis.readout import calibrate_readout
from ionbath.simulator.maps import rotation_map
from ionbath.simulator.modes import solve_modes


def agreement(counts, maps, map_error=0.0):
    readouts = [calibrate_readout(run) for run in counts.runs if isinstance(run, PhotonRun)]
    return compare(ErrorModel(tabulate(counts, readouts), Pulses.nominal(0.0), maps, map_error))


@pytest.mark.parametrize(
    ("name", "shots"), [("rotation", 500), ("rotation", 1), ("amplitude damping", 10)]
)
def test_p_values_are_uniform_when_the_twin_is_right(name, shots):
    case, random = dynamics(name, 5), np.random.default_rng(0)
    found = [agreement(table(case, shots, random), case.maps) for _ in range(200)]
    assert stats.kstest([item.p_value for item in found], "uniform").pvalue > 0.01
    assert np.mean([item.reduced_chi2 for item in found]) == pytest.approx(1, abs=0.04)


def test_p_values_are_uniform_when_the_references_dominate_the_error():
    case, random = dynamics("amplitude damping", 3), np.random.default_rng(0)
    runs = (photon_run(case, 1500, random, references=200) for _ in range(40))
    p_values = [agreement(counts, case.maps).p_value for counts in runs]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_chi2_is_pearsons_far_from_the_boundary():
    rows = [(time, "+z", "z", 10_000, up) for time, up in enumerate([5100, 4950, 5020, 4900])]
    found = agreement(Measurements.from_tallies(rows), np.tile(np.diag([1.0, 0, 0, 0]), (4, 1, 1)))
    assert found.residuals[:, 4, 2] == pytest.approx([2, -1, 0.4, -2], rel=1e-3)
    assert found.reduced_chi2 == pytest.approx(9.16 / 4, rel=1e-3)
    assert found.p_value == pytest.approx(stats.chi2.sf(9.16, 4), rel=1e-2)


@pytest.mark.parametrize(("up", "agrees"), [(500, True), (499, True), (480, False)])
def test_one_stray_count_at_a_certain_outcome_is_no_proof(up, agrees):
    found = agreement(Measurements.from_tallies([(0, "+z", "z", 500, up)]), np.eye(4)[None])
    assert (found.p_value > 0.05) == agrees


def test_a_turn_of_a_tenth_of_a_radian_is_noticed_through_a_poor_read_out():
    case = dynamics("resonant-100")
    counts = photon_run(case, 500, np.random.default_rng(0))
    assert agreement(counts, case.maps).p_value > 0.01
    assert agreement(counts, rotation_map([0.1, 0, 0]) @ case.maps).p_value < 1e-4


def test_the_twins_stated_error_is_allowed_for():
    case, random = dynamics("resonant-100"), np.random.default_rng(0)
    counts, rough = table(case, 10**6, random), case.maps + random.uniform(-3e-3, 3e-3, (41, 4, 4))
    assert agreement(counts, rough).p_value < 1e-9
    allowed = agreement(counts, rough, 3e-3)
    assert allowed.p_value > 0.05
    assert allowed.reduced_chi2 == pytest.approx(1, abs=0.15)


def test_the_fit_names_the_settings_that_were_off_on_top_of_a_fixed_offset():
    meant, times_s = reference_model("biased"), dynamics("biased").times_s[:25]
    real = meant.with_values({"tunneling_hz": 88e3, "modes.0.coupling_hz": 52e3})
    offset = np.zeros((25, 4, 4))
    offset[5:, 1, 0] = 0.05
    played = Dynamics(times_s, solve_modes(real, times_s).maps + offset)
    found = analyze(
        table(played, 500, np.random.default_rng(0)),
        twin_maps=dynamics("biased").maps[:25] + offset,
        fit_model=meant,
    )
    assert found.agreement.p_value < 1e-9 < 0.01 < found.fit.agreement.p_value
    for item, truth in zip(found.fit.parameters, [88e3, 35e3, 1e5, 52e3, 4e3, 0.2], strict=True):
        assert abs(item.value - truth) < 3 * item.error < truth
    named = [note.split()[3] for note in found.notes if note.startswith("The fit finds")]
    assert named == ["tunneling", "modes.0.coupling"]
    assert found.as_json()["parameter_fit"]["parameters"][0]["unit"] == "Hz"


def test_the_fit_blames_nothing_in_a_right_run_of_very_many_shots():
    times_s, maps = (values[:12] for values in dynamics("resonant-100"))
    counts = table(Dynamics(times_s, maps), 10**6, np.random.default_rng(0))
    found = analyze(counts, fit_model=reference_model("resonant-100"), pulse_error_rad=0)
    assert max(abs(item.pull) for item in found.fit.parameters) < 3
    assert found.notes[-1].startswith("The fit is no better than the nominal settings")


def test_the_fit_gives_the_textbook_error_and_admits_what_it_cannot_see():
    model = reference_model("resonant-10").with_values({"modes.0.coupling_hz": 0.0})
    times_s = np.linspace(1.25e-6, 18.75e-6, 8)  # No outcome across the axis is certain here.
    case = Dynamics(times_s, solve_modes(model, times_s).maps)
    counts = table(case, setting_shots("process", 400), np.random.default_rng(0))
    found = analyze(counts, fit_model=model, pulse_error_rad=0)
    # Each of the eight settings across the axis of rotation has a Fisher information of N t².
    expected_hz = 1 / (2 * np.pi * np.sqrt(8 * 400 * np.sum(times_s**2)))
    assert found.fit.parameters[0].error == pytest.approx(expected_hz, rel=0.05)
    [note] = (note for note in found.notes if note.startswith("The data do not constrain"))
    assert "modes.0.damping, modes.0.nbar" in note
    assert "tunneling" not in note
