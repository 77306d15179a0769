import math
import pickle

import numpy as np
import pytest
from scipy.special import gamma
from support.studies import OHMIC, PER_CM, THREE_PEAKS, damped_modes, lorentzians, study_of

from ionbath.model.errors import InputError
from ionbath.model.lorentzian import lindblad_correlation, lorentzian_correlation
from ionbath.model.thermal_bath import ThermalBath
from ionbath.model.units import angular

TIMES_S = np.linspace(0, 1e-3, 23)
DRUDE = {"kind": "drude", "reorganisation": "3 kHz", "cutoff": "10 kHz", "temperature": "5 kHz"}


def bath_of(values, **changes):
    return study_of(values | changes).target().bath


@pytest.mark.parametrize("exponent", [0.3, 1.0, 3.0])
def test_ohmic_correlation_at_zero_temperature(exponent):
    bath, cutoff = bath_of(OHMIC, exponent=exponent, temperature="0 K"), angular(10e3)
    times = np.r_[-TIMES_S, TIMES_S]
    exact = 0.2 * cutoff**2 * gamma(exponent + 1) / (1 + 1j * cutoff * times) ** (exponent + 1)
    assert bath.correlation(times) == pytest.approx(exact, abs=1e-7 * abs(exact[0]))


@pytest.mark.parametrize("exponent", [0.5, 1.0])
def test_ohmic_correlation_at_a_temperature(exponent):
    """Each term of coth = 1 + 2Σ exp(−kβω) is again an exponential cutoff."""
    cutoff, beta, power = angular(10e3), 1 / angular(5e3), exponent + 1
    start = 1 / cutoff + 1j * TIMES_S
    images = ((start[:, None] + beta * np.arange(1, 20_001)) ** -power).sum(axis=1)
    images += (start + beta * 20_000.5) ** -exponent / (exponent * beta)
    exact = 0.2 * cutoff ** (1 - exponent) * gamma(power) * (start**-power + 2 * images.real)
    found = bath_of(OHMIC, exponent=exponent).correlation(TIMES_S)
    assert found == pytest.approx(exact, abs=1e-6 * abs(exact[0]))


def test_drude_correlation_is_its_matsubara_series():
    energy, rate, temperature = angular(3e3), angular(10e3), angular(5e3)
    times, poles = np.linspace(2e-6, 1e-4, 20), math.tau * temperature * np.arange(1, 200)
    exact = energy * rate * (1 / np.tan(rate / temperature / 2) - 1j) * np.exp(-rate * times)
    weights = 4 * energy * rate * temperature * poles / (poles**2 - rate**2)
    exact += np.exp(-np.outer(times, poles)) @ weights
    assert bath_of(DRUDE).correlation(times) == pytest.approx(exact, abs=1e-4 * abs(exact[0]))


@pytest.mark.parametrize("frequency_hz", [20e3, -20e3])
@pytest.mark.parametrize("nbar", [0.0, 0.7])
def test_each_mode_stands_for_a_lorentzian_at_its_own_temperature(frequency_hz, nbar):
    target = study_of(damped_modes((frequency_hz, 5e3, 900, nbar), (9e3, 2e3, 0, 0.2))).target()
    broad, sharp = target.modes
    exact = lorentzian_correlation(broad, TIMES_S) + lindblad_correlation(sharp, TIMES_S)
    assert target.bath.correlation(TIMES_S) == pytest.approx(exact, abs=1e-6 * abs(exact[0]))
    assert target.bath.temperature_hz is None


@pytest.mark.parametrize("damping_hz", [0, 900])
def test_a_mode_at_zero_frequency_is_noise_without_a_density(damping_hz):
    target = study_of(damped_modes((0, 5e3, damping_hz, 0.3))).target()
    exact = lindblad_correlation(target.modes[0], TIMES_S)
    assert target.bath.correlation(TIMES_S) == pytest.approx(exact, abs=1e-5 * abs(exact[0]))
    assert target.bath.reorganisation_hz == 0


@pytest.mark.parametrize(
    ("values", "reorganisation_hz"),
    [
        (OHMIC, 2e3),
        (OHMIC | {"exponent": 0.5}, 2e3 * math.sqrt(math.pi)),
        (OHMIC | {"cutoff_shape": "gaussian"}, 1e3 * math.sqrt(math.pi)),
        (OHMIC | {"cutoff_shape": "sharp", "exponent": 2}, 1e3),
        (OHMIC | {"cutoff_shape": "algebraic"}, 500 * math.pi),
        (
            {"kind": "lognormal", "huang_rhys": 0.3, "frequency": "10 kHz", "sigma": 0.7},
            3e3 * math.exp(0.7**2 / 2),
        ),
        (lorentzians(THREE_PEAKS), sum(g**2 * f / (f**2 + k**2) for f, g, k in THREE_PEAKS)),
        ({"kind": "sum", "parts": [OHMIC, DRUDE]}, 5e3),
        ({"kind": "sum", "parts": [OHMIC, DRUDE], "reorganisation": "1 kHz"}, 1e3),
    ],
)
def test_reorganisation_energies(values, reorganisation_hz):
    bath = bath_of(values, temperature="5 kHz")
    assert bath.reorganisation_hz == pytest.approx(reorganisation_hz, rel=1e-6)


