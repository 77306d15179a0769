"""Labs and settings for tests of the apparatus and the plan."""

from functools import cache

from ionbath.compiler.plan import evolution_signals, plan, single_mode_layout
from ionbath.hardware.apparatus import Apparatus
from ionbath.hardware.lab import load_lab
from ionbath.model.spin_boson import DampedMode, SpinBoson

_built_in = cache(load_lab)

LIT_EQUALLY = {"eit.0.pump.spin_fraction": 1, "eit.0.probe.spin_fraction": 1}
RAMAN_DRIVE = {
    "drive.rabi": None,
    "drive.beams": {
        "shutter": "ttl_drive",
        "detuning": "200 GHz",
        "direction": [1, 0, 1],
        "waist": "30 um",
        "power": "5 mW",
        "angles": ["0 deg", "90 deg"],
    },
}


def apparatus_with(changes=None, base="mg-ideal"):
    return Apparatus(_built_in(base).with_values(changes or {}))


def raman_changes(detuning, waist="30 um"):
    """For mg-ideal: every effect on, at this detuning from P3/2."""
    return {
        "effects": {},
        "raman.0.wavelength": None,
        "raman.0.detuning": detuning,
        "raman.0.tones.waist": waist,
        "raman.0.reference.waist": waist,
    }


def paper_model(tunneling_hz=1e5, bias_hz=0.0, **changes):
    mode = {"frequency_hz": 1e5, "coupling_hz": 1e5, "damping_hz": 1250.0, "nbar": 0.025} | changes
    return SpinBoson(tunneling_hz=tunneling_hz, bias_hz=bias_hz, modes=(DampedMode(**mode),))


def planned(apparatus, model=None, **options):
    model = model or paper_model()
    return plan(model, single_mode_layout(model.modes[0], apparatus), apparatus, **options)


def during_evolution(settings, apparatus):
    return apparatus.conditions(evolution_signals(settings, apparatus))
