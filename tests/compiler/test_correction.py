import numpy as np
import pytest
from support.damped_modes import CASES
from support.examples import example
from support.labs import apparatus_with, paper_model, planned

from ionbath.compiler.compilation import design_study
from ionbath.compiler.correction import undo_dressing
from ionbath.compiler.schedule import played_times_s
from ionbath.compiler.twin import trap_series
from ionbath.hardware.lab import load_lab


def differences_from_reference(coupling_khz, *, correct):
    changes = {"bath.modes.0.coupling": f"{coupling_khz} kHz", "options.correct": correct}
    study = example("resonant", changes)
    design = design_study(study, load_lab("mg-ideal"))
    maps = trap_series(design.settings, design.apparatus, played_times_s(study.scan)).maps
    return maps - CASES[f"resonant-{coupling_khz}"]["map"], design


@pytest.mark.parametrize(("coupling_khz", "limit"), [(10, 0.003), (100, 0.02), (200, 0.06)])
def test_the_corrected_trap_follows_the_lindblad_equation(coupling_khz, limit):
    differences, design = differences_from_reference(coupling_khz, correct=True)
    assert np.abs(differences).max() < limit
    assert design.deviation.largest == pytest.approx(np.abs(differences).max(), abs=2e-3)


@pytest.mark.parametrize(("coupling_khz", "miss"), [(10, 0.027), (100, 0.21)])
def test_bare_settings_miss_by_what_an_independent_solution_found(coupling_khz, miss):
    differences, design = differences_from_reference(coupling_khz, correct=False)
    assert np.abs(differences[:, 3, 0] + differences[:, 3, 3]).max() == pytest.approx(
        miss, rel=0.03
    )
    (tone,) = design.settings.tones
    assert tone.odf_rabi_hz == pytest.approx(coupling_khz * 1e3 / 0.1498, rel=1e-3)
    assert tone.beat_hz == pytest.approx(4.25559e6, abs=10)
    assert design.settings.trim.ramp_ns == ()


def test_the_push_on_a_cold_coolant_does_not_need_the_cooling_light_to_stay_on():
    apparatus = apparatus_with(base="mg-realistic")
    damped, undamped = (
        undo_dressing(planned(apparatus, paper_model(damping_hz=damping_hz)), apparatus)
        for damping_hz in (1e3, 0.0)
    )
    assert undamped.trim.bias_offset_hz == pytest.approx(damped.trim.bias_offset_hz, abs=10)
