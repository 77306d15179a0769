import numpy as np
import pytest
import qutip
from scipy import constants
from scipy.optimize import brentq
from support.labs import apparatus_with

from ionbath.hardware.levels import atom_in_field
from ionbath.hardware.qubit import Qubit
from ionbath.hardware.species import find_species
from ionbath.model.errors import InputError

MG25 = find_species("25Mg+")


@pytest.mark.parametrize("gauss", [0.01, 4, 212.8, 5000])
def test_ground_states_follow_breit_and_rabi(gauss):
    atom, splitting = atom_in_field(MG25, gauss * 1e-4), 3 * -596.2542487e6
    electron = 2.0023 * constants.value("Bohr magneton") * gauss * 1e-4 / constants.h
    nuclear = 0.34218 * constants.value("nuclear magneton") * gauss * 1e-4 / constants.h
    x = (electron - nuclear) / splitting
    for (total, m), energy in zip(atom.labels, atom.ground_hz, strict=True):
        root = 1 + x * m / 3 if abs(m) == 3 else np.sqrt(1 + 2 * m * x / 3 + x**2)
        sign = 1 if total == 3 else -1
        assert energy == pytest.approx(
            splitting * (sign * root / 2 - 1 / 12) + nuclear * m, abs=0.01
        )


def test_the_papers_qubit():
    apparatus = apparatus_with({"field.noise": "1 mG"})
    nearest = apparatus.ions.qubit.spectator_lines()[0]
    assert round(apparatus.qubit_hz / 1e6, 3) == 1779.431
    assert apparatus.ions.qubit.sensitivity_hz_per_t / 1e10 == pytest.approx(-2.330, abs=1e-3)
    assert apparatus.qubit_noise_hz == pytest.approx(2330, abs=1)
    assert (nearest.lower, nearest.upper, round(nearest.offset_hz / 1e6, 3)) == (
        (3, 2),
        (2, 2),
        1.879,
    )
    assert nearest.strength == pytest.approx(3**-0.5, rel=0.01)


def test_the_published_field_independent_point():
    def clock(gauss):
        return Qubit(atom_in_field(MG25, gauss * 1e-4), (3, 1), (2, 1))

    gauss = brentq(lambda value: clock(value).sensitivity_hz_per_t, 100, 300, xtol=1e-3)
    assert round(gauss, 1) == 212.8
    assert round(clock(gauss).frequency_hz / 1e6, 2) == 1686.46


def test_p_three_halves_has_casimirs_intervals():
    found = atom_in_field(MG25, 1e-12).excited_hz[12:] - MG25.line_hz(1)
    expected = []
    for total in (1, 2, 3, 4):
        k = total * (total + 1) - 35 / 4 - 15 / 4
        energy = -19.0972e6 * k / 2 + 22.3413e6 * (0.75 * k * (k + 1) - 35 * 15 / 16) / 60
        expected += [energy] * (2 * total + 1)
    assert np.sort(found) == pytest.approx(np.sort(expected), abs=1.0)


def test_line_amplitudes_are_clebsch_gordan_coefficients():
    dipole = atom_in_field(find_species("24Mg+"), 4e-4).dipole
    excited = [(j, m) for j in (0.5, 1.5) for m in np.arange(-j, j + 1)]
    expected = [
        [[qutip.clebsch(1, 0.5, j, q, ground, m) for ground in (-0.5, 0.5)] for j, m in excited]
        for q in (-1, 0, 1)
    ]
    assert dipole == pytest.approx(np.array(expected))


def test_excited_states_decay_fully_and_the_bright_line_is_closed():
    atom = atom_in_field(MG25, 0.02)
    assert (atom.dipole**2).sum(axis=(0, 2)) == pytest.approx(np.ones(36))
    assert atom.dipole[2, -1, atom.labels.index((3, 3))] ** 2 == pytest.approx(1)


@pytest.mark.parametrize(
    ("states", "text"),
    [
        ({"down": [4, 3]}, r"qubit.down = \[4, 3\] is not a ground state.*F = 2 or 3"),
        ({"down": [2, 2], "up": [3, 3]}, "down must lie in the lower hyperfine level"),
        ({"up": [2, 0]}, "at most 1 apart"),
    ],
)
def test_impossible_qubits_are_refused(states, text):
    with pytest.raises(InputError, match=text):
        _ = apparatus_with({"qubit": states}).qubit_hz
