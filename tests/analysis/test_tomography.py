import numpy as np
import pytest
from scipy import optimize, stats
from support.synthetic_counts import STATES, dynamics, setting_shots, table, up_probabilities

from ionbath.analysis.analyze import analyze
from ionbath.analysis.cells import Cells, Counts, tabulate
from ionbath.analysis.pulses import Pulses
from ionbath.analysis.readout import Detector
from ionbath.analysis.tomography import reconstruct
from ionbath.simulator.maps import PAULIS, cptp_violation


def tomography(case, shots, seed=0):
    cells = tabulate(table(case, shots, np.random.default_rng(seed)), [])
    return cells, reconstruct(cells, Pulses.nominal(0.0))


def tilted_pulses(angle):
    """Every π/2 pulse turns too far by `angle`."""
    cos, sin, states = np.cos(angle), np.sin(angle), STATES.copy()
    states[:4, 1:] = states[:4, 1:] * cos + [0, 0, sin]
    states[4, 1:] = np.sin(2 * angle), 0, np.cos(2 * angle)
    return {
        "states": states,
        "axes": np.array([[0, cos, 0, -sin], [0, 0, cos, -sin], [0, 0, 0, 1]]),
    }


@pytest.mark.parametrize("shots", [1, 30, 10**8])
@pytest.mark.parametrize("name", ["rotation", "amplitude damping", "resonant-100"])
def test_maps_and_states_are_physical_and_converge(name, shots):
    case = dynamics(name)
    _, found = tomography(case, shots)
    assert cptp_violation(found.maps) < 1e-12
    assert np.linalg.norm(found.states, axis=2).max() <= 1
    assert np.abs(found.maps - case.maps).max() < 4 / np.sqrt(shots)


def test_no_set_of_kraus_operators_is_likelier():
    cells, found = tomography(dynamics("amplitude damping", 4), 30)
    down, up = np.moveaxis(cells.parts[0].histograms[1], -1, 0)

    def cost(map_):
        chances = np.clip(up_probabilities(map_[None])[0], 1e-12, 1 - 1e-12)
        return -np.sum(up * np.log(chances) + down * np.log(1 - chances))

    def kraus_map(values):
        left, _, right = np.linalg.svd(values.view(complex).reshape(8, 2), full_matrices=False)
        kraus = (left @ right).reshape(4, 2, 2)
        return np.einsum("iab,kbc,jcd,kad->ij", PAULIS, kraus, PAULIS, kraus.conj()).real / 2

    start = np.random.default_rng(0).normal(size=32)
    other = optimize.minimize(lambda values: cost(kraus_map(values)), start)
    assert cost(found.maps[1]) == pytest.approx(other.fun, abs=0.01)
    assert found.maps[1] == pytest.approx(kraus_map(other.x), abs=0.005)


@pytest.mark.parametrize("shots", [5, 100])
def test_intervals_of_a_cell_cover_at_every_probability(shots):
    up = np.broadcast_to(np.arange(shots + 1)[:, None, None], (shots + 1, 6, 3))
    counts = Counts(Detector.perfect(), np.stack([shots - up, up], axis=-1))
    cells = Cells(np.arange(shots + 1.0), (counts,))
    low, high = (cells.bloch + np.array([-1, 1]).reshape(2, 1, 1, 1) * cells.margins())[..., 0, 0]
    for chance in np.linspace(0, 1, 501):
        inside = (low - 1e-12 <= 2 * chance - 1) & (2 * chance - 1 <= high + 1e-12)
        assert stats.binom.pmf(np.arange(shots + 1), shots, chance) @ inside > 0.945


@pytest.mark.parametrize("name", ["identity", "rotation", "amplitude damping"])
def test_intervals_of_maps_hold_at_the_boundary(name):
    case = dynamics(name, 200)
    _, found = tomography(case, 100)
    inside = (found.map_low - 1e-9 <= case.maps) & (case.maps <= found.map_high + 1e-9)
    assert inside[:, 1:].mean() > 0.94
    assert found.map_error[:, 1:].min() > 0


def test_error_bars_are_one_sigma_inside_the_boundary():
    case = dynamics("resonant-100")
    _, found = tomography(case, 500)
    assert np.std((found.maps - case.maps)[:, 1:] / found.map_error[:, 1:]) == pytest.approx(
        1, 0.12
    )
    truth = 2 * up_probabilities(case.maps) - 1
    assert np.std((found.states - truth) / found.state_error) == pytest.approx(1, 0.12)


def test_four_preparations_are_enough_for_the_map():
    case = dynamics("resonant-100")
    _, found = tomography(case, np.array([1, 0, 1, 0, 1, 1])[:, None] * 10**6)
    assert found.kind == "process"
    assert np.abs(found.maps - case.maps).max() < 0.01


def test_a_state_scan_gives_two_columns_and_says_what_it_lacks():
    case = dynamics("resonant-100")
    found = analyze(table(case, setting_shots("state", 10**5), np.random.default_rng(0)))
    assert np.isnan(found.tomography.maps[:, 1:, 1:3]).all()
    assert np.abs(found.tomography.maps - case.maps)[:, :, [0, 3]].max() < 0.012
    assert found.rhp is None
    assert list(found.blp.plain_by_axis) == ["z"]
    assert any('no RHP; these need tomography = "process"' in note for note in found.notes)


def test_a_population_scan_gives_populations_and_agreement_only():
    case = dynamics("resonant-100")
    counts = table(case, setting_shots("population", 10**4), np.random.default_rng(0))
    found = analyze(counts, twin_maps=case.maps)
    truth = up_probabilities(case.maps)[:, 4, 2]
    assert found.tomography.populations[:, 4, 2] == pytest.approx(truth, abs=0.02)
    assert np.isnan(found.tomography.maps[:, 1:]).all()
    assert (found.blp, found.rhp, found.agreement.degrees_of_freedom) == (None, None, 41)
    assert any("no states, no map and no witness" in note for note in found.notes)


def test_a_table_with_misread_outcomes_is_corrected_from_its_first_time():
    case, axes = dynamics("resonant-100"), np.column_stack([np.full(3, 0.04), 0.9 * np.eye(3)])
    found = analyze(table(case, 10**5, np.random.default_rng(0), axes=axes), twin_maps=case.maps)
    assert np.abs(found.tomography.maps - case.maps).max() < 0.015
    assert found.agreement.p_value > 0.01
    assert "misreads 7.0% of the −1 and 3.0% of the +1" in found.notes[0]


@pytest.mark.parametrize(("angle", "stated", "warned"), [(0.1, 0.005, True), (0.02, 0.03, False)])
def test_pulse_errors_do_not_fake_memory(angle, stated, warned):
    counts = table(dynamics("rotation"), 5000, np.random.default_rng(0), **tilted_pulses(angle))
    found = analyze(counts, pulse_error_rad=stated)
    assert min(found.blp.p_value, found.rhp.p_value) > 0.05
    assert any("The maps are corrected" in text for text in found.warnings) == warned


def test_a_wrong_pulse_is_reported_and_not_corrected_away():
    case = dynamics("resonant-100")
    counts = table(case, 100, np.random.default_rng(0), states=STATES * [1, 1, -1, 1])
    found = analyze(counts, twin_maps=case.maps)
    assert "off by 2.00" in found.warnings[0]
    assert "no result is to be trusted" in found.warnings[0]
    assert found.agreement.p_value < 1e-20
