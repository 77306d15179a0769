import json
from functools import cache

import numpy as np
import pytest
from support.damped_modes import CASES, dephasing_maps, model_rad_s, stored_case

from ionbath.model.errors import InputError
from ionbath.simulator.maps import MapSeries
from ionbath.simulator.prediction import predict_modes, prediction_from_series

TIMES = np.linspace(0, 20, 41)


@cache
def predicted(name):
    model, times_s, _ = stored_case(name)
    return predict_modes(model, times_s, rhp_window=CASES[name]["rhp"]["window"])


@pytest.mark.parametrize("name", [name for name in CASES if "rhp" in CASES[name]])
def test_stored_maps_and_witnesses_are_reproduced(name):
    found, case = json.loads(json.dumps(predicted(name).as_json(), allow_nan=False)), CASES[name]
    assert np.abs(np.array(found["map"]) - case["map"]).max() <= found["error_estimate"] <= 1e-4
    for axis in "xyz":
        assert found["blp"][axis] == pytest.approx(case["blp"][axis], rel=0.01, abs=1e-12)
        assert found["blp"][axis] <= found["blp"]["max"]
    assert found["rhp"]["value"] == pytest.approx(case["rhp"]["value"], rel=1e-3)
    assert found["rhp"]["time_unit_s"] == pytest.approx(case["duration_s"] / 20)
    assert found["rhp"]["window_s"] == pytest.approx(
        case["duration_s"] / 20 * case["rhp"]["window"]
    )
    assert found["times_s"][-1] == case["duration_s"]
    assert found["rhp"]["resolved"] and not found["rhp"]["singular"] and not found["warnings"]


@pytest.mark.parametrize(("name", "step"), [("resonant-100", 1e-5), ("ohmic-10", 1e-6)])
def test_the_papers_recipe_leaves_out_the_steps_below_its_threshold(name, step):
    rhp = predicted(name).rhp
    # With g = 4·value·(t/window)³, the steps before this share of the window are left out.
    start = (1e-14 / step / (4 * rhp.value)) ** (1 / 3)
    assert rhp.paper_recipe / rhp.value == pytest.approx((1 - start**4) / (1 - start), rel=0.01)


def dephasing_rhp(coupling, damping, nbar):
    z, times = damping + 1j, np.linspace(0, 20, 200_001)
    rate = coupling**2 * (2 * nbar + 1) * (np.expm1(-z * times) / z).real
    return np.tanh(rate[rate > 0]).mean()


def test_without_tunneling_the_time_unit_is_stated_and_the_closed_forms_hold():
    model = model_rad_s(0, 0.3, (1, 0.5, 0.05, 0.1))
    found = predict_modes(model, TIMES, rhp_window=20)
    coherence = np.linalg.norm(dephasing_maps(model, np.linspace(0, 20, 10**5))[:, 1], axis=1)
    assert found.rhp.time_unit_s == 1
    assert found.warnings == ("Δ = 0, so the time unit of RHP is a twentieth of the duration, 1 s",)
    assert abs(found.rhp.value - dephasing_rhp(0.5, 0.05, 0.1)) <= found.rhp.error < 1e-3
    assert abs(found.blp.max - np.diff(coherence).clip(0).sum()) <= found.blp_error < 1e-3
    assert found.blp.z < 1e-7


def test_a_free_spin_has_no_memory():
    found = predict_modes(model_rad_s(1, 0.5), TIMES)
    assert (found.rhp.value, found.rhp.paper_recipe, found.warnings) == (0, 0, ())
    assert found.blp.max < 1e-9


def test_a_window_with_singular_maps_is_flagged():
    found = predict_modes(model_rad_s(1, 0, (1, 1, 0.0125, 0.025)), TIMES, rhp_window=20)
    assert found.rhp.singular and "singular within the RHP window" in found.warnings[0]
    assert found.rhp.value == pytest.approx(found.rhp.paper_recipe, rel=1e-3)


def from_dephasing(points, **options):
    times_s = np.linspace(0, 20, points)
    maps = dephasing_maps(model_rad_s(0, 0, (1, 0.5, 0.05, 0.1)), times_s)
    return prediction_from_series(
        MapSeries(times_s, maps, 1e-6, ""), TIMES, time_unit_s=1, **options
    )


def test_a_fine_series_resolves_a_long_window_and_cuts_it_to_its_span():
    found = from_dephasing(401, rhp_window=50)
    assert found.rhp.window_s == 20 and found.rhp.resolved
    assert abs(found.rhp.value - dephasing_rhp(0.5, 0.05, 0.1)) <= found.rhp.error
    assert found.warnings == ("the RHP window is cut to the solved span, 20 s",)


def test_a_coarse_grid_is_flagged():
    found, exact = from_dephasing(15), from_dephasing(4001)
    assert "15 times is too coarse for BLP" in found.warnings[0]
    assert 0 < exact.blp.max - found.blp.max <= found.blp_error


def test_a_solver_error_that_hides_rhp_is_flagged():
    exact = predicted("resonant-100")
    times_s, maps = exact.fine.times_s[::20], exact.fine.maps[::20].copy()
    maps[:, 1:, 1:] *= 1 - 1e-3 * np.sin(10 * times_s / times_s[-1])[:, None, None]
    found = prediction_from_series(
        MapSeries(times_s, maps, 1e-3, ""), times_s, time_unit_s=exact.rhp.time_unit_s
    )
    assert not found.rhp.resolved and "is not resolved" in found.warnings[-1]
    assert abs(found.rhp.value - exact.rhp.value) <= found.rhp.error
    assert abs(found.blp.z - exact.blp.z) <= found.blp_error < 0.05


@pytest.mark.parametrize("window", [0, -1, np.nan, np.inf])
def test_a_bad_window_is_refused(window):
    with pytest.raises(InputError, match=r"--rhp-window = .*: must lie between 1e-06 and 1e\+06"):
        predict_modes(model_rad_s(1, 0), TIMES, rhp_window=window)


def test_witnesses_need_a_time_after_zero():
    with pytest.raises(InputError, match="the witnesses need a later time"):
        predict_modes(model_rad_s(1, 0), [0.0])


def test_the_default_window_ends_with_the_scan_and_an_endless_one_is_refused():
    model = model_rad_s(1e-9, 0, (1, 0.1, 0.1, 0))
    assert predict_modes(model, TIMES).rhp.window_s == 20
    with pytest.raises(InputError, match=r"--rhp-window = 0\.1 is too long; take a shorter one"):
        predict_modes(model, TIMES, rhp_window=0.1)
