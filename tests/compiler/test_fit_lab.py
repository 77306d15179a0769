import numpy as np
import pytest
from support.studies import EXAMPLES, OHMIC, damped_modes, lorentzians, study_of

from ionbath.compiler.fit import fit_bath
from ionbath.compiler.fit_assessment import assess_fit
from ionbath.compiler.fit_knobs import tone_slots
from ionbath.compiler.fit_objective import as_rows
from ionbath.compiler.plan import plan
from ionbath.hardware.apparatus import Apparatus
from ionbath.hardware.lab import load_lab
from ionbath.model.errors import InputError
from ionbath.model.study import load_study

FORCED = {"options": {"force": True}}


def lab(name, **changes):
    return Apparatus(load_lab(name).with_values(changes))


def assert_playable(fit, apparatus):
    """The DDS words, read back through the apparatus, give the fitted modes."""
    achieved = plan(fit.model, fit.layout, apparatus).achieved
    found, expected = as_rows(achieved.modes), as_rows(fit.model.modes)
    assert found[:, :3] == pytest.approx(expected[:, :3], rel=0.02, abs=0.5)
    assert found[:, 3] == pytest.approx(expected[:, 3], rel=0.02, abs=1e-3)


@pytest.mark.parametrize("name", ["three-peaks", "ohmic-bath", "fmo"])
def test_the_examples_are_playable_and_close_to_the_continuous_bath(name):
    study = load_study(EXAMPLES / f"{name}.toml")
    apparatus = Apparatus(load_lab(study.lab))
    fit = fit_bath(study, apparatus)
    assert_playable(fit, apparatus)
    assert {apparatus.modes[route.mode].axis for route in fit.layout.routes} <= {"x", "y"}
    quality = assess_fit(study.target(), fit.model, dynamics=name == "ohmic-bath")
    assert quality.correlation_error == pytest.approx(fit.relative_error)
    assert fit.relative_error < 0.05
    if quality.dynamics:
        assert quality.dynamics.sigma_z.largest_difference < 0.05


def test_the_chain_offers_both_transverse_directions_with_room_between_the_modes():
    apparatus = lab("mg-chain")
    slots = tone_slots(apparatus)
    routes = {(apparatus.modes[slot.mode].axis, slot.beam_pair) for slot in slots}
    assert (len(slots), routes) == (8, {("x", 0), ("y", 1)})
    assert min(slot.largest_detuning_hz for slot in slots) > 70e3


def test_the_papers_mode_is_played_as_asked():
    study = load_study(EXAMPLES / "resonant.toml")
    fit = fit_bath(study, lab("mg-ideal"))
    assert (fit.model.modes, fit.relative_error) == (study.target().modes, 0)
    assert fit.layout.routes[0].mode == 1


def test_several_modes_are_played_as_asked_where_the_knobs_allow():
    study = study_of(damped_modes((20e3, 5e3, 1e3, 0.05), (-9e3, 3e3, 2e3, 1.0)))
    fit = fit_bath(study, lab("mg-chain"))
    assert as_rows(fit.model.modes) == pytest.approx(as_rows(study.target().modes), rel=0.01)
    assert fit.warnings == ()
    assert_playable(fit, lab("mg-chain"))


def test_one_eit_pair_cannot_set_two_modes_and_says_so():
    study = study_of(damped_modes((20e3, 5e3, 1e3, 0.01), (9e3, 3e3, 2e3, 0.5)), **FORCED)
    fit = fit_bath(study, lab("mg-ideal"))
    assert [mode.frequency_hz for mode in fit.model.modes] == [20e3, 9e3]
    assert any("the lab gives" in warning and "in place of" in warning for warning in fit.warnings)
    assert fit.relative_error > 0.01
    assert_playable(fit, lab("mg-ideal"))


def test_undamped_modes_are_cooled_and_then_left_dark():
    bath = damped_modes((20e3, 5e3, 0, 0.05), (9e3, 3e3, 0, 0.05))
    fit = fit_bath(study_of(bath), lab("mg-chain"))
    assert not fit.layout.damped
    assert fit.relative_error < 0.01
    assert_playable(fit, lab("mg-chain"))


