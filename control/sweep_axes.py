"""The fields that a sweep varies and their values, as people type them."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr

from ..model.errors import InputError, naming
from ..model.frozen import Frozen
from ..model.units import unit_size

MAX_POINTS = 10_000

Value = StrictBool | StrictInt | StrictFloat | StrictStr

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\d\s.=][^=]*|1/.+|)")
# "temperature" takes frequencies and energies too.
_KINDS = ("temperature", "time", "rate", "length", "power", "field", "angle")
_FORMS = 'write FIELD=A,B,C or FIELD=START:STOP:COUNT, as in "spin.bias=0 kHz:50 kHz:6"'


class SweepAxis(Frozen):
    """One field and the values that it takes."""

    field: str = Field(min_length=1)
    """A dotted path in the study; "lab.…" is a path in its lab, and "lab" the lab itself."""
    values: tuple[Value, ...] = Field(min_length=1, max_length=MAX_POINTS)
    """As a TOML file would hold them: quantities are text with a unit."""

    def numbers(self) -> tuple[np.ndarray, str] | None:
        """The values in the unit of the first, and that unit; None unless all are quantities."""
        return _in_one_unit([str(value) for value in self.values])


def parse_axis(text: str) -> SweepAxis:
    """An axis from ``FIELD=A,B,C``, ``FIELD=START:STOP:COUNT`` or ``FIELD=START:STOP:COUNT:log``.

    >>> parse_axis("spin.bias=0 kHz:0.01 MHz:3").values
    ('0 kHz', '5 kHz', '10 kHz')
    """
    field, _, typed = (part.strip() for part in text.partition("="))
    items = [item.strip().strip("\"'") for item in typed.split(",")]
    with naming(f'--vary "{text[:120]}"'):
        if not field or not all(items):
            raise InputError(_FORMS)
        values = [value for item in items for value in _expanded(item)]
        if len(values) > MAX_POINTS:
            raise InputError(f"{len(values)} values, and the limit is {MAX_POINTS}; take fewer")
    return SweepAxis(field=field, values=tuple(map(_scalar, values)))


def _expanded(item: str) -> list[str]:
    parts = [part.strip() for part in item.split(":")]
    # A path such as C:\labs\mine.toml is no range.
    if len(parts) == 1 or not _NUMBER.fullmatch(parts[0]):
        return [item]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(_FORMS)
    if not (parts[2].isdecimal() and len(parts[2]) < 9 and 2 <= int(parts[2]) <= MAX_POINTS):
        raise InputError(f'COUNT = "{parts[2]}" must be a whole number from 2 to {MAX_POINTS}')
    if (ends := _in_one_unit(parts[:2])) is None:
        raise InputError("START and STOP must be finite numbers, each with a unit of the same kind")
    (start, stop), unit = ends
    if parts[3:] and np.sign(start) * np.sign(stop) <= 0:
        raise InputError("a logarithmic range cannot hold or cross zero")
    numbers = (np.geomspace if parts[3:] else np.linspace)(start, stop, int(parts[2]))
    if not parts[3:]:
        numbers[np.abs(numbers) < 1e-13 * np.abs(numbers).max()] = 0
    return [f"{number:.12g} {unit}".strip() for number in numbers]


def _scalar(text: str) -> Value:
    if text in ("true", "false"):
        return text == "true"
    match = _NUMBER.fullmatch(text)
    if match and not match[2] and math.isfinite(float(text)):
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    return text


def _in_one_unit(texts: Sequence[str]) -> tuple[np.ndarray, str] | None:
    matches = [match for text in texts if (match := _NUMBER.fullmatch(text))]
    if len(matches) < len(texts):
        return None
    unit = matches[0][2]
    numbers = np.array([float(match[1]) * _ratio(match[2], unit) for match in matches])
    return (numbers, unit) if np.isfinite(numbers).all() else None


def _ratio(unit: str, other: str) -> float:
    if unit == other:
        return 1.0
    for kind in _KINDS:
        with suppress(InputError):
            return unit_size(unit, kind) / unit_size(other, kind)
    return math.nan
