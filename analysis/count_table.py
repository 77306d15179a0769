"""The table of counts, through which any lab can use the analysis."""

import re
import unicodedata
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple, cast

from ..model.errors import InputError
from ..model.scan import AXES, Axis, Preparation
from ..model.table_numbers import DecimalMark
from ..model.table_rows import Row, Table, read_rows
from ..model.units import unit_size
from .measurements import MOST_SHOTS, Tally

COLUMNS = ("time_us", "prepare", "measure", "shots", "up")

_LAYOUT = f"a table of counts has the columns {', '.join(COLUMNS)}"
_TIME_TITLE = re.compile(r"(?:time|t)(?:(?:[ _/]+in)?[ _/\[(]+([^\])]*)[\])]?)?", re.IGNORECASE)
# Spreadsheets put "=" before a cell that was typed with a sign; "x+" gets past them.
_PREPARATION = re.compile(r"=?([+-])([xyz])|([xyz])([+-])")
_DASHES = str.maketrans("−–—", "---")


class _Columns(NamedTuple):
    time: int
    prepare: int
    measure: int
    shots: int
    up: int


def read_count_table(
    path: Path, *, sheet: str | None = None, decimal: DecimalMark | None = None
) -> tuple[Tally, ...]:
    """The rows of a text or Excel table. Columns are found by name, and others are ignored."""
    try:
        table = read_rows(path, sheet=sheet, decimal=decimal)
    except InputError as error:
        if not path.is_file():
            raise
        raise InputError(
            f"{error}\nGive a results file, a checkpoint or a table; {_LAYOUT}"
        ) from None
    if not table.header:
        raise InputError(f"{path}: no row of column names; {_LAYOUT}")
    time_column, unit_s = _time_column(table)
    columns = _Columns(time_column, *(_named_column(table, name) for name in COLUMNS[1:]))
    return tuple(_tally(table, row, columns, unit_s) for row in table.rows)


def _only(table: Table, found: list[int], name: str) -> int:
    if len(found) > 1:
        titles = " and ".join(f'"{table.header[column]}"' for column in found)
        raise InputError(f"{table.path}: both {titles} could be {name}; rename one of them")
    if not found:
        nearest = get_close_matches(name, table.header, n=1)
        hint = f'rename "{nearest[0]}" if that is it' if nearest else _LAYOUT
        seen = ", ".join(table.header)[:200]
        raise InputError(f'{table.path}: no column "{name}" among {seen}; {hint}')
    return found[0]


def _named_column(table: Table, name: str) -> int:
    return _only(table, [i for i, title in enumerate(table.header) if title.lower() == name], name)


def _time_column(table: Table) -> tuple[int, float]:
    """The column of times, and its unit in seconds."""
    matches = [_TIME_TITLE.fullmatch(_folded(title)) for title in table.header]
    units = {i: _seconds(match[1]) for i, match in enumerate(matches) if match}
    usable = {column: unit_s for column, unit_s in units.items() if unit_s}
    if units and not usable:
        raise InputError(
            f'{table.path}: the column "{table.header[min(units)]}" names no unit of time; '
            "call it time_us, time_ms or time_s"
        )
    column = _only(table, list(usable), COLUMNS[0])
    return column, usable[column]


def _seconds(unit: str | None) -> float | None:
    try:
        # No evolution takes megaseconds, so the case of a title says nothing.
        return unit_size(unit.lower(), "time") if unit else None
    except InputError:
        return None


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(_DASHES)


def _tally(table: Table, row: Row, columns: _Columns, unit_s: float) -> Tally:
    time = table.number(row, columns.time)
    if time < 0:
        raise table.refusal(row, f"{table.header[columns.time]} = {time:g}; it must be 0 or more")
    shots, up = _count(table, row, columns.shots), _count(table, row, columns.up)
    if up > shots:
        raise table.refusal(
            row, f"up = {up} is more than shots = {shots}; up counts the shots that gave +1"
        )
    prepare = _preparation(table, row, row.cells[columns.prepare])
    return Tally(time * unit_s, prepare, _axis(table, row, row.cells[columns.measure]), shots, up)


def _count(table: Table, row: Row, column: int) -> int:
    value = table.number(row, column)
    if value % 1 or not 0 <= value <= MOST_SHOTS:
        raise table.refusal(
            row,
            f"{table.header[column]} = {row.cells[column]}; give a whole number of shots from 0 "
            f"to {MOST_SHOTS}, not a fraction",
        )
    return int(value)


def _preparation(table: Table, row: Row, cell: str) -> Preparation:
    match = _PREPARATION.fullmatch("".join(_folded(cell).lower().split()))
    if match:
        return cast(Preparation, (match[1] or match[4]) + (match[2] or match[3]))
    if cell.startswith(("#", "Err:")):
        advice = "the spreadsheet took it for a formula: format the column as text, or write x+, x-"
    else:
        advice = "use +x, -x, +y, -y, +z or -z"
    raise table.refusal(row, f'prepare = "{cell[:40]}"; {advice}')


def _axis(table: Table, row: Row, cell: str) -> Axis:
    axis = _folded(cell).lower()
    if axis not in AXES:
        raise table.refusal(row, f'measure = "{cell[:40]}"; use x, y or z')
    return axis
