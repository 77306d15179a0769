"""Rows of a text or Excel table as people save it, each with its line number."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import Literal, NamedTuple

from .errors import InputError
from .files import MAX_TABLE_BYTES, read_bytes, read_text
from .table_numbers import DecimalMark, decimal_mark, looks_numeric, parse_number

MAX_ROWS = 1_000_000
_MAX_COLUMNS = 256
_SAMPLE_LINES = 300
_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|!|@|//)+")
_TRAILING_COMMENT = re.compile(r"\s+(?:#|!|//)\s.*")
_UNIT_CELL = re.compile(r"|-|[\[(].*[\])]|\S*(?:-1|⁻¹|cm|eV|Hz)|[µμmun]?s|a\.u\.")
_RULE = re.compile(r"[\s=\-_*~+|:,;\"]*")


class Row(NamedTuple):
    line: int
    """Counted from 1, as an editor or a spreadsheet shows it."""
    cells: tuple[str, ...]
    """Stripped of spaces and quotes."""


class Table(NamedTuple):
    """The data rows of a file, padded with empty cells to one length."""

    path: Path
    header: tuple[str, ...]
    """One name a column, with a row of units joined to it; empty if the file has none."""
    rows: tuple[Row, ...]
    notes: tuple[str, ...] = ()
    """Banners and comments."""
    decimal: DecimalMark | None = "."
    decimal_stated: bool = False
    counted_in: Literal["line", "row"] = "line"

    def refusal(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.counted_in} {row.line}: {problem}")

    def number(self, row: Row, column: int) -> float:
        """The finite number in a cell, or a refusal that names the line. Columns count from 0."""
        try:
            return parse_number(row.cells[column], self.decimal, stated=self.decimal_stated)
        except InputError as error:
            raise self.refusal(row, f"column {column + 1}: {error}") from None


def read_rows(path: Path, *, sheet: str | None = None, decimal: DecimalMark | None = None) -> Table:
    """Read CSV, TSV, whitespace-separated text or .xlsx with at least one column of numbers."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or protected Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows, comments = _sheet_rows(path, content, sheet)
    else:
        rows, comments = _text_rows(path)
    return table_from_rows(path, rows, comments, decimal=decimal)


def table_from_rows(
    path: Path,
    rows: Sequence[Row],
    comments: Sequence[Row] = (),
    *,
    decimal: DecimalMark | None = None,
) -> Table:
    """Tell banner, header, data and footer apart. A damaged row stays among the data."""
    rows = [row for row in rows if not _RULE.fullmatch("".join(row.cells))]
    shape, _ = _usual_shape(row.cells for row in _sample(rows))
    if not shape:
        raise InputError(f"{path}: no rows of two or more columns with numbers were found")
    start, end = _data_range(rows, shape)
    above = rows[:start] + [row for row in comments if row.line < rows[start].line]
    header = _header(rows[:start], len(shape)) or _header(sorted(above)[-1:], len(shape))
    width = max(len(header), len(shape))
    for row in rows[start:end]:
        if len(row.cells) > width:
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} columns, where the table has {width}"
            )
    header, data = _without_empty_columns(header, rows[start:end], width)
    notes = tuple(" ".join(row.cells) for row in sorted([*rows[:start], *rows[end:], *comments]))
    mark = decimal or decimal_mark(cell for row in data for cell in row.cells)
    return Table(path, header, data, notes, mark, decimal is not None)


def _shape(cells: Sequence[str]) -> tuple[bool, ...]:
    return tuple(map(looks_numeric, cells))


