"""The bath fit against QuTiP's underdamped fit, and the examples against their continuous baths.

python benchmarks/fit.py [qutip] [examples]
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from timing import environment, print_table, timed

from ionbath.compiler.compilation import design_study
from ionbath.compiler.fit import fit_bath
from ionbath.compiler.fit_assessment import compare_dynamics
from ionbath.compiler.schedule import played_times_s
from ionbath.compiler.twin import trap_series
from ionbath.hardware.apparatus import Apparatus
from ionbath.hardware.lab import load_lab
from ionbath.model.lorentzian import effective_density_hz
from ionbath.model.study import Study, load_study
from ionbath.simulator.modes import solve_modes
from ionbath.simulator.target import solve_target

EXAMPLES = Path(__file__).parents[1] / "examples"
TOP_HZ = 100e3
OHMIC = {"kind": "ohmic", "alpha": 0.1, "cutoff": "10 kHz"}


def baths() -> dict[str, dict]:
    fmo = load_study(EXAMPLES / "fmo.toml").bath.model_dump()
    return {
        "three peaks": load_study(EXAMPLES / "three-peaks.toml").bath.model_dump(),
        "Ohmic": OHMIC,
        "super-Ohmic, s = 3": OHMIC | {"exponent": 3, "cutoff": "5 kHz"},
        "Drude": {"kind": "drude", "reorganisation": "2 kHz", "cutoff": "10 kHz"},
        "log-normal": {"kind": "lognormal", "huang_rhys": 0.3, "frequency": "8 kHz", "sigma": 0.7},
        "FMO table": fmo,
    }


def density_study(bath: dict, modes: int) -> Study:
    """Both programs fit J on the same range, so the weight ends where QuTiP's grid does."""
    scale = 3.3e-9 if bath["kind"] == "table" else 1.0
    weight = [
        {"frequency": f"{TOP_HZ * edge / scale} Hz", "weight": w}
        for edge, w in ((1, 1), (1.001, 0))
    ]
    return Study.from_values(
        {
            "scale": scale,
            "spin": {"tunneling": f"{10e3 / scale} Hz"},
            "bath": bath | {"temperature": f"{5e3 / scale} Hz"},
            "scan": {"duration": f"{3e-4 * scale} s"},
            "fit": {"objective": "density", "modes": modes, "weight": weight},
        }
    )


def qutip_fit(grid: np.ndarray, density: np.ndarray, modes: int, signed: bool) -> np.ndarray:
    """QuTiP's J. Its default bounds suit a peak at (1, 1), and allow terms of either sign."""
    from qutip import BosonicEnvironment

    x, height = grid / grid[density.argmax()], density.max()
    bath = BosonicEnvironment.from_spectral_density(density / height, x, T=1.0)
    positive = {"guess": [1, 1, 1], "lower": [0, 0.1, 0.1], "upper": [100, 100, 100]}
    bounds = {} if signed else positive
    terms = bath.approximate("sd", x, target_rmse=None, Nmax=modes, Nk=1, **bounds)[1]["params"]
    return height * sum(
        2 * a * b * x / ((x + c) ** 2 + b**2) / ((x - c) ** 2 + b**2) for a, b, c in terms
    )


def comparison(bath: dict, modes: int, signed: bool) -> tuple[float, float, float, float]:
    """Our error and QuTiP's on QuTiP's grid, then the two times."""
    grid = np.linspace(0, TOP_HZ, 2001)
    study = density_study(bath, modes).with_values({"fit.negative_frequencies": signed})
    asked = study.target().bath.density_hz(grid)
    fit, seconds = timed(partial(fit_bath, study))
    ours = sum(effective_density_hz(mode, grid) for mode in fit.model.modes)
    theirs, their_seconds = timed(partial(qutip_fit, grid, asked, modes, signed))
    size = np.linalg.norm(asked)
    errors = (float(np.linalg.norm(density - asked) / size) for density in (ours, theirs))
    return next(errors), next(errors), seconds, their_seconds


def against_qutip() -> Iterator[tuple]:
    for name, bath in baths().items():
        for modes in (3, 5):
            positive, signed = comparison(bath, modes, False), comparison(bath, modes, True)
            yield name, modes, *positive[:2], *signed


def example(name: str) -> tuple:
    study = load_study(EXAMPLES / f"{name}.toml")
    lab, target = load_lab(study.lab), study.target()
    fit, seconds = timed(partial(fit_bath, study, Apparatus(lab)))
    free = fit_bath(study.with_values({"fit.modes": len(fit.model.modes)}))
    times_s, design = played_times_s(target.scan), design_study(study, lab)
    asked = solve_target(target.tunneling_hz, target.bias_hz, target.bath, times_s)
    modes = compare_dynamics(asked, solve_modes(fit.model, times_s, tolerance=1e-3))
    trap = compare_dynamics(asked, trap_series(design.settings, design.apparatus, times_s))
    return (
        *(name, len(fit.model.modes), fit.relative_error, free.relative_error, seconds),
        *(modes.sigma_z.largest_difference, trap.sigma_z.largest_difference),
        *(trap.map_difference, trap.solver_error),
    )


if __name__ == "__main__":
    parts = sys.argv[1:] or ["qutip", "examples"]
    print(environment())
    if "qutip" in parts:
        header = "bath|modes|positive terms|QuTiP|either sign|QuTiP|seconds|QuTiP"
        print_table(header.split("|"), against_qutip())
    if "examples" in parts:
        header = "example|tones|L error|free fit|seconds|⟨σz⟩, modes|⟨σz⟩, trap|map, trap|solved to"
        print_table(header.split("|"), map(example, ("three-peaks", "ohmic-bath", "fmo")))
