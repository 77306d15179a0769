import json

import numpy as np
import pytest
from click.testing import CliRunner
from support.studies import EXAMPLES, THREE_PEAKS

from ionbath.cli.main import cli


def fit(example, *arguments):
    words = ["fit", str(EXAMPLES / f"{example}.toml"), *map(str, arguments)]
    return CliRunner().invoke(cli, words, catch_exceptions=False)


def test_json():
    options = ("--ignore-lab", "--objective", "density", "--modes", 3, "--no-dynamics")
    values = json.loads(fit("three-peaks", *options, "--json").stdout)
    found = [(m["frequency_hz"], m["coupling_hz"], m["damping_hz"]) for m in values["modes"]]
    assert np.array(found) == pytest.approx(np.array(THREE_PEAKS), rel=1e-4)
    assert values["modes"][0]["nbar"] == pytest.approx(1 / np.expm1(7 / 5))
    assert values["relative_error"] < 1e-4
    assert values["layout"] is None


def test_a_light_study_is_compared_with_its_continuous_bath_unasked():
    values = json.loads(fit("three-peaks", "--json").stdout)
    assert len({mode["normal_mode"] for mode in values["modes"]}) == 3
    assert 0 < values["dynamics"]["sigma_z_error"] < 0.05


def test_a_molecule_is_shown_in_both_units():
    text = fit("fmo", "--ignore-lab", "--modes", 1, "--no-dynamics").stdout
    for part in ("151 rows from 0 to 1000 cm^-1", "(157.5 cm⁻¹)", "(77 K)", "500 fs in the study"):
        assert part in text


def test_files_are_written_once(tmp_path):
    arguments = ("three-peaks", "--ignore-lab", "--no-dynamics", "--out", tmp_path)
    assert fit(*arguments).exit_code == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    curves = np.loadtxt(tmp_path / "correlation.csv", delimiter=",", skiprows=1, encoding="utf-8")
    assert curves[:, 3:] == pytest.approx(curves[:, 1:3], abs=0.05 * curves[0, 1])
    again = fit(*arguments)
    assert (again.exit_code, "pass --overwrite" in again.output) == (2, True)


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        (("--modes", 0), "fit.modes = 0: must be greater than or equal to 1"),
        (
            ("--modes", 1, "--tolerance", 0.01, "--ignore-lab"),
            "three-peaks.toml: bath: the best fit has 1 mode",
        ),
        (("--lab", "mg-chian"), 'did you mean "mg-chain"'),
    ],
)
def test_refusals(arguments, problem):
    result = fit("three-peaks", *arguments)
    assert result.exit_code == 2
    assert problem in result.output
