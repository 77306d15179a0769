import numpy as np
import pytest
from support.labs import apparatus_with, paper_model, planned

from ionbath.compiler.pulses import Pulses
from ionbath.compiler.schedule import schedule
from ionbath.compiler.shot import sequence_shot
from ionbath.compiler.words import signals_of
from ionbath.hardware.signals import Segment, Signals
from ionbath.model.scan import Scan
from ionbath.simulator.trap_floquet import FloquetSolver
from ionbath.simulator.virtual_trap import VirtualTrap

PUMP = Segment(20_000, Signals(ttls=frozenset({"ttl_pumping"})))
DETECT = Segment(100_000, Signals(ttls=frozenset({"ttl_detection"})), counting=True)


def pulse(apparatus, turns):
    step = Pulses(apparatus).step("pulse", turns, 0.0)
    return Segment(step.duration_ns, signals_of(step.writes, step.on, apparatus))


def counts(trap, shot, number):
    return np.array([trap.count(shot) for _ in range(number)])


def test_the_pumped_ion_is_bright_and_a_pi_pulse_darkens_it():
    apparatus = apparatus_with()
    bright = counts(VirtualTrap(apparatus), (PUMP, DETECT), 4000)
    dark = counts(VirtualTrap(apparatus), (PUMP, pulse(apparatus, 0.5), DETECT), 4000)
    assert bright.mean() == pytest.approx(20, abs=0.3)
    assert bright.var() == pytest.approx(20, rel=0.1)
    assert dark.mean() == pytest.approx(0.05, abs=0.02)


def test_depumping_dims_the_ion_as_the_rate_equation_says():
    apparatus = apparatus_with({"detection.bright_to_dark": "10000 /s", "detection.dark": "0 /s"})
    mean = counts(VirtualTrap(apparatus), (PUMP, DETECT), 20_000).mean()
    assert mean == pytest.approx(20 * (1 - np.exp(-1)), abs=0.25)


def test_field_noise_gives_a_gaussian_ramsey_decay():
    apparatus = apparatus_with({"field.noise": "1 mG"})
    half, wait_ns = pulse(apparatus, 0.25), 100_000
    shot = (PUMP, half, Segment(wait_ns, Signals()), half, DETECT)
    phase = 2 * np.pi * 2330 * (wait_ns + 4 * half.duration_ns / np.pi) * 1e-9
    expected = (1 - np.exp(-(phase**2) / 2)) / 2
    assert VirtualTrap(apparatus).bright_probability(shot) == pytest.approx(expected, abs=2e-3)


def test_a_seed_reproduces_the_counts():
    apparatus = apparatus_with()
    first, again, other = (
        counts(VirtualTrap(apparatus, s), (PUMP, DETECT), 300) for s in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_one_evolution_is_solved_once_for_all_tomography_settings(monkeypatch):
    apparatus, solved = apparatus_with(), []
    settings = planned(apparatus, paper_model(80e3, 35e3, coupling_hz=1e4))
    sequence = schedule(settings, apparatus, Scan.from_values({"duration": "3 us", "points": 2}))
    spin_map = FloquetSolver.spin_map
    monkeypatch.setattr(FloquetSolver, "spin_map", lambda *a: solved.append(1) or spin_map(*a))
    trap = VirtualTrap(apparatus)
    shots = [sequence_shot(sequence, point, apparatus.lab.wiring) for point in sequence.points[18:]]
    trap.count(shots[0])
    for_the_first = len(solved)
    for shot in shots:
        counts(trap, shot, 3)
    assert 0 < for_the_first == len(solved)
