import numpy as np
import pytest
from scipy.linalg import expm
from support.labs import apparatus_with, raman_changes

from ionbath.hardware.levels import Atom
from ionbath.hardware.light import Light, light_shifts_hz, rabi_hz, two_photon_hz
from ionbath.hardware.qubit import Qubit, SpinLight, coherence_decay_per_s

LINE_HZ, SPLITTING_HZ, WIDTH_HZ = 1e15, 1.8e9, 41e6
SIGMA_PLUS = np.array([0, 0, 1.0])


def full_power_lights(beams):
    return beams.light(beams.pair.tones), beams.light(beams.pair.reference)


@pytest.fixture
def three_levels():
    """The paper's Λ system: |↓⟩, |↑⟩ and one excited state that decays 70:30 into them."""
    dipole = np.zeros((3, 1, 2))
    dipole[2, 0] = np.sqrt([0.7, 0.3])
    energies = np.array([0, SPLITTING_HZ]), np.array([LINE_HZ])
    atom = Atom(((1, 0), (2, 0)), *energies, np.array([WIDTH_HZ]), dipole, np.zeros((3, 2, 2)))
    return Qubit(atom, (1, 0), (2, 0))


def test_three_levels_give_the_papers_formulas(three_levels):
    one = Light(LINE_HZ - 50e9, 2e6, SIGMA_PLUS * np.exp(0.4j))
    two = Light(LINE_HZ - 50e9 - 4e6, 5e6, SIGMA_PLUS)
    rabi1, rabi2 = (rabi_hz(three_levels.atom, light)[0] for light in (one, two))
    off1, off2 = (
        LINE_HZ - np.array([0, SPLITTING_HZ]) - light.frequency_hz for light in (one, two)
    )

    down, up = (
        -rabi1.conj()
        * rabi2
        * (off1 + off2)
        / (2 * off2 - 1j * WIDTH_HZ)
        / (2 * off1 + 1j * WIDTH_HZ)
    )
    expected = (np.conj(up - down) / 2, np.conj(up + down) / 2)
    assert three_levels.force_hz(one, two) == pytest.approx(expected)

    shifts = -(abs(rabi1) ** 2) * off1 / (4 * off1**2 + WIDTH_HZ**2)
    assert light_shifts_hz(three_levels.atom, one) == pytest.approx(shifts)

    raman = rabi2[1].conj() * rabi1[0] * (off1[0] + off2[1])
    raman /= (2 * off1[0] - 1j * WIDTH_HZ) * (2 * off2[1] + 1j * WIDTH_HZ)
    assert three_levels.raman_rabi_hz(one, two) == pytest.approx(abs(raman))

    excited = 2 * np.pi * WIDTH_HZ * abs(rabi1) ** 2 / (4 * off1**2 + WIDTH_HZ**2)
    rates = three_levels.scattering(one)
    assert (rates.raise_per_s, rates.lower_per_s) == pytest.approx(
        (0.3 * excited[0], 0.7 * excited[1])
    )


def test_the_light_shift_and_the_force_are_those_of_the_dressed_atom():
    """Two beams of one frequency are one field, whose exact eigenvalues move with their phase."""
    beams = apparatus_with(
        raman_changes("-60 GHz") | {"raman.0.reference.ellipticity": "10 deg"}
    ).raman[0]
    qubit, atom = beams.ions.qubit, beams.ions.qubit.atom
    tone, reference = (light._replace(intensity_w_m2=1e5) for light in full_power_lights(beams))
    odf, _ = qubit.force_hz(tone, reference)
    for phase in (1, 1j, -1j):
        coupling = (phase * rabi_hz(atom, tone) + rabi_hz(atom, reference)) / 2
        hamiltonian = np.diag(np.append(atom.ground_hz, atom.excited_hz - tone.frequency_hz) + 0j)
        hamiltonian[12:, :12] = coupling
        values, vectors = np.linalg.eigh(hamiltonian)
        up, down = (values[abs(vectors[state]).argmax()] for state in (qubit.up, qubit.down))
        expected = qubit.shift_hz(tone) + qubit.shift_hz(reference) + 2 * (odf * phase).real
        assert up - down - qubit.frequency_hz == pytest.approx(expected, abs=2e-3 * abs(odf))


