"""How often the error estimate of level `modes` covers the error, over seeded random models.

    python benchmarks/solver_honesty.py

The error is taken against a solution with a thirtieth of the estimate. Takes a few minutes.
"""

import numpy as np
from timing import print_table

from ionbath.model.spin_boson import DampedMode, SpinBoson
from ionbath.model.units import angular
from ionbath.simulator.modes import solve_modes

MODELS = 50
TOLERANCE = 1e-3


def random_model(rng: np.random.Generator, count: int) -> SpinBoson:
    """Frequencies near 1 Hz; one mode reaches λ = 2 Hz and n̄ = 4, several share that."""

    def spread(low: float, high: float, *, zero: float = 0.0) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))) * (rng.random() >= zero))

    modes = [
        DampedMode(
            frequency_hz=spread(0.5, 3) * rng.choice([1, 1, 1, -1]),
            coupling_hz=spread(0.1, 2 / count**1.3),
            damping_hz=spread(0.005, 2, zero=0.1),
            nbar=spread(0.01, 4 / count**2, zero=0.2),
        )
        for _ in range(count)
    ]
    bias_hz = spread(0.1, 1, zero=0.5)
    return SpinBoson(tunneling_hz=spread(0.05, 3), bias_hz=bias_hz, modes=tuple(modes))


def _errors(count: int, seed: int) -> tuple[float, float]:
    """The error and its estimate."""
    rng = np.random.default_rng([count, seed])
    model, times_s = random_model(rng, count), np.linspace(0, rng.uniform(3, 30) / angular(1.0), 41)
    found = solve_modes(model, times_s, tolerance=TOLERANCE)
    better = solve_modes(model, times_s, tolerance=max(found.error_estimate / 30, 1e-8))
    return float(np.abs(found.maps - better.maps).max()), found.error_estimate


def _row(count: int) -> list[object]:
    errors, estimates = np.transpose([_errors(count, seed) for seed in range(MODELS)])
    ratios = errors / estimates
    covered = f"{np.count_nonzero(ratios <= 1)} of {MODELS}"
    return [count, covered, np.median(ratios), ratios.max(), errors.max() / TOLERANCE]


if __name__ == "__main__":
    header = ["modes", "covered", "error/estimate: median", "largest", "largest error/tolerance"]
    print_table(header, map(_row, (1, 2, 3)))
