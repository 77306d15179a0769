import numpy as np
import pytest

from ionbath.control.request import Overrides, load_inputs
from ionbath.control.scaffold import init_folder
from ionbath.model.errors import InputError

WARM = {"temperature": "20 kHz"}
LINE = {"frequency": "50 kHz", "coupling": "10 kHz", "damping": "2 kHz"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mon labo é")
    init_folder(folder)
    return folder


@pytest.fixture
def study(folder):
    return load_inputs("study.toml", "", folder).study


def overridden(study, **values):
    return Overrides.from_values(values).applied_to(study)


def test_paths_count_from_the_folder_and_json_gives_the_same(folder):
    inputs = load_inputs(' "study.toml" ', "", folder)
    assert inputs.lab.name == "lab"
    assert load_inputs("study.toml", "mg-ideal", folder).lab.name == "mg-ideal"
    texts = [value.model_dump_json() for value in inputs]
    assert load_inputs(*texts, folder / "elsewhere") == inputs


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "study is blank"), ("other.toml", "cannot be read"), ("{spin", "not valid JSON")],
)
def test_a_study_that_is_not_there_is_refused(folder, name, message):
    with pytest.raises(InputError, match=message):
        load_inputs(name, "", folder)


def test_blanks_keep_the_study(study):
    assert overridden(study, bias=" ", tomography="as in the study") == study


def test_overrides_are_read_with_their_units(study):
    new = overridden(
        study,
        tunneling="0.05MHz",
        bias="-3 kHz",
        duration="20 µs",
        points=" 7",
        shots=30,
        tomography="state",
    )
    assert (new.spin.tunneling, new.spin.bias) == (50e3, -3e3)
    assert new.scan.duration == pytest.approx(20e-6)
    assert (new.scan.points, new.scan.shots, new.scan.tomography) == (7, 30, "state")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"tunneling": 100}, "spin.tunneling.*a unit is needed"),
        ({"duration": "20 kHz"}, "scan.duration.*not a unit of time"),
        ({"points": 1}, "scan.points = 1.*greater than or equal to 2"),
        ({"points": 2.5}, "scan.points.*integer"),
        ({"shots": "1000000000"}, "scan.shots.*100000"),
        ({"coupling_scale": -1.0}, "coupling_scale = -1.0.*greater than or equal to 0"),
        ({"coupling_scale": float("nan")}, "coupling_scale.*finite"),
    ],
)
def test_limits_and_units_hold_without_the_dashboard(study, values, message):
    with pytest.raises(InputError, match=message):
        overridden(study, **values)


@pytest.mark.parametrize(
    "bath",
    [
        {"kind": "modes", "modes": [LINE, LINE | {"frequency": "80 kHz"}]},
        {"kind": "ohmic", "alpha": 0.1, "cutoff": "30 kHz", **WARM},
        {"kind": "drude", "reorganisation": "5 kHz", "cutoff": "30 kHz", **WARM},
        {"kind": "lognormal", "huang_rhys": 0.3, "frequency": "40 kHz", "sigma": 0.5, **WARM},
        {"kind": "lorentzians", "peaks": [LINE], **WARM},
        {"kind": "sum", "parts": [{"kind": "modes", "modes": [LINE]}], **WARM},
    ],
    ids=lambda bath: bath["kind"],
)
@pytest.mark.parametrize("scale", [0.0, 1.5])
def test_the_coupling_scale_multiplies_any_density_by_its_square(study, bath, scale):
    study, frequencies_hz = study.with_values({"bath": bath}), np.array([20e3, 50e3, 90e3])
    scaled = overridden(study, coupling_scale=scale)
    assert scaled.target().bath.density_hz(frequencies_hz) == pytest.approx(
        scale**2 * study.target().bath.density_hz(frequencies_hz)
    )
