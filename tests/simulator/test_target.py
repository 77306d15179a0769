import numpy as np
import pytest
import qutip
from qutip.solver.heom import DrudeLorentzPadeBath, HEOMSolver
from scipy.special import loggamma
from support.continuum import ONE, REFERENCE, drude, lorentzian, ohmic, paper_case, sigma_z
from support.studies import EXAMPLES

from ionbath.model.errors import InputError
from ionbath.model.spin_boson import DampedMode, SpinBoson
from ionbath.model.study import load_study
from ionbath.model.thermal_bath import ThermalBath
from ionbath.simulator import chain_state, target_hierarchy
from ionbath.simulator.maps import cptp_violation, rotation_map
from ionbath.simulator.modes import solve_modes
from ionbath.simulator.target import solve_target

METHODS = ["hierarchy", "tedopa"]
TIMES = np.linspace(0, 5, 26)


def assert_within_estimate(series, expected, tolerance, slack=0.0):
    assert np.abs(series.maps - expected).max() <= series.error_estimate + slack
    assert series.error_estimate <= tolerance


@pytest.mark.parametrize("name", REFERENCE)
def test_the_papers_curves_match_the_reference(name):
    problem, expected = paper_case(name)
    series = solve_target(*problem)
    assert np.abs(sigma_z(series) - expected).max() < 0.005
    assert series.error_estimate <= 2e-3
    # One peak must stay one term of the fit; split in two it takes thirty times the matrices.
    assert int(series.method.split()[2]) < 3000


def test_tedopa_matches_the_first_half_of_the_reference():
    (*problem, times_s), expected = paper_case("tunneling-100")
    series = solve_target(*problem, times_s[:21], tolerance=5e-3, method="tedopa")
    assert np.abs(sigma_z(series) - expected[:21]).max() < 0.005
    assert series.method.startswith("TEDOPA")
    assert cptp_violation(series.maps) < 1e-3


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("temperature", [0.0, 0.7])
def test_pure_dephasing_in_an_ohmic_bath_has_its_closed_form(method, temperature):
    alpha, cutoff, bias = 0.1, 2.0, 0.8
    start = 1 + temperature / cutoff
    thermal = 4 * (loggamma(start) - loggamma(start + 1j * temperature * TIMES).real)
    expected = rotation_map(np.outer(TIMES, [0, 0, bias]))
    expected[:, 1:3] *= np.exp(-alpha * (np.log1p((cutoff * TIMES) ** 2) + thermal))[:, None, None]
    series = solve_target(0, bias * ONE, ohmic(alpha, cutoff, temperature), TIMES, method=method)
    assert_within_estimate(series, expected, 2e-3)


@pytest.mark.parametrize(
    "bath",
    [drude(0.3, 3.0, 0.3), lorentzian(DampedMode(frequency_hz=5, coupling_hz=ONE, damping_hz=ONE))],
    ids=["long tail", "fast weak peak"],
)
def test_the_hierarchys_estimate_holds_between_the_samples_of_its_fit(bath):
    times = np.r_[np.geomspace(1e-4, 1, 200), np.linspace(1, 10, 200)]
    exact = solve_target(0, 0, bath, times, tolerance=1e-5)
    assert exact.method.startswith("closed form")
    assert_within_estimate(solve_target(0, 0, bath, times, method="hierarchy"), exact.maps, 2e-3)


