import shutil
from pathlib import Path

import numpy as np
import pytest
from support.studies import EXAMPLES, OHMIC, PER_CM, damped_modes, study_of

from ionbath.model.errors import InputError
from ionbath.model.study import Study, load_study
from ionbath.model.units import HZ_PER_KELVIN

MOLECULAR = {"kind": "ohmic", "alpha": 0.1, "cutoff": "100 cm^-1", "temperature": "77 K"}


def molecule(bath=MOLECULAR, **more):
    return study_of(bath, **{"tunneling": "200 cm^-1", "duration": "500 fs"} | more)


def test_a_study_in_the_traps_units_is_left_as_it_is():
    target = load_study(EXAMPLES / "resonant.toml").target()
    assert (target.tunneling_hz, target.scale, target.describe_scale()) == (100e3, 1, "")
    assert [tuple(mode.model_dump().values()) for mode in target.modes] == [(1e5, 1e5, 1250, 0.025)]
    assert target.bath.temperature_hz == pytest.approx(1 / (2 * np.pi * 5.91e-6), rel=1e-2)


def test_one_factor_maps_a_molecule_onto_the_trap():
    study = molecule(scale="100 cm^-1 = 5 kHz")
    target = study.target()
    assert target.tunneling_hz == pytest.approx(10e3)
    assert target.bath.temperature_hz == pytest.approx(77 * HZ_PER_KELVIN / PER_CM * 50)
    assert target.bath.reorganisation_hz == pytest.approx(1e3)
    assert target.describe_scale().startswith("500 fs in the study is 299.8 µs in the trap")
    in_trap = target.bath.correlation(target.scan.times_s()) / target.scale**2
    assert in_trap == pytest.approx(study.bath.thermal().correlation(study.scan.times_s()))


def test_the_automatic_scale_does_not_depend_on_the_unit():
    in_mev = molecule(MOLECULAR | {"cutoff": "12.39842 meV"}, tunneling="9.11267e-4 hartree")
    assert in_mev.target().scale == molecule().target().scale
    assert in_mev.target().bath.band_hz(0.9) == pytest.approx(20e3, rel=0.1)
    assert in_mev.target().tunneling_hz == pytest.approx(molecule().target().tunneling_hz, rel=1e-5)


def test_modes_are_scaled_but_not_their_occupation():
    (mode,) = study_of(damped_modes((8e3, 4e3, 2e3, 0.3)), scale=0.5).target().modes
    assert tuple(mode.model_dump().values()) == (4e3, 2e3, 1e3, 0.3)


def test_a_stored_study_needs_no_other_file(tmp_path):
    folder = tmp_path / "mes études"
    shutil.copytree(EXAMPLES, folder)
    study = load_study(folder / "fmo.toml")
    shutil.rmtree(folder)
    assert Study.model_validate_json(study.model_dump_json()) == study
    warmer = study.with_values({"bath.temperature": "300 K"})
    assert warmer.bath.content == study.bath.content
    with pytest.raises(InputError, match=r"other\.csv: cannot be read"):
        study.with_values({"bath.file": "other.csv"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_paths_count_from_the_study_however_it_was_saved(tmp_path, encoding):
    text = (EXAMPLES / "resonant.toml").read_text(encoding="utf-8")
    text = text.replace('"mg-ideal"', r"'labs\mine.toml'").replace("\n", "\r\n")
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    study = load_study(tmp_path / "study.toml")
    assert Path(study.lab) == tmp_path / "labs" / "mine.toml"
    assert study.bath == load_study(EXAMPLES / "resonant.toml").bath


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"tunneling": "200 cm^-1"}, "both in the trap's units or both in the molecule's"),
        ({"tunneling": "nan kHz"}, "a finite number with a unit is needed"),
        ({"tunneling": "1e300 Hz"}, "the limit is 100000"),
        ({"scale": 1e300}, "must lie between 1e-15 and 1e+15"),
        ({"scale": 1e-300}, "must lie between 1e-15 and 1e+15"),
        ({"duration": "1e-300 s"}, "the limit is 1e-18 s"),
        ({"scale": 0}, "scale = 0: must be greater than 0"),
        ({"scale": "1 kHz"}, 'as in "100 cm^-1 = 20 kHz"'),
        ({"fit": {"modes": 0}}, "fit.modes = 0: must be greater than or equal to 1"),
        ({"fit": {"weight": [{"frequency": "1 kHz", "weight": 0}]}}, "weight is zero everywhere"),
        ({"options": {"tolerance": 1e-10}}, "options.tolerance = 1e-10: must be greater than or"),
        ({"fit": {"modes": "2"}}, "must be a valid integer, written without quotes"),
        ({"fit": {"weight": {"weight": 1}}}, "fit.weight: must be a list"),
        ({"fit": [{"modes": 2}]}, "fit: must be a section"),
        ({"option": {}}, 'did you mean "options"'),
    ],
)
def test_refusals(changes, problem):
    with pytest.raises(InputError) as refusal:
        study_of(OHMIC, **changes)
    assert problem in str(refusal.value)


def test_a_faulty_entry_is_not_also_reported_as_an_empty_list():
    bath = {"kind": "lines", "temperature": "0 K"}
    with pytest.raises(InputError, match=r"^study: bath\.peaks\.0\.frequency is missing; add it$"):
        study_of(bath | {"peaks": [{"coupling": "1 kHz"}]})
    with pytest.raises(InputError, match=r"bath\.peaks: must have at least 1 item, not 0"):
        study_of(bath | {"peaks": []})


def test_a_tilde_that_names_no_user_is_part_of_the_name(tmp_path):
    text = (EXAMPLES / "resonant.toml").read_text(encoding="utf-8")
    (tmp_path / "study.toml").write_text(text.replace("mg-ideal", "~old lab.toml"), "utf-8")
    assert Path(load_study(tmp_path / "study.toml").lab).name == "~old lab.toml"
