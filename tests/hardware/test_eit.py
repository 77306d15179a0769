import numpy as np
import pytest
import qutip
from scipy.sparse.linalg import eigs
from support.labs import LIT_EQUALLY, apparatus_with

from ionbath.hardware.damping import eit_bounds, mode_damping
from ionbath.hardware.eit import (
    EitFields,
    dark_resonance_rates,
    resonant_rabi_hz,
    sideband_response,
)
from ionbath.hardware.qubit import coherence_decay_per_s

WIDTH, MODE = 41.3e6, 4.35559e6
PAPER = (65.3e6, 34.8e6, 2.05e6)
COSINES = np.array([[-1.0], [1.0]]) / np.sqrt(2)


def master_equation(fields, recoil, fourth_offset_hz=None, levels=6):
    """2κ/2π, n̄ and the mode's shift, from atom and motion together and to all orders in η."""
    a = qutip.destroy(levels)
    x = recoil * (a + a.dag())
    pump, probe = ((1j * cosine * x).expm() for cosine in COSINES[:, 0])
    count = 3 if fourth_offset_hz is None else 4

    def line(end, start, motion):
        return qutip.tensor(qutip.projection(count, end, start), motion)

    still, mhz = qutip.qeye(levels), np.array(fields) / 1e6
    coupling = mhz[2] / 2 * line(2, 0, pump) + mhz[3] / 2 * line(2, 1, probe)
    h = mhz[0] * line(0, 0, still) + mhz[1] * line(1, 1, still)
    h += MODE / 1e6 * qutip.tensor(qutip.qeye(count), a.dag() * a)
    branches = [(0, 2, 2 / 3), (1, 2, 1 / 3)]
    if count == 4:
        coupling -= mhz[3] / 2 * line(3, 0, probe)
        h += (mhz[0] - mhz[1] + fourth_offset_hz / 1e6) * line(3, 3, still)
        branches += [(0, 3, 1 / 3), (1, 3, 2 / 3)]
    jumps = [
        np.sqrt(share * weight / 2 * WIDTH / 1e6) * line(end, start, (1j * cosine * x).expm())
        for end, start, share in branches
        for cosine, weight in zip(*np.polynomial.legendre.leggauss(2), strict=True)
    ]
    liouvillian = qutip.liouvillian(h + coupling + coupling.dag(), jumps).full()
    start = np.ones(len(liouvillian))
    values, vectors = eigs(liouvillian, k=2, sigma=1e-9, v0=start)
    steady = vectors[:, abs(values).argmin()].reshape(count * levels, -1).diagonal()
    (ringing,) = eigs(liouvillian, k=1, sigma=1j * MODE / 1e6, v0=start, return_eigenvectors=False)
    nbar = (steady @ np.tile(np.arange(levels), count) / steady.sum()).real
    return abs(values.real).max() * 1e6, nbar, ringing.imag * 1e6 - MODE


def from_rates(fields, recoil, fourth_offset_hz=None):
    rates = sideband_response(
        fields, np.array([MODE]), COSINES, WIDTH, fourth_offset_hz=fourth_offset_hz
    )
    cooling, heating, pull_hz = recoil**2 * rates[:, 0]
    return (cooling - heating) / (2 * np.pi), heating / (cooling - heating), pull_hz


def test_the_papers_rate_and_occupation():
    damping_hz, nbar = mode_damping(apparatus_with(), [PAPER])
    assert (2 * damping_hz[1], nbar[1]) == pytest.approx((2500, 0.025), rel=0.005)
    assert (2 * damping_hz[0], nbar[0]) == pytest.approx((490, 0.104), rel=0.01)


def test_on_resonance_the_occupation_is_set_by_the_detuning_alone():
    total = resonant_rabi_hz(MODE, 80e6)
    cooling, heating = dark_resonance_rates(MODE, 80e6, 0.8 * total, 0.6 * total, WIDTH)
    assert heating / (cooling - heating) == pytest.approx((WIDTH / 320e6) ** 2)


