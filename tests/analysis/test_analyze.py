import json

import numpy as np
import pytest
from support.synthetic_counts import Dynamics, Ion, dynamics, photon_run, table

from ionbath.analysis.analyze import analyze
from ionbath.analysis.measurements import Measurements
from ionbath.model.errors import InputError
from ionbath.model.spin_boson import SpinBoson

pytestmark = pytest.mark.filterwarnings("error")
CASE = dynamics("resonant-100")


def test_json_has_the_fixed_keys_and_is_the_same_every_time():
    counts = table(CASE, 200, np.random.default_rng(0))
    found = analyze(counts, twin_maps=CASE.maps).as_json()
    assert np.shape(found["map"]) == np.shape(found["map_error"]) == (len(found["times_s"]), 4, 4)
    assert {"value", "low", "high", "p_value"} <= found["blp"].keys() & found["rhp"].keys()
    assert {"reduced_chi2", "p_value"} <= found["agreement"].keys()
    assert found == analyze(counts, twin_maps=CASE.maps).as_json()
    assert "agreement" not in analyze(counts).as_json()


def test_the_scale_of_time_changes_nothing():
    fast, slow = (
        analyze(table(Dynamics(CASE.times_s * scale, CASE.maps), 200, np.random.default_rng(0)))
        for scale in (1, 1024)
    )
    for one, other in ((fast.blp, slow.blp), (fast.rhp, slow.rhp)):
        assert (one.value, one.low, one.high) == pytest.approx((other.value, other.low, other.high))


@pytest.mark.parametrize("seed", range(30))
def test_ragged_scraps_of_data_give_ordered_finite_results(seed):
    random = np.random.default_rng(seed)
    case = dynamics(random.choice(["identity", "rotation", "fully decayed", "resonant-100"]))
    times = slice(random.integers(2), random.choice([2, 3, 7]))
    case = Dynamics(case.times_s[times], case.maps[times])
    shots = random.choice([1, 4, 5, 300]) * (
        random.random((len(case.maps), 6, 3)) < random.choice([0.1, 0.6, 0.95, 1, 1])
    )
    shots[0, 4, 2] += 1
    ion = Ion(random.choice([3, 40, 3000]), random.choice([0, 0.5]))
    parts = [table(case, shots, random), photon_run(case, shots, random, ion=ion, references=40)]
    counts = Measurements.merged([parts[:1], parts[1:], parts][seed % 3])
    found = analyze(counts, twin_maps=case.maps[np.isin(case.times_s, counts.times_s())])
    json.dumps(found.as_json(), allow_nan=False)
    assert 1e-5 < found.agreement.p_value <= 1
    for witness in filter(None, (found.blp, found.rhp)):
        assert 0 <= witness.low <= witness.value <= witness.high < np.inf
        assert 0 <= witness.p_value <= 1
    assert found.blp or any("witness" in note for note in found.notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_unit_s": 0.0}, "time_unit_s = 0.0; give a positive time"),
        ({"time_unit_s": np.inf}, "give a positive time"),
        ({"twin_maps": CASE.maps}, "give 1 finite 4 × 4 maps"),
        ({"twin_maps": np.full((1, 4, 4), np.nan)}, "give 1 finite 4 × 4 maps"),
        ({"twin_error": np.nan}, "twin_error = nan"),
        ({"pulse_error_rad": -1}, "from 0 to 0.3 rad"),
        ({"fit_model": SpinBoson(tunneling_hz=1e5)}, "a fit needs counts after t = 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        analyze(Measurements.from_tallies([(0, "+z", "z", 10, 10)]), **options)


def test_too_many_times_are_refused():
    counts = Measurements.from_tallies((time, "+z", "z", 1, 1) for time in range(5001))
    with pytest.raises(InputError, match="5001 distinct times; 1 to 5000"):
        analyze(counts)
