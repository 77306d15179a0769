import math

import pytest

from ionbath.hardware import dds
from ionbath.model.errors import InputError


def test_words_have_the_ad9910_scales():
    assert dds.frequency_to_ftw(250e6) == 2**30
    assert dds.frequency_to_ftw(125e6, 500e6) == 2**30
    assert dds.ftw_to_frequency(1) == pytest.approx(0.2328, abs=5e-5)
    assert dds.turns_to_pow(-0.25) == 0xC000
    assert dds.turns_to_pow(1 - 1e-9) == 0
    assert dds.pow_to_turns(0x8000) == 0.5
    assert dds.amplitude_to_asf(1.0) == 0x3FFF
    assert dds.asf_to_amplitude(0x3FFF) == 1.0


def test_a_word_that_went_through_an_int32_is_read_as_unsigned():
    assert dds.ftw_to_frequency(-(2**30)) == 750e6


@pytest.mark.parametrize(
    ("convert", "value", "text"),
    [
        (dds.frequency_to_ftw, 600e6, "600 MHz is outside the AD9910's range of 0 to 400 MHz"),
        (dds.frequency_to_ftw, -1.0, "outside"),
        (dds.frequency_to_ftw, math.nan, "outside"),
        (dds.amplitude_to_asf, 1.001, "outside the range of 0 to 1"),
        (dds.amplitude_to_asf, math.nan, "outside"),
        (dds.turns_to_pow, math.inf, "not a finite number"),
    ],
)
def test_values_out_of_range_are_refused(convert, value, text):
    with pytest.raises(InputError, match=text):
        convert(value)
