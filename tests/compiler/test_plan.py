from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from support.labs import (
    LIT_EQUALLY,
    RAMAN_DRIVE,
    apparatus_with,
    during_evolution,
    paper_model,
    planned,
)

from ionbath.compiler.cooling_plan import solve_eit
from ionbath.compiler.plan import cooling_signals, drive_write, evolution_signals, plan, signals_of
from ionbath.compiler.settings import EitKnobs, Layout, NoiseKnobs, Route, Settings, Trim
from ionbath.hardware.damping import mode_damping
from ionbath.model.errors import InputError
from ionbath.model.spin_boson import DampedMode, SpinBoson

PAPER_EIT = (EitKnobs(detuning_hz=65.3e6, pump_rabi_hz=34.8e6, probe_rabi_hz=2.05e6),)
ODD_WIRING = {
    "drive.oscillator": "2.2 GHz",
    "drive.sideband": "lower",
    "drive.multiplier": 3,
    "drive.saturation": 0.4,
    "raman.0.tones.devices": ["dds_raman_tone1"],
    "raman.0.tones.aom": {"order": -1, "passes": 2, "centre": "110 MHz", "saturation": 1.3},
    "raman.0.tones.offset": "-10 MHz",
    "raman.0.reference.aom": {"order": -1, "saturation": 0.6},
    "eit.0.probe.aom.order": -1,
    "wiring.dds_clock": "800 MHz",
}


def with_channels(apparatus, *devices):
    wired = [channel.model_dump() for channel in apparatus.lab.wiring.dds]
    return {"wiring.dds": wired + [{"device": device, "card": "spare"} for device in devices]}


def test_the_papers_settings():
    settings = planned(apparatus_with())
    (tone,), (eit,) = settings.tones, settings.layout.eit
    assert tone.beat_hz == pytest.approx(4.35559e6 - 100e3, abs=5)
    assert tone.odf_rabi_hz == pytest.approx(100e3 / 0.1498, rel=5e-4)
    assert [eit.detuning_hz, eit.pump_rabi_hz, eit.probe_rabi_hz] == pytest.approx(
        [65.3e6, 34.8e6, 2.05e6], rel=1e-3
    )
    assert settings.warnings == ()
    assert not any(write.coherent for write in settings.writes("force"))
    assert Settings.model_validate_json(settings.model_dump_json()) == settings


@pytest.mark.parametrize(
    ("base", "changes"),
    [
        ("mg-ideal", {}),
        ("mg-ideal", ODD_WIRING),
        ("mg-ideal", LIT_EQUALLY),
        ("mg-realistic", {}),
        ("mg-realistic", RAMAN_DRIVE),
        ("mg-realistic", {"crystal.ions": ["25Mg+", "26Mg+"], "eit.0.polarisation": "sigma+"}),
    ],
    ids=["ideal", "odd wiring", "lit equally", "realistic", "Raman drive", "26Mg"],
)
@pytest.mark.parametrize(
    "model",
    [
        paper_model(coupling_hz=2e5),
        paper_model(-8e4, 3.5e4, frequency_hz=-6e4, coupling_hz=-3e4, damping_hz=4e3, nbar=0.2),
    ],
    ids=["paper", "negative"],
)
def test_the_ions_feel_the_model(base, changes, model):
    apparatus = apparatus_with(changes, base)
    settings = planned(apparatus, model)
    felt, (mode,), normal = (
        during_evolution(settings, apparatus),
        model.modes,
        settings.tones[0].mode,
    )
    sigma_x_hz = felt.drive.rabi_hz * np.exp(2j * np.pi * felt.drive.phase_turns)
    assert sigma_x_hz == pytest.approx(-model.tunneling_hz, rel=5e-4)
    assert felt.qubit_hz - felt.drive.frequency_hz == pytest.approx(model.bias_hz, abs=0.5)
    (force,) = felt.forces
    pull_hz = apparatus.eit_pull_hz(evolution_signals(settings, apparatus))[normal]
    assert pull_hz > 100
    mode_hz = apparatus.modes[normal].frequency_hz + (pull_hz if base == "mg-realistic" else 0)
    assert mode_hz - force.beat_hz == pytest.approx(mode.frequency_hz, abs=0.5)
    assert bool(felt.mode_shifts_hz) == (base == "mg-realistic")
    assert abs(force.odf_rabi_hz * force.lamb_dicke[normal]) == pytest.approx(
        abs(mode.coupling_hz), rel=1e-3
    )
    net = felt.cooling_per_s[normal] - felt.heating_per_s[normal]
    assert net == pytest.approx(4 * np.pi * mode.damping_hz, rel=2e-3)
    assert felt.heating_per_s[normal] / net == pytest.approx(mode.nbar, rel=2e-3)
    achieved = {item.quantity: item.achieved_hz for item in settings.roundings}
    assert abs(achieved["tunneling"]) == felt.drive.rabi_hz
    assert achieved["bias"] == settings.drive.detuning_hz == felt.qubit_hz - felt.drive.frequency_hz


