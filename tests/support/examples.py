"""The example studies, with changes."""

from support.studies import EXAMPLES

from ionbath.model.study import load_study

#: A third of the resonant scan, with a bias: quick, and sensitive to every sign.
SHORT_BIASED = {
    "spin.tunneling": "80 kHz",
    "spin.bias": "35 kHz",
    "bath.modes.0.coupling": "60 kHz",
    "scan.duration": "12 us",
    "scan.points": 7,
}


def example(name="resonant", changes=None):
    return load_study(EXAMPLES / f"{name}.toml").with_values(changes or {})
