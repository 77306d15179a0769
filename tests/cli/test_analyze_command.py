import json

import pytest
from click.testing import CliRunner
from support.count_files import RESONANT, count_table

from ionbath.cli.main import cli


def analyze(*arguments):
    return CliRunner().invoke(cli, ["analyze", *map(str, arguments)])


def test_json_has_the_fixed_keys(tmp_path):
    table = count_table(tmp_path / "counts.csv", points=12)
    values = json.loads(analyze(table, "--study", RESONANT, "--json").stdout)
    assert len(values["times_s"]) == len(values["map"]) == len(values["map_error"]) == 12
    for witness in (values["blp"], values["rhp"]):
        assert witness["low"] <= witness["value"] <= witness["high"]
        assert witness["p_value"] < 1e-3
    assert values["agreement"]["reduced_chi2"] == pytest.approx(1, abs=0.3)
    assert values["agreement"]["p_value"] > 0.01


def test_exports_and_earlier_output(tmp_path):
    table, out = count_table(tmp_path / "counts.csv", tomography="population"), tmp_path / "né w"
    result = analyze(table, "--out", out, "--export", "png", "--export", "PDF", "--export", "csv")
    assert "This scan cannot give BLP" in result.stdout
    assert "Only populations were measured" in (out / "report.html").read_text(encoding="utf-8")
    assert sorted(p.relative_to(out).as_posix() for p in out.rglob("*.*")) == [
        "figures/dynamics.pdf", "figures/dynamics.png", "report.html", "tables/runs.csv",
        "tables/states.csv",
    ]  # fmt: skip
    assert (out / "figures" / "dynamics.pdf").read_bytes().startswith(b"%PDF")

    refused = analyze(table, "--out", out)
    assert refused.exit_code == 2
    assert "report.html exists; choose another --out, or pass --overwrite" in refused.output
    (out / "report.html").unlink()
    assert "states.csv exists" in analyze(table, "--out", out, "--export", "csv").output
    assert not (out / "report.html").exists()
    assert analyze(table, "--out", out, "--export", "csv", "--overwrite").exit_code == 0


def test_an_angle_needs_its_unit(tmp_path):
    result = analyze(count_table(tmp_path / "counts.csv", points=2), "--pulse-error", "0.01")
    assert result.exit_code == 2
    assert '--pulse-error 0.01: a unit is needed: write, for example, "0.01 deg"' in result.output
