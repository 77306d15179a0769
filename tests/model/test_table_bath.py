import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import trapezoid
from support.studies import EXAMPLES, PER_CM, study_of

from ionbath.model.errors import InputError
from ionbath.model.study import load_study
from ionbath.model.table_bath import TableBath
from ionbath.model.table_columns import read_heading

SAMPLES = Path(__file__).parents[3] / "shared" / "samples" / "spectral"
needs_samples = pytest.mark.skipif(not SAMPLES.is_dir(), reason="no ../shared/samples")

# J = πω²e^(−ω/50)/100 in cm⁻¹: a Huang-Rhys factor of 0.5 and a reorganisation energy of 25 cm⁻¹.
GRID = np.geomspace(0.01, 1500, 600)
DENSITY = np.pi * GRID**2 * np.exp(-GRID / 50) / 100


def table(path, **keys):
    return TableBath.from_values({"file": str(path), "temperature": "77 K"} | keys)


def saved(tmp_path, *columns, header=""):
    np.savetxt(tmp_path / "j.csv", np.transpose(columns), delimiter=",", header=header)
    return tmp_path / "j.csv"


def reorganisation(bath):
    return bath.thermal().reorganisation_hz / PER_CM


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (DENSITY, {"quantity": "J"}),
        (DENSITY / np.pi, {"quantity": "J", "convention": "without_pi"}),
        (DENSITY / GRID, {"quantity": "J/ω", "convention": "with_pi"}),
        (DENSITY / GRID**2 / np.pi, {"quantity": "J/omega^2", "convention": "without_pi"}),
        (DENSITY / 8.065544, {"quantity": "J", "value_unit": "meV"}),
        (7 * DENSITY / GRID**2, {"quantity": "J/omega^2", "huang_rhys": 0.5}),
        (7 * DENSITY, {"quantity": "J", "reorganisation": "25 cm^-1"}),
    ],
)
def test_every_quantity_and_convention_gives_the_same_density(tmp_path, values, keys):
    bath = table(saved(tmp_path, GRID[::-1], values[::-1]), unit="cm^-1", **keys)
    assert reorganisation(bath) == pytest.approx(25, rel=1e-3)
    assert bath.thermal().density_hz(GRID[400] * PER_CM) / PER_CM == pytest.approx(
        DENSITY[400], rel=1e-3
    )


@pytest.mark.parametrize(
    ("header", "values"), [("huang_rhys", [0.1, 0.04]), ("g [cm^-1]", [100 * 0.1**0.5, -60])]
)
@pytest.mark.parametrize("shape", ["lorentzian", "gaussian"])
def test_discrete_lines(tmp_path, header, values, shape):
    path = saved(tmp_path, [100, 300], values, header=f"omega (1/cm),{header}")
    assert reorganisation(table(path, broadening="0 cm^-1")) == pytest.approx(22)
    bath = table(path, broadening="2 cm^-1", line_shape=shape)
    assert reorganisation(bath) == pytest.approx(22, rel=1e-3)
    top, half = bath.thermal().density_hz(np.array([300, 302]) * PER_CM)
    assert half / top == pytest.approx(0.5, rel=1e-2)


@pytest.mark.parametrize(
    ("name", "unit", "quantity"),
    [
        ("omega_per_cm", "cm^-1", None),
        ("J(ω) / cm⁻¹", "cm^-1", "J"),
        ("Spectral density (meV)", "meV", "J"),
        ("J(w)/w^2", None, "J/omega^2"),
        (r"$J(\omega)/\omega$", None, "J/omega"),
        ("J_kHz", "kHz", "J"),
        ("J/2π [mHz]", None, "J"),
        ("Franck-Condon factor", None, "huang_rhys"),
        ("lambda [cm-1]", "cm^-1", None),
        ("S", None, None),
    ],
)
def test_headings(name, unit, quantity):
    assert read_heading(name)[:2] == (unit, quantity)


def test_the_header_may_say_everything_and_name_the_columns(tmp_path):
    columns = (DENSITY / np.pi, np.arange(len(GRID)), GRID)
    bath = table(saved(tmp_path, *columns, header="J/pi [cm-1],index,frequency [cm-1]"))
    assert reorganisation(bath) == pytest.approx(25, rel=1e-3)
    assert "600 rows from 0.01 to 1500 cm^-1, read as J, where J = Σλ²" in bath.describe()


def test_a_comment_does_not_turn_the_columns_round(tmp_path):
    (tmp_path / "j.dat").write_text("# J versus omega\n1 10\n2 20\n3 5\n")
    bath = table(tmp_path / "j.dat", unit="kHz", quantity="J")
    assert bath.content.frequencies == (1, 2, 3)


def test_json_and_numpy_layouts(tmp_path):
    pairs = np.transpose([GRID, DENSITY])
    layouts = (
        pairs.tolist(),
        pairs.T.tolist(),
        {"note": "x", "J": DENSITY.tolist(), "omega": GRID.tolist()},
        {"data": [{"w": w, "J": j} for w, j in pairs]},
        [["w", "J"], *pairs.tolist()],
    )
    for number, layout in enumerate(layouts):
        (tmp_path / f"{number}.json").write_text(json.dumps(layout))
    np.save(tmp_path / "rows.npy", pairs)
    np.save(tmp_path / "records.npy", np.rec.fromarrays([GRID, DENSITY], names="w,J"))
    np.savez(tmp_path / "named.npz", J=DENSITY, omega=GRID)
    for path in tmp_path.iterdir():
        content = table(path, unit="cm^-1", quantity="J").content
        assert (content.frequencies, content.values) == (tuple(GRID), tuple(DENSITY)), path.name


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "j.npy", np.array([{}, {}], dtype=object))
    with pytest.raises(InputError, match="not a NumPy file of plain numbers"):
        table(tmp_path / "j.npy", unit="eV", quantity="J")


