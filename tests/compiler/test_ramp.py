import numpy as np
import pytest

from ionbath.compiler.ramp import SMALL_KICK, design_ramp, lost_ns

TAU = 2 * np.pi


def pulse_spectrum(offsets_ns, duration_ns, frequency_hz):
    """∫ gate(t) exp(iωt) dt in seconds, summed nanosecond by nanosecond."""
    times = np.arange(-2000, duration_ns + 2000) + 0.5
    toggles = [*offsets_ns, *(duration_ns + offset for offset in offsets_ns)]
    gate = np.searchsorted(toggles, times) % 2
    return np.sum(gate * np.exp(1e-9j * TAU * frequency_hz * times)) * 1e-9


@pytest.mark.parametrize("kicks_hz", [[4.256e6], [4.256e6, 8.6e6], [5.1e6, 5.4e6, 6.0e6]])
def test_the_ramp_cancels_the_kicks_and_keeps_the_slow_force(kicks_hz):
    kicks = np.array([0.3, 0.08, 0.08])[: len(kicks_hz)]
    offsets = design_ramp(TAU * np.array(kicks_hz), kicks, TAU * 2e5, TAU * 1e5)
    assert offsets == tuple(-offset for offset in reversed(offsets))
    assert min(np.diff(offsets)) >= 16
    for frequency_hz, kick in zip(kicks_hz, kicks, strict=True):
        half_periods_ns = round(20.5e9 / frequency_hz)
        plain, ramped = (pulse_spectrum(o, half_periods_ns, frequency_hz) for o in ([0], offsets))
        assert abs(ramped / plain) * kick < 1.5 * SMALL_KICK
    assert pulse_spectrum(offsets, 3000, 1e5) == pytest.approx(pulse_spectrum([0], 3000, 1e5), 3e-3)


def test_a_small_kick_needs_no_ramp():
    assert design_ramp(np.array([TAU * 4e6]), np.array([0.01]), TAU * 2e5, TAU * 1e3) == ()


def test_a_smoothed_edge_loses_what_the_closed_form_says():
    """∫ Φ(1 − Φ) dt = σ/√π for each edge that stands alone."""
    assert lost_ns((), 25.63) == pytest.approx(10 / np.sqrt(np.pi), rel=1e-3)
    assert lost_ns((-200, 0, 200), 25.63) == pytest.approx(30 / np.sqrt(np.pi), rel=1e-3)
