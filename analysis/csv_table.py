"""Tables for spreadsheets, in which text stays text."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path

from ..model.files import replacing

# A spreadsheet runs a cell that starts with one of these signs as a formula. Where its list
# separator is a semicolon or a tab, a new cell also starts after one of those or a line break.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[=+\-@＝＋－＠])""")


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value)) if math.isfinite(value) else ""
    return _FORMULA_START.sub(r"\1'", str(value))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically, as UTF-8 with the byte-order mark that Excel needs.

    Numbers keep all their digits; None, NaN and infinity leave the cell empty. Text that a
    spreadsheet would run as a formula gets a leading apostrophe.
    """
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
