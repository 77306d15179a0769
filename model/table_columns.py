"""What the header of a spectral table says: the unit, the quantity and the convention."""

import re
import unicodedata
from typing import Literal, NamedTuple

from .errors import InputError
from .units import unit_size

Quantity = Literal["J", "J/omega", "J/omega^2", "huang_rhys", "coupling"]
Convention = Literal["with_pi", "without_pi"]

_UNITS = (
    (r"cm[_ ]?(?:\^|\*\*)?(?:\{-1\}|\(-1\)|-?1)|1?/cm|(?:per|inv)[_ ]?cm|wavenumbers?", "cm^-1"),
    (r"hartrees?", "hartree"),
)
_CASED_UNIT = re.compile(r"(?<![A-Za-z])(?:[mu]?eV|[kMGT]?Hz|Eh|rad/[fpnum]?s)(?![A-Za-z])")
_NO_UNIT = ("", "1", "dimensionless")
_OMEGA = r"(?:omega|w|nu|ω|ν|f|e)"
_J = r"(?:j|sdf?|spectraldensity)"
# In the order of trial, against a name with its units and spaces removed.
_QUANTITIES: tuple[tuple[str, Quantity], ...] = (
    (rf"{_J}(?:/|over){_OMEGA}(?:\^|\*\*)?2", "J/omega^2"),
    (rf"{_J}(?:/|over){_OMEGA}", "J/omega"),
    (_J, "J"),
    (r"(?:huangrhys|franckcondon|hr|fc)(?:factors?)?s?|s[kijn]", "huang_rhys"),
    (r"(?:couplings?(?:strengths?|constants?)?)?g[kijn]?|couplings?(?:strengths?)?", "coupling"),
)


class Heading(NamedTuple):
    """One column's name, taken apart. None where it does not say."""

    unit: str | None
    quantity: Quantity | None
    convention: Convention | None
    is_frequency: bool
    unknown_unit: bool
    """Brackets hold something else, such as "a.u.", "meV^2" or "10^3 cm^-1"."""


def read_heading(name: str) -> Heading:
    """The meaning of a column's name.

    >>> read_heading("g_k [cm^-1]")[:2]
    ('cm^-1', 'coupling')
    """
    text = unicodedata.normalize("NFKC", name).replace("−", "-").replace("μ", "u")
    unit, text = _take_unit(text.replace("\\", "").replace("$", ""))
    text = re.sub(rf"\({_OMEGA}\)", "", re.sub(r"[\s_\-]", "", text.lower()))
    bracketed = "".join(re.findall(r"[\[(]([^\])]*)[\])]", text))
    unknown = bool(re.search("[02-9]", bracketed)) if unit else bracketed not in _NO_UNIT
    text = re.sub(r"[\[(][^\])]*[\])]|(?:/|in|,)$", "", text)
    text, over_pi = re.subn(r"(?:/|over)(?:pi|π)", "", text)
    text = re.sub(r"/2(?:pi|π)$", "", text)
    is_frequency = bool(re.fullmatch(rf"{_OMEGA}[kijn]?|freq\w*|energy|", text)) and bool(name)
    return Heading(unit, _quantity(text), "without_pi" if over_pi else None, is_frequency, unknown)


def _quantity(text: str) -> Quantity | None:
    for pattern, quantity in _QUANTITIES:
        if re.fullmatch(pattern, text):
            return quantity
    return None


def _take_unit(text: str) -> tuple[str | None, str]:
    if match := _CASED_UNIT.search(text):
        return match[0], text.replace(match[0], "")
    for pattern, unit in _UNITS:
        if match := re.search(pattern, text, re.IGNORECASE):
            return unit, text.replace(match[0], "")
    return None, text


def agreed_unit(key: str, stated: str | None, in_header: str | None) -> str | None:
    """The unit that the study or the header gives; a refusal if they differ."""
    if stated and in_header:
        ratio = unit_size(stated, "energy") / unit_size(in_header, "energy")
        if abs(ratio - 1) > 1e-9:
            raise InputError(f'{key} = "{stated}", but the header says {in_header}; correct one')
    return stated or in_header
