import numpy as np
import pytest
from scipy.linalg import expm

from ionbath.model.errors import InputError
from ionbath.simulator.maps import (
    PAULIS,
    MapSeries,
    choi_matrix,
    cptp_violation,
    map_from_choi,
    rotation_generator,
    rotation_map,
    unitary_map,
)


def test_a_quarter_turn_about_z_takes_x_to_y():
    assert rotation_map([0, 0, np.pi / 2]) @ [1, 1, 0, 0] == pytest.approx([1, 0, 1, 0])


@pytest.mark.parametrize("vector", [(0, 0, 0), (0.3, -1.1, 2.0), (7, 0, 0)])
def test_rotations_agree_with_the_unitary_and_the_generator(vector):
    expected = unitary_map(expm(-0.5j * np.tensordot(vector, PAULIS[1:], 1)))
    assert rotation_map(vector) == pytest.approx(expected)
    assert expm(rotation_generator(vector)) == pytest.approx(expected)


def test_the_choi_matrix_of_a_unitary_is_its_rotated_bell_state():
    unitary = expm(-1j * np.tensordot([0.2, 0.5, -0.9], PAULIS[1:], 1))
    state = np.kron(unitary, np.eye(2)) @ [1, 0, 0, 1] / np.sqrt(2)
    choi = choi_matrix(unitary_map(unitary))
    assert choi == pytest.approx(np.outer(state, state.conj()))
    assert map_from_choi(choi) == pytest.approx(unitary_map(unitary))


def test_transposition_and_loss_of_trace_are_not_physical():
    assert cptp_violation(np.diag([1.0, 1, -1, 1])) == pytest.approx(0.5)
    assert cptp_violation(0.9 * np.eye(4)) == pytest.approx(0.1)
    assert cptp_violation(np.diag([1, 0.5, 0.5, 1])) == pytest.approx(0, abs=1e-15)


def turning(times):
    return MapSeries(times, rotation_map(np.outer(times, [1, 0, 0])), 0.0, "exact")


@pytest.mark.parametrize("points", [3, 12, 200])
def test_interpolation_reports_its_error(points):
    times = np.array([4.99, 0.01, 2.3, 2.3])
    found = turning(np.linspace(0, 5, points)).at(times)
    assert np.abs(found.maps - turning(times).maps).max() <= found.error_estimate
    assert found.error_estimate < 200 / points**4 + 1 / points**2


def test_a_series_is_not_extrapolated():
    with pytest.raises(InputError, match="the maps cover only 0 to 5 s"):
        turning(np.linspace(0, 5, 9)).at([6.0])