def test_a_raman_drive_flops_at_its_rabi_frequency(three_levels):
    upper = Light(LINE_HZ - 80e9, 3e6, SIGMA_PLUS)
    lower = upper._replace(frequency_hz=upper.frequency_hz - SPLITTING_HZ, intensity_w_m2=7e6)
    hamiltonian = np.diag([0, 0, 80e9 + 0j])
    hamiltonian[2, :2] = (
        rabi_hz(three_levels.atom, upper)[0, 0],
        rabi_hz(three_levels.atom, lower)[0, 1],
    )
    hamiltonian = (hamiltonian + hamiltonian.conj().T) / 2
    flopped = expm(-1j * np.pi / 3 * hamiltonian / three_levels.raman_rabi_hz(upper, lower))
    assert abs(flopped[1, 0]) ** 2 == pytest.approx(np.sin(np.pi / 6) ** 2, rel=1e-3)


@pytest.mark.parametrize(
    ("detuning", "scattering", "decay", "shift_khz", "milliwatts"),
    [
        ("-20 GHz", 19400, 9600, -137, 0.4),
        ("80 GHz", 5500, 2250, -35, 1.6),
        ("300 GHz", 1560, 560, -10, 6.6),
        ("-1372 GHz", 230, 270, -1.6, 14),
    ],
)
def test_crossed_beams_match_an_independent_calculation(
    detuning, scattering, decay, shift_khz, milliwatts
):
    beams = apparatus_with(raman_changes(detuning)).raman[0]
    fraction, qubit = 0.67e6 / beams.odf_rabi_hz(*full_power_lights(beams)), beams.ions.qubit
    lights = [
        (beam, beams.light(beam, fraction)) for beam in (beams.pair.tones, beams.pair.reference)
    ]
    total = SpinLight.total(beams.on_spin(*lit) for lit in lights)
    found = (
        sum(qubit.transfer_per_s(light)[:, qubit.down].sum() for _, light in lights),
        coherence_decay_per_s(total.rates),
        total.shift_hz / 1e3,
        fraction * beams.pair.tones.power * 1e3,
    )
    assert found == pytest.approx((scattering, decay, shift_khz, milliwatts), rel=0.05)


def test_ellipticity_cancels_the_fifth_of_the_force_that_is_common():
    def common_part(ellipticity):
        beams = apparatus_with(
            raman_changes("80 GHz") | {"raman.0.reference.ellipticity": ellipticity}
        ).raman[0]
        odf, common = beams.ions.qubit.force_hz(*full_power_lights(beams))
        return (common / odf).real

    assert common_part("0 deg") == pytest.approx(-0.2, rel=0.1)
    assert common_part("-4.4 deg") < 0 < common_part("-5.2 deg")


@pytest.mark.parametrize(("polarisation", "sign"), [("sigma+", 1), ("sigma-", -1)])
def test_a_polarised_coolant_is_pushed_like_the_stretched_state(polarisation, sign):
    """Far from the lines only the electron's spin counts, and that is +1/2 in |3, 3⟩."""
    changes = raman_changes("-1372 GHz", waist="1 mm") | {"eit.0.polarisation": polarisation}
    beams = apparatus_with(changes).raman[0]
    ions, lights = beams.ions, full_power_lights(beams)
    force = beams.force(*lights, 4e6, None)
    stretched = two_photon_hz(ions.qubit.atom, *lights)[ions.qubit.down, ions.qubit.down]
    eta = beams.lamb_dicke[:, 0]
    phase = (
        2
        * np.pi
        * 2**0.5
        * beams.frequency_hz
        / 299792458
        * (ions.positions_m[0] - ions.positions_m[1])
    )
    expected = sign * stretched * eta * np.exp(1j * phase - eta @ eta / 2)
    assert force.push_hz(np.zeros(6)) == pytest.approx(expected, rel=1e-3)
