import tracemalloc

import numpy as np
import pytest
from support.damped_modes import CASES, dephasing_maps, model_rad_s, qutip_maps, stored_case

from ionbath.model.errors import InputError
from ionbath.simulator import modes, truncation
from ionbath.simulator.maps import rotation_map
from ionbath.simulator.modes import solve_modes

TIMES = np.linspace(0, 20, 41)
RESONANT = model_rad_s(1, 0, (1, 1, 0.0125, 0.025))


def assert_honest(series, exact, tolerance, reference_error=1e-8):
    assert np.abs(series.maps - exact).max() <= series.error_estimate + reference_error
    assert series.error_estimate <= tolerance


@pytest.mark.parametrize("name", CASES)
def test_stored_cases_are_met_within_the_estimate(name):
    model, times_s, maps = stored_case(name)
    assert_honest(solve_modes(model, times_s), maps, 1e-4)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("name", ["resonant-200", "biased"])
def test_other_tolerances_are_met(name, tolerance):
    model, times_s, maps = stored_case(name)
    assert_honest(solve_modes(model, times_s, tolerance=tolerance), maps, tolerance)


DEPHASING = {
    "hot": [(1, 0.5, 0.02, 10)],
    "very hot": [(1, 0.03, 0.01, 1000)],
    "strong, undamped and cold": [(1, 2, 0, 0)],
    "strong and hot": [(-1, 2, 0.0125, 1)],
    "overdamped": [(0.5, 2, 30, 2)],
    "static": [(0, 0.1, 0, 0.5)],
    "one strong among weak": [(1, 1.5, 0.01, 0), (2.3, 0.1, 0.5, 1), (-0.7, 0.03, 0, 0.2)],
    "eight": [(w, 0.06, 0.05 * w, 0.1) for w in np.linspace(0.6, 2, 8)],
}


@pytest.mark.parametrize("name", DEPHASING)
def test_pure_dephasing_follows_the_closed_form(name):
    model = model_rad_s(0, 0.3, *DEPHASING[name])
    assert_honest(solve_modes(model, TIMES), dephasing_maps(model, TIMES), 1e-4, 0)


@pytest.mark.parametrize(
    ("model", "levels"),
    [
        (model_rad_s(1, 0, (1, 0.5, 0.02, 2)), [48]),
        (model_rad_s(1, 0.2, (1, 2, 0.0125, 0.5)), [42]),
        (model_rad_s(-1, -0.4, (-1.2, -0.7, 0, 0)), [16]),
        (model_rad_s(1, 0.5, (0.4, 1, 1.5, 0.5)), [20]),
        (model_rad_s(1, 0.3, (1, 0.5, 0.02, 0.02), (-2, 0.3, 0.6, 0)), [10, 5]),
    ],
    ids=["hot", "warm and strong", "negative signs", "overdamped", "two unlike modes"],
)
def test_the_estimate_covers_the_distance_from_qutip(model, levels):
    times_s = TIMES / 3
    assert_honest(solve_modes(model, times_s), qutip_maps(model, times_s, levels), 1e-4, 3e-7)


def test_eight_equal_modes_act_as_one_with_the_summed_squared_coupling():
    _, times_s, maps = stored_case("resonant-10")
    model = model_rad_s(1, 0, *[(1, 0.1 / np.sqrt(8), 0.0125, 0.025)] * 8)
    assert_honest(solve_modes(model, times_s * 20 / times_s[-1]), maps, 1e-4)


@pytest.mark.parametrize("idle", [[], [(1, 0, 0.1, 3)] * 9])
@pytest.mark.parametrize(("tunneling", "bias"), [(1, 0.4), (1, 0), (0, 0)])
def test_without_coupling_the_spin_precesses(idle, tunneling, bias):
    series = solve_modes(model_rad_s(tunneling, bias, *idle), TIMES)
    assert_honest(series, rotation_map(np.outer(TIMES, [-tunneling, 0, bias])), 1e-9, 0)


@pytest.mark.parametrize("name", ["ohmic-100", "biased", "three-modes"])
def test_times_may_be_uneven_repeated_and_in_any_order(name):
    model, times_s, maps = stored_case(name)
    chosen = [37, 3, 3, 0, 22, 11]
    assert_honest(solve_modes(model, times_s[chosen], tolerance=1e-3), maps[chosen], 1e-3)


