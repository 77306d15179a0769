import re

import numpy as np
import pytest
from scipy import constants
from support.labs import apparatus_with

from ionbath.hardware.crystal import Crystal, normal_modes, positions_m, scaled_positions
from ionbath.hardware.species import Species, find_species
from ionbath.model.errors import InputError


def crystal(ions, axial="0.2 MHz", radial=("7 MHz", "7.4 MHz"), reference=None):
    return Crystal(ions=ions, reference_ion=reference or ions[0], axial=axial, radial=radial)


def megahertz(modes, axis):
    return [mode.frequency_hz / 1e6 for mode in modes if mode.axis == axis]


@pytest.mark.parametrize(
    ("count", "printed"),
    [
        (3, [5.8]),
        (5, [5.818, 9.332, 13.47]),
        (10, [5.841, 9.408, 13.63, 18.45, 23.85, 29.79, 36.26, 43.24]),
    ],
)
def test_equal_ions_have_james_eigenvalues(count, printed):
    values = (np.array(megahertz(normal_modes(crystal(["40Ca+"] * count)), "z")) / 0.2) ** 2
    assert [float(f"{value:.4g}") for value in values] == [1, 3, *printed]


def test_five_ions_sit_where_james_has_them():
    assert scaled_positions(5).round(4).tolist() == [-1.7429, -0.8221, 0, 0.8221, 1.7429]


@pytest.mark.parametrize(
    ("masses", "tolerance"),
    [((Species(name="9Be+", mass=9), Species(name="24Mg+", mass=24)), 0.005), ((), 0.012)],
    ids=["mass numbers give every printed digit", "true masses differ by 0.2 %"],
)
def test_beryllium_and_magnesium_have_homes_modes(masses, tolerance):
    """The single-ion frequencies are printed as 2.69, 12.26 and 11.19 MHz."""
    pair = crystal(["9Be+", "24Mg+"], "2.691 MHz", ("12.26 MHz", "11.193 MHz"))
    modes = normal_modes(pair, masses) + normal_modes(
        pair.model_copy(update={"ions": ("24Mg+",)}), masses
    )
    printed = {"x": [4.67, 12.11, 4.82], "y": [3.53, 11.03, 3.72], "z": [1.90, 4.04, 1.65]}
    for axis, values in printed.items():
        assert megahertz(modes, axis) == pytest.approx(values, abs=tolerance)


def test_the_papers_crystal():
    apparatus = apparatus_with()
    assert np.round(megahertz(apparatus.modes, "z"), 5).tolist() == [2.51365, 4.35559]
    assert apparatus.lamb_dicke(0)[:, 1].round(4).tolist() == [0.2054, 0.1498, 0, 0, 0, 0]


def test_thirty_mixed_ions_obey_newtons_laws():
    names = (["24Mg+", "25Mg+", "26Mg+", "9Be+", "40Ca+"] * 6)[::-1]
    chain = crystal(names, "0.15 MHz", reference="24Mg+")
    masses = np.array([find_species(name).mass_kg for name in names])
    reference = find_species("24Mg+").mass_kg
    squares = (2 * np.pi * np.array([7e6, 7.4e6, 0.15e6])) ** 2
    pseudo = squares.sum() / 2 * np.array([1, 1, 0])
    springs = np.outer(reference**2 / masses, pseudo) + reference * (squares - pseudo)

    def force(places):
        apart = places[:, None] - places
        cubes = np.linalg.norm(apart, axis=2, keepdims=True) ** 3 + np.eye(30)[..., None]
        coulomb = constants.e**2 / (4 * np.pi * constants.epsilon_0) * (apart / cubes).sum(axis=1)
        return coulomb - springs * places

    rest = np.outer(positions_m(chain), [0, 0, 1])
    assert np.abs(force(rest)).max() < 1e-9 * np.abs(springs * rest).max()
    modes = normal_modes(chain)
    assert len(modes) == 90
    for mode in modes:
        along = np.eye(3)["xyz".index(mode.axis)]
        moved = 1e-9 * np.outer(mode.vector / np.sqrt(masses / reference), along)
        expected = -masses[:, None] * (2 * np.pi * mode.frequency_hz) ** 2 * moved
        found = (force(rest + moved) - force(rest - moved)) / 2
        assert np.abs(found - expected).max() < 1e-5 * np.abs(expected).max()


def test_a_zigzag_is_refused_with_frequencies_that_cure_it():
    # Three equal ions buckle below √(12/5) = 1.549 times the axial frequency.
    normal_modes(crystal(["24Mg+"] * 3, "1 MHz", ("1.55 MHz", "2 MHz")))
    with pytest.raises(
        InputError, match=r"3 ions buckle into a zigzag; raise it to at least \[1\.551 MHz"
    ):
        normal_modes(crystal(["24Mg+"] * 3, "1 MHz", ("1.548 MHz", "2 MHz")))
    mixed = ["24Mg+", "138Ba+", "25Mg+", "40Ca+"]
    with pytest.raises(InputError) as refusal:
        normal_modes(crystal(mixed, "2.54 MHz"))
    *_, x, y, axial = re.findall(r"[\d.]+ [kM]Hz", str(refusal.value))
    for cured in (crystal(mixed, "2.54 MHz", (x, y)), crystal(mixed, axial)):
        assert 0 < min(mode.frequency_hz for mode in normal_modes(cured)) < 0.1 * cured.axial


def test_lamb_dicke_factors_follow_the_beams():
    single = {"crystal.ions": ["25Mg+"], "crystal.reference_ion": "25Mg+"}
    opposed = {"raman.0.tones.direction": [1, 2, 2], "raman.0.reference.direction": [-1, -2, -2]}
    mass = find_species("25Mg+").mass_kg
    spread = np.sqrt(constants.hbar / (4 * np.pi * mass * np.array([2.54e6, 7e6, 7.4e6])))
    expected = 4 * np.pi / 280e-9 * np.array([2, 1, 2]) / 3 * spread
    assert apparatus_with(single | opposed).lamb_dicke(0)[:, 0] == pytest.approx(expected)


def test_a_measured_frequency_replaces_the_computed_one():
    nominal = apparatus_with()
    measured = apparatus_with(
        {"measured.modes": [{"axis": "z", "number": 1, "frequency": "4.4 MHz"}]}
    )
    assert measured.modes[1].frequency_hz == 4.4e6
    assert measured.modes[0] == nominal.modes[0]
    stiffer = 4.4e6 / nominal.modes[1].frequency_hz
    assert measured.lamb_dicke(0)[1] == pytest.approx(nominal.lamb_dicke(0)[1] / stiffer**0.5)
    tightened = apparatus_with({"crystal.axial": f"{2.54 * stiffer} MHz"})
    assert measured.ions.positions_m == pytest.approx(tightened.ions.positions_m, rel=1e-9, abs=0)
