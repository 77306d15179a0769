import numpy as np
import pytest
from support.continuum import ONE, drude, lorentzian, ohmic

from ionbath.model.spin_boson import DampedMode, SpinBoson
from ionbath.model.units import angular
from ionbath.simulator.chain import chain_basis, evolve_chain
from ionbath.simulator.exponentials import fit_exponentials
from ionbath.simulator.felt_bath import felt_bath
from ionbath.simulator.modes import solve_modes


def test_the_felt_bath_has_the_baths_correlation_function():
    bath, times = ohmic(0.1, 2.0, 0.5), np.linspace(0, 10, 21)
    felt = felt_bath(ONE, 0, bath, 10.0, tolerance=1e-9)
    correlation = np.exp(-1j * np.outer(times / 10, felt.frequencies)) @ felt.weights / 100
    assert correlation == pytest.approx(bath.correlation(times), abs=1e-5)


def test_a_fast_weak_mode_only_reduces_the_tunneling():
    mode = DampedMode(frequency_hz=500 * ONE, coupling_hz=5 * ONE, damping_hz=0, nbar=1)
    felt = felt_bath(ONE, 0, lorentzian(mode), 10.0, tolerance=2e-3)
    assert len(felt.weights) == 0
    assert felt.tunneling == pytest.approx(10 * np.exp(-3e-4 / 2), rel=1e-12)
    assert felt.error == pytest.approx(2 * 3e-4, rel=0.01)


def test_an_ohmic_chain_has_the_laguerre_coefficients():
    felt = felt_bath(ONE, 0, ohmic(0.1, 1.0, 0.0), 10.0, tolerance=1e-12)
    kicks = np.sqrt(felt.weights) * np.exp(1j * felt.frequencies)[None]
    sites = chain_basis(felt.frequencies, felt.weights, kicks, tolerance=1e-3)[:3]
    hopping = np.diag(np.sqrt([1 * 2, 2 * 3]), 1)
    expected = np.diag([2, 4, 6]) + hopping + hopping.T
    assert (sites * felt.frequencies) @ sites.T / 10 == pytest.approx(expected, abs=0.01)


def test_the_chains_time_steps_are_of_fourth_order():
    mode = DampedMode(frequency_hz=1.3 * ONE, coupling_hz=0.8 * ONE, damping_hz=0)
    model = SpinBoson(tunneling_hz=ONE, bias_hz=0.7 * ONE, modes=(mode,))
    exact = solve_modes(model, [6.0], tolerance=1e-9).maps[0]
    felt = felt_bath(ONE, 0.7 * ONE, lorentzian(mode), 6.0, tolerance=1e-9)
    coarse, fine = (
        np.abs(evolve_chain(felt, steps, truncation=1e-10).maps[-1] - exact).max()
        for steps in (12, 24)
    )
    assert coarse / fine == pytest.approx(16, rel=0.15)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5])
def test_the_fit_finds_the_pole_of_a_lorentzian(tolerance):
    mode = DampedMode(frequency_hz=1.0, coupling_hz=0.5, damping_hz=0.05, nbar=0.2)
    felt = felt_bath(1.0, 0, lorentzian(mode), 3.0, tolerance=tolerance, smooth=True)
    fit = fit_exponentials(felt, tolerance=tolerance)
    main = max(fit.terms, key=lambda term: term.strength)
    assert (main.decay, main.frequency) == pytest.approx((angular(0.15), angular(3.0)), rel=2e-3)
    assert main.amplitudes[1].imag == pytest.approx(-(angular(1.5) ** 2), rel=2e-3)
    assert fit.error <= tolerance


def test_the_fit_gives_a_drude_baths_dephasing_rate_although_l_diverges_at_zero():
    felt = felt_bath(ONE, 0, drude(0.2, 2.0, 1.0), 20.0, tolerance=1e-4, smooth=True)
    fit = fit_exponentials(felt, tolerance=1e-4)
    areas = [
        term.amplitudes.real
        @ [term.decay, term.frequency][: len(term.amplitudes)]
        / (term.decay**2 + term.frequency**2)
        for term in fit.terms
    ]
    assert (sum(areas) + fit.white) / 20 == pytest.approx(2 * 0.2 * 1.0 / 2.0, rel=1e-3)
