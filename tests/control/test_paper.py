import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support.continuum import REFERENCE

from ionbath.cli.main import cli
from ionbath.control import paper_data

DAMPED = json.loads((Path(__file__).parents[1] / "data" / "damped-modes.json").read_text())


def paper(*arguments):
    return CliRunner().invoke(cli, ["paper", *map(str, arguments)])


@pytest.fixture(scope="module")
def figures(tmp_path_factory):
    result = paper("--quick", "--json", "--out", tmp_path_factory.mktemp("paper") / "new folder")
    assert result.exit_code == 0, result.output
    return json.loads(result.output)["figures"]


def table(figures, name):
    return np.genfromtxt(figures[name]["files"][0], delimiter=",", names=True, encoding="utf-8-sig")


def test_every_figure_is_written_three_ways(figures):
    assert len(figures) == 6
    for figure in figures.values():
        assert [Path(name).read_bytes()[1:4] for name in figure["files"][1:]] == [b"PNG", b"PDF"]


@pytest.mark.parametrize("case", paper_data.CASES)
@pytest.mark.parametrize("coupling", [10, 100, 200])
def test_dynamics_and_witnesses_match_the_reference(figures, case, coupling):
    reference = DAMPED[f"{case}-{coupling}"]
    maps = np.array(reference["map"])
    curve = table(figures, "dynamics")[f"{case}_{coupling}_khz"][::50]
    assert curve == pytest.approx(maps[:, 3, 0] + maps[:, 3, 3], abs=1e-4)
    row = table(figures, "witnesses")[paper_data.COUPLINGS_KHZ.index(coupling)]
    assert row["coupling_khz"] == coupling
    for pair in "xyz":
        assert row[f"{case}_blp_{pair}"] == pytest.approx(
            reference["blp"][pair], rel=0.01, abs=1e-4
        )
    assert row[f"{case}_rhp_value"] == pytest.approx(reference["rhp"]["value"], rel=0.01)


@pytest.mark.parametrize("khz", [50, 100])
def test_the_continuous_bath_matches_the_reference_and_the_damped_mode(figures, khz):
    curve = table(figures, "tedopa")[f"continuum_{khz}_khz"][::10]
    assert curve == pytest.approx(REFERENCE[f"tunneling-{khz}"]["sigma_z"], abs=0.005)
    assert 0.002 < figures["tedopa"][f"largest_difference_{khz}_khz"] < 0.01


def test_the_bath_theory_shows_what_the_paper_says(figures):
    correlation, densities = table(figures, "correlation"), table(figures, "densities")
    assert correlation["lindblad_real"][0] == pytest.approx(1.05)
    assert correlation["lorentzian_real"] == pytest.approx(correlation["lindblad_real"], abs=0.005)
    assert densities["effective_khz"].max() == pytest.approx(100**2 / 1.25, rel=1e-4)
    distance = table(figures, "distance")
    weak, strong = distance["distance_s_01_khz"], distance["distance_s_10_khz"]
    assert 0.01 < distance["nbar"][weak.argmin()] < 0.05
    assert np.median(strong / weak) == pytest.approx(100, rel=0.05)


def test_earlier_figures_and_unknown_names_are_refused(tmp_path):
    (tmp_path / "distance.csv").write_text("mine")
    refused = paper("--out", tmp_path)
    assert (refused.exit_code, [path.name for path in tmp_path.iterdir()]) == (2, ["distance.csv"])
    assert "distance.csv exists" in refused.output
    assert 'no figure "d"; use dynamics' in paper("--out", tmp_path, "--only", "d").output
    assert (
        "distance_s: 5.36e-10" in paper("--out", tmp_path, "--only=distance", "--overwrite").output
    )
    assert len(list(tmp_path.iterdir())) == 3
