"""AD9910 machine units: the one home of their conversions.

The scales are those of ARTIQ's driver, which checks no range; these functions do.
"""

import math

from ..model.errors import InputError
from ..model.units import format_quantity

FTW_STEPS = 2**32
POW_STEPS = 2**16
ASF_FULL_SCALE = 0x3FFF

#: Above this fraction of the clock the output filter cuts in and the first image comes close.
HIGHEST_FRACTION_OF_CLOCK = 0.4


def frequency_to_ftw(frequency_hz: float, clock_hz: float = 1e9) -> int:
    """The nearest frequency tuning word. It always fits an int32."""
    highest_hz = HIGHEST_FRACTION_OF_CLOCK * clock_hz
    if not 0 <= frequency_hz <= highest_hz:
        raise InputError(
            f"a DDS frequency of {format_quantity(frequency_hz, 'Hz', 9)} is outside the AD9910's "
            f"range of 0 to {format_quantity(highest_hz, 'Hz')}"
        )
    return round(frequency_hz * FTW_STEPS / clock_hz)


def ftw_to_frequency(ftw: int, clock_hz: float = 1e9) -> float:
    """The frequency in Hz of a tuning word, read as unsigned."""
    return (int(ftw) % FTW_STEPS) * clock_hz / FTW_STEPS


def turns_to_pow(phase_turns: float) -> int:
    """The nearest phase offset word, from 0 to 65535."""
    if not math.isfinite(phase_turns):
        raise InputError(f"a DDS phase of {phase_turns} turns is not a finite number")
    return round(phase_turns * POW_STEPS) % POW_STEPS


def pow_to_turns(pow_mu: int) -> float:
    """The phase of an offset word, from 0 up to 1 turn."""
    return (int(pow_mu) % POW_STEPS) / POW_STEPS


def amplitude_to_asf(amplitude: float) -> int:
    """The nearest amplitude scale factor for a fraction of full scale."""
    half_step = 0.5 / ASF_FULL_SCALE
    if not 0 <= amplitude < 1 + half_step:
        raise InputError(f"a DDS amplitude of {amplitude:.6g} is outside the range of 0 to 1")
    return round(amplitude * ASF_FULL_SCALE)


def asf_to_amplitude(asf: int) -> float:
    """The fraction of full scale of an amplitude scale factor's 14 bits."""
    return (int(asf) & ASF_FULL_SCALE) / ASF_FULL_SCALE
