import json

import pytest
from click.testing import CliRunner

from ionbath.cli.main import cli

HOME = """
[crystal]
ions = ["9Be+", "24Mg+"]
reference_ion = "9Be+"
axial = "2.69 MHz"
radial = ["12.26 MHz", "11.19 MHz"]
"""


def modes(*arguments):
    return CliRunner().invoke(cli, ["modes", *map(str, arguments)])


def test_json_holds_the_papers_modes():
    found = json.loads(modes("mg-ideal", "--json").output)["modes"]
    assert [mode["axis"] for mode in found] == list("zzxxyy")
    assert found[1]["frequency_hz"] == pytest.approx(4.35559e6, abs=5)
    assert found[1]["lamb_dicke"] == pytest.approx([-0.1592, 0.1498], abs=5e-5)
    assert (found[2]["lamb_dicke"], found[2]["beam_pair"]) == ([0, 0], None)


@pytest.mark.parametrize("head", ["", 'base = "mg-ideal"', 'base = "mg-realistic"'])
def test_any_crystal_has_modes(tmp_path, head):
    path = tmp_path / "Be Mg é.toml"
    path.write_text(head + HOME)
    result = modes(path)
    assert result.exit_code == 0
    assert "12.11" in result.output
    assert ("with the beams of mg-ideal" in result.output) == (not head)


def test_a_zigzag_exits_with_status_two(tmp_path):
    path = tmp_path / "soft.toml"
    path.write_text(HOME.replace("2.69", "9"))
    result = modes(path)
    assert result.exit_code == 2
    assert "soft.toml: crystal.radial = [12.26 MHz, 11.19 MHz]: the 2 ions buckle" in result.output
