"""Seeded property tests over random models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.damped_modes import dephasing_maps, model_rad_s

from ionbath.simulator.maps import cptp_violation
from ionbath.simulator.modes import solve_modes
from ionbath.simulator.prediction import predict_modes

TIMES = np.linspace(0, 8, 21)


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def signed(low, high):
    return st.floats(low, high) | st.floats(-high, -low)


def or_zero(values):
    return values | st.just(0.0)


@st.composite
def parameters(draw):
    count = draw(st.integers(1, 3))
    mode = st.tuples(
        signed(0.7, 3),
        or_zero(signed(0.02, 1.2 / count**1.5)),
        or_zero(st.floats(0.001, 2)),
        or_zero(st.floats(0.001, 1 / count)),
    )
    modes = draw(st.lists(mode, min_size=count, max_size=count))
    return draw(or_zero(signed(0.1, 2))), draw(or_zero(signed(0.01, 1))), modes


def scaled(values, factor):
    tunneling, bias, modes = values
    modes = [(w * factor, c * factor, k * factor, n) for w, c, k, n in modes]
    return model_rad_s(tunneling * factor, bias * factor, *modes)


@seeded(30)
@given(parameters())
def test_maps_are_completely_positive_and_trace_preserving(values):
    series = solve_modes(scaled(values, 1), TIMES)
    assert np.abs(series.maps[:, 0] - [1, 0, 0, 0]).max() < 1e-9
    assert cptp_violation(series.maps) <= series.error_estimate


@seeded(20)
@given(parameters(), st.floats(-6, 14))
def test_maps_do_not_change_when_frequencies_and_times_are_rescaled(values, decades):
    original = solve_modes(scaled(values, 1), TIMES)
    rescaled = solve_modes(scaled(values, 10**decades), TIMES / 10**decades)
    assert rescaled.maps == pytest.approx(original.maps, abs=1e-9)


@seeded(20)
@given(parameters(), st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_the_estimate_covers_the_error_of_random_dephasing(values, tolerance):
    model = model_rad_s(0, values[1], *values[2])
    series = solve_modes(model, TIMES, tolerance=tolerance)
    error = np.abs(series.maps - dephasing_maps(model, TIMES)).max()
    assert error <= series.error_estimate <= tolerance


@pytest.mark.parametrize("tunneling", [1, 0])
def test_witnesses_do_not_change_when_rescaled(tunneling):
    values = tunneling, 0.2, [(1.1, 0.5, 0.05, 0.1)]
    slow, fast = (predict_modes(scaled(values, f), TIMES / f, rhp_window=15) for f in (1, 3e13))
    assert slow.blp.max > 0.1 and slow.rhp.value > 0.01
    assert fast.blp.max == pytest.approx(slow.blp.max, rel=1e-6)
    assert fast.rhp.value == pytest.approx(slow.rhp.value, rel=1e-6)
