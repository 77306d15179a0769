"""Two columns of numbers from a text, Excel, JSON or NumPy file."""

import io
import json
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from .errors import InputError
from .files import MAX_TABLE_BYTES, read_bytes, read_text
from .frozen import Frozen
from .table_columns import read_heading
from .table_numbers import DecimalMark
from .table_rows import MAX_ROWS, Row, Table, read_rows

MAX_POINTS = 200_000


class TableSource(Frozen):
    """Where a table's numbers came from."""

    file: str
    columns: tuple[int | str, int | str] | None = None
    sheet: str | None = None
    decimal: DecimalMark | None = None


class TableContent(Frozen):
    """A table's numbers as the file gave them, kept so that a stored study needs no file."""

    source: TableSource
    header: tuple[str, str] = ("", "")
    frequencies: tuple[float, ...] = Field(min_length=1, max_length=MAX_POINTS)
    values: tuple[float, ...] = Field(min_length=1, max_length=MAX_POINTS)


def read_content(source: TableSource) -> tuple[TableContent, list[str]]:
    """The two columns in the file's order, and the place of each row in it."""
    table = _read_any(Path(source.file), source)
    if len(table.rows) > MAX_POINTS:
        raise InputError(f"{source.file}: {len(table.rows)} rows; the limit is {MAX_POINTS}")
    first, second = _chosen_columns(table, source.columns)
    pairs = [(table.number(row, first), table.number(row, second)) for row in table.rows]
    content = TableContent(
        source=source,
        header=(table.header[first], table.header[second]) if table.header else ("", ""),
        frequencies=tuple(pair[0] for pair in pairs),
        values=tuple(pair[1] for pair in pairs),
    )
    return content, [f"{table.counted_in} {row.line}" for row in table.rows]


def _chosen_columns(table: Table, wanted: Sequence[int | str] | None) -> tuple[int, int]:
    width = len(table.rows[0].cells)
    known = ", ".join(f'"{name}"' for name in table.header) or f"1 to {width}"
    if wanted is not None:
        chosen = [_column_index(table, column) for column in wanted]
        if None in chosen or chosen[0] == chosen[1]:
            raise InputError(f"{table.path}: columns = {list(wanted)}, but it has {known}")
        return chosen[0] or 0, chosen[1] or 0
    headings = [read_heading(name) for name in table.header]
    frequencies = [i for i, heading in enumerate(headings) if heading.is_frequency]
    values = [i for i, heading in enumerate(headings) if heading.quantity]
    if len(frequencies) == len(values) == 1:
        return frequencies[0], values[0]
    if width == 2:
        return (1, 0) if frequencies == [1] and headings[1].unit else (0, 1)
    raise InputError(
        f"{table.path}: has the columns {known}; say which hold the frequency and the value, "
        "as in columns = [1, 2]"
    )


def _column_index(table: Table, column: int | str) -> int | None:
    if isinstance(column, int):
        return column - 1 if 1 <= column <= len(table.rows[0].cells) else None
    names = [name.casefold() for name in table.header]
    return names.index(column.casefold()) if column.casefold() in names else None


def _read_any(path: Path, source: TableSource) -> Table:
    suffix = path.suffix.lower()
    if suffix == ".json":
        return _structured(path, _load_json(path))
    if suffix in (".npy", ".npz"):
        return _structured(path, _load_numpy(path))
    return read_rows(path, sheet=source.sheet, decimal=source.decimal)


def _load_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def _load_numpy(path: Path) -> Any:
    content = read_bytes(path, MAX_TABLE_BYTES)
    try:
        if not content.startswith(b"PK"):
            return _array(content)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(item.file_size for item in archive.infolist()) > MAX_TABLE_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_TABLE_BYTES >> 20} MiB")
            return {Path(name).stem: _array(archive.read(name)) for name in archive.namelist()}
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not a NumPy file of plain numbers ({error})") from None


def _array(content: bytes) -> Any:
    array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    if array.size > 2 * MAX_ROWS:
        raise ValueError(f"{array.size} numbers; the limit is {2 * MAX_ROWS}")
    if array.dtype.names:
        return {name: array[name].tolist() for name in array.dtype.names}
    return array.tolist()


def _structured(path: Path, data: Any) -> Table:
    """Rows from a list of pairs, two lists, a list of records, or named lists."""
    header: tuple[str, ...] = ()
    if isinstance(data, dict):
        lists = {str(key): value for key, value in data.items() if isinstance(value, list)}
        tables = [v for v in lists.values() if v and isinstance(v[0], list | dict)]
        if len(tables) == 1:
            return _structured(path, tables[0])
        header, data = tuple(lists), _transposed(path, list(lists.values()))
    elif _all_of(data, dict):
        header = tuple(dict.fromkeys(key for record in data for key in record))
        data = [[record.get(key) for key in header] for record in data]
    elif _all_of(data, list) and len(data) == 2 and len(data[0]) > 2:
        data = _transposed(path, data)
    elif _all_of(data, list) and all(read_heading(str(cell)).is_frequency for cell in data[0][:1]):
        header, data = tuple(map(str, data[0])), data[1:]
    if not _all_of(data, list) or (width := max(map(len, data))) < 2:
        raise InputError(f"{path}: holds no table; save pairs of frequency and value")
    cells = (["" if value is None else str(value) for value in row] for row in data)
    rows = tuple(Row(n, (*row, *[""] * (width - len(row)))) for n, row in enumerate(cells, 1))
    return Table(path, header if len(header) == width else (), rows, counted_in="row")


def _all_of(data: Any, kind: type) -> bool:
    return isinstance(data, list) and bool(data) and all(isinstance(item, kind) for item in data)


def _transposed(path: Path, columns: list[list[Any]]) -> list[list[Any]]:
    if len({len(column) for column in columns}) > 1:
        lengths = " and ".join(str(len(column)) for column in columns)
        raise InputError(f"{path}: the columns have {lengths} entries; they must be equally long")
    return [list(row) for row in zip(*columns, strict=True)]
