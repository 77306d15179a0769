import numpy as np
import pytest
from scipy.integrate import simpson
from support.studies import OHMIC, THREE_PEAKS, damped_modes, lorentzians, study_of

from ionbath.compiler.fit import fit_bath, fit_target
from ionbath.compiler.fit_assessment import assess_fit
from ionbath.compiler.fit_objective import CorrelationObjective, DensityObjective, as_rows
from ionbath.model.errors import InputError
from ionbath.model.scan import Scan
from ionbath.model.spin_boson import SpinBoson
from ionbath.model.study import Target
from ionbath.model.thermal_bath import ThermalBath

ROWS = np.array([[4e3, 2e3, 2e6, 0.8], [-9e3, 3.0, 1e5, 0.1], [19e3, 9e3, 9e6, 0.0]])


def density(peaks, f):
    return sum(g**2 * (k / (k**2 + (f - w) ** 2) - k / (k**2 + (f + w) ** 2)) for w, g, k in peaks)


def peaks_of(fit):
    return np.array([(m.frequency_hz, m.coupling_hz, m.damping_hz) for m in fit.model.modes])


@pytest.mark.parametrize(
    "make",
    [CorrelationObjective, DensityObjective, lambda t: DensityObjective(t, thermal_share=0.3)],
)
def test_the_gradients_are_those_of_the_residual(make):
    objective = make(study_of(OHMIC).target())
    analytic = objective.jacobian(ROWS)
    for mode, column in np.ndindex(ROWS.shape):
        step = np.zeros_like(ROWS)
        step[mode, column] = (1e-3, 1e-3, 1e3, 1e-3)[column]
        numeric = (
            (objective.residual(ROWS + step) - objective.residual(ROWS - step)) / step.sum() / 2
        )
        assert analytic[:, mode, column] == pytest.approx(numeric, abs=1e-5 * abs(numeric).max())


def test_the_errors_are_the_integrals_they_claim_to_be():
    flat = [{"frequency": "0 Hz", "weight": 1}]
    study = study_of(OHMIC | {"temperature": "0 K"}, fit={"modes": 2, "weight": flat})
    fit, times = fit_bath(study), np.linspace(0, 300e-6, 3001)
    cutoff = 2 * np.pi * 10e3
    asked = 0.2 * cutoff**2 / (1 + 1j * cutoff * times) ** 2
    achieved = 0
    for frequency, damping, weight, nbar in as_rows(fit.model.modes):
        turning = np.exp(-2j * np.pi * frequency * times)
        decay = 4 * np.pi**2 * weight * np.exp(-2 * np.pi * damping * times)
        achieved += decay * (turning + 2 * nbar * turning.real)
    squares = abs((1 - times / times[-1]) * [asked - achieved, asked]) ** 2
    assert fit.relative_error == pytest.approx(np.divide(*simpson(squares)) ** 0.5, rel=0.02)

    f = np.linspace(0, 2e6, 40_001)
    asked = 0.2 * np.pi * f * np.exp(-f / 10e3)
    squares = np.array([asked - density(peaks_of(fit), f), asked]) ** 2
    found = assess_fit(study.target(), fit.model).density_error
    assert found == pytest.approx(np.divide(*simpson(squares)) ** 0.5, rel=1e-3)


@pytest.mark.parametrize(
    "peaks", [THREE_PEAKS, ((50e3, 20e3, 8e3), (62e3, 9e3, 3e3), (190e3, 25e3, 2e3))]
)
def test_three_lorentzians_are_recovered_from_a_table(tmp_path, peaks):
    grid = np.linspace(0, 2.5 * peaks[-1][0], 2000)
    np.savetxt(tmp_path / "j.txt", np.c_[grid, density(peaks, grid)] / 1e3)
    bath = {"kind": "table", "file": tmp_path / "j.txt", "unit": "kHz", "quantity": "J"}
    fit = fit_bath(study_of(bath | {"temperature": "20 kHz"}, fit={"objective": "density"}))
    assert peaks_of(fit) == pytest.approx(np.array(peaks), rel=0.01)
    thermal = [1 / np.expm1(frequency / 20e3) for frequency, _, _ in peaks]
    assert [mode.nbar for mode in fit.model.modes] == pytest.approx(thermal, rel=0.01)


def test_the_correlation_alone_gives_the_peaks_and_their_temperature():
    peaks = ((20e3, 3e3, 200.0), (35e3, 4e3, 300.0), (50e3, 5e3, 250.0))
    fit = fit_bath(study_of(lorentzians(peaks, "30 kHz"), duration="1 ms"))
    assert peaks_of(fit) == pytest.approx(np.array(peaks), rel=0.01)
    quality = assess_fit(study_of(lorentzians(peaks, "30 kHz")).target(), fit.model)
    assert quality.mode_temperatures_hz == pytest.approx([30e3] * 3, rel=0.02)


