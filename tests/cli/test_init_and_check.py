import json

import pytest
from click.testing import CliRunner
from support.artiq_env import require_artiq

from ionbath.cli.main import cli
from ionbath.hardware.lab import built_in_labs, load_lab
from ionbath.model.study import load_study


def ionbath(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    assert ionbath("init", tmp_path / "mon labo é").exit_code == 0
    monkeypatch.chdir(tmp_path / "mon labo é")
    return tmp_path / "mon labo é"


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


@pytest.mark.parametrize("lab", built_in_labs())
def test_init_writes_a_study_a_lab_and_a_database_that_belong_together(tmp_path, lab):
    written = json.loads(ionbath("init", tmp_path, "--lab", lab, "--json").stdout)["written"]
    assert str(tmp_path / "repository" / "ionbath_study.py") in written
    assert load_lab(load_study(tmp_path / "study.toml").lab).wiring == load_lab(lab).wiring
    result = ionbath("check", tmp_path / "lab.toml", "--device-db", tmp_path / "device_db.py")
    assert result.exit_code == 0
    assert "warning" not in result.output


def test_init_replaces_nothing(folder):
    again = ionbath("init", folder)
    assert again.exit_code == 2
    assert "has all the files already" in again.output
    (folder / "device_db.py").write_text("device_db = {}  # the lab's own")
    (folder / "study.toml").unlink()
    assert f"kept  {folder / 'device_db.py'}" in ionbath("init", folder).output
    assert "the lab's own" in (folder / "device_db.py").read_text()
    assert (folder / "study.toml").exists()


def test_init_matches_the_database_to_a_lab_that_is_there(tmp_path):
    (tmp_path / "lab.toml").write_text('base = "mg-ideal"\n[wiring]\ncounter = "apd"')
    ionbath("init", tmp_path)
    assert '"apd": local("edge_counter"' in (tmp_path / "device_db.py").read_text()


def test_init_refuses_an_unknown_lab_before_it_writes(tmp_path):
    result = ionbath("init", tmp_path / "new", "--lab", "mg-idael")
    assert result.exit_code == 2
    assert 'did you mean "mg-ideal"' in result.output
    assert not (tmp_path / "new").exists()


def test_check_prints_only_json_and_shows_where_aliases_lead(folder):
    append(folder / "device_db.py", "print('hello')\n")
    append(
        folder / "device_db.py", "device_db.update(t4=device_db['ttl_doppler'], ttl_doppler='t4')"
    )
    study = (folder / "study.toml").read_text(encoding="utf-8").replace("31.83 us", "1 us")
    (folder / "study.toml").write_text(study + "[options]\ncorrect = false", encoding="utf-8")
    devices = json.loads(ionbath("check", "study.toml", "--json").stdout)["devices"]
    assert devices["ttl_doppler"] == {"name": "t4", "class": "TTLOut"}


def test_check_refuses_a_database_that_lacks_a_device(folder):
    append(folder / "device_db.py", "device_db['pmt_count'] = device_db.pop('pmt_counter')")
    result = ionbath("check", "mg-ideal")
    assert result.exit_code == 2
    assert "device_db.py: wiring.counter" in result.output
    assert 'the nearest name is "pmt_count"' in result.output


@pytest.mark.artiq
@pytest.mark.parametrize("synchronised", [True, False])
def test_check_understands_what_artiq_generates_for_a_crate(folder, synchronised):
    urukul = {"type": "urukul", "clk_sel": 2, "synchronization": synchronised}
    dio = {"bank_direction_low": "input", "bank_direction_high": "output", "edge_counter": True}
    crate = {"target": "kasli", "variant": "test", "hw_rev": "v2.0", "drtio_role": "standalone"}
    crate["core_addr"] = "127.0.0.1"
    crate["peripherals"] = [
        {"type": "dio", "ports": [0], **dio},
        *(urukul | {"ports": ports} for ports in ([1, 2], [3, 4])),
    ]
    (folder / "crate.json").write_text(json.dumps(crate))
    require_artiq().frontend("artiq_ddb_template", "crate.json", "-o", "device_db.py", cwd=folder)
    aliases = {"ttl_doppler": "ttl4", "ttl_pumping": "ttl5", "ttl_detection": "ttl6"}
    aliases["pmt_counter"] = "ttl0_counter"
    for index, channel in enumerate(load_lab("mg-ideal").wiring.dds):
        aliases[channel.device] = f"urukul{index // 4}_ch{index % 4}"
    append(folder / "device_db.py", f"\ndevice_db.update({aliases})\n")
    result = ionbath("check", "lab.toml")
    assert result.exit_code == 0, result.output
    assert ("no SYNC" in result.output) != synchronised
