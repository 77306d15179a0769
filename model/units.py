"""Quantities typed with their unit, and the one home of the factor 2π.

Every frequency is ω/2π in Hz unless its name ends in ``_rad_s``. Rates (``_per_s``) are plain
inverse times. The two have different dimensions here, so neither is accepted for the other.
"""

import math
import re
import unicodedata
from contextlib import suppress
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar

import numpy as np
import pint
from pydantic import BeforeValidator, PlainSerializer, WithJsonSchema
from scipy import constants

from .errors import InputError

_Number = TypeVar("_Number", float, complex, np.ndarray)

HZ_PER_KELVIN = constants.k / constants.h


def angular(frequency_hz: _Number) -> _Number:
    """ω in rad/s from ω/2π in Hz; equally, radians from turns."""
    return frequency_hz * math.tau


def to_hz(frequency_rad_s: _Number) -> _Number:
    """ω/2π in Hz from ω in rad/s; equally, turns from radians."""
    return frequency_rad_s / math.tau


class _Kind(NamedTuple):
    unit: str
    example: str
    # Other dimensions that stand for this one: (unit, its value in `unit`).
    equivalents: tuple[tuple[str, float], ...] = ()


_SPECTROSCOPIC = (("eV", constants.e / constants.h), ("1/m", constants.c))
_KINDS = {
    "frequency": _Kind("Hz", "kHz"),
    "energy": _Kind("Hz", "kHz", _SPECTROSCOPIC),
    "temperature": _Kind("Hz", "K", (*_SPECTROSCOPIC, ("K", HZ_PER_KELVIN))),
    "time": _Kind("s", "us"),
    "rate": _Kind("1/s", "/s"),
    "length": _Kind("m", "um"),
    "power": _Kind("W", "mW"),
    "field": _Kind("T", "G"),
    "angle": _Kind("rad", "deg"),
    "attenuation": _Kind("dB", "dB"),
}

