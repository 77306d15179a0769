import numpy as np
import pytest
from support.brute_force import brute_force_map

from ionbath.hardware.conditions import Conditions, Drive, Force, Neighbour, SpinRates
from ionbath.model.errors import InputError
from ionbath.simulator.passage import Passage, Stretch
from ionbath.simulator.trap import TrapSolver, noise_nodes

RATES = SpinRates(raise_per_s=4e3, lower_per_s=9e3, dephasing_per_s=6e3)
IDLE = Conditions(20e3, (3e4, 5e4), (4e3, 1e3), spin_rates=RATES)
DRIVEN = IDLE._replace(drive=Drive(150e3, 0.0, 0.5))


def force(beat_hz, rabi_hz, lamb_dicke, phase_turns=0.0):
    others = (Neighbour(90e3j, (0.1, 0.0)), Neighbour(120e3, (0.0, -0.1)))
    return Force(beat_hz, phase_turns, 0, lamb_dicke, rabi_hz, 0.2 * rabi_hz, others)


def passage(mode_hz, *stretches, nbar=(0.05, 0.02)):
    return Passage(mode_hz, nbar, tuple(Stretch(*stretch) for stretch in stretches))


def assert_matches_brute_force(case, levels, method, limit):
    solved = TrapSolver().solve(case)
    error = np.abs(solved.spin_map - brute_force_map(case, levels)).max()
    print(solved.method, error, solved.error_estimate)
    assert method in solved.method
    assert error < limit
    assert error < solved.error_estimate


def test_one_beat_note_with_carrier_spectator_and_a_switched_ramp():
    on = DRIVEN._replace(forces=(force(4.256e6, 670e3, (0.2054, -0.1498)),))
    case = passage((2.514e6, 4.356e6), (60e-9, on), (45e-9, DRIVEN), (1.7e-6, on), (80e-9, IDLE))
    assert_matches_brute_force(case, (4, 6), "beat-period", 1e-3)


def test_a_spectator_that_only_dresses_the_spin():
    on = DRIVEN._replace(forces=(force(4.256e6, 670e3, (0.2054, -0.1498)),))
    case = passage((2.514e6, 4.356e6), (3.3e-6, on))
    followed, dressed = (TrapSolver().solve(case, horizon_s=limit) for limit in (4e-6, 1e-3))
    assert "×" in followed.method
    assert "×" not in dressed.method
    assert np.abs(followed.spin_map - dressed.spin_map).max() < dressed.error_estimate < 0.02


def test_two_beat_notes_with_cross_talk():
    eta = (0.06, -0.07)
    on = DRIVEN._replace(forces=(force(2.9e6, 500e3, eta), force(3.15e6, 400e3j, eta, 0.3)))
    case = passage((3.0e6, 3.3e6), (4e-6, on))
    assert_matches_brute_force(case, (4, 4), "hierarchy", 1e-2)


def test_an_echo_between_two_forces():
    on = IDLE._replace(forces=(force(2.8e6, 400e3, (0.05, -0.04)),))
    flip = IDLE._replace(drive=Drive(2e6, 1e3, 0.2))
    case = passage((2.9e6, 3.2e6), (2e-6, on), (0.2e-6, flip), (1.5e-6, on), nbar=(0.1, 0.0))
    assert_matches_brute_force(case, (5, 3), "Gaussian", 1e-3)


def test_a_hot_mode_dephases_as_the_closed_form_says():
    eta, rabi_hz, detuning_hz, nbar, duration_s = 1e-2, 1e6, 20e3, 8.0, 10e-6
    beat_hz = 50e6
    on = Conditions(0.0, (0.0,), (0.0,), forces=(Force(beat_hz, 0, 0, (eta,), rabi_hz, 0),))
    case = passage((beat_hz + detuning_hz,), (duration_s, on), nbar=(nbar,))
    parted = 2 * eta * rabi_hz / detuning_hz * np.sin(np.pi * detuning_hz * duration_s)
    coherence = TrapSolver().solve(case).spin_map[1, 1]
    assert coherence == pytest.approx(np.exp(-(nbar + 0.5) * parted**2), abs=1e-3)


def test_lengths_in_any_order_give_the_same_maps():
    on = DRIVEN._replace(forces=(force(4.256e6, 300e3, (0.0, -0.1498)),))
    cases = [passage((2.5e6, 4.356e6), (t, on)) for t in (40e-6, 3e-6, 21.3e-6)]
    solver = TrapSolver()
    for case in cases:
        reused = solver.solve(case, horizon_s=40e-6)
        fresh = TrapSolver().solve(case, horizon_s=40e-6)
        assert np.abs(reused.spin_map - fresh.spin_map).max() < 1e-4


@pytest.mark.parametrize("phase", [0.01, 0.5, 3.0])
def test_noise_nodes_give_gaussian_dephasing(phase):
    nodes = noise_nodes(1e3, phase / (2e3 * np.pi))
    average = sum(weight * np.cos(offset / 1e3 * phase) for offset, weight in nodes)
    assert average == pytest.approx(np.exp(-(phase**2) / 2), abs=1e-3)


def test_an_endless_passage_is_refused_before_it_starts():
    on = DRIVEN._replace(forces=(force(4.256e6, 300e3, (0.0, -0.1498)),))
    with pytest.raises(InputError, match=r"limit is 200000; shorten scan\.duration"):
        TrapSolver().solve(passage((2.5e6, 4.356e6), (1.0, on)))


@pytest.mark.parametrize(
    ("eta", "coupling_hz", "nbar"), [(0.15, 50e3, 0.025), (0.1, 75e3, 0.03), (0.1, 30e3, 0.5)]
)
def test_the_hierarchy_owns_up_to_its_first_order_in_the_motion(eta, coupling_hz, nbar):
    tone = Force(10e6, 0, 0, (eta,), coupling_hz / eta, 0, ())
    alone = Conditions(0, (2e4 * (1 + nbar),), (2e4 * nbar,), Drive(1e5, 0, 0), (tone,))
    # A second beat note of no strength changes the solver and nothing else.
    joined = alone._replace(forces=(tone, tone._replace(beat_hz=10.05e6, odf_rabi_hz=0)))
    exact, linear = (
        TrapSolver().solve(passage((10.1e6,), (30e-6, on), nbar=(nbar,)), horizon_s=30e-6)
        for on in (alone, joined)
    )
    assert "hierarchy" in linear.method
    assert 0.1 < np.abs(exact.spin_map - linear.spin_map).max() / linear.error_estimate < 1
