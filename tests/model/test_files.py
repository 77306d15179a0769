import pytest

from ionbath.model.errors import InputError
from ionbath.model.files import read_toml, refuse_overwrite, replacing, write_text

TEXT = 'title = "déjà"\nduration = "3 µs"\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_toml_reads_the_same_however_it_was_saved(tmp_path, encoding, ending):
    path = tmp_path / "study.toml"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_toml(path) == {"title": "déjà", "duration": "3 µs"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"duration = 3 us", r"not valid TOML.*line 1.*straight quotes"),
        (b"\x89PNG\r\n\x1a\n\0 and so on", "not a text file"),
        (b"#" * (2**20 + 1), "larger than the limit of 1 MiB"),
        (None, r"cannot be read \(No such file"),
    ],
    ids=["syntax", "binary", "large", "missing"],
)
def test_what_is_no_toml_is_refused_by_name(tmp_path, content, message):
    path = tmp_path / "study.toml"
    if content:
        path.write_bytes(content)
    with pytest.raises(InputError, match=rf"study\.toml: {message}"):
        read_toml(path)


def test_an_interrupted_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "report.html"
    write_text(path, "earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [
        (path.name, "earlier")
    ]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'lab = "C:\Users\lab.toml"', "Write a path with /"),
        ("nbar = 0,025", "decimal point"),
        ("title = 'again'", "each key and each"),
        ("points = " + "9" * 5000, "not valid TOML"),
    ],
    ids=["backslash", "comma", "twice", "digits"],
)
def test_a_syntax_error_comes_with_its_own_way_out(tmp_path, line, hint):
    write_text(tmp_path / "study.toml", f"{TEXT}{line}\n")
    with pytest.raises(InputError, match=hint):
        read_toml(tmp_path / "study.toml")


def test_no_break_spaces_are_spaces(tmp_path):
    write_text(tmp_path / "study.toml", "points\xa0=\xa041")
    assert read_toml(tmp_path / "study.toml") == {"points": 41}


def test_a_read_only_folder_is_refused_before_the_work(tmp_path, monkeypatch):
    # Permission bits bind neither an administrator nor Windows.
    monkeypatch.setattr("os.access", lambda path, mode: path != tmp_path)
    with pytest.raises(InputError, match="is read-only; name another folder"):
        refuse_overwrite(tmp_path / "new" / "results.h5", overwrite=True)
