import numpy as np
import pytest

from ionbath.simulator.maps import MapSeries, rotation_map
from ionbath.simulator.witness_blp import backflow, blp_measure, trace_distances
from ionbath.simulator.witness_rhp import indivisibility, rhp_of_series, rhp_on_grid, step_excess

TIMES = np.linspace(0, 2, 2001)


def diagonal(x, y, z):
    return np.stack(np.broadcast_arrays(1.0, x, y, z), axis=-1)[..., None] * np.eye(4)


def eternal(times):
    """Canonical rates 1, 1 and −tanh t: g = tanh t, yet no backflow."""
    decay = np.exp(-2 * times)
    rates = diagonal(-decay, -decay, -2 * decay)
    rates[:, 0, 0] = 0
    return diagonal((1 + decay) / 2, (1 + decay) / 2, decay), rates


def test_backflow_sums_only_the_rises():
    assert backflow(np.array([[1, 0.2, 0.5, 0.4, 0.6], [1, 1, 0.5, 0.1, 0]])) == pytest.approx(
        [0.5, 0]
    )


def test_the_best_pair_is_found_away_from_the_pauli_axes():
    turn = rotation_map([0.4, -0.9, 0.6])
    maps = diagonal(np.exp(-TIMES), np.exp(-TIMES), 0.6 + 0.4 * np.cos(np.pi * TIMES)) @ turn
    blp = blp_measure(maps)
    assert blp.max == pytest.approx(0.8, rel=1e-4)
    assert abs(turn[3, 1:] @ blp.direction) == pytest.approx(1, abs=1e-4)
    assert max(blp.x, blp.y, blp.z) < 0.7


def test_no_random_pair_beats_the_maximum():
    rng = np.random.default_rng(0)
    waves = np.cos(np.outer(TIMES[::10], rng.uniform(2, 9, 16))).reshape(-1, 4, 4) / 3
    directions = rng.normal(size=(5000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert blp_measure(waves).max >= backflow(trace_distances(waves, directions)).max()


def test_eternal_non_markovianity_shows_in_rhp_alone():
    maps, rates = eternal(TIMES)
    expected = np.tanh(0.5 * np.tanh(np.linspace(0, 2, 100_001))).mean()
    g = indivisibility(maps, rates)
    assert g.rate_per_s == pytest.approx(np.tanh(TIMES), abs=1e-12)
    assert g.measure(0.5) == pytest.approx(expected, rel=1e-3)
    assert rhp_on_grid(TIMES, maps, time_unit_s=0.5) == pytest.approx(expected, rel=1e-3)
    sampled = rhp_of_series(
        MapSeries(TIMES[::50], maps[::50], 1e-9, ""), window_s=2, time_unit_s=0.5
    )
    assert sampled.resolved and sampled.value == pytest.approx(expected, abs=sampled.error)
    assert blp_measure(maps).max == 0


def test_a_semigroup_has_neither_witness():
    maps = diagonal(np.exp(-TIMES), np.exp(-TIMES), np.exp(-2 * TIMES))
    maps[:, 3, 0] = np.expm1(-2 * TIMES)
    assert rhp_on_grid(TIMES, maps, time_unit_s=1) == 0
    assert blp_measure(maps).max == 0


def test_a_coarse_uneven_grid_weights_steps_by_their_length():
    coherence = np.array([1, 0.5, 0.6, 0.6, 0.9])
    maps = diagonal(coherence, coherence, 1)
    assert step_excess(maps) == pytest.approx([0, 0.2, 0, 0.5])
    values = rhp_on_grid(np.array([0, 1, 2, 2, 5]), np.stack([maps, maps[[0] * 5]]), time_unit_s=2)
    assert values == pytest.approx([(np.tanh(0.4) + 3 * np.tanh(1 / 3)) / 4, 0])


def test_steps_from_a_singular_map_are_left_out():
    coherence = np.array([1, 0, 0.4, 0.6])
    maps = diagonal(coherence, coherence, 1)
    assert step_excess(maps) == pytest.approx([0, np.nan, 0.5], nan_ok=True)
    assert rhp_on_grid(np.arange(4), maps, time_unit_s=1) == pytest.approx(np.tanh(0.5))


@pytest.mark.parametrize("frequency", [np.pi / 2, 1.7], ids=["on the grid", "between times"])
def test_a_coherence_through_zero_is_flagged(frequency):
    coherence = np.cos(frequency * TIMES)
    series = MapSeries(TIMES, diagonal(coherence, coherence, 1), 1e-12, "")
    rhp = rhp_of_series(series, window_s=1.8, time_unit_s=1)
    rising = np.linspace(np.pi / 2 / frequency + 1e-9, 1.8, 100_001)
    assert rhp.singular
    assert rhp.value == pytest.approx(np.tanh(-frequency * np.tan(frequency * rising)).mean(), 2e-3)
