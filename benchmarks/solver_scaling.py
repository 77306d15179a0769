"""Time and memory of level `modes` against the number of modes and of times.

    python benchmarks/solver_scaling.py

Times include the automatic convergence to 10⁻⁴. Takes about a minute and 1 GB.
"""

from functools import partial

import numpy as np
from solver_speed import CASES
from timing import environment, peak_bytes, print_table, timed

from ionbath.model.spin_boson import DampedMode, SpinBoson
from ionbath.model.units import angular
from ionbath.simulator.hierarchy import ProductTruncation
from ionbath.simulator.modes import solve_modes
from ionbath.simulator.truncation import memory_bytes


def comb(count: int, coupling_hz: float) -> SpinBoson:
    """Modes spread evenly over 50 to 150 kHz around a spin at 100 kHz."""
    frequencies_hz = 50e3 + 100e3 * (np.arange(count) + 0.5) / count
    modes = (
        DampedMode(frequency_hz=f, coupling_hz=coupling_hz, damping_hz=2.5e3, nbar=0.03)
        for f in frequencies_hz
    )
    return SpinBoson(tunneling_hz=100e3, modes=tuple(modes))


def _row(label: str, model: SpinBoson, points: int) -> list[object]:
    times_s = np.linspace(0, 20 / angular(model.tunneling_hz), points)
    solve = partial(solve_modes, model, times_s)
    series, seconds = timed(solve)
    basis = series.truncation
    foreseen = (
        memory_bytes(basis, model, times_s[-1]) if isinstance(basis, ProductTruncation) else 0
    )
    megabytes = [round(peak_bytes(solve) / 1e6), round(foreseen / 1e6) or ""]
    return [label, points, basis.size, f"{series.error_estimate:.0e}", seconds, *megabytes]


if __name__ == "__main__":
    print(environment())
    header = ["case", "times", "equations", "estimate", "s", "MB", "MB foreseen"]
    combs = [(count, coupling) for coupling in (10, 20) for count in (1, 2, 4, 6, 8)]
    print_table(header, (_row(f"{n} × {c} kHz", comb(n, 1e3 * c), 101) for n, c in combs))
    runs = [
        (name, tens) for name in ("resonant-100", "ohmic-100", "three-modes") for tens in (4, 5)
    ]
    print_table(header, (_row(name, CASES[name][0], 10**tens + 1) for name, tens in runs))
