"""Level `modes` against the faster of QuTiP's mesolve and HEOMSolver, at an error of 10⁻⁴.

    python benchmarks/solver_speed.py [case ...]

Each side gets the cheapest truncation, and QuTiP the cheapest integrator, that meets the error;
finding them is not timed. "Automatic" is `solve_modes`, which is told nothing and whose time
includes the solutions that it needs for its error estimate. All cases take about two minutes.
"""

import math
import sys
from collections.abc import Callable
from functools import cache, partial
from itertools import count, islice

import numpy as np
import qutip
from solver_baselines import Baseline, expected_runs, map_error
from timing import Timed, environment, print_table, timed

from ionbath.model.spin_boson import DampedMode, SpinBoson
from ionbath.model.units import angular
from ionbath.simulator.dressed import DressedTruncation, diagonalised
from ionbath.simulator.hierarchy import ModeCut, ProductTruncation
from ionbath.simulator.modes import solve_modes, solve_truncated
from ionbath.simulator.truncation import Truncation

TOLERANCE = 1e-4
REPEATS = 5
TUNING_TIMES = 1000
RTOLS = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)


def _model(tunneling_khz: float, *modes_khz: tuple[float, float, float, float]) -> SpinBoson:
    modes = (
        DampedMode(frequency_hz=1e3 * f, coupling_hz=1e3 * c, damping_hz=1e3 * k, nbar=nbar)
        for f, c, k, nbar in modes_khz
    )
    return SpinBoson(tunneling_hz=1e3 * tunneling_khz, modes=tuple(modes))


CASES = {
    f"{name}-{coupling}": (_model(tunneling, (100, coupling, 1.25, 0.025)), 10_001)
    for name, tunneling in (("resonant", 100), ("ohmic", 3))
    for coupling in (10, 50, 100, 200)
} | {"three-modes": (_model(100, (60, 30, 2, 0.05), (100, 40, 2.5, 0.03), (150, 40, 3, 0.02)), 101)}


class Case:
    """A model, its times over 20/Δ, and maps that are good to 10⁻⁶."""

    def __init__(self, model: SpinBoson, points: int) -> None:
        self.model = model
        self.times_s = np.linspace(0, 20 / angular(model.tunneling_hz), points)
        self.exact = solve_modes(model, self.times_s, tolerance=1e-6).maps

    def ours(self, solve: Callable[[], np.ndarray], repeats: int = REPEATS) -> Timed[float]:
        def afresh() -> np.ndarray:
            diagonalised.cache_clear()
            return solve()

        maps, seconds = timed(afresh, repeats=repeats)
        return Timed(float(np.abs(maps - self.exact).max()), seconds)

    def truncated(self, truncation: Truncation) -> np.ndarray:
        return solve_truncated(self.model, self.times_s, truncation)[0]

    def qutip_error(self, baseline: Baseline, stride: int = 1) -> float:
        """Gives up after a run that is off by more than any acceptable map allows."""
        differences = []
        runs = baseline.runs(self.model, self.times_s[::stride])
        for found, expected in zip(runs, expected_runs(self.exact[::stride]), strict=True):
            differences.append(found - expected)
            if not np.abs(differences[-1]).max() <= 2 * TOLERANCE:
                return math.inf
        return map_error(differences)


def _smallest_truncation(case: Case) -> Truncation:
    modes = len(case.model.modes)
    for size in count(4):
        orders = (ModeCut(False, tuple(range(size + 1))),) * modes
        truncation = DressedTruncation(size) if modes == 1 else ProductTruncation(orders, size)
        if case.ours(partial(case.truncated, truncation), 1).result <= TOLERANCE:
            return truncation
    raise AssertionError


def _candidates(case: Case, solver: str, size: int, give_up_s: float) -> list[Timed[Baseline]]:
    """The smallest truncation and each integrator's loosest tolerance, found on fewer times.

    The search starts from `size`, and ends empty once a failing run takes `give_up_s`.
    """

    @cache
    def trial(baseline: Baseline) -> Timed[float]:
        return timed(partial(case.qutip_error, baseline, max(1, len(case.times_s) // TUNING_TIMES)))

    while size > 2 and trial(Baseline(solver, size - 1)).result <= TOLERANCE:
        size -= 1
    while trial(Baseline(solver, size)).result > TOLERANCE:
        if trial(Baseline(solver, size)).seconds > give_up_s or size > 24:
            return []
        size += 1
    found = []
    for method in ("vern7", "adams"):
        options = (Baseline(solver, size, method, rtol) for rtol in RTOLS)
        found += islice((option for option in options if trial(option).result <= TOLERANCE), 1)
    return [Timed(baseline, trial(baseline).seconds) for baseline in found]


def _fastest_qutip(case: Case) -> tuple[Baseline, Timed[float]]:
    """The best settings with their error and time on all of the times."""
    mode, *others = case.model.modes
    if others:
        searches = ("HEOM", 7), ("mesolve", 2)
    else:
        searches = ("mesolve", round(3 + 7 * mode.coupling_hz / mode.frequency_hz)), ("HEOM", 2)
    found = _candidates(case, *searches[0], math.inf)
    found += _candidates(case, *searches[1], min(seconds for _, seconds in found) / 2)
    within_reach_s = 1.3 * min(seconds for _, seconds in found) + 0.2
    runs = [_passing(case, baseline) for baseline, seconds in found if seconds <= within_reach_s]
    return min(runs, key=lambda run: run[1].seconds)


def _passing(case: Case, baseline: Baseline) -> tuple[Baseline, Timed[float]]:
    """The tuning times may miss the largest error; the settings are then tightened."""
    tighter = (
        baseline._replace(
            truncation=baseline.truncation + step // 2, rtol=baseline.rtol / 10 ** ((step + 1) // 2)
        )
        for step in count()
    )
    trials = ((option, timed(partial(case.qutip_error, option))) for option in tighter)
    baseline, run = next(trial for trial in trials if trial[1].result <= TOLERANCE)
    again = timed(partial(case.qutip_error, baseline), repeats=REPEATS - 1)
    return baseline, min(run, again, key=lambda found: found.seconds)


def _row(name: str) -> list[object]:
    case = Case(*CASES[name])
    truncation = _smallest_truncation(case)
    baseline, theirs = _fastest_qutip(case)
    ours = case.ours(partial(case.truncated, truncation))
    automatic = case.ours(lambda: solve_modes(case.model, case.times_s).maps)
    row: list[object] = [name, baseline, f"{theirs.result:.0e}", theirs.seconds]
    for run in (ours, automatic):
        row += [f"{run.result:.0e}", 1e3 * run.seconds, round(theirs.seconds / run.seconds)]
    return row


if __name__ == "__main__":
    print(f"{environment()}, QuTiP {qutip.__version__}")
    header = "case|QuTiP|error|s|ionbath: error|ms|ratio|automatic: error|ms|ratio"
    print_table(header.split("|"), map(_row, sys.argv[1:] or CASES))