@pytest.fixture(scope="module")
def drude_maps():
    paulis = [qutip.qeye(2), qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
    bath = DrudeLorentzPadeBath(paulis[3] / 2, lam=0.3, gamma=0.5, T=1.0, Nk=2)
    hamiltonian = qutip.liouvillian(0.3 * paulis[3] - paulis[1] / 2) + bath.terminator()[1]
    solver = HEOMSolver(hamiltonian, bath, 9, options={"progress_bar": False})
    columns = [solver.run(pauli / 2, TIMES, e_ops=paulis).expect for pauli in paulis]
    return np.real(columns).transpose(2, 1, 0)


@pytest.mark.parametrize(("method", "tolerance"), [("hierarchy", 3e-4), ("tedopa", 1e-2)])
def test_the_whole_map_in_a_biased_drude_bath_matches_qutip(drude_maps, method, tolerance):
    bath = drude(0.3, 0.5, 1.0)
    series = solve_target(ONE, 0.6 * ONE, bath, TIMES, tolerance=tolerance, method=method)
    assert_within_estimate(series, drude_maps, tolerance)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("frequency", [1.2, -0.8])
def test_a_sharp_line_is_an_undamped_mode(method, frequency):
    mode = DampedMode(frequency_hz=frequency * ONE, coupling_hz=0.6 * ONE, damping_hz=0, nbar=0.3)
    model = SpinBoson(tunneling_hz=-ONE, bias_hz=0.4 * ONE, modes=(mode,))
    expected = solve_modes(model, TIMES, tolerance=1e-7).maps
    series = solve_target(-ONE, 0.4 * ONE, lorentzian(mode), TIMES, tolerance=1e-4, method=method)
    assert_within_estimate(series, expected, 1e-4)


def test_tedopa_takes_over_where_the_hierarchy_diverges():
    mode = DampedMode(frequency_hz=ONE, coupling_hz=2.5 * ONE, damping_hz=0)
    times = np.linspace(0, 20, 41)
    with pytest.raises(InputError, match="hierarchy: the hierarchy has not settled"):
        solve_target(ONE, 0, lorentzian(mode), times, method="hierarchy")
    series = solve_target(ONE, 0, lorentzian(mode), times)
    assert series.method.startswith("TEDOPA")
    expected = solve_modes(SpinBoson(tunneling_hz=ONE, modes=(mode,)), times, tolerance=1e-5).maps
    assert_within_estimate(series, expected, 2e-3)


@pytest.mark.parametrize("name", ["three-peaks", "ohmic-bath", "fmo"])
def test_the_two_methods_agree_within_their_estimates(name):
    target = load_study(EXAMPLES / f"{name}.toml").target()
    times_s = np.linspace(0, 0.3 * target.scan.duration, 301)
    problem = target.tunneling_hz, target.bias_hz, target.bath, times_s
    exact = solve_target(*problem, tolerance=3e-4, method="hierarchy")
    for method in METHODS:
        series = solve_target(*problem, tolerance=5e-3, method=method)
        assert_within_estimate(series, exact.maps, 5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_without_a_bath_the_spin_precesses(method):
    series = solve_target(ONE, 0.5 * ONE, ThermalBath(()), TIMES, tolerance=1e-5, method=method)
    assert_within_estimate(series, rotation_map(np.outer(TIMES, [-1, 0, 0.5])), 1e-5, slack=1e-9)


def test_times_may_come_in_any_order_and_any_unit():
    bath, times = ohmic(0.05, 1.0, 0.5), np.array([3.0, 0.0, 1.2, 3.0])
    series = solve_target(ONE, 0, bath, times)
    ordered = solve_target(1e9 * ONE, 0, bath.scaled(1e9), 1e-9 * np.array([0, 1.2, 3]))
    assert series.maps == pytest.approx(ordered.maps[[2, 0, 1, 2]], abs=1e-4)
    assert np.array_equal(series.maps[1], np.eye(4))
    assert np.array_equal(solve_target(ONE, 0, bath, [0.0]).maps, [np.eye(4)])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tunneling_hz": np.nan}, "tunneling_hz = nan: give a finite frequency"),
        ({"bias_hz": np.inf}, "bias_hz = inf"),
        ({"times_s": [0, -1]}, "times_s holds -1"),
        ({"tolerance": 0}, "tolerance = 0: level target takes 1e-06 to 0.1"),
        ({"tolerance": np.nan}, "tolerance = nan"),
        ({"method": "heom"}, 'method = "heom": use auto, hierarchy, tedopa'),
        ({"times_s": [1e6]}, r"(?s)turns by .* limit is 40000.*Shorten the duration"),
        ({"times_s": [1e6], "tunneling_hz": 0}, "limit is 40000"),
        ({"times_s": [500], "method": "tedopa"}, r"needs \d+ sites .* limits are 600 and 1000"),
    ],
)
def test_bad_input_and_too_much_work_are_refused(change, message):
    good = {"tunneling_hz": ONE, "bias_hz": 0, "bath": ohmic(0.05, 1.0, 0.5), "times_s": TIMES}
    with pytest.raises(InputError, match=message):
        solve_target(**good | change)


def test_a_limit_met_on_the_way_is_named_for_each_method(monkeypatch):
    monkeypatch.setattr(target_hierarchy, "MAX_MATRICES", 600)
    monkeypatch.setattr(chain_state, "MAX_BOND", 5)
    problem, _ = paper_case("tunneling-100")
    message = r"(?s)limit of 600 matrices.*got to an error of.*limit of 5 for the bond dimension"
    with pytest.raises(InputError, match=message):
        solve_target(*problem, tolerance=1e-4)
