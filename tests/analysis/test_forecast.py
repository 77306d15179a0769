import numpy as np
import pytest
from support.synthetic_counts import FEW_PHOTONS, dynamics, photon_run, setting_shots

from ionbath.analysis.analyze import analyze
from ionbath.analysis.forecast import forecast
from ionbath.analysis.photon_model import PhotonModel
from ionbath.model.errors import InputError
from ionbath.model.scan import Scan


def forecast_of(name, photons=None, stretch=1, **scan):
    fine = dynamics(name, 200)
    scan = Scan(duration=f"{stretch * fine.times_s[-1]} s", **scan)
    return forecast(*fine, scan, time_unit_s=fine.time_unit_s, photons=photons)


def significances(points, shots):
    case, random = dynamics("biased", points), np.random.default_rng(0)
    runs = (photon_run(case, setting_shots("state", shots), random) for _ in range(6))
    return np.array([analyze(counts).blp.significance for counts in runs])


def test_real_analyses_bear_the_forecast_out():
    photons = PhotonModel(*FEW_PHOTONS[:4], dark_error=FEW_PHOTONS.unpumped)
    found = forecast_of("biased", photons, points=21, shots=2000, tomography="state")
    assert significances(21, 2000).mean() == pytest.approx(found.blp.significance, rel=0.15)
    assert 5 < significances(found.blp.points, found.blp.shots).mean() < 8
    assert found.rhp is None
    assert 'RHP: not measured; it needs tomography = "process"' in found.summary()


def test_markovian_dynamics_are_out_of_reach():
    found = forecast_of("driven dephasing", points=11)
    for witness in found.as_json().values():
        assert witness["significance"] < 1
        assert witness["shots"] is None
    assert found.summary().count("5σ is out of reach even with 100000 shots") == 2


def test_populations_give_no_witness():
    assert forecast_of("biased", tomography="population").as_json() == {"blp": None, "rhp": None}


def test_maps_that_end_early_are_refused():
    with pytest.raises(InputError, match="a forecast needs the whole scan"):
        forecast_of("biased", stretch=2)