def test_a_long_table_keeps_its_area_and_its_narrow_peak(tmp_path):
    grid = np.linspace(0.05, 1000, 20_000)
    values = grid * np.exp(-grid / 200) + 300 / (1 + ((grid - 431) / 0.4) ** 2)
    bath = table(saved(tmp_path, grid, values), unit="Hz", quantity="J").thermal()
    assert bath.density_hz(grid) == pytest.approx(values, rel=5e-3, abs=0.01)
    assert bath.reorganisation_hz == pytest.approx(trapezoid(values / grid, grid) / np.pi, rel=1e-3)


J_IN_EV = {"unit": "eV", "quantity": "J"}


@pytest.mark.parametrize(
    ("text", "keys", "problem"),
    [
        ("1,1\n2,2\n3,1", {"quantity": "J"}, "the unit is not in the header"),
        ("1,1\n2,2\n3,1", {"unit": "eV"}, "does not say what the second column holds"),
        ("1,1\n2,2\n3,1", {"unit": "eV", "quantity": "J/omega^2"}, "both with and without π"),
        ("1,1\n2,2\n3,1", {"unit": "eV", "quantity": "coupling"}, "lines need a half width"),
        ("1,1\n2,2\n3,1", {"unit": "kg", "quantity": "J"}, '"kg" is not a unit of energy'),
        ("1,1\n2,2\n3,1", J_IN_EV | {"broadening": "1 eV"}, "broadening is for discrete lines"),
        ("1,1\n2,2", J_IN_EV, "needs three rows or more"),
        ("w [meV],J\n1,1\n2,2\n3,1", J_IN_EV, 'unit = "eV", but the header says meV'),
        ("w,huang_rhys\n1,1\n2,2\n3,1", J_IN_EV, 'means "huang_rhys"'),
        ("w,J [a.u.]\n1,1\n2,2\n3,1", J_IN_EV, "give value_unit, or set reorganisation"),
        ("w,J [eV^2]\n1,1\n2,2\n3,1", J_IN_EV, "give value_unit, or set reorganisation"),
        ("w [10^3 cm^-1],J\n1,1\n2,2\n3,1", {}, "the unit is not in the header"),
        ("1,1,5\n2,2,5\n3,1,5", J_IN_EV, "say which hold the frequency and the value"),
        ("1,1\n2,2\n3,1", J_IN_EV | {"columns": [1, 3]}, "but it has 1 to 2"),
        ("w,J\n1,1\n\n-2,2\n3,1", J_IN_EV, "j.csv, line 4: the frequency -2 is negative"),
        ("1,1\n2,-2\n3,1", J_IN_EV, "line 2: the value -2 is negative"),
        ("0,1\n2,2\n3,1", J_IN_EV, "line 1: J is 1 at zero frequency"),
        ("1,1\n2,2\n1,3", J_IN_EV, "line 3: the frequency 1 has another value on line 1"),
    ],
)
def test_nothing_ambiguous_or_unphysical_is_taken(tmp_path, text, keys, problem):
    (tmp_path / "j.csv").write_text(text)
    with pytest.raises(InputError) as refusal:
        table(tmp_path / "j.csv", **keys)
    assert problem in str(refusal.value)


@needs_samples
def test_sample_of_huang_rhys_weights():
    frequencies, weights = np.transpose(json.loads((SAMPLES / "fmo_sdf.json").read_text()))
    keys = {"unit": "cm^-1", "huang_rhys": 0.42}
    lines = table(SAMPLES / "fmo_sdf.json", quantity="huang_rhys", broadening="0 eV", **keys)
    assert reorganisation(lines) == pytest.approx(0.42 * np.average(frequencies, weights=weights))
    curve = table(SAMPLES / "fmo_sdf.json", quantity="J/omega^2", **keys)
    mean = trapezoid(frequencies * weights, frequencies) / trapezoid(weights, frequencies)
    assert reorganisation(curve) == pytest.approx(0.42 * mean, rel=1e-3)


@needs_samples
def test_samples_of_lines_need_only_a_width():
    frequencies, couplings = np.loadtxt(SAMPLES / "qfind_omega_g.txt", skiprows=3).T
    bath = table(SAMPLES / "qfind_omega_g.txt", broadening="0 eV")
    assert reorganisation(bath) == pytest.approx(np.sum(couplings**2 / frequencies))
    path = SAMPLES / "fmo_wendling_modes.csv"
    frequencies, factors = np.loadtxt(path, skiprows=2, delimiter=",").T
    assert reorganisation(table(path, broadening="0 eV")) == pytest.approx(frequencies @ factors)


def test_the_example_table_is_the_formula_it_names():
    line = {"frequency": "180 cm^-1", "huang_rhys": 0.22, "damping": "5 cm^-1"}
    parts = [{"kind": "renger", "huang_rhys": 0.5}, {"kind": "lines", "peaks": [line]}]
    formula = study_of({"kind": "sum", "parts": parts, "temperature": "77 K"}, duration="1 ps")
    bath = load_study(EXAMPLES / "fmo.toml").bath
    expected = formula.bath.thermal().density_hz(np.array(bath.content.frequencies) * PER_CM)
    assert bath.content.values == pytest.approx(expected / PER_CM, rel=1e-5)
    assert reorganisation(bath) == pytest.approx(2 * reorganisation(table(bath.file)), rel=1e-3)