@pytest.mark.parametrize("count", [5, 3000])
def test_uneven_times_are_exact_for_slow_and_for_stiff_modes(count):
    times_s = np.random.default_rng(count).uniform(0, 20, count)
    for mode in [(1, 1, 0.1, 0), (0, 100, 1e5, 0)]:
        model = model_rad_s(0, 0, mode)
        assert_honest(solve_modes(model, times_s), dephasing_maps(model, times_s), 1e-4, 1e-9)


@pytest.mark.parametrize("times_s", [[0.0], [0.0, 0.0], TIMES])
def test_the_map_at_time_zero_is_the_identity(times_s):
    assert np.array_equal(solve_modes(RESONANT, times_s).maps[0], np.eye(4))


def test_a_diverging_hierarchy_gives_way_to_fock_states(monkeypatch):
    monkeypatch.setattr(truncation, "_WEAK_EXCITATION", np.inf)
    _, _, maps = stored_case("resonant-200")
    series = solve_modes(model_rad_s(1, 0, (1, 2, 0.0125, 0.025), (5, 1e-6, 1, 0)), TIMES)
    assert "Fock levels" in series.method
    assert_honest(series, maps, 1e-4)


def test_a_reused_truncation_follows_the_new_parameters_smoothly():
    first = solve_modes(RESONANT, TIMES)

    def maps(change):
        model = model_rad_s(1, change, (1, 1 + change, 0.0125, 0.025))
        series = solve_modes(model, TIMES, like=first)
        assert series.truncation == first.truncation
        return series.maps, model

    moved, model = maps(0.03)
    assert moved == pytest.approx(solve_modes(model, TIMES).maps, abs=1e-4)
    slope = (maps(1e-4)[0] - maps(-1e-4)[0]) / 2e-4
    assert (maps(1e-7)[0] - first.maps) / 1e-7 == pytest.approx(slope, abs=1e-3)


def test_a_truncation_for_other_modes_is_not_reused():
    free = solve_modes(model_rad_s(1, 0, (1, 0, 0.0125, 0.025)), TIMES)
    assert_honest(solve_modes(RESONANT, TIMES, like=free), stored_case("resonant-100")[2], 1e-4)


@pytest.mark.parametrize(
    ("bath", "duration", "message"),
    [
        ([(1, 1, 0.01, 0)] * 8, 20, r"need .* equations and .* GB, above the limit of 4 GB"),
        ([(1, 40, 0.01, 0)], 20, r"GB or more: one mode exceeds the limit of 400 levels"),
        ([(1, 1, 0.01, 0)] * 3, 2e4, r"GB and .* operations, above the limit of 1e\+12"),
        ([(1, 0.01, 0.01, 0)] * 9, 20, "9 coupled modes, but level modes takes at most 8"),
        ([(1, 1e300, 0, 1e300)], 20, r"duration = 20 s: .* above the limit of 1e\+07"),
    ],
)
def test_work_beyond_the_limits_is_refused_before_memory_is_spent(bath, duration, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            solve_modes(model_rad_s(1, 0, *bath), np.linspace(0, duration, 41))
        assert tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


def test_a_tolerance_below_the_rounding_errors_is_refused(monkeypatch):
    rng, exact = np.random.default_rng(0), modes.propagate

    def noisy(*args, **options):
        return exact(*args, **options) + rng.normal(scale=1e-8)

    monkeypatch.setattr(modes, "propagate", noisy)
    with pytest.raises(InputError, match="tolerance = 1e-09: rounding errors over 2 s are larger"):
        solve_modes(model_rad_s(1, 0, (1, 0.1, 0.1, 0)), TIMES / 10, tolerance=1e-9)


@pytest.mark.parametrize(
    ("times_s", "tolerance", "message"),
    [
        ([], 1e-4, "give a list of 1 to"),
        ([[0, 1]], 1e-4, r"shape \(1, 2\)"),
        ([0, -1], 1e-4, "holds -1; every time must be finite and 0 or more"),
        ([0, np.nan], 1e-4, "holds nan"),
        ([0, 1], 0, "tolerance = 0: must lie between 1e-09 and 0.1"),
        ([0, 1], np.nan, "tolerance = nan"),
    ],
)
def test_bad_times_and_tolerances_are_refused(times_s, tolerance, message):
    with pytest.raises(InputError, match=message):
        solve_modes(RESONANT, times_s, tolerance=tolerance)
