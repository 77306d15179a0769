import numpy as np
import pytest
from support.synthetic_counts import Dynamics, dynamics, photon_run, setting_shots, table

from ionbath.analysis.analyze import analyze
from ionbath.simulator.maps import rotation_map


def analysed(case, shots, seed=0, make=table, **options):
    counts = make(case, shots, np.random.default_rng(seed))
    return analyze(counts, time_unit_s=case.time_unit_s, twin_maps=case.maps, **options)


def diagonal(times, x, y, z):
    factors = np.column_stack(np.broadcast_arrays(1.0, x, y, z))
    return Dynamics(times * 1e-6, factors[:, :, None] * np.eye(4))


def test_revivals_of_dephasing_give_the_closed_forms():
    times = np.linspace(0, 20, 21)
    coherence = 0.7 + 0.3 * np.cos(np.pi * times / 5)
    found = analysed(diagonal(times, coherence, coherence, 1), 10**7, pulse_error_rad=0)
    growth = coherence[1:] / coherence[:-1] - 1
    for witness, truth in ((found.blp, 1.2), (found.rhp, np.tanh(growth[growth > 0]).mean())):
        assert witness.twin_on_grid == pytest.approx(truth, rel=1e-6)
        assert witness.low <= truth <= witness.high
    assert found.blp.value == pytest.approx(1.2, abs=0.003)
    assert found.blp.plain_by_axis == pytest.approx({"x": 1.2, "y": 1.2, "z": 0}, abs=0.003)
    assert found.rhp.rates == pytest.approx(np.maximum(growth, 0), abs=0.005)


def test_the_best_pair_is_found_off_the_axes():
    times = np.linspace(0, 20, 41)
    case = diagonal(times, 0.5 + 0.5 * np.cos(np.pi * times / 5), 0, 0)
    turn = rotation_map([0.3, 0.7, -0.5])
    case = Dynamics(case.times_s[1:], case.maps[1:] @ turn)
    blp = analysed(case, 10**5).blp
    assert abs(blp.pair @ turn[1, 1:]) > 0.999
    assert blp.value == pytest.approx(2, abs=0.02)
    assert max(blp.plain_by_axis.values()) < 1.5


def test_eternal_non_markovianity_shows_in_rhp_alone():
    """With the decay rates 1, 1 and −tanh t no step is divisible, yet nothing flows back."""
    times = np.linspace(0, 1, 21)
    across = (1 + np.exp(-2 * times)) / 2
    found = analysed(diagonal(times, across, across, np.exp(-2 * times)), 20_000)
    assert found.rhp.p_value < 1e-6
    assert found.blp.p_value > 0.05


def test_the_plain_sums_are_fooled_by_pure_rotation_and_the_estimates_are_not():
    found = analysed(dynamics("rotation", 200), 100)
    assert found.blp.plain > 5
    assert found.rhp.plain > 0.5
    assert (found.blp.low, found.rhp.low) == (0, 0)
    assert found.blp.value < 0.15 < found.blp.high < 1.2
    assert found.rhp.value < 0.05


def test_the_resonant_case_is_detected_from_a_few_photons_a_shot():
    found = analysed(dynamics("resonant-100"), 500, make=photon_run, twin_blp=2.4, twin_rhp=0.5)
    for witness, widest in ((found.blp, 0.75), (found.rhp, 0.35)):
        assert witness.p_value < 1e-9
        assert witness.low < witness.twin_on_grid < witness.high < witness.low + widest
    assert (found.blp.twin_continuum, found.rhp.twin_continuum) == (2.4, 0.5)
    pulls = (found.blp.distance - found.blp.twin_distance) / found.blp.distance_error
    assert 0.6 < np.sqrt(np.mean(pulls**2)) < 1.4


def test_rhp_leaves_out_singular_maps_and_says_so():
    times = np.linspace(0, 8, 9)
    coherence = np.cos(np.pi * times / 4)
    found = analysed(diagonal(times, coherence, coherence, 1), 2000)
    assert found.rhp.left_out_s == pytest.approx([2e-6, 6e-6])
    assert np.isnan(found.rhp.rates).sum() == 2
    assert any("leaves out 2 of 8 steps" in n and "2 µs, 6 µs" in n for n in found.notes)


def test_rhp_claims_nothing_when_no_map_can_be_inverted():
    rhp = analysed(diagonal(np.arange(1.0, 6), np.zeros(5), 0, 0), 200).rhp
    assert (rhp.value, rhp.low, rhp.high, rhp.p_value) == (0, 0, 1, 1)


def test_uneven_times_unequal_shots_and_gaps_keep_the_truth_covered():
    random, fine = np.random.default_rng(3), dynamics("resonant-100", 200)
    times = np.sort(random.choice(200, 60, replace=False))
    shots = random.integers(100, 1500, (60, 6, 3)) * (random.random((60, 6, 3)) > 0.1)
    found = analysed(Dynamics(fine.times_s[times], fine.maps[times]), shots)
    assert 30 < len(found.blp.times_s) < 60
    assert any("The witnesses leave out" in note for note in found.notes)
    for witness in (found.blp, found.rhp):
        assert 0 < witness.low < witness.twin_on_grid < witness.high


def test_unequal_shots_on_a_decayed_state_fake_nothing():
    shots = np.where(np.arange(60) % 2, 10, 5000)[:, None, None]
    blp = analysed(dynamics("fully decayed", 60), shots).blp
    assert blp.plain > 5
    assert blp.p_value > 0.05


def test_a_state_scan_measures_the_backflow_of_its_own_pair():
    case = dynamics("resonant-200")
    truth = np.maximum(np.diff(np.linalg.norm(case.maps[:, 1:, 3], axis=1)), 0).sum()
    blp = analysed(case, setting_shots("state", 5000)).blp
    assert blp.twin_on_grid == pytest.approx(truth)
    assert truth - 0.3 < blp.low < truth < blp.high < truth + 0.3