@pytest.mark.parametrize("changes", [{}, ODD_WIRING])
@pytest.mark.parametrize("phase", [0.0, 0.25, -0.3])
def test_a_pulse_has_the_asked_phase_at_the_ion(changes, phase):
    apparatus = apparatus_with(changes)
    write = drive_write(apparatus, apparatus.qubit_hz, 250e3, phase)
    drive = apparatus.conditions(signals_of([write], apparatus.drive_switches, apparatus)).drive
    assert drive.rabi_hz * np.exp(2j * np.pi * drive.phase_turns) == pytest.approx(
        250e3 * np.exp(2j * np.pi * phase), rel=3e-4
    )


def test_a_trim_moves_the_settings_and_not_the_model():
    trim = Trim(
        drive_scale=1.1, bias_offset_hz=500, force_scales=[1.2], frequency_offsets_hz=[-2e3]
    )
    settings = planned(apparatus_with(), trim=trim)
    achieved, (mode,) = settings.achieved, settings.achieved.modes
    found = achieved.tunneling_hz, achieved.bias_hz, mode.coupling_hz, mode.frequency_hz
    assert found == pytest.approx((110e3, 500, 120e3, 98e3), rel=5e-4)
    assert settings.model == paper_model()


def test_zeros_switch_things_off():
    apparatus = apparatus_with()
    settings = planned(apparatus, paper_model(0.0, 2e4, coupling_hz=0.0, damping_hz=0.0))
    felt = during_evolution(settings, apparatus)
    assert (felt.drive, felt.forces, felt.cooling_per_s) == (None, (), (0,) * 6)
    assert settings.writes("force") == ()
    assert settings.achieved.bias_hz == pytest.approx(2e4, abs=0.2)
    cooled = apparatus.nbar_after(
        apparatus.conditions(cooling_signals(settings, apparatus)), settings.cooling_s
    )
    assert cooled[1] == pytest.approx(0.025, rel=0.01)


def test_zero_temperature_gets_the_coldest_setting_and_a_warning():
    settings = planned(apparatus_with(), paper_model(nbar=0.0))
    assert settings.warnings == ("bath mode 0 has nbar = 0.00189 in place of 0",)


def test_slow_damping_lengthens_the_cooling():
    apparatus = apparatus_with()
    settings = planned(apparatus, paper_model(damping_hz=50.0))
    cooled = apparatus.nbar_after(
        apparatus.conditions(cooling_signals(settings, apparatus)), settings.cooling_s
    )
    assert settings.cooling_s > 5 * apparatus.lab.timing.cooling
    assert cooled[1] == pytest.approx(0.025, abs=2e-4)


def two_modes(coupling_hz=5e4):
    modes = [
        DampedMode(frequency_hz=f, coupling_hz=coupling_hz, damping_hz=1250, nbar=0.025)
        for f in (6e4, 1e5)
    ]
    return SpinBoson(tunneling_hz=1e5, modes=modes), Layout(
        routes=(Route(mode=0), Route(mode=1)), eit=PAPER_EIT
    )


def test_two_tones_are_coherent_and_say_what_one_eit_pair_cannot_give():
    settings = plan(*two_modes(), apparatus_with())
    assert [write.coherent for write in settings.writes("force")] == [False, True, True]
    assert [mode.coupling_hz for mode in settings.achieved.modes] == pytest.approx(
        [5e4, 5e4], rel=1e-3
    )
    assert [mode.frequency_hz for mode in settings.achieved.modes] == pytest.approx(
        [6e4, 1e5], abs=0.3
    )
    assert "damping z0 is 24" in settings.warnings[0]
    assert "bath mode 0 has nbar = 0.10" in settings.warnings[1]


def test_the_stated_largest_couplings_are_the_limit():
    apparatus = apparatus_with()
    limit_hz = np.sum(apparatus.largest_coupling_hz(0)[:2] ** -2.0) ** -0.5
    assert plan(*two_modes(0.999 * limit_hz), apparatus).writes("force")[0].asf > 0.95 * 0x3FFF
    with pytest.raises(InputError, match=r"raman\.0 is too weak"):
        plan(*two_modes(1.001 * limit_hz), apparatus)


