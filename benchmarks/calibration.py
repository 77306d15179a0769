"""Does the routine bring a drifted trap into agreement with the twin? Run from the checkout.

    python benchmarks/calibration.py [SEEDS]

For each built-in two-ion lab and seed, the true trap is off by 0.5 % in axial frequency, 10 mG,
10 % in each power and 20 % in count rates, with random signs. The whole resonant example is played
on it before and after the calibration.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import environment, print_table

from ionbath.control.calibration import rehearse_calibration
from ionbath.hardware.lab import load_lab
from ionbath.model.study import load_study

ROOT = Path(__file__).parents[1]
sys.path.append(str(ROOT / "tests"))

from support.true_lab import agreement_p_value, drifted  # noqa: E402


def one_morning(name: str, seed: int, folder: Path) -> list[str]:
    lab, study = load_lab(name), load_study(ROOT / "examples" / "resonant.toml")
    truth = drifted(lab, np.random.default_rng(seed).choice([-1, 1], 6).tolist())
    routine = rehearse_calibration(name, truth=truth, seed=seed)
    before, after = (
        agreement_p_value(study, believed, truth, folder / "results.h5", seed)
        for believed in (lab, routine.lab)
    )
    ending = routine.steps[-1].doubt or "complete"
    return [
        name,
        str(seed),
        f"{routine.trap_time_s / 60:.1f}",
        f"{before:.1g}",
        f"{after:.2f}",
        ending,
    ]


def main(seeds: int = 4) -> None:
    print(environment())
    with tempfile.TemporaryDirectory() as folder:
        cases = [(name, seed) for name in ("mg-ideal", "mg-realistic") for seed in range(seeds)]
        rows = [one_morning(name, seed, Path(folder)) for name, seed in cases]
    print_table(["Lab", "Seed", "Trap time (min)", "p before", "p after", "Routine"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
