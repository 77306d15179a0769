import pytest

from ionbath.model.errors import InputError
from ionbath.model.files import read_toml, replacing, write_text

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