_PREFIXES = {
    "f": -15,
    "p": -12,
    "n": -9,
    "u": -6,
    "m": -3,
    "c": -2,
    "k": 3,
    "M": 6,
    "G": 9,
    "T": 12,
}
# Pint's own definitions make the radian 1, so that 1 rad/s would equal 1 Hz.
_DEFINITIONS = (
    *(f"{symbol}- = 1e{power}" for symbol, power in _PREFIXES.items()),
    "s = [time] = _ = sec = second = seconds",
    "min = 60 s",
    "h = 3600 s = _ = hour = hours",
    "day = 86400 s = _ = days",
    "turn = [angle] = _ = turns",
    f"rad = turn / {math.tau!r}",
    "deg = turn / 360 = _ = degree = degrees",
    "Hz = turn / s",
    "m = [length]",
    "K = [temperature] = _ = kelvin",
    "W = [power]",
    "T = [field] = _ = tesla",
    "G = 1e-4 T = _ = gauss = Gauss",
    "dB = [attenuation]",
    "eV = [energy]",
    f"hartree = {constants.value('Hartree energy in eV')!r} eV = Eh = Hartree = Ha",
)
# "mhz" and "MHZ" are left out on purpose: typed without care for case, they say nothing sure.
_SPELLINGS = {
    **dict.fromkeys(("hz", "HZ"), "Hz"),
    **dict.fromkeys(("khz", "KHz", "Khz", "KHZ"), "kHz"),
    **dict.fromkeys(("ghz", "Ghz", "GHZ"), "GHz"),
    **dict.fromkeys(("thz", "Thz", "THZ"), "THz"),
    "Mhz": "MHz",
    "ev": "eV",
    "°": "deg",
    "wavenumbers": "1/cm",
}
_QUANTITY = re.compile(r"([+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_UNIT = re.compile(r"(?:[A-Za-z]{1,12}|1(?=/))(?:/[A-Za-z]{1,12})?")


@cache
def _registry() -> pint.UnitRegistry:
    registry = pint.UnitRegistry(None)  # pyright: ignore[reportArgumentType]
    registry.load_definitions(list(_DEFINITIONS))
    return registry


def _plain(text: str) -> str:
    """Fold µ, superscripts, no-break spaces and the typographic minus to ASCII."""
    return unicodedata.normalize("NFKC", text).replace("μ", "u").replace("−", "-").strip()


def _standard_spelling(unit: str) -> str:
    unit = re.sub(r"^per[ _]", "/", _plain(unit)).replace(" ", "")
    unit = re.sub(r"^([A-Za-z]+)(?:\^|\*\*)?[({]?-1[)}]?$", r"/\1", unit)
    return "1" + unit if unit.startswith("/") else _SPELLINGS.get(unit, unit)


@cache
def unit_size(unit: str, kind: str) -> float:
    """The SI value (Hz for energies and temperatures) of one `unit` of the given kind."""
    expected, spelled = _KINDS[kind], _standard_spelling(unit)
    if _UNIT.fullmatch(spelled):
        for base, size in ((expected.unit, 1.0), *expected.equivalents):
            try:
                return size * float(f"{_registry().convert(1.0, spelled, base):.15g}")
            except (pint.PintError, ValueError):
                continue
    raise InputError(
        f'"{unit}" is not a unit of {kind}; write, for example, "{expected.example}" '
        "(case matters: mHz is not MHz)"
    )


def parse_quantity(text: object, kind: str) -> float:
    """The SI value of a number with its unit.

    >>> parse_quantity("1.25kHz", "frequency")
    1250.0
    """
    example = _KINDS[kind].example
    match = _QUANTITY.fullmatch(_plain(str(text)))
    if match is None:
        raise InputError(f'a finite number with a unit is needed, such as "1.5 {example}"')
    number, unit = match.groups()
    if not unit:
        raise InputError(f'a unit is needed: write, for example, "{number} {example}"')
    if unit.startswith(","):
        raise InputError("write the number with a decimal point and no thousands separator")
    size = unit_size(unit, kind)
    # Fifteen digits keep "20 um" at 2e-05; a stored SI value must come back to the last bit.
    value = float(number) if size == 1 else float(f"{float(number) * size:.15g}")
    if not math.isfinite(value):
        raise InputError("the number is too large")
    return value


def si_unit(text: str) -> str:
    """The unit in which a quantity is held, or "" for text that is none.

    >>> si_unit("100 cm^-1")
    'Hz'
    """
    for name, kind in _KINDS.items():
        with suppress(InputError):
            parse_quantity(text, name)
            return kind.unit
    return ""


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """An SI value with a fitting prefix, for people to read.

    >>> format_quantity(4355590.0, "Hz")
    '4.35559 MHz'
    """
    rounded = float(f"{value:.{digits}g}")
    power = 3 * math.floor(math.log10(abs(rounded)) / 3) if 0 < abs(rounded) < math.inf else 0
    power = max(-15, min(power, 0 if unit == "s" else 12))
    prefix = {p: symbol for symbol, p in _PREFIXES.items()}.get(power, "").replace("u", "µ")
    return f"{rounded / 10**power:.{max(digits, 3)}g} {prefix}{unit}"


def _with_unit(kind: str) -> Any:
    """Pydantic metadata: read from text with a unit, and written back without loss."""
    unit, example, _ = _KINDS[kind]
    description = f'{kind} with its unit, such as "1.5 {example}"'
    return (
        BeforeValidator(lambda text: parse_quantity(text, kind)),
        PlainSerializer(lambda value: f"{float(value)!r} {unit}", return_type=str),
        WithJsonSchema({"type": "string", "format": kind, "$comment": description}),
    )


#: ω/2π in Hz.
Frequency = Annotated[float, *_with_unit("frequency")]
#: E/h in Hz; may also be typed in cm⁻¹, eV or Hartree.
Energy = Annotated[float, *_with_unit("energy")]
#: k_B·T/h in Hz; may be typed in kelvin or as an energy.
Temperature = Annotated[float, *_with_unit("temperature")]
#: Seconds.
Time = Annotated[float, *_with_unit("time")]
#: Events per second, with no 2π.
Rate = Annotated[float, *_with_unit("rate")]
#: Metres.
Length = Annotated[float, *_with_unit("length")]
#: Watts.
Power = Annotated[float, *_with_unit("power")]
#: Tesla.
MagneticField = Annotated[float, *_with_unit("field")]
#: Radians.
Angle = Annotated[float, *_with_unit("angle")]
#: Decibels.
Attenuation = Annotated[float, *_with_unit("attenuation")]
