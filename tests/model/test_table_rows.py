import openpyxl
import pytest

from ionbath.model.errors import InputError
from ionbath.model.table_numbers import parse_number
from ionbath.model.table_rows import read_rows

NUMBERS = [[0.5, 0.001], [1.5, 2.25], [1200.5, 30.0]]


def table_of(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "table.txt"
    path.write_bytes(text.encode(encoding))
    return read_rows(path, **options)


def numbers(table):
    return [[table.number(row, n) for n in range(len(row.cells))] for row in table.rows]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0.001\n1.5,2.25\n1200.5,30",
        "0.5, 0.001,\r\n1.5, 2.25,\r\n\r\n,,\r\n1200.5, 30,\r\n",
        "0,5;0,001\n1,5;2,25\n1.200,5;30\n",
        "sep=;\n0,5;1,0E-3\n1,5;2,25\n1 200,5;30\n",
        '"0,5","0,001"\n"1,5","2,25"\n"1200,5","30"\n',
        '0.5,0.001\n1.5,2.25\n"1,200.5",30\n',
        "0,5 0,001\n1,5 2,25\n1200,5 30\n",
        "0.5\t\t0.001\n1.5\t2.25\n1200.5 \t30\n",
        "  5.0D-01  1.0d-003\n 1.5D+00  2.25E+000\n 1.2005+003  3.Q1\n",
        "| 0.5 | 0.001 |\n|---|---|\n| 1.5 | 2.25 |\n| 1200.5 | 30 |\n",
        "Run 12 of 3 May\nT = 77 K\n=====\n3\n0.5 0.001\n% gap\n1.5 2.25 # peak\n1200.5 30\nEND\n",
        ".5\t1×10⁻³\n+1.5\t2.25\n1200.5\t30.\n",
    ],
)
def test_the_same_numbers_however_they_were_saved(tmp_path, text):
    assert numbers(table_of(tmp_path, text)) == NUMBERS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    table = table_of(tmp_path, "t (µs);Zähler\r\n0,5;1\r\n1,5;2\r\n", encoding)
    assert table.header == ("t (µs)", "Zähler")
    assert numbers(table) == [[0.5, 1], [1.5, 2]]


@pytest.mark.parametrize(
    "top",
    [
        "=====\n  w [eV]    J [eV]\n=====\n",
        "# made on 3 May\n# w [eV] J [eV]\n",
        "My bath\nw J\neV eV\n",
        "w J\n(eV) (eV)\n# a remark\n",
    ],
)
def test_headers_are_found_under_banners_in_comments_and_over_units(tmp_path, top):
    table = table_of(tmp_path, top + "1 2\n3 4\n")
    assert table.header == ("w [eV]", "J [eV]")
    assert [row.line for row in table.rows] == [top.count("\n") + 1, top.count("\n") + 2]


def test_text_columns_are_kept(tmp_path):
    table = table_of(tmp_path, "time;prepare;up\n0,5;+x;20\n1,5;-z;31\n")
    assert [row.cells[1] for row in table.rows] == ["+x", "-z"]
    assert table.number(table.rows[1], 0) == 1.5


@pytest.mark.parametrize("header", ["", "w,J\n"])
@pytest.mark.parametrize("position", [0, 2, 4])
@pytest.mark.parametrize(
    ("bad", "problem"),
    [
        ("9,nan", 'column 2: "nan" is not a finite number'),
        ("9,", "column 2: a value is missing"),
        ("9,#DIV/0!", 'column 2: "#DIV/0!" is not a finite number'),
        ("9,1e999", 'column 2: "1e999" is too large'),
        ("9,1,5", "3 columns, where the table has 2"),
    ],
)
def test_a_bad_row_is_named_wherever_it_stands(tmp_path, header, position, bad, problem):
    rows = ["1,1.5", "2,2.5", "3,3.5", "4,4.5"]
    rows.insert(position, bad)
    with pytest.raises(InputError) as refusal:
        numbers(table_of(tmp_path, header + "\n".join(rows)))
    assert f"table.txt, line {position + 1 + bool(header)}: {problem}" in str(refusal.value)


def test_a_comma_that_could_be_either_is_not_guessed(tmp_path):
    text = "1,250;3\n2,500;4\n"
    with pytest.raises(InputError, match=r"line 1.*decimal mark or a thousands separator"):
        numbers(table_of(tmp_path, text))
    assert numbers(table_of(tmp_path, text, decimal=",")) == [[1.25, 3], [2.5, 4]]
    assert numbers(table_of(tmp_path, text, decimal=".")) == [[1250, 3], [2500, 4]]


def test_mixed_decimal_marks_are_refused():
    with pytest.raises(InputError, match='does not match the decimal mark ","'):
        parse_number("0.5", ",")


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (["A title"], [], [None, "w", "J"], [None, 1.234, "2,5"], [None, 2, "3,5"]):
        book.active.append(row)
    book.create_sheet("remarks").append(["no table here"])
    book.save(path)
    table = read_rows(path)
    assert (table.header, [row.line for row in table.rows]) == (("w", "J"), [4, 5])
    assert numbers(table) == [[1.234, 2.5], [2, 3.5]]

    book.create_sheet("cold").append([7, 8])
    book.save(path)
    with pytest.raises(InputError, match=r'several sheets hold tables .*"cold"'):
        read_rows(path)
    assert numbers(read_rows(path, sheet="cold")) == [[7, 8]]
    with pytest.raises(InputError, match='no sheet "warm"'):
        read_rows(path, sheet="warm")


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (b"", "no rows of two or more columns"),
        (b"w,J\n", "no rows of two or more columns"),
        (b"\xd0\xcf\x11\xe0\0\0", "save it as .xlsx or CSV"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx file"),
        (b"\n" * 1_000_001, "limit of 1000000 lines"),
    ],
    ids=["empty", "header only", "xls", "broken xlsx", "too long"],
)
def test_files_that_hold_no_table(tmp_path, content, problem):
    (tmp_path / "table").write_bytes(content)
    with pytest.raises(InputError, match=problem):
        read_rows(tmp_path / "table")
