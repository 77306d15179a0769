import numpy as np
import pytest
import qutip
from scipy.integrate import quad

from ionbath.model import lorentzian
from ionbath.model.errors import InputError
from ionbath.model.spin_boson import DampedMode
from ionbath.model.units import angular

PAPER = DampedMode(frequency_hz=1e5, coupling_hz=1e5, damping_hz=1250, nbar=0.025)
BROAD = DampedMode(frequency_hz=1e5, coupling_hz=4e4, damping_hz=2e4, nbar=0.4)


def transform(function, time_s, weight):
    """(1/π) ∫₀^∞ J(ω) cos or sin(ωt) dω for J/2π = function(ω/2π), worked in units of 100 kHz."""
    options = {"weight": weight, "wvar": angular(1e5) * time_s}
    parts = [
        quad(lambda x: function(1e5 * x) / 1e5, low, high, **options)[0]
        for low, high in ((1e-12, 1), (1, 3), (3, np.inf))
    ]
    return angular(1e5) ** 2 * sum(parts) / np.pi


def with_coth(density, mode):
    temperature = lorentzian.mode_temperature_hz(mode)
    return lambda f: density(mode, f) / (np.tanh(f / (2 * temperature)) if temperature else 1)


def test_the_papers_occupation_is_its_inverse_temperature():
    assert 1 / angular(lorentzian.mode_temperature_hz(PAPER)) == pytest.approx(5.91e-6, abs=5e-9)


@pytest.mark.parametrize("mode", [PAPER, BROAD, BROAD.with_values({"nbar": 0})])
@pytest.mark.parametrize("time_s", [2e-7, 3e-6, -1.1e-5])
def test_correlations_are_the_transforms_of_the_densities(mode, time_s):
    limit = 1e-7 * angular(mode.coupling_hz) ** 2
    imaginary = -transform(lambda f: lorentzian.effective_density_hz(mode, f), time_s, "sin")
    for correlation, density in (
        (lorentzian.lorentzian_correlation, lorentzian.effective_density_hz),
        (lorentzian.lindblad_correlation, lorentzian.lindblad_density_hz),
    ):
        real = transform(with_coth(density, mode), time_s, "cos")
        assert abs(correlation(mode, time_s) - complex(real, imaginary)) < limit


@pytest.mark.parametrize("frequency_hz", [1e5, -1e5])
def test_lindblad_correlation_and_spectrum_match_the_master_equation(frequency_hz):
    mode = BROAD.with_values({"frequency_hz": frequency_hz})
    a, rate = qutip.destroy(20), 2 * angular(mode.damping_hz)
    jumps = [np.sqrt(rate * (mode.nbar + 1)) * a, np.sqrt(rate * mode.nbar) * a.dag()]
    hamiltonian, force = angular(frequency_hz) * a.dag() * a, a + a.dag()
    times, frequencies = np.linspace(0, 1e-5, 9), np.array([-1e5, 0, 3e4, 1e5])
    square = angular(mode.coupling_hz) ** 2
    expected = qutip.correlation_2op_1t(hamiltonian, None, times, jumps, force, force)
    assert lorentzian.lindblad_correlation(mode, times) / square == pytest.approx(
        expected, abs=1e-4
    )
    # QuTiP transforms with e^(−iωτ) over all τ, which gives 2S(−ω).
    noise = qutip.spectrum(hamiltonian, -angular(frequencies) + 1e-3, jumps, force, force)
    spectrum = angular(lorentzian.lindblad_spectrum_hz(mode, frequencies))
    assert spectrum == pytest.approx(square * noise / 2, rel=1e-4)


@pytest.mark.parametrize("mode", [PAPER, BROAD])
def test_distance_equals_the_papers_series(mode):
    w, k = angular(mode.frequency_hz), angular(mode.damping_hz)
    beta = np.log(1 + 1 / mode.nbar) / w
    nu = 2 * np.pi * np.arange(1, 10_001) / beta
    below = np.cosh(beta * w) - np.cos(beta * k)
    quantum, classical = np.sinh(beta * w) / below - 2 * mode.nbar - 1, np.sin(beta * k) / below
    series = 8 * k * w / beta * np.sum(1 / ((w**2 + k**2 + nu**2) ** 2 - 4 * k**2 * nu**2))
    expected = abs((quantum * k + classical * w) / (k**2 + w**2) - series)
    assert lorentzian.correlation_distance_s(mode) == pytest.approx(expected, rel=1e-8, abs=0)


def test_matsubara_terms_can_be_cut():
    complete = lorentzian.lorentzian_correlation(BROAD, 0.0).real
    none, many = (
        lorentzian.lorentzian_correlation(BROAD, 0.0, matsubara_terms=n).real for n in (0, 10_000)
    )
    assert many == pytest.approx(complete, rel=1e-10)
    assert none > 1.001 * complete


def test_density_error_is_the_relative_difference_with_a_limit_at_zero():
    frequencies = np.array([1.0, 5e4, 1e5, 1.5e5])
    exact = lorentzian.effective_density_hz(PAPER, frequencies)
    expected = np.abs(lorentzian.lindblad_density_hz(PAPER, frequencies) / exact - 1)
    assert lorentzian.density_error(PAPER, frequencies) == pytest.approx(expected, rel=1e-5)
    assert lorentzian.density_error(PAPER, 0.0) == pytest.approx(expected[0], rel=1e-5)


def test_an_undamped_mode_is_a_line_and_the_two_descriptions_agree():
    mode, times = PAPER.with_values({"damping_hz": 0}), np.linspace(0, 1e-4, 7)
    assert list(lorentzian.effective_density_hz(mode, [5e4, 1e5])) == [0, np.inf]
    assert lorentzian.correlation_distance_s(mode) == 0
    expected = lorentzian.lindblad_correlation(mode, times)
    assert lorentzian.lorentzian_correlation(mode, times) == pytest.approx(expected)


def test_a_mode_at_zero_frequency_is_refused():
    with pytest.raises(InputError, match="mode frequency = 0 Hz"):
        lorentzian.lorentzian_correlation(PAPER.with_values({"frequency_hz": 0}), 0.0)
