"""A bath from a table of J, or of discrete lines."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator
from pydantic.json_schema import SkipJsonSchema

from .bath_base import MAX_LINES, Bath, line_component
from .errors import InputError, naming
from .spin_boson import DampedMode
from .table_columns import Convention, Quantity, agreed_unit, read_heading
from .table_content import TableContent, TableSource, read_content
from .table_numbers import DecimalMark
from .thermal_bath import Component
from .units import Energy, unit_size

# Negative values down to this share of the largest are taken as rounding noise.
_NOISE = 1e-6
_MOST_KNOTS = 2000
_POWERS = {"J": 0, "J/omega": 1, "J/omega^2": 2}
_SPELLINGS = {
    "j": "J",
    **dict.fromkeys(("j/omega", "j/w", "j/ω"), "J/omega"),
    **dict.fromkeys(("j/omega^2", "j/omega2", "j/w^2", "j/ω²", "j/ω^2"), "J/omega^2"),
    **dict.fromkeys(("huang-rhys", "huang_rhys", "huang rhys"), "huang_rhys"),
    "couplings": "coupling",
}


class TableMeaning(NamedTuple):
    """How the two columns are read."""

    quantity: Quantity
    unit: str
    value_unit: str
    convention: Convention


class TableBath(Bath):
    """A table, joined by straight lines. J runs to zero at ω = 0 and is zero past the last row."""

    kind: Literal["table"] = "table"
    """Selects this form."""
    file: str
    """CSV, TSV, whitespace, JSON, .npy, .npz or .xlsx; relative to the study."""
    unit: str | None = None
    """The unit of both columns, unless the header gives it."""
    value_unit: str | None = None
    """The energy unit in the second column, if it is another."""
    quantity: Quantity | None = None
    """What the second column holds, unless the header says."""
    convention: Convention | None = None
    """J = πΣλ²δ(ω − ωₙ), the default for J itself, or J = Σλ²δ(ω − ωₙ)."""
    columns: tuple[int | str, int | str] | None = None
    """The frequency and value columns, by name or counted from 1."""
    sheet: str | None = None
    """The sheet of a workbook."""
    decimal: DecimalMark | None = None
    """The decimal mark, for a file that does not prove it."""
    broadening: Energy | None = Field(default=None, ge=0)
    """Half width at half height of discrete lines; zero keeps them sharp."""
    line_shape: Literal["lorentzian", "gaussian"] = "lorentzian"
    """The shape of every broadened line."""
    content: SkipJsonSchema[TableContent | None] = Field(default=None, repr=False)
    """Filled from the file."""

    @model_validator(mode="before")
    @classmethod
    def _read_the_file(cls, values: Any) -> Any:
        if not isinstance(values, Mapping) or not set(values) <= set(cls.model_fields):
            return values
        values = dict(values)
        if isinstance(quantity := values.get("quantity"), str):
            values["quantity"] = _SPELLINGS.get(quantity.lower(), quantity)
        if isinstance(values.get("file"), Path):
            values["file"] = str(values["file"])
        try:
            source = TableSource(**{k: values[k] for k in TableSource.model_fields if k in values})
        except ValidationError:
            return values  # the fields themselves are refused next, by name
        kept = values.get("content") and TableContent.model_validate(values["content"])
        if not kept or kept.source != source:
            values["content"], lines = read_content(source)
            _check_rows(values["content"], lines, values.get("quantity"))
        return values

    @model_validator(mode="after")
    def _is_understood(self) -> Self:
        with naming(self.file):
            self._check_lines(self.meaning())
        return self

    def meaning(self) -> TableMeaning:
        """The study's statements joined with the header's. Whatever both leave open is refused."""
        first, second = map(read_heading, self._content.header)
        unit = agreed_unit("unit", self.unit, None if first.unknown_unit else first.unit)
        if unit is None:
            raise InputError('the unit is not in the header; add it, as in unit = "cm^-1"')
        quantity = self._quantity(second.quantity)
        value_unit = agreed_unit("value_unit", self.value_unit, second.unit)
        if second.unknown_unit and not (self.value_unit or self.is_rescaled):
            raise InputError(
                f'the unit of "{self._content.header[1]}" is not known; '
                "give value_unit, or set reorganisation"
            )
        for name in (unit, value_unit or unit):
            unit_size(name, "energy")
        convention = self._convention(quantity, second.convention)
        return TableMeaning(quantity, unit, value_unit or unit, convention)

    def describe(self) -> str:
        """One line on how the file was read."""
        quantity, unit, _, convention = self.meaning()
        rows, name = len(self._content.frequencies), Path(self.file).name
        pi = "π" if convention == "with_pi" else ""
        reading = f"{quantity}, where J = {pi}Σλ²δ(ω − ωₙ)" if quantity in _POWERS else quantity
        span = (
            f"{min(self._content.frequencies):.4g} to {max(self._content.frequencies):.4g} {unit}"
        )
        return f"{name}: {rows} rows from {span}, read as {reading}"

    @property
    def _content(self) -> TableContent:
        if self.content is None or len(self.content.frequencies) != len(self.content.values):
            raise InputError("content is filled from the file; remove it")
        return self.content

    def _quantity(self, in_header: Quantity | None) -> Quantity:
        # People head any of these columns "J", so that name alone contradicts nothing.
        if self.quantity and in_header not in (None, "J", self.quantity):
            raise InputError(
                f'quantity = "{self.quantity}", but the header "{self._content.header[1]}" '
                f'means "{in_header}"; correct one'
            )
        if quantity := self.quantity or in_header:
            return quantity
        raise InputError(
            "the header does not say what the second column holds; add quantity = "
            '"J", "J/omega", "J/omega^2", "huang_rhys" or "coupling"'
        )

    def _convention(self, quantity: Quantity, in_header: Convention | None) -> Convention:
        if self.convention and in_header not in (None, self.convention):
            raise InputError(f'convention = "{self.convention}", but the header divides by π')
        convention = self.convention or in_header
        if convention is None and _POWERS.get(quantity) and not self.is_rescaled:
            raise InputError(
                f"{quantity} is tabulated both with and without π; add convention = "
                '"with_pi" (J = πΣλ²δ) or "without_pi" (J = Σλ²δ), or set reorganisation'
            )
        return convention or "with_pi"

    def _check_lines(self, meaning: TableMeaning) -> None:
        rows = len(set(self._content.frequencies))
        if meaning.quantity in _POWERS:
            if self.broadening is not None:
                raise InputError(f"broadening is for discrete lines, not {meaning.quantity}")
            if rows < 3:
                raise InputError(f"{meaning.quantity} needs three rows or more, but has {rows}")
        elif self.broadening is None:
            raise InputError(
                f'discrete lines need a half width, as in broadening = "5 {meaning.unit}"; '
                "zero keeps them sharp"
            )
        elif rows > MAX_LINES:
            raise InputError(f"{rows} discrete lines; the limit is {MAX_LINES}. Tabulate J instead")

    def _components(self, temperature_hz: float) -> tuple[Component, ...]:
        quantity, unit, value_unit, convention = self.meaning()
        frequencies = np.array(self._content.frequencies) * unit_size(unit, "energy")
        values, size = np.array(self._content.values), unit_size(value_unit, "energy")
        if quantity in _POWERS:
            power = _POWERS[quantity]
            values = values * size ** (1 - power) * (1 if convention == "with_pi" else math.pi)
            return (_joined(frequencies, values.clip(min=0), power, temperature_hz),)
        huang_rhys = quantity == "huang_rhys"
        couplings = frequencies * np.sqrt(values.clip(min=0)) if huang_rhys else abs(values) * size
        modes = (
            DampedMode(frequency_hz=f, coupling_hz=coupling, damping_hz=self.broadening or 0)
            for f, coupling in zip(frequencies, couplings, strict=True)
            if f > 0
        )
        return (line_component(modes, temperature_hz, gaussian=self.line_shape == "gaussian"),)


def _check_rows(content: TableContent, lines: Sequence[str], stated: str | None) -> None:
    quantity = stated or read_heading(content.header[1]).quantity
    largest, seen = max(map(abs, content.values)), {}
    for line, frequency, value in zip(lines, content.frequencies, content.values, strict=True):
        problem = None
        first_line, first_value = seen.setdefault(frequency, (line, value))
        if frequency < 0:
            problem = f"the frequency {frequency:g} is negative; tabulate ω ≥ 0 only"
        elif value < -_NOISE * largest and quantity != "coupling":
            problem = f"the value {value:g} is negative; a spectral density cannot be"
        elif frequency == 0 and abs(value) > _NOISE * largest and quantity in ("J", "coupling"):
            problem = f"{quantity} is {value:g} at zero frequency, not 0; check the quantity"
        elif value != first_value and quantity in _POWERS:
            problem = f"the frequency {frequency:g} has another value on {first_line}"
        if problem:
            raise InputError(f"{content.source.file}, {line}: {problem}")


def _joined(
    frequencies_hz: np.ndarray, values: np.ndarray, power: int, temperature_hz: float
) -> Component:
    knots, first = np.unique(frequencies_hz, return_index=True)
    knots, values = _thinned(knots, values[first])
    if power == 0:
        knots, values = np.r_[0, knots[knots > 0]], np.r_[0, values[knots > 0]]
    density = partial(_interpolated, knots, values, power)
    return Component(density, temperature_hz, kinks_hz=tuple(knots.tolist()))


def _thinned(knots: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A long table on fewer knots, which crowd where it bends. The area is kept."""
    if len(knots) <= _MOST_KNOTS:
        return knots, values
    steps = np.diff(knots)
    spans = (steps[1:] + steps[:-1]) / 2
    bends = np.sqrt(np.abs(np.diff(np.diff(values) / steps)) * spans)
    progress = np.r_[0, np.cumsum(bends + bends.mean() / 2 + 1e-300)]
    marks = np.searchsorted(progress, np.linspace(0, progress[-1], _MOST_KNOTS - 1)[:-1])
    kept = np.unique(np.r_[marks, len(knots) - 1])
    # What the straight lines miss goes back to the two knots around it.
    missed = (values - np.interp(knots, knots[kept], values[kept])) * np.gradient(knots)
    between = np.add.reduceat(missed, kept[:-1])
    widths = np.diff(knots[kept])
    correction = (np.r_[between, 0] + np.r_[0, between]) / (np.r_[widths, 0] + np.r_[0, widths])
    return knots[kept], (values[kept] + correction).clip(min=0)


def _interpolated(
    knots: np.ndarray, values: np.ndarray, power: int, frequency_hz: np.ndarray
) -> np.ndarray:
    return np.interp(frequency_hz, knots, values, right=0.0) * frequency_hz**power
