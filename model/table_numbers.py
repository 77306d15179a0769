"""Numbers as spreadsheets, Fortran programs and people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from .errors import InputError

DecimalMark = Literal[".", ","]

# Fortran writes 1.0D-03, and drops the letter from a three-digit exponent: 1.0-103.
_NUMBER = re.compile(
    r"(?P<mantissa>[+-]?(?:\d[\d.,]*\d|\d|\d+[.]|[.,]\d+))"
    r"(?:(?:[eEdDqQ]|\*\^|[x×*]10\^?)(?P<exponent>[+-]?\d+)|(?<=\d{4})(?P<bare>[+-]\d{3}))?"
)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)
_GROUPING = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub(r"(?<=\d)(?=[⁻⁺⁰¹²³⁴-⁹])", "^", cell)
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return _GROUPING.sub("", cell)


def looks_numeric(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)) or _NOT_FINITE.fullmatch(cell))


def _grouped_by(mark: str, mantissa: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+", mantissa))


def decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The mark that most cells prove; None if each could as well separate thousands."""
    votes = {".": 0, ",": 0}
    for match in filter(None, (_NUMBER.fullmatch(_plain(cell)) for cell in cells)):
        marks = re.findall("[.,]", match["mantissa"])
        if marks and not _grouped_by(marks[-1], match[0]):
            votes[marks[-1]] += 1
    return None if not any(votes.values()) else "," if votes[","] > votes["."] else "."


def parse_number(cell: str, decimal: DecimalMark | None, *, stated: bool = False) -> float:
    """A finite number. "1,234" is read only if the file proves its mark or it is `stated`.

    >>> parse_number("1,5D-03", ",")
    0.0015
    """
    match = _NUMBER.fullmatch(_plain(cell))
    if match is None:
        raise InputError(f'"{cell[:40]}" is not a finite number' if cell else "a value is missing")
    exponent = match["exponent"] or match["bare"]
    if exponent:  # no thousands are separated in front of one
        decimal = "," if "," in match["mantissa"] else "."
    mark, other = (",", ".") if decimal == "," else (".", ",")
    whole, point, fraction = match["mantissa"].partition(mark)
    if other in whole and _grouped_by(other, whole):
        if not (point or stated or decimal == "."):
            raise InputError(
                f'"{cell}" may hold a decimal mark or a thousands separator; '
                "save the file with decimal points and no separator"
            )
        whole = whole.replace(other, "")
    if re.search("[.,]", whole + fraction):
        raise InputError(f'"{cell[:40]}" does not match the decimal mark "{mark}" of the file')
    value = float(f"{whole}.{fraction}e{exponent or 0}")
    if not math.isfinite(value):
        raise InputError(f'"{cell[:40]}" is too large')
    return value
