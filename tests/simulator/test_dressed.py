import numpy as np
import pytest
from support.damped_modes import model_rad_s

from ionbath.simulator.dressed import DressedTruncation
from ionbath.simulator.maps import cptp_violation
from ionbath.simulator.modes import solve_truncated


@pytest.mark.parametrize("bias", [0, 0.6])
def test_maps_are_physical_even_with_far_too_few_states(bias):
    model, times_s = model_rad_s(1, bias, (1, 2, 0.05, 0.3)), np.linspace(0, 20, 41)
    few, many = (solve_truncated(model, times_s, DressedTruncation(k))[0] for k in (6, 14))
    assert np.abs(few - many).max() > 0.05
    assert cptp_violation(few) < 1e-12