def _sample(items: Sequence) -> Sequence:
    return items[:: len(items) // _SAMPLE_LINES + 1]


def _usual_shape(rows: Iterable[Sequence[str]]) -> tuple[tuple[bool, ...], int]:
    """Which cells are numbers in most rows, and in how many. A tie goes to the later rows."""
    shapes = [_shape(cells) for cells in rows if sum(map(bool, cells)) > 1]
    counts = Counter(shape for shape in reversed(shapes) if any(shape))
    return counts.most_common(1)[0] if counts else ((), 0)


def _data_range(rows: Sequence[Row], shape: tuple[bool, ...]) -> tuple[int, int]:
    first_number = shape.index(True)
    start = next(i for i, row in enumerate(rows) if _shape(row.cells) == shape)
    end = len(rows)
    while _is_footer(rows[end - 1].cells, len(shape), first_number):
        end -= 1
    titles = [i for i in range(start) if _is_title_row(rows[i].cells, len(shape))]
    # A row that begins like data is data, and so, below a header, is one with any number.
    while start > 0 and rows[start - 1].cells != (str(end - start),):  # a count of the rows
        numeric = _shape(rows[start - 1].cells)
        begins_well = any(numeric[first_number : first_number + 1])
        if not (begins_well or (titles and any(numeric) and len(numeric) <= len(shape))):
            break
        start -= 1
    return start, end


def _is_title_row(cells: Sequence[str], width: int) -> bool:
    return len(cells) >= width and not any(_shape(cells))


def _is_footer(cells: Sequence[str], width: int, first_number: int) -> bool:
    return len(cells) != width and not any(_shape(cells)[: first_number + 1])


def _header(above: Sequence[Row], width: int) -> tuple[str, ...]:
    """The last row of names. Origin and many instruments put a row of units below it."""
    last = above[-1].cells if above else ()
    has_names = len(above) > 1 and _is_title_row(above[-2].cells, width)
    if has_names and all(map(_UNIT_CELL.fullmatch, last)):
        pairs = zip_longest(above[-2].cells, last, fillvalue="")
        return tuple(f"{name} [{unit.strip('[]()')}]" if unit else name for name, unit in pairs)
    return last if _is_title_row(last, width) else ()


def _without_empty_columns(
    header: tuple[str, ...], rows: Sequence[Row], width: int
) -> tuple[tuple[str, ...], tuple[Row, ...]]:
    padded = [Row(row.line, row.cells + ("",) * (width - len(row.cells))) for row in rows]
    used = [i for i in range(width) if any(row.cells[i] for row in padded)]
    if len(used) == width:
        return header, tuple(padded)
    kept = tuple(Row(row.line, tuple(row.cells[i] for i in used)) for row in padded)
    return (tuple(header[i] for i in used) if header else ()), kept


def _trimmed(cells: Iterable[str]) -> tuple[str, ...]:
    stripped = [cell.strip().strip("\"'\ufeff\u200b").strip() for cell in cells]
    while stripped and not stripped[-1]:
        stripped.pop()
    return tuple(stripped)


def _split(line: str, delimiter: str) -> tuple[str, ...]:
    if delimiter == " ":
        # A bracketed unit belongs to the name before it.
        return _trimmed(re.findall(r'"[^"]*"|[\[(][^\])]*[\])]|\S+(?: ?[\[(][^\])]*[\])])*', line))
    if '"' not in line:
        return _trimmed(line.split(delimiter))
    try:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:
        return (line,)


def _delimiter(lines: Sequence[str]) -> str:
    """The one that leaves no number stuck to another, then gives the most rows of one shape."""

    def score(delimiter: str) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in lines]
        shape, count = _usual_shape(rows)
        stuck = sum(
            any(re.search(r"\d[\s,;|]|[\s,;|][+-]?\d", c) and not looks_numeric(c) for c in cells)
            for cells in rows
            if _shape(cells) == shape
        )
        return (2 * count - stuck, sum(shape) if delimiter != " " or stuck == 0 else 0)

    return max(_DELIMITERS, key=score)


def _text_rows(path: Path) -> tuple[list[Row], list[Row]]:
    text = read_text(path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS} lines; keep fewer rows")
    lines, comments = {}, {}
    for number, line in enumerate(text.split("\n"), 1):
        if mark := _COMMENT.match(line.lstrip('"')):
            comments[number] = line.lstrip('"')[mark.end() :].strip()
        elif line.strip() and not re.fullmatch(r"sep=.\s*", line):
            lines[number] = _TRAILING_COMMENT.sub("", line)
    delimiter = _delimiter(_sample(list(lines.values())))
    rows = [Row(number, _split(line, delimiter)) for number, line in lines.items()]
    notes = [Row(n, _split(line, delimiter)) for n, line in comments.items()]
    return rows, [row for row in notes if not _RULE.fullmatch("".join(row.cells))]


def _sheet_rows(path: Path, content: bytes, sheet: str | None) -> tuple[list[Row], list[Row]]:
    sheets = _read_workbook(path, content)
    names = ", ".join(f'"{name}"' for name in sheets)
    if sheet is not None and sheet not in sheets:
        raise InputError(f'{path}: there is no sheet "{sheet}"; it has {names}')
    filled = [n for n, rows in sheets.items() if _usual_shape(r.cells for r in _sample(rows))[1]]
    if sheet is None and len(filled) > 1:
        raise InputError(f"{path}: several sheets hold tables ({names}); name the sheet to read")
    rows = sheets[sheet] if sheet is not None else sheets[filled[0]] if filled else []
    comments = [row for row in rows if _COMMENT.match(row.cells[0])]
    uncommented = [Row(n, (_COMMENT.sub("", c[0], 1).strip(), *c[1:])) for n, c in comments]
    return [row for row in rows if not _COMMENT.match(row.cells[0])], uncommented


def _read_workbook(path: Path, content: bytes) -> dict[str, list[Row]]:
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > 4 * MAX_TABLE_BYTES:
            raise InputError(f"{path}: unpacks to over {MAX_TABLE_BYTES >> 18} MiB; save it as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # pyright: ignore[reportAttributeAccessIssue]
            return {page.title: _cell_rows(page.values) for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and ZIP readers do
        raise InputError(f"{path}: not a readable .xlsx file ({error}); save it as CSV") from None


def _cell_rows(values: Iterable[Sequence[object]]) -> list[Row]:
    def text(value: object) -> str:
        # An exponent keeps 1.234 from looking like a thousands separator.
        if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
            return f"{value!r}e0"
        return "" if value is None else str(value)

    numbered = enumerate(islice(values, MAX_ROWS), 1)
    rows = (Row(line, _trimmed(map(text, cells[:_MAX_COLUMNS]))) for line, cells in numbered)
    return [row for row in rows if row.cells]
