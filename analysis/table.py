"""A table that is shown rounded in the page and exported with all its digits."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..model.units import format_quantity
from .csv_table import write_csv

Cell = str | int | float | None


class Column(NamedTuple):
    title: str
    unit: str = ""
    """The SI unit of its numbers, which the page gives a prefix."""
    digits: int = 3
    least: float | None = None
    """The page shows a smaller number as this bound."""

    def shown(self, cell: Cell) -> str:
        if isinstance(cell, str):
            return cell
        if cell is None or not math.isfinite(cell):
            return "–"
        if isinstance(cell, int):
            return str(cell)
        if self.least is not None and cell < self.least:
            return f"< {readable(self.least)}"
        if self.unit in ("Hz", "s"):
            return format_quantity(cell, self.unit, self.digits).replace("-", "−")
        return f"{readable(cell, self.digits)} {self.unit}".strip()


class Table(NamedTuple):
    name: str
    """Of the exported file, without its suffix."""
    title: str
    columns: tuple[Column, ...]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)

    def write(self, path: Path) -> None:
        header = [f"{c.title} [{c.unit}]" if c.unit else c.title for c in self.columns]
        write_csv(path, header, self.rows)


_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def readable(value: float, digits: int = 3) -> str:
    """A number as it is printed in a paper.

    >>> readable(-2.5e-7), readable(0.01234), readable(12345.6)
    ('−2.5×10⁻⁷', '0.0123', '12346')
    """
    text = f"{value:.0f}" if 10**digits <= abs(value) + 0.5 < 1e6 else f"{value + 0.0:.{digits}g}"
    mantissa, _, exponent = text.partition("e")
    power = f"×10{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else ""
    return (mantissa.replace("-", "−") + power).removeprefix("1×")