def test_noise_warms_a_mode_without_changing_its_damping():
    channel = {"noise": [{"device": "noise", "rate": "1e5 /s", "bandwidth": "50 kHz"}]}
    apparatus = apparatus_with(with_channels(apparatus_with(), "noise") | channel)
    noise = NoiseKnobs(frequency_hz=apparatus.modes[1].frequency_hz, rate_per_s=2 * np.pi * 2500)
    layout = Layout(routes=(Route(mode=1),), eit=PAPER_EIT, noise=(noise,))
    (mode,) = plan(paper_model(), layout, apparatus).achieved.modes
    assert (mode.damping_hz, mode.nbar) == pytest.approx((1250, 1.025), rel=3e-3)
    rates, nbar = mode_damping(
        apparatus, [[65.3e6, 34.8e6, 2.05e6]], [[noise.frequency_hz, noise.rate_per_s]]
    )
    assert (rates[1], nbar[1]) == pytest.approx((mode.damping_hz, mode.nbar), rel=1e-3)


def second_eit_pair(ions):
    ideal = apparatus_with()
    first = ideal.lab.eit[0].model_dump()
    second = first | {
        "ions": ions,
        "pump": first["pump"] | {"device": "pump"},
        "probe": first["probe"] | {"device": "probe", "direction": [0, 1, 0]},
    }
    crystal = {"crystal.ions": ["24Mg+", "25Mg+", "24Mg+"], "eit": [first | {"ions": [0]}, second]}
    return apparatus_with(with_channels(ideal, "pump", "probe") | crystal)


def test_two_eit_pairs_serve_two_modes():
    apparatus = second_eit_pair([2])
    targets = {
        1: paper_model(nbar=0.05).modes[0],
        8: paper_model(damping_hz=600, nbar=0.1).modes[0],
    }
    knobs = [list(pair.model_dump().values()) for pair in solve_eit(apparatus, targets)]
    rates, nbar = mode_damping(apparatus, knobs)
    assert [*rates[[1, 8]], *nbar[[1, 8]]] == pytest.approx([1250, 600, 0.05, 0.1], rel=5e-3)
    with pytest.raises(InputError, match="an ion has one dark state only"):
        planned(second_eit_pair([0]))


@pytest.mark.parametrize(
    ("changes", "model", "message"),
    [
        ({}, paper_model(5e5), "needs a Rabi frequency of 500 kHz, and it reaches 400 kHz"),
        (
            {},
            paper_model(coupling_hz=1e6),
            r"coupling of 1 MHz: at full power it gives 66\d\.\d kHz",
        ),
        ({}, paper_model(frequency_hz=5e6), "must stay below"),
        ({}, paper_model(damping_hz=2e4, nbar=3), "damping = 20 kHz with nbar = 3; the nearest is"),
        ({"drive.oscillator": "1 GHz"}, None, "range of 0 to 400 MHz; change drive.oscillator"),
        (
            {"raman.0.tones.offset": "50 MHz"},
            None,
            r"raman.0.tones.aom needs 17.* outside its 220 MHz ± 30 MHz",
        ),
        ({"raman.0.reference.angle": "0 deg"}, None, "polarisations are crossed"),
        ({"raman.0.tones.direction": [1, 0, -1]}, None, "no mode is reached by both"),
        ({"eit.0.pump.power": "10 nW"}, None, "give the beams more power"),
        ({"eit.0.detuning": "-500 MHz"}, None, "share no blue detuning"),
        ({"crystal.heating": "1e7 /s"}, None, "cannot give mode z1"),
    ],
)
def test_what_is_out_of_range_is_refused_with_the_limit(changes, model, message):
    with pytest.raises(InputError, match=message):
        planned(apparatus_with(changes), model)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"routes": [{"mode": 3}]}, "does not couple the spin ion to mode x1"),
        ({"routes": [{"mode": 6}]}, "it has no mode 6"),
        ({"routes": []}, "one entry for each"),
        ({"eit": []}, "knobs for 1 EIT pairs"),
        ({"eit.0.detuning_hz": -5e6}, "heats mode z1 without end"),
        ({"eit.0.probe_rabi_hz": 1e9}, "eit.0.probe.power = 20 µW is too little"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(changes, message):
    layout = Layout(routes=(Route(mode=1),), eit=PAPER_EIT).with_values(changes)
    with pytest.raises(InputError, match=message):
        plan(paper_model(), layout, apparatus_with())


def test_old_calibrations_are_named():
    records = [
        {"quantity": name, "date": datetime.now(UTC) - timedelta(hours=hours), "run_id": 7}
        for name, hours in (("qubit", 1), ("modes", 30))
    ]
    settings = planned(apparatus_with({"calibration.records": records}))
    assert [record.quantity for record in settings.calibration] == ["qubit", "modes"]
    (warning,) = settings.warnings
    assert "the calibration of modes is 30.0 h old" in warning
    assert Settings.model_validate_json(settings.model_dump_json()) == settings
