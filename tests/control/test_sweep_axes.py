import pytest

from ionbath.control.sweep_axes import parse_axis
from ionbath.model.errors import InputError


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("10 kHz, 50kHz", ("10 kHz", "50kHz")),
        ("0 kHz:0.01 MHz:3", ("0 kHz", "5 kHz", "10 kHz")),
        ("-0.3kHz:0.1kHz:5", ("-0.3 kHz", "-0.2 kHz", "-0.1 kHz", "0 kHz", "0.1 kHz")),
        ("1 µs:0.1 ms:3:log", ("1 µs", "10 µs", "100 µs")),
        ("10 1/s:30 /s:3", ("10 1/s", "20 1/s", "30 1/s")),
        ("100:300:3, 1000", (100, 200, 300, 1000)),
        ("1e-3,0.5,-2", (0.001, 0.5, -2)),
        ("1e-5:1e-3:3:log", (1e-5, 1e-4, 1e-3)),
        ("true,false", (True, False)),
        ('"mg-ideal",C:\\labs\\mine.toml', ("mg-ideal", "C:\\labs\\mine.toml")),
        ("100 cm^-1 = 20 kHz", ("100 cm^-1 = 20 kHz",)),
    ],
)
def test_values_are_read_as_typed(typed, values):
    axis = parse_axis(f" some.field = {typed}")
    assert (axis.field, axis.values) == ("some.field", values)
    assert list(map(type, axis.values)) == list(map(type, values))


def test_numbers_come_in_the_first_unit():
    numbers, unit = parse_axis("a=500 kHz,2 MHz,1 mHz").numbers()
    assert (list(numbers), unit) == (pytest.approx([500, 2000, 1e-6]), "kHz")
    assert parse_axis("a=process,state").numbers() is None
    assert parse_axis("a=1 kHz,2 us").numbers() is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spin.bias", "write FIELD=A,B,C"),
        ("=1,2", "write FIELD=A,B,C"),
        ("a=1,,2", "write FIELD=A,B,C"),
        ("a=1:2", "START:STOP:COUNT"),
        ("a=1:2:3:cubic", "START:STOP:COUNT"),
        ("a=1:2:0.1", 'COUNT = "0.1" must be a whole number from 2 to 10000'),
        ("a=1:2:99999999999", "from 2 to 10000"),
        ("a=1:2:9000,1:2:9000", "18000 values, and the limit is 10000"),
        ("a=1:2 kHz:3", "each with a unit of the same kind"),
        ("a=1 us:2 kHz:3", "each with a unit of the same kind"),
        ("a=1:1e999:3", "must be finite"),
        ("a=0:1:3:log", "cannot hold or cross zero"),
    ],
)
def test_what_is_not_understood_is_refused(text, message):
    with pytest.raises(InputError, match=f'--vary "{text}": .*{message}'):
        parse_axis(text)
