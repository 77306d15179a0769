"""The forward model, given signals that no plan made."""

import pickle

import numpy as np
import pytest
from support.labs import LIT_EQUALLY, RAMAN_DRIVE, apparatus_with, raman_changes

from ionbath.hardware.conditions import Conditions, SpinRates
from ionbath.hardware.signals import Signals, Tone


def tone(name, megahertz, amplitude=0.5, phase=None, attenuation=10.0):
    return Tone(f"dds_{name}", megahertz * 1e6, amplitude, attenuation, phase)


def felt(apparatus, *tones, ttls=()):
    return apparatus.conditions(Signals(tones, frozenset(ttls)))


def net_cooling(conditions):
    return np.subtract(conditions.cooling_per_s, conditions.heating_per_s)


REFERENCE, TONE = tone("raman_reference", 220), tone("raman_tone0", 224, phase=0.125)
PUMP, PROBE = tone("eit_pump", 178.885, 0.3277), tone("eit_probe", 173.28006, 0.1211)


def test_nothing_happens_in_the_dark():
    apparatus = apparatus_with()
    dark = felt(apparatus, tone("drive", 180, 0.0), tone("of_someone_else", 80))
    assert dark == Conditions(apparatus.qubit_hz, (0,) * 6, (0,) * 6)
    assert pickle.loads(pickle.dumps(apparatus)).conditions(Signals()) == dark


def test_the_mixer_acts_on_frequency_and_phase():
    source = {"drive.oscillator": "2 GHz", "drive.sideband": "lower", "drive.multiplier": 2}
    drive = felt(apparatus_with(source), tone("drive", 110, 0.25, phase=0.1)).drive
    assert drive == pytest.approx((100e3, 1780e6, 0.8))
    assert felt(apparatus_with(), tone("drive", 110)).drive.phase_turns is None


def test_the_amplifier_saturates_and_the_attenuator_counts():
    apparatus = apparatus_with({"drive.saturation": 0.5, "measured.drive_rabi": "300 kHz"})
    drive = felt(apparatus, tone("drive", 180, 1.0, attenuation=30.0)).drive
    assert drive.rabi_hz == pytest.approx(300e3 * np.tanh(0.2) / np.tanh(2))


def test_a_raman_drive_needs_both_beams_and_shifts_the_qubit():
    apparatus, upper = apparatus_with(RAMAN_DRIVE, "mg-realistic"), tone("drive", 179.43, 1.0, 0.0)
    both, alone = felt(apparatus, upper, ttls=["ttl_drive"]), felt(apparatus, upper)
    # Crossed beams across the field, against Ω_odf of crossed beams with one along it: the same
    # vector coupling, with ⟨↑|σx|↓⟩ = √(5/6) in place of half the difference 5/3 in ⟨σz⟩.
    beams = apparatus_with(raman_changes("200 GHz")).raman[0]
    odf_hz = beams.odf_rabi_hz(
        *(beams.light(b, 5 / 40) for b in (beams.pair.tones, beams.pair.reference))
    )
    assert both.drive.rabi_hz == pytest.approx(odf_hz * (6 / 5) ** 0.5, rel=0.02)
    assert alone.drive is None
    shifts = [conditions.qubit_hz - apparatus.qubit_hz for conditions in (both, alone)]
    assert shifts[0] == pytest.approx(2 * shifts[1], rel=0.03)
    assert shifts[1] < -1e3


def test_a_lone_raman_beam_shifts_and_scatters_but_does_not_push():
    apparatus = apparatus_with(base="mg-realistic")
    reference, tones, both = (
        felt(apparatus, *on) for on in ([REFERENCE], [TONE], [REFERENCE, TONE])
    )
    assert reference.forces == tones.forces == ()
    assert min(reference.spin_rates.leak_up_per_s, tones.spin_rates.leak_up_per_s) > 0
    assert both.spin_rates == pytest.approx(np.add(reference.spin_rates, tones.spin_rates))
    assert both.qubit_hz + apparatus.qubit_hz == pytest.approx(
        reference.qubit_hz + tones.qubit_hz, abs=1e-3
    )
    assert (both.forces[0].beat_hz, both.forces[0].phase_turns) == (4e6, 0.125)


def test_a_tone_below_the_reference_is_the_conjugate_wave():
    apparatus = apparatus_with(base="mg-realistic")
    (above,), (below,) = (
        felt(apparatus, REFERENCE, TONE._replace(frequency_hz=f)).forces for f in (224e6, 216e6)
    )
    assert (below.beat_hz, below.phase_turns) == (4e6, 0.875)
    assert below.lamb_dicke == pytest.approx(-np.array(above.lamb_dicke))
    assert below.odf_rabi_hz == pytest.approx(np.conj(above.odf_rabi_hz), rel=1e-4)
    cold = np.zeros(6)
    assert below.push_hz(cold) == pytest.approx(-np.conj(above.push_hz(cold)), rel=1e-4)


