import math

import pytest

from ionbath.model.errors import InputError
from ionbath.model.units import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("100kHz", "frequency", 1e5),
        (" 1e5 Hz ", "frequency", 1e5),
        ("100\N{NO-BREAK SPACE}khz", "frequency", 1e5),
        ("−2.5 MHz", "frequency", -2.5e6),
        ("2.5 mHz", "frequency", 2.5e-3),
        ("1 Mrad/s", "frequency", 1e6 / (2 * math.pi)),
        ("3 \N{MICRO SIGN}s", "time", 3e-6),
        ("3 \N{GREEK SMALL LETTER MU}s", "time", 3e-6),
        ("3us", "time", 3e-6),
        ("1 cm⁻¹", "energy", 29_979_245_800),
        ("1 cm^-1", "energy", 29_979_245_800),
        ("1 meV", "energy", 241.7989242e9),
        ("1 Hartree", "energy", 6.5796839205e15),
        ("1 K", "temperature", 20.83661912e9),
        ("5 /ms", "rate", 5e3),
        ("10 mG", "field", 1e-6),
        ("90°", "angle", math.pi / 2),
    ],
)
def test_units_as_people_type_them(text, kind, value):
    assert parse_quantity(text, kind) == pytest.approx(value, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        (100, "frequency", 'a unit is needed: write, for example, "100 kHz"'),
        ("100 mhz", "frequency", "mHz is not MHz"),
        ("100 /s", "frequency", "not a unit of frequency"),
        ("100 Hz", "rate", "not a unit of rate"),
        ("77 K", "energy", "not a unit of energy"),
        ("1,25 kHz", "frequency", "decimal point"),
        ("nan kHz", "frequency", "a finite number"),
        ("inf kHz", "frequency", "a finite number"),
        ("1e999 kHz", "frequency", "too large"),
        ("2*3.14 kHz", "frequency", "not a unit of frequency"),
    ],
)
def test_what_is_unsure_is_refused(text, kind, message):
    with pytest.raises(InputError, match=message):
        parse_quantity(text, kind)


def test_rounding_moves_to_the_next_prefix():
    assert format_quantity(999_999.9, "Hz", 4) == "1 MHz"
    assert format_quantity(-31.83e-6, "s") == "-31.83 µs"
    assert format_quantity(0.0, "Hz") == "0 Hz"
