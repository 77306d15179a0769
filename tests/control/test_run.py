import re
from functools import cache

import numpy as np
import pytest
from support.examples import SHORT_BIASED, example

from ionbath.analysis.results_file import read_recording
from ionbath.compiler.compilation import compile_study
from ionbath.control.analysis_run import analyze_files
from ionbath.control.prediction import predict
from ionbath.control.run import run_study
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.dds import frequency_to_ftw
from ionbath.hardware.lab import load_lab
from ionbath.model.errors import InputError
from ionbath.simulator.virtual_trap import VirtualTrap


@cache
def compiled():
    return compile_study(example("resonant", SHORT_BIASED), load_lab("mg-ideal"))


def play(source, path, seed=0):
    trap = VirtualTrap(compiled().apparatus, seed)
    dry_run(source, compiled().lab.wiring, trap, path)
    return path


def test_a_biased_run_agrees_with_the_twin_and_with_the_model(tmp_path):
    analysis = analyze_files(play(compiled().source, tmp_path / "results.h5")).analysis
    assert analysis.agreement.p_value > 0.01
    # The model's own solution knows nothing of the compiler or the virtual trap.
    model = predict(compiled().study, level="modes").series.maps
    pulls = (analysis.tomography.maps - model)[1:, 1:] / analysis.tomography.map_error[1:, 1:]
    assert np.abs(pulls).max() < 4.5
    assert np.sqrt(np.mean(pulls**2)) < 1.3


def test_a_seed_reproduces_the_results(tmp_path):
    first, again, other = (
        np.concatenate(read_recording(play(compiled().source, path, seed)).counts_by_point())
        for path, seed in ((tmp_path / "a.h5", 5), (tmp_path / "b.h5", 5), (tmp_path / "c.h5", 6))
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


CORRUPTIONS = {
    "wrong beat note": (
        r"(EVOLVE_DDS_RAMAN_TONE0_FTW = \d+)",
        rf"\1 + {frequency_to_ftw(30e3)}",
    ),
    "analysis phase off by 90 degrees": (
        r"(point\[COLUMN_ANALYSE_DDS_DRIVE_POW\])",
        r"\1 + 0x4000",
    ),
    "EIT light off": (r"(eit_(?:pump|probe)\.sw)\.on\(\)", r"\1.off()"),
    "drive switch left open": (r"(?s)(# evolve\n.*?dds_drive\.sw)\.off\(\)", r"\1.on()"),
}


@pytest.mark.parametrize("name", CORRUPTIONS)
def test_a_corrupted_program_fails_the_comparison(name, tmp_path):
    source, replaced = re.subn(*CORRUPTIONS[name], compiled().source)
    assert replaced
    outcome = analyze_files(play(source, tmp_path / "results.h5"))
    assert outcome.analysis.agreement.p_value < 1e-6


def test_the_ohmic_example_runs_and_nothing_is_overwritten(tmp_path):
    scan = {"duration": "300 us", "points": 11, "shots": 200, "tomography": "state"}
    study = example("ohmic", {"scan": scan})
    run = run_study(study, None, tmp_path)
    assert run.outcome.analysis.agreement.p_value > 0.01
    assert run.briefing.compilation.deviation.largest < 0.01
    assert run.timeline.dead_fraction < 0.1
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"results\.h5 exists; choose another --out"):
        run_study(study, None, tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