def test_an_aoms_order_passes_and_saturation():
    single = {"raman.0.tones.devices": ["dds_raman_tone0"]}
    doubled = single | {"raman.0.tones.aom": {"order": -1, "passes": 2}}
    sent = tone("raman_tone0", 218, 1 / 3, phase=0.1)
    (once,), (twice,) = (felt(apparatus_with(c), REFERENCE, sent).forces for c in (single, doubled))
    assert (twice.beat_hz, twice.phase_turns) == pytest.approx((4e6, 0.8))
    assert abs(twice.odf_rabi_hz / once.odf_rabi_hz) == pytest.approx(np.sin(np.pi / 6), rel=1e-4)


def test_two_tones_share_the_power_of_one_beam():
    apparatus = apparatus_with()
    (full,) = felt(apparatus, REFERENCE, tone("raman_tone0", 224, 1.0)).forces
    shared = felt(
        apparatus, REFERENCE, tone("raman_tone0", 224, 0.6), tone("raman_tone1", 216, 0.8)
    ).forces
    assert [abs(f.odf_rabi_hz / full.odf_rabi_hz) for f in shared] == pytest.approx(
        [0.6, 0.8], rel=1e-4
    )


def test_measured_scales_are_honoured():
    scales = {
        "raman.0.force_scale": 1.1,
        "raman.0.reference.shift_scale": 0.0,
        "raman.0.tones.shift_scale": 0.0,
        "raman.0.reference.shift_offset": "10 kHz",
        "eit.0.probe.rabi_scale": 0.5,
        "measured.qubit": "1780 MHz",
    }
    nominal, measured = (apparatus_with(c, "mg-realistic") for c in ({}, scales))
    before, after = (felt(apparatus, REFERENCE, TONE) for apparatus in (nominal, measured))
    assert after.forces[0].odf_rabi_hz == pytest.approx(1.1 * before.forces[0].odf_rabi_hz)
    assert after.qubit_hz == pytest.approx(1780e6 + 5e3, abs=1e-3)
    assert measured.eit[0].probe.peak_rabi_hz == pytest.approx(
        nominal.eit[0].probe.peak_rabi_hz / 2
    )


def test_eit_cools_only_with_both_beams_on_the_dark_resonance():
    apparatus = apparatus_with({"effects.recoil": True})
    assert net_cooling(felt(apparatus, PUMP, PROBE))[1] == pytest.approx(2 * np.pi * 2500, rel=0.01)
    assert felt(apparatus, PUMP).cooling_per_s == (0,) * 6
    # Alone, the blue probe scatters without end and heats.
    assert net_cooling(felt(apparatus, PROBE)).max() <= 1e-9
    assert min(felt(apparatus, PROBE).heating_per_s) > 50
    # Twice the mode's frequency higher, the narrow resonance meets the heating sideband.
    wrong = PROBE._replace(frequency_hz=PROBE.frequency_hz + 4.356e6)
    assert net_cooling(felt(apparatus, PUMP, wrong))[1] < -1e4


def test_cooling_light_reaches_the_spin_in_proportion():
    lit, focused = (
        apparatus_with(LIT_EQUALLY | {"eit.0.pump.spin_fraction": part}) for part in (1, 0.01)
    )
    assert felt(focused, PUMP).spin_rates == pytest.approx(
        np.array(felt(lit, PUMP).spin_rates) / 100
    )
    assert felt(lit, PUMP).qubit_hz - lit.qubit_hz == pytest.approx(-698e3, rel=0.1)
    assert felt(apparatus_with(), PUMP, PROBE).spin_rates == SpinRates()


def test_doppler_light_cools_to_the_doppler_limit():
    apparatus = apparatus_with({"doppler.saturation": 0.01, "doppler.detuning": "-20.9 MHz"})
    conditions = felt(apparatus, ttls=["ttl_doppler"])
    nbar = conditions.heating_per_s / net_cooling(conditions)
    assert nbar == pytest.approx(apparatus.doppler_nbar)
    assert nbar + 0.5 == pytest.approx(41.8e6 / (2 * apparatus.mode_frequencies_hz), rel=0.05)
    assert conditions.dark_counts_per_s > 0


def test_modes_that_eit_does_not_reach_stay_at_the_doppler_limit():
    apparatus = apparatus_with()
    nbar = apparatus.nbar_after(felt(apparatus, PUMP, PROBE), 10e-3)
    assert nbar[1] == pytest.approx(0.025, rel=0.01)
    assert nbar[2:] == pytest.approx(apparatus.doppler_nbar[2:])


def test_pumping_and_detection():
    apparatus = apparatus_with(base="mg-realistic")
    rates = felt(apparatus, ttls=["ttl_pumping"]).spin_rates
    assert rates.raise_per_s / (rates.raise_per_s + rates.lower_per_s) == pytest.approx(0.005)
    assert rates.recover_per_s > 0
    detected = felt(apparatus, ttls=["ttl_detection"])
    counts = np.array([detected.bright_counts_per_s, detected.dark_counts_per_s]) * 30e-6
    assert counts == pytest.approx([2.68, 0.036], rel=1e-4)
    assert detected.spin_rates[:2] == (200, 1000)


def test_most_leaked_ions_read_bright():
    """Of the states next to the qubit, |3, 2⟩ and |3, 1⟩ are bright and only |2, 1⟩ is dark."""
    assert 2 / 3 < apparatus_with().leaked_bright_fraction < 1
