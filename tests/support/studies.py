"""Small studies, written as a TOML file would hold them."""

from pathlib import Path

from ionbath.model.study import Study
from ionbath.model.units import unit_size

EXAMPLES = Path(__file__).parents[2] / "examples"
PER_CM = unit_size("cm^-1", "energy")

#: Frequency, coupling and damping in Hz.
THREE_PEAKS = ((7e3, 3e3, 600.0), (12e3, 4e3, 1e3), (20e3, 5e3, 1.5e3))
OHMIC = {"kind": "ohmic", "alpha": 0.1, "cutoff": "10 kHz", "temperature": "5 kHz"}


def peak(frequency_hz, coupling_hz, damping_hz, **more):
    names = ("frequency", "coupling", "damping")
    values = (frequency_hz, coupling_hz, damping_hz)
    return {name: f"{value} Hz" for name, value in zip(names, values, strict=True)} | more


def lorentzians(peaks, temperature="5 kHz"):
    return {"kind": "lorentzians", "temperature": temperature, "peaks": [peak(*p) for p in peaks]}


def damped_modes(*modes):
    return {"kind": "modes", "modes": [peak(*mode[:3], nbar=mode[3]) for mode in modes]}


def study_of(bath, *, tunneling="10 kHz", duration="300 us", **more):
    values = {"spin": {"tunneling": tunneling}, "bath": bath, "scan": {"duration": duration}}
    return Study.from_values(values | more)
