"""False alarms, coverage, power and speed of the analysis, on seeded synthetic runs.

    python benchmarks/witness_statistics.py [RUNS]

RUNS, 10 by default, are made of each case on each grid. Exits with 1 if a promise is broken.
"""

import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.synthetic_counts import MARKOVIAN, dynamics, photon_run, table
from timing import environment, print_table, timed

from ionbath.analysis.analyze import analyze
from ionbath.analysis.cross_fit import Witness

GRIDS = ((20, 100), (20, 2000), (41, 500), (200, 100), (200, 2000))
WITH_MEMORY = (
    "resonant-100",
    "resonant-200",
    "biased",
    "ohmic-100",
    "ohmic-10",
    "revived dephasing",
)
WITNESSES = ("blp", "rhp")
# Every second run starts from raw photons, unless it has more shots a setting than this in all.
_MOST_PHOTON_SHOTS = 50_000


class Trial(NamedTuple):
    """One synthetic run, analysed; the witnesses carry the truth as `twin_on_grid`."""

    case: str
    grid: tuple[int, int]
    blp: Witness
    rhp: Witness
    agreement_p: float
    map_coverage: float
    map_pull_rms: float


def trial(case: str, grid: tuple[int, int], number: int) -> Trial:
    points, shots = grid
    truth = dynamics(case, points)
    random = np.random.default_rng([*case.encode(), points, shots, number])
    make = photon_run if number % 2 and points * shots <= _MOST_PHOTON_SHOTS else table
    found = analyze(make(truth, shots, random), time_unit_s=truth.time_unit_s, twin_maps=truth.maps)
    assert found.blp and found.rhp and found.agreement
    maps = found.tomography
    inside = (maps.map_low - 1e-9 <= truth.maps) & (truth.maps <= maps.map_high + 1e-9)
    pulls = (maps.maps - truth.maps)[:, 1:] / maps.map_error[:, 1:]
    return Trial(
        case,
        grid,
        found.blp,
        found.rhp,
        found.agreement.p_value,
        float(inside[:, 1:].mean()),
        float(np.sqrt(np.mean(pulls**2))),
    )


def study(cases: Iterable[str], grids: Sequence[tuple[int, int]], runs: int) -> list[Trial]:
    return [trial(case, grid, n) for case in cases for grid in grids for n in range(runs)]


def values(trials: Iterable[Trial], witness: str, field: str) -> np.ndarray:
    return np.array([getattr(getattr(item, witness), field) for item in trials])


def false_alarms(trials: Sequence[Trial], witness: str) -> float:
    return float(np.mean(values(trials, witness, "p_value") < 0.05))


def coverage(trials: Sequence[Trial], witness: str) -> float:
    low, truth, high = (values(trials, witness, name) for name in ("low", "twin_on_grid", "high"))
    return float(np.mean((low - 1e-9 <= truth) & (truth <= high + 1e-9)))


def groups(trials: Sequence[Trial]) -> Iterator[tuple[str, list[Trial]]]:
    for case in dict.fromkeys(item.case for item in trials):
        yield case, [item for item in trials if item.case == case]
    for grid in dict.fromkeys(item.grid for item in trials):
        yield "{} times, {} shots".format(*grid), [item for item in trials if item.grid == grid]
    yield "all", list(trials)


def print_markovian(trials: Sequence[Trial]) -> None:
    columns = ("false alarms", "plain", "value", "high")
    print_table(
        ["Markovian", "runs", *(f"{w.upper()} {c}" for w in WITNESSES for c in columns)],
        (
            [name, len(some), *(cell for w in WITNESSES for cell in _markovian_cells(some, w))]
            for name, some in groups(trials)
        ),
    )


def _markovian_cells(trials: Sequence[Trial], witness: str) -> list[str]:
    means = (values(trials, witness, field).mean() for field in ("plain", "value", "high"))
    return [f"{false_alarms(trials, witness):.1%}", *(f"{mean:.2f}" for mean in means)]


def print_with_memory(trials: Sequence[Trial]) -> None:
    print_table(
        ["With memory", "runs", "BLP covered", "RHP covered"],
        (
            [name, len(some), *(f"{coverage(some, w):.1%}" for w in WITNESSES)]
            for name, some in groups(trials)
        ),
    )
    columns = ("truth", "plain", "value ± scatter", "interval", "least σ")
    for witness in WITNESSES:
        print_table(
            [witness.upper(), "times", "shots", *columns],
            (
                [
                    case,
                    *grid,
                    *_estimate_cells([t for t in trials if t[:2] == (case, grid)], witness),
                ]
                for case, grid in dict.fromkeys(item[:2] for item in trials)
            ),
        )


def _estimate_cells(trials: Sequence[Trial], witness: str) -> list[str]:
    fields = ("twin_on_grid", "plain", "value", "low", "high", "significance")
    truth, plain, value, low, high, sigma = (values(trials, witness, field) for field in fields)
    return [
        f"{truth.mean():.2f}",
        f"{plain.mean():.2f}",
        f"{value.mean():.2f} ± {value.std(ddof=1):.2f}",
        f"{low.mean():.2f} to {high.mean():.2f}",
        f"{sigma.min():.1f}",
    ]


def print_maps(trials: Sequence[Trial]) -> None:
    def row(name: str, some: Sequence[Trial]) -> list[str]:
        p_values, covered, pulls = np.array([item[-3:] for item in some]).T
        shares = (np.mean(p_values < 0.05), np.mean(p_values < 0.5), covered.mean())
        return [name, *(f"{share:.1%}" for share in shares), f"{pulls.mean():.2f}"]

    header = ["", "agreement p < 0.05", "p < 0.5", "elements covered", "rms error / error bar"]
    print_table(header, (row(name, some) for name, some in groups(trials)))


def print_speed() -> None:
    def seconds(points: int, shots: int) -> float:
        truth = dynamics("resonant-100", points)
        counts = photon_run(truth, shots, np.random.default_rng(0))
        return timed(lambda: analyze(counts, twin_maps=truth.maps), repeats=2).seconds

    times = {grid: seconds(*grid) for grid in ((41, 500), (41, 5000), (410, 500))}
    rows = ([*grid, time, time / times[41, 500]] for grid, time in times.items())
    print_table(["times", "shots", "seconds from raw photons", "ratio"], rows)


def main(runs: int) -> bool:
    print(environment())
    markovian = study(MARKOVIAN, GRIDS, runs)
    print_markovian(markovian)
    with_memory = study(WITH_MEMORY, GRIDS, runs)
    print_with_memory(with_memory)
    print_maps(markovian + with_memory)
    print_speed()
    paper = [item for item in with_memory if item[:2] == ("resonant-100", (41, 500))]
    return all(
        false_alarms(markovian, witness) <= 0.05
        and min(coverage(markovian, witness), coverage(with_memory, witness)) >= 0.93
        and values(paper, witness, "p_value").max() < 1e-3
        for witness in WITNESSES
    )


if __name__ == "__main__":
    sys.exit(0 if main(int(sys.argv[1]) if len(sys.argv) > 1 else 10) else 1)