def test_a_mode_at_negative_frequency_supplies_the_temperature():
    # Only a wide range of detuning lets EIT light leave a mode warm, so take that away.
    narrow = {f"eit.0.{beam}.aom.bandwidth": "20 MHz" for beam in ("pump", "probe")}
    apparatus, bath = lab("mg-ideal", **narrow), lorentzians([(20e3, 4e3, 500.0)], "40 kHz")
    fit = fit_bath(study_of(bath), apparatus)
    assert [mode.frequency_hz for mode in fit.model.modes] == pytest.approx([-20e3, 20e3], rel=0.01)
    assert_playable(fit, apparatus)
    without = fit_bath(study_of(bath, fit={"negative_frequencies": False}, **FORCED), apparatus)
    assert without.relative_error > 4 * fit.relative_error
    assert "the temperature" in without.limit


def test_the_noise_channel_warms_a_mode():
    fit = fit_bath(study_of(lorentzians([(20e3, 2e3, 300.0)], "100 kHz")), lab("mg-chain"))
    (mode,), (noise,) = fit.model.modes, fit.layout.noise
    assert mode.nbar == pytest.approx(1 / np.expm1(0.2), rel=0.05)
    assert noise.rate_per_s > 0


def test_the_rates_are_those_with_recoil_in_a_lab_that_has_it():
    apparatus = lab("mg-ideal", **{"effects.recoil": True})
    fit = fit_bath(study_of(lorentzians([(20e3, 4e3, 1e3)], "8 kHz")), apparatus)
    assert fit.relative_error < 0.05
    assert_playable(fit, apparatus)


def test_the_density_objective_keeps_the_temperature_on_a_lab():
    bath = lorentzians([(20e3, 4e3, 300.0)], "20 kHz")
    (mode,) = fit_bath(study_of(bath, fit={"objective": "density"}), lab("mg-chain")).model.modes
    assert (mode.damping_hz, mode.nbar) == pytest.approx((300, 1 / np.expm1(1)), rel=0.02)


WEAK_RAMAN = {"raman.0.tones.power": "1 uW"}
WEAK_PROBE = {"eit.0.probe.power": "1 nW"}


@pytest.mark.parametrize(
    ("bath", "changes", "limit"),
    [
        (lorentzians([(20e3, 40e3, 1e3)]), WEAK_RAMAN, "the power of raman.0"),
        (lorentzians([(20e3, 4e3, 8e3)]), WEAK_PROBE, "the EIT cooling rate"),
        (damped_modes((20e3, 4e3, 8e3, 0.03)), WEAK_PROBE, "the EIT cooling rate"),
        (lorentzians([(480e3, 20e3, 2e3)]), {}, "the spacing of the normal modes"),
        (lorentzians([(f, 4e3, 500) for f in (1e4, 2e4, 3e4, 4e4)]), {}, "the number of tones"),
    ],
)
def test_an_unreachable_target_is_refused_with_the_limit_that_binds(bath, changes, limit):
    apparatus = lab("mg-ideal", **changes)
    with pytest.raises(InputError, match=f"(?s)past fit.tolerance = 0.25.*The limit is {limit}"):
        fit_bath(study_of(bath, duration="200 us"), apparatus)
    forced = fit_bath(study_of(bath, duration="200 us", **FORCED), apparatus)
    assert limit in forced.warnings[0]
    assert len(plan(forced.model, forced.layout, apparatus).tones) == len(forced.model.modes)


def test_more_modes_than_tones_are_refused():
    with pytest.raises(InputError, match='modes = 3, but lab "mg-ideal" can play 2'):
        fit_bath(study_of(OHMIC, fit={"modes": 3}), lab("mg-ideal"))


@pytest.mark.parametrize(
    "bath", [OHMIC | {"alpha": 0}, damped_modes((9e3, 0, 1e3, 0.1), (5e3, 0, 0, 0))]
)
def test_a_bath_of_no_strength_needs_no_force(bath):
    apparatus = lab("mg-ideal")
    fit = fit_bath(study_of(bath), apparatus)
    assert plan(fit.model, fit.layout, apparatus).writes("force") == ()


def test_modes_beyond_the_labs_tones_are_merged_with_a_warning():
    bath = damped_modes(*[(f, 2e3, 1e3, 0.05) for f in (20e3, 20.1e3, 20.2e3)])
    fit = fit_bath(study_of(bath), lab("mg-ideal"))
    assert fit.model.modes[0].coupling_hz == pytest.approx(2e3 * 3**0.5, rel=0.01)
    assert 'the 3 modes were merged, as lab "mg-ideal" can play 2' in fit.warnings[0]
