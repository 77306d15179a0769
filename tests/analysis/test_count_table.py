import re

import openpyxl
import pytest

from ionbath.analysis.count_table import read_count_table
from ionbath.model.errors import InputError

HEADER = "time_us,prepare,measure,shots,up\n"
PLAIN = HEADER + "0,+z,z,1200,1199\n0.75,-x,y,1200,611\n1.5,+y,x,1200,0\n"
ROWS = [(0.0, "+z", "z", 1200, 1199), (0.75e-6, "-x", "y", 1200, 611), (1.5e-6, "+y", "x", 1200, 0)]


def read(tmp_path, content, **options):
    path = tmp_path / "counts.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_count_table(path, **options)


def assert_is_the_table(tallies):
    assert [row[1:] for row in tallies] == [row[1:] for row in ROWS]
    assert [row.time_s for row in tallies] == pytest.approx([row[0] for row in ROWS], abs=1e-18)


SAVED = {
    "plain": PLAIN,
    "Excel UTF-8": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "Excel Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "German": PLAIN.replace(",", ";").replace(".", ",").replace("_us", " (µs)").encode("cp1252"),
    "title and empty rows": "Run of Tuesday,,,,\n,,,,\n" + PLAIN + ",,,,\n",
    "typographic minus": PLAIN.replace("-x", "−X"),
    "protected signs": PLAIN.replace("-x", "'-x").replace("+z", "=+z").replace("+y", "y+"),
    "counts as floats": PLAIN.replace("1200", "1.2E+03").replace("611", "611.0"),
    "thousands": PLAIN.replace("1200", '"1,200"'),
    "other order, unit and case": (
        "Up,Shots,note,Measure,Prepare,Time [ns]\n"
        "1199,1200,warm-up,z,+z,0\n611,1200,,Y,-x,750\n0,1200,=1+1,x,+y,1500\n"
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_tables_as_spreadsheets_save_them(tmp_path, form):
    assert_is_the_table(read(tmp_path, SAVED[form]))


def test_a_workbook_and_the_choice_of_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1, 2])
    sheet = book.create_sheet("counts")
    sheet.append(HEADER.strip().split(","))
    for time_s, *rest in ROWS:
        sheet.append([time_s * 1e6, *rest])
    book.save(tmp_path / "counts.xlsx")
    assert_is_the_table(read_count_table(tmp_path / "counts.xlsx", sheet="counts"))
    with pytest.raises(InputError, match="several sheets"):
        read_count_table(tmp_path / "counts.xlsx")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("611", "1201", "line 3: up = 1201 is more than shots = 1200"),
        ("611", "0.51", "line 3: up = 0.51; give a whole number"),
        ("611", "-1", "line 3: up = -1; give a whole number"),
        ("611", "nan", 'line 3: column 5: "nan" is not a finite number'),
        ("1200,0\n", "12", "line 4: column 5: a value is missing"),
        ("0.75", "-0.75", "line 3: time_us = -0.75; it must be 0 or more"),
        ("-x", "#NAME?", 'line 3: prepare = "#NAME?"; the spreadsheet took it for a formula'),
        ("-x", "x", 'line 3: prepare = "x"; use +x, -x'),
        (",y,", ",-y,", 'line 3: measure = "-y"; use x, y or z'),
        ("time_us", "time", 'the column "time" names no unit of time; call it time_us'),
        ("shots", "shot", 'no column "shots" among time_us, prepare, measure, shot, up; rename'),
        ("shots", "Up", 'no column "shots"'),
        ("measure", "t_ms", 'both "time_us" and "t_ms" could be time_us'),
        (HEADER, "", "no row of column names; a table of counts has the columns time_us,"),
        (PLAIN, "", "Give a results file, a checkpoint or a table"),
    ],
)
def test_refusals_name_the_line_and_a_way_out(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        read(tmp_path, PLAIN.replace(old, new))
    assert "counts.csv" in str(refusal.value)