@pytest.mark.parametrize("knobs", [PAPER, (20e6, 15e6, 12e6), (-40e6, 30e6, 5e6)])
def test_the_general_rates_reduce_to_the_closed_form(knobs):
    found = sideband_response(EitFields(knobs[0], *knobs), np.array([MODE]), COSINES, WIDTH)
    assert found[:2, 0] / 2 == pytest.approx(dark_resonance_rates(MODE, *knobs, WIDTH), rel=1e-6)


@pytest.mark.parametrize(
    ("fields", "fourth_offset_hz"),
    [
        (EitFields(65.3e6, *PAPER), None),
        (EitFields(65.3e6, 64.8e6, 34.8e6, 2.05e6), None),
        (EitFields(65.3e6, 65.3e6, 33e6, 10e6), 7.5e6),
    ],
    ids=["dark", "off the dark resonance", "strong probe on four levels"],
)
def test_rates_are_those_of_the_full_master_equation_at_small_eta(fields, fourth_offset_hz):
    exact = master_equation(fields, 0.01, fourth_offset_hz)
    assert from_rates(fields, 0.01, fourth_offset_hz) == pytest.approx(exact, rel=0.005)


def test_at_the_papers_eta_the_master_equation_cools_a_little_less_well():
    fields, recoil = EitFields(65.3e6, *PAPER), 0.159 / np.sqrt(2)
    rate_hz, nbar, pull_hz = master_equation(fields, recoil)
    assert 0.92 < rate_hz / from_rates(fields, recoil)[0] < 0.98
    assert 0 < nbar - from_rates(fields, recoil)[1] < 0.159**2 / 5
    assert pull_hz == pytest.approx(from_rates(fields, recoil)[2], rel=0.2)


def test_trap_heating_raises_the_occupation_of_the_mode_that_it_reaches():
    cold, heated = apparatus_with(), apparatus_with({"crystal.heating": "100 /s"})
    (rates, before), (same_rates, after) = (mode_damping(a, [PAPER]) for a in (cold, heated))
    assert same_rates == pytest.approx(rates)
    added_per_s = (after - before) * 4 * np.pi * rates
    # A uniform field heats two ions twice as fast in phase, and hardly at all out of phase.
    assert added_per_s[0] == pytest.approx(200, rel=0.02)
    assert added_per_s[1] < 0.1


@pytest.mark.parametrize("base", ["mg-ideal", "mg-realistic"])
def test_knobs_may_come_in_any_shape(base):
    apparatus = apparatus_with(base=base)
    low, high = eit_bounds(apparatus)
    knobs = np.random.default_rng(0).uniform(low, high, (2, 3, 1, 3))
    knobs[0, 0, 0, 1:] = 0
    rates, nbar = mode_damping(apparatus, knobs)
    assert rates.shape == nbar.shape == (2, 3, 6)
    assert np.array(mode_damping(apparatus, knobs[1, 2])) == pytest.approx(
        np.array([rates[1, 2], nbar[1, 2]])
    )
    assert not rates[0, 0].any()
    assert nbar[0, 0] == pytest.approx(apparatus.doppler_nbar)


@pytest.mark.parametrize(
    ("coolant", "polarisation", "decay_per_s", "shift_khz"),
    [
        ("24Mg+", "sigma+", 2.4e5, -698),
        ("24Mg+", "sigma-", 2.7e4, 32),
        ("26Mg+", "sigma+", 4.9e3, 99),
        ("26Mg+", "sigma-", 9.5e4, -472),
    ],
)
def test_cooling_light_on_the_spin_matches_an_independent_calculation(
    coolant, polarisation, decay_per_s, shift_khz
):
    """That calculation does not state its EIT settings; these three fit its eight figures."""
    changes = {"crystal.ions": [coolant, "25Mg+"], "eit.0.polarisation": polarisation}
    beams = apparatus_with(LIT_EQUALLY | changes).eit[0]
    pump, probe = (
        arm.on_spin(71e6, (rabi_hz / arm.peak_rabi_hz) ** 2)
        for arm, rabi_hz in ((beams.pump, 35.8e6), (beams.probe, 2.5e6))
    )
    light = pump.plus(probe)
    found = coherence_decay_per_s(light.rates), light.shift_hz / 1e3
    assert found == pytest.approx((decay_per_s, shift_khz), rel=0.05)