def test_the_renger_form_has_its_first_moment():
    """∫x⁴e^(−√x) / ∫x³e^(−√x) = 9!/7!."""
    values = {"kind": "renger", "huang_rhys": 1.3, "temperature": "77 K"}
    bath = study_of(values, duration="1 ps").bath.thermal()
    expected = 72 * (0.8 * 0.069 + 0.5 * 0.24) * 8.065544
    assert bath.reorganisation_hz / PER_CM == pytest.approx(expected, rel=1e-6)


def test_the_spectrum_obeys_detailed_balance_and_has_its_limit_at_zero():
    bath, frequencies = bath_of(OHMIC), np.array([1e3, 8e3, 30e3])
    up, down = bath.spectrum_hz(frequencies), bath.spectrum_hz(-frequencies)
    assert down / up == pytest.approx(np.exp(-frequencies / 5e3))
    assert up - down == pytest.approx(math.tau * 0.1 * frequencies * np.exp(-frequencies / 10e3))
    assert bath.spectrum_hz(0.0) == pytest.approx(math.tau * 0.1 * 5e3)


def test_nodes_are_modes_with_the_same_correlation():
    bath = bath_of(lorentzians([(12e3, 4e3, 5.0), (20e3, 5e3, 0.0)]))
    frequencies, weights = bath.nodes(duration_s=TIMES_S[-1], max_hz=200e3)
    summed = np.exp(-1j * np.outer(TIMES_S, angular(frequencies))) @ weights * math.tau**2
    assert summed == pytest.approx(bath.correlation(TIMES_S), abs=1e-5 * abs(summed[0]))
    assert weights.min() > 0


def test_any_function_is_a_bath():
    def scalar(f):
        return math.tau * 0.1 * f * math.exp(-f / 10e3)

    bath = ThermalBath.from_density(scalar, temperature_hz=5e3, max_hz=300e3)
    expected = bath_of(OHMIC).correlation(TIMES_S)
    assert bath.correlation(TIMES_S) == pytest.approx(expected, abs=1e-7 * abs(expected[0]))
    with pytest.raises(InputError, match="must be finite and not negative"):
        ThermalBath.from_density(np.sin, temperature_hz=0, max_hz=10).correlation(TIMES_S)


def test_a_bath_goes_to_a_worker_process():
    bath = bath_of({"kind": "sum", "parts": [DRUDE, lorentzians(THREE_PEAKS)]})
    assert pickle.loads(pickle.dumps(bath)).spectrum_hz(9e3) == bath.spectrum_hz(9e3)


@pytest.mark.parametrize(
    ("values", "problem"),
    [
        ({"kind": "debye"}, 'bath: kind = "debye" is unknown; use one of modes, lorentzians'),
        ({"alpha": 0.1}, "bath: kind is missing"),
        (OHMIC | {"temperature": None}, "bath: temperature is missing"),
        (OHMIC | {"temperature": "-1 K"}, 'bath.temperature = "-1 K": must be greater'),
        (OHMIC | {"alpha": None}, "the strength is missing; give reorganisation or alpha"),
        (OHMIC | {"alpha": math.nan}, "bath.alpha = nan: must be a finite number"),
        (OHMIC | {"reorganisation": "1 kHz"}, "alpha already sets the strength"),
        (OHMIC | {"alpha": None, "huang_rhys": 1}, "huang_rhys is infinite"),
        (OHMIC | {"cutoff": 5}, "bath.cutoff = 5: a unit is needed"),
        (DRUDE | {"reorganization": "1 kHz"}, 'did you mean "reorganisation"'),
        (lorentzians([]) | {"peaks": [{"frequency": "1 kHz"}]}, "either coupling or huang_rhys"),
        (
            lorentzians([]) | {"peaks": [{"frequency": "1 kHz", "huang_rhys": 1}]},
            "a peak has no width",
        ),
        (damped_modes((1e3, 1e3, -5, 0)), "bath.modes.0.damping = "),
        (damped_modes(*[(1e3, 1e3, 5, 0)] * 33), "at most 32 items"),
    ],
)
def test_refusals(values, problem):
    with pytest.raises(InputError) as refusal:
        study_of(values)
    assert problem in str(refusal.value)
