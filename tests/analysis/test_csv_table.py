import csv

import numpy as np
import pytest

from ionbath.analysis.csv_table import write_csv


def round_trip(tmp_path, row):
    write_csv(tmp_path / "table.csv", ["µ"], [row])
    with (tmp_path / "table.csv").open(encoding="utf-8-sig", newline="") as file:
        header, cells = csv.reader(file)
    assert header == ["µ"]
    return cells


def test_numbers_keep_their_sign_and_digits(tmp_path):
    row = [-1 / 3, np.float64(-2e-9), np.int64(-4), None, np.nan]
    assert round_trip(tmp_path, row) == [repr(-1 / 3), "-2e-09", "-4", "", ""]


@pytest.mark.parametrize(
    ("text", "stored"),
    [
        ("=1+1", "'=1+1"),
        ("+x", "'+x"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("a;=1+1", "a;'=1+1"),
        ('plain, "quoted" Δ = 3', 'plain, "quoted" Δ = 3'),
    ],
)
def test_text_never_becomes_a_formula(tmp_path, text, stored):
    assert round_trip(tmp_path, [text]) == [stored]
