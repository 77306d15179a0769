"""Files for the analysis to read: small dry runs, and tables of counts."""

import shutil
from contextlib import suppress
from functools import cache
from pathlib import Path

import h5py
import numpy as np
from support.synthetic_counts import dynamics, setting_shots, table

from ionbath.compiler.compilation import compile_study
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.lab import load_lab
from ionbath.model.study import load_study
from ionbath.simulator.virtual_trap import VirtualTrap

RESONANT = Path(__file__).parents[2] / "examples" / "resonant.toml"
#: Markup, a template, broken mathematics and a spreadsheet formula.
AWKWARD_TITLE = '=1+1 <script>alert("x")</script> {{ 7*7 }} $\\bad{$ & Å'
SMALL = {
    "title": AWKWARD_TITLE,
    "bath.modes.0.coupling": "20 kHz",
    "scan.duration": "4 us",
    "scan.points": 4,
    "scan.shots": 40,
    "scan.passes": 2,
    "options.correct": False,
}


def resonant_study(changes=None):
    return load_study(RESONANT).with_values(changes or {})


@cache
def small_compilation():
    return compile_study(resonant_study(SMALL), load_lab("mg-ideal"))


def small_run(path, *, seed=0, visits=None, checkpoint=None):
    """A results file; with `visits`, of a run that Ctrl-C stopped after so many."""
    compilation, seen = small_compilation(), []

    def on_point(*visit):
        seen.append(visit)
        if len(seen) == visits:
            raise KeyboardInterrupt

    trap, wiring = VirtualTrap(compilation.apparatus, seed), compilation.lab.wiring
    with suppress(KeyboardInterrupt):
        dry_run(compilation.source, wiring, trap, path, checkpoint=checkpoint, on_point=on_point)
    return path


def count_table(path, case="resonant-100", *, tomography="process", shots=500, seed=0, points=41):
    """Binomial counts from reference dynamics that owe nothing to this project's solvers."""
    times_s, maps = (values[:points] for values in dynamics(case))
    counts = table(
        dynamics(case)._replace(times_s=times_s, maps=maps),
        setting_shots(tomography, shots),
        np.random.default_rng(seed),
    )
    rows = (f"{t * 1e6:.6f},{p},{m},{n},{up}" for t, p, m, n, up in counts.runs[0].rows)
    path.write_text("\n".join(["time_us,prepare,measure,shots,up", *rows, ""]))
    return path


def edited(source, path, **datasets):
    """A copy of a results file with other values; `document_study` is "document.study"."""
    shutil.copy(source, path)
    with h5py.File(path, "r+") as file:
        for name, value in datasets.items():
            key = "ionbath." + name.replace("document_", "document.")
            del file["datasets"][key]
            if value is not None:
                file["datasets"][key] = value
    return path