def test_the_fewest_modes_that_meet_the_tolerance():
    fit = fit_bath(study_of(OHMIC, fit={"tolerance": 0.08}))
    fewer = fit_bath(study_of(OHMIC, fit={"modes": len(fit.model.modes) - 1}))
    assert fit.relative_error <= 0.08 < fewer.relative_error
    assert fit.warnings == ()
    assert "the limit is the number of modes, fit.modes" in fewer.warnings[0]


def test_the_fit_is_deterministic_and_does_not_depend_on_the_scale():
    first, again, slower = (
        fit_bath(study_of(OHMIC, fit={"modes": 2, "max_modes": most}, scale=scale))
        for most, scale in ((3, 1), (4, 1), (3, 0.01))
    )
    assert first == again
    assert peaks_of(slower) == pytest.approx(peaks_of(first) / 100, rel=1e-3)


@pytest.mark.parametrize("objective", ["density", "correlation"])
def test_a_weight_decides_which_peak_is_fitted(objective):
    weight = [{"frequency": "8 kHz", "weight": 1}, {"frequency": "9 kHz", "weight": 0}]
    options = {"modes": 1, "objective": objective}
    plain, weighted = (
        fit_bath(study_of(lorentzians(THREE_PEAKS), fit=options | more)).model.modes[0]
        for more in ({}, {"weight": weight})
    )
    assert plain.frequency_hz > 10e3
    assert weighted.frequency_hz == pytest.approx(7e3, rel=0.05)


def test_past_the_tolerance_the_fit_is_refused_unless_forced():
    options = {"tolerance": 0.01, "max_modes": 2}
    with pytest.raises(
        InputError, match=r"(?s)2 modes .* past fit.tolerance = 0.01.*max_modes = 2"
    ):
        fit_bath(study_of(OHMIC, fit=options))
    forced = fit_bath(study_of(OHMIC, fit=options, options={"force": True}))
    assert forced.relative_error > 0.01
    assert "relative error" in forced.warnings[0]


def test_a_close_density_with_a_poor_correlation_is_flagged():
    fit = fit_bath(study_of(OHMIC, fit={"objective": "density"}))
    assert fit.relative_error < 0.05
    assert "their L(t), which the spin feels, errs by" in fit.warnings[0]


def test_a_mode_at_negative_frequency_subtracts_from_the_density_if_allowed():
    bath = {"kind": "lognormal", "huang_rhys": 0.3, "frequency": "8 kHz", "sigma": 0.7}
    positive, signed = (
        fit_bath(
            study_of(bath | {"temperature": "0 K"}, fit={"objective": "density", "modes": 3} | more)
        )
        for more in ({}, {"negative_frequencies": True})
    )
    assert peaks_of(signed)[0, 0] < 0 < peaks_of(positive)[0, 0]
    assert signed.relative_error < positive.relative_error / 5


def test_sharp_lines():
    bath = lorentzians([(12e3, 4e3, 0.0)], "0 K")
    assert peaks_of(fit_bath(study_of(bath)))[0] == pytest.approx([12e3, 4e3, 0], abs=1.0)
    with pytest.raises(InputError, match="cannot compare sharp lines"):
        fit_bath(study_of(bath, fit={"objective": "density"}))


def test_modes_need_no_fit_unless_fewer_are_asked_for():
    bath = damped_modes((10e3, 3e3, 1e3, 0.1), (10.1e3, 4e3, 1e3, 0.1))
    assert fit_bath(study_of(bath)).model.modes == study_of(bath).target().modes
    merged = fit_bath(study_of(bath, fit={"modes": 1}))
    assert peaks_of(merged)[0] == pytest.approx([10064, 5e3, 1e3], rel=0.01)


def test_a_bath_of_no_strength_has_no_modes():
    study = study_of(OHMIC | {"alpha": 0})
    fit = fit_bath(study)
    assert (fit.model.modes, assess_fit(study.target(), fit.model).correlation_error) == ((), 0)


def test_a_target_from_any_function():
    peak = [(15e3, 3e3, 300.0)]
    bath = ThermalBath.from_density(lambda f: density(peak, f), temperature_hz=8e3, max_hz=2e5)
    target = Target(tunneling_hz=10e3, scan=Scan(duration="1 ms"), source=bath)
    assert peaks_of(fit_target(target)) == pytest.approx(np.array(peak), rel=0.01)


def test_the_dynamics_error_is_that_of_pure_dephasing_in_the_map():
    """Without tunneling and modes, the whole error is 1 − (1 + ω_c²t²)^(−α), in x and y."""
    target = study_of(OHMIC | {"temperature": "0 K"}, tunneling="0 Hz").target()
    dynamics = assess_fit(target, SpinBoson(tunneling_hz=0), dynamics=True).dynamics
    expected = 1 - (1 + (2 * np.pi * 10e3 * 300e-6) ** 2) ** -0.1
    assert dynamics.map_difference == pytest.approx(expected, abs=4e-3)
    assert dynamics.sigma_z.largest_difference < 1e-9
