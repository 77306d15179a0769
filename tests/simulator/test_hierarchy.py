import numpy as np
import pytest
from support.damped_modes import model_rad_s

from ionbath.simulator.hierarchy import ModeCut, ProductTruncation
from ionbath.simulator.propagation import propagate

MODES = (1, 0.8, 0.1, 0.4), (-0.6, 0.3, 0.4, 0)
MIXED = ProductTruncation((ModeCut(True, (0, 1, 2, 3, 5)), ModeCut(False, (0, 2, 3, 5))), 5)


def test_truncation_keeps_the_identities_that_the_series_relies_on():
    system = MIXED.equations(model_rad_s(0.7, 0.2, *MODES), 3.0)
    trace, _, y, z = system.outputs
    assert len(trace) == MIXED.size
    assert trace @ system.generator == pytest.approx(0, abs=1e-13)
    assert z @ system.generator == pytest.approx(-0.7 * 3.0 * y, abs=1e-13)


@pytest.mark.parametrize("bias", [0, 0.2])
@pytest.mark.parametrize("tunneling", [1e-6, 0.7])
def test_series_and_dense_powers_give_the_same_maps_and_rates(tunneling, bias, monkeypatch):
    monkeypatch.setattr("ionbath.simulator.propagation._LARGEST_DENSE", 0)
    system = MIXED.equations(model_rad_s(tunneling, bias, *MODES), 3.0)
    times = np.linspace(0, 1, 2001)
    by_series, by_powers = (propagate(form, times, rates=True) for form in (system, system.dense()))
    assert np.abs(by_series - by_powers).max() < 1e-8
    slopes = np.gradient(by_powers[0], times, axis=0, edge_order=2)
    assert np.abs(by_powers[1] - slopes).max() < 1e-4
