import codecs
import sys
from pathlib import Path

import pytest

from ionbath.control.device_db import load_device_db, resolve
from ionbath.model.errors import InputError

AS_LABS_WRITE_IT = """
import json
from site_names import CARD

print("loading", CARD)  # µs
device_db = {"log": {"type": "controller", "host": "::1", "port": 1068}, "no": {"type": "dummy"}}
for i in range(json.load(open("site.json"))["ttls"]):
    device_db[f"{CARD}_ttl{i}"] = {
        "type": "local", "module": "artiq.coredevice.ttl", "class": "TTLOut",
        "arguments": {"channel": i},
    }
device_db.update(aom="shutter", shutter=CARD + "_ttl2")
"""


def write_database(folder, card="dio"):
    folder.mkdir(exist_ok=True)
    (folder / "site_names.py").write_text(f"CARD = {card!r}")
    (folder / "site.json").write_text('{"ttls": 4}')
    (folder / "device_db.py").write_text(AS_LABS_WRITE_IT, encoding="utf-8")
    return folder / "device_db.py"


def test_loops_siblings_and_data_files_work_and_prints_leave_standard_output_alone(
    tmp_path, capsys
):
    before = Path.cwd(), list(sys.path)
    device = resolve(load_device_db(write_database(tmp_path / "lab é")), "aom")
    assert (device.name, device.kind, device.arguments) == ("dio_ttl2", "TTLOut", {"channel": 2})
    assert capsys.readouterr() == ("", "loading dio\n")
    assert (Path.cwd(), sys.path) == before


def test_each_database_imports_its_own_siblings(tmp_path):
    for card in ("old", "new"):
        device_db = load_device_db(write_database(tmp_path / card, card))
        assert resolve(device_db, "aom").name == f"{card}_ttl2"


def test_a_byte_order_mark_and_windows_line_ends_change_nothing(tmp_path):
    path = write_database(tmp_path)
    plain = load_device_db(path)
    path.write_bytes(codecs.BOM_UTF8 + AS_LABS_WRITE_IT.replace("\n", "\r\n").encode())
    assert load_device_db(path) == plain


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (b"x = 1\ndevice_db = {'a': missing}", "line 2: NameError: name 'missing'"),
        (b"import lab_drivers", "line 1: ModuleNotFoundError.*environment of the ARTIQ master"),
        (b"device_db = {", "SyntaxError"),
        (b"raise SystemExit(0)", "line 1: SystemExit"),
        ("device_db = {}".encode("utf-16"), "UTF-8"),
        (b"devices = {}", "defines no dictionary called device_db"),
        (b"device_db = []", "defines no dictionary called device_db"),
    ],
)
def test_a_file_that_gives_no_database_is_refused(tmp_path, source, message):
    (tmp_path / "device_db.py").write_bytes(source)
    with pytest.raises(InputError, match=f"device_db.py.*{message}"):
        load_device_db(tmp_path / "device_db.py")


@pytest.mark.parametrize(
    ("device_db", "message"),
    [
        ({"pmt0": {"type": "dummy"}}, 'the nearest name is "pmt0"'),
        ({"pmt": "ttl0"}, '"ttl0", which "pmt" is an alias of, is not in'),
        ({"pmt": "a", "a": "b", "b": "a"}, "pmt -> a -> b -> a form a loop"),
        ({"pmt": 3}, "neither an alias nor a dictionary"),
        ({"pmt": {"type": "local", "class": "TTLInOut"}}, 'needs "module"'),
    ],
)
def test_a_name_that_leads_nowhere_is_explained(device_db, message):
    with pytest.raises(InputError, match=message):
        resolve(device_db, "pmt")
