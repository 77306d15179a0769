"""Level `target`: its two methods against each other, the reference curves and QuTiP.

python benchmarks/continuum.py [paper] [examples] [estimates]
"""

import json
import math
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import environment, print_table, timed

from ionbath.model.bath_base import mode_component
from ionbath.model.errors import InputError
from ionbath.model.lorentzian import mode_temperature_hz
from ionbath.model.spin_boson import DampedMode
from ionbath.model.study import Study, load_study
from ionbath.model.thermal_bath import ThermalBath
from ionbath.model.units import angular
from ionbath.simulator.maps import MapSeries
from ionbath.simulator.target import TARGET_TOLERANCE, Method, solve_target

ROOT = Path(__file__).parents[1]
Run = tuple[Method, float]
PAPER_RUNS: tuple[Run, ...] = (("hierarchy", TARGET_TOLERANCE), ("tedopa", 5e-3))
EXAMPLE_RUNS: tuple[Run, ...] = (("hierarchy", TARGET_TOLERANCE), ("tedopa", 2e-2))
RANDOM_BATHS = 24
QUTIP_DEPTH = 14

Row = tuple[object, ...]


def qutip_sigma_z(tunneling_hz: float, mode: DampedMode, times_s: np.ndarray) -> np.ndarray:
    """One curve, not the map, from the Lorentzian's known poles with one Matsubara term."""
    import qutip
    from qutip.solver.heom import HEOMSolver, UnderDampedBath

    unit = mode.frequency_hz
    bath = UnderDampedBath(
        qutip.sigmaz() / 2,
        lam=math.sqrt(2) * mode.coupling_hz / unit,
        gamma=2 * mode.damping_hz / unit,
        w0=math.hypot(1, mode.damping_hz / unit),
        T=mode_temperature_hz(mode) / unit,
        Nk=1,
    )
    hamiltonian = -tunneling_hz / unit / 2 * qutip.sigmax()
    solver = HEOMSolver(hamiltonian, bath, QUTIP_DEPTH, options={"progress_bar": False})
    start = qutip.basis(2, 0).proj()
    return np.real(solver.run(start, angular(unit) * times_s, e_ops=[qutip.sigmaz()]).expect[0])


def paper_rows() -> Iterator[Row]:
    for name, case in json.loads((ROOT / "tests/data/continuum.json").read_text()).items():
        mode, tunneling_hz = DampedMode(**case["modes"][0]), case["tunneling_hz"]
        times_s = np.linspace(0, case["duration_s"], len(case["sigma_z"]))
        solve = partial(
            solve_target, tunneling_hz, 0.0, ThermalBath((mode_component(mode),)), times_s
        )
        for method, tolerance in PAPER_RUNS:
            series, seconds = timed(partial(solve, tolerance=tolerance, method=method))
            deviation = np.abs(series.maps[:, 3, 0] + series.maps[:, 3, 3] - case["sigma_z"]).max()
            yield name, series.method, seconds, series.error_estimate, deviation
        curve, seconds = timed(partial(qutip_sigma_z, tunneling_hz, mode, times_s))
        deviation = np.abs(curve - case["sigma_z"]).max()
        yield name, f"QuTiP HEOM, depth {QUTIP_DEPTH}, one curve", seconds, "", deviation


def solved(study: Study, method: Method, tolerance: float) -> MapSeries:
    target = study.target()
    spin, times_s = (target.tunneling_hz, target.bias_hz), np.linspace(0, target.scan.duration, 401)
    return solve_target(*spin, target.bath, times_s, tolerance=tolerance, method=method)


def example_rows() -> Iterator[Row]:
    for name in ("three-peaks", "ohmic-bath", "fmo"):
        study = load_study(ROOT / "examples" / f"{name}.toml")
        runs = [timed(partial(solved, study, *run)) for run in EXAMPLE_RUNS]
        difference = np.abs(runs[0].result.maps - runs[1].result.maps).max()
        for series, seconds in runs:
            yield name, series.method, seconds, series.error_estimate, difference


def random_study(seed: int) -> Study:
    """Δ/2π = 10 kHz; each other value is uniform in its logarithm."""
    generator = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(low * (high / low) ** generator.random())

    def khz(low: float, high: float) -> str:
        return f"{between(low, high)} kHz"

    peaks = [
        {"frequency": khz(4, 25), "coupling": khz(1, 6), "damping": khz(0.1, 2)}
        for _ in range(generator.integers(1, 4))
    ]
    power_law = {"alpha": between(0.01, 0.06), "cutoff": khz(10, 30)}
    baths = (
        {"kind": "lorentzians", "peaks": peaks},
        {"kind": "ohmic", "exponent": [0.7, 1, 2][seed // 3 % 3], **power_law},
        {"kind": "drude", "reorganisation": khz(0.3, 5), "cutoff": khz(3, 30)},
    )
    return Study.from_values(
        {
            "spin": {"tunneling": "10 kHz", "bias": khz(2, 20) if seed % 2 else "0 kHz"},
            "bath": baths[seed % 3] | {"temperature": khz(1, 20) if seed % 4 else "0 K"},
            "scan": {"duration": f"{between(80, 320)} us"},
        }
    )


def estimate_rows() -> Iterator[Row]:
    """The error against a far tighter hierarchy, as a share of the estimate."""
    shares: dict[Run, list[float]] = {}
    for seed in range(RANDOM_BATHS):
        study = random_study(seed)
        runs: list[Run] = [("hierarchy", 1e-2), ("hierarchy", TARGET_TOLERANCE)]
        try:
            exact = solved(study, "hierarchy", 2e-4)
            for run in [*runs, ("tedopa", 2e-2)] if seed < RANDOM_BATHS // 4 else runs:
                series = solved(study, *run)
                error = np.abs(series.maps - exact.maps).max()
                shares.setdefault(run, []).append(error / series.error_estimate)
        except InputError as refusal:
            print(f"bath {seed}: {refusal}", file=sys.stderr)
    for run, found in shares.items():
        yield *run, len(found), float(np.median(found)), max(found)


TABLES = {
    "paper": (("Case", "Solver", "Seconds", "Estimate", "From the reference"), paper_rows),
    "examples": (("Study", "Solver", "Seconds", "Estimate", "Between the two"), example_rows),
    "estimates": (("Method", "Tolerance", "Baths", "Median share", "Largest"), estimate_rows),
}

if __name__ == "__main__":
    print(environment())
    for table in sys.argv[1:] or TABLES:
        header, rows = TABLES[table]
        print_table(header, rows())
