"""Seeded properties of the whole way from a study to a played timeline."""

import numpy as np
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from support.labs import apparatus_with

from ionbath.compiler.correction import undo_dressing
from ionbath.compiler.emit import emit
from ionbath.compiler.fit import fit_bath
from ionbath.compiler.plan import plan
from ionbath.compiler.schedule import schedule
from ionbath.compiler.settings import Settings
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.lab import built_in_labs, load_lab
from ionbath.model.study import Study, load_study

seeded = settings(max_examples=20, derandomize=True, deadline=None, database=None)
APPARATUS = apparatus_with()


def kilohertz(low, high, *, zero=True):
    numbers = st.floats(low, high).map(lambda value: round(value, 2))
    return (numbers | st.just(0.0) if zero else numbers).map("{} kHz".format)


MODES = st.fixed_dictionaries(
    {
        "frequency": kilohertz(-300, 300),
        "coupling": kilohertz(1, 150),
        "damping": kilohertz(0.3, 4),
        "nbar": st.floats(0.02, 0.3),
    }
)
STUDIES = st.fixed_dictionaries(
    {
        "title": st.text(st.characters(codec="utf-8"), max_size=20),
        "spin": st.fixed_dictionaries(
            {"tunneling": kilohertz(-250, 250), "bias": kilohertz(-300, 300)}
        ),
        "bath": st.fixed_dictionaries({"kind": st.just("modes"), "modes": st.tuples(MODES)}),
        "scan": st.fixed_dictionaries(
            {
                "duration": st.floats(0.15, 900).map("{} us".format),
                "points": st.integers(2, 4),
                "shots": st.integers(1, 5),
                "tomography": st.sampled_from(["process", "state", "population"]),
            }
        ),
    }
).map(Study.from_values)


class Witness:
    """A photon source that keeps the shots which it is shown."""

    def __init__(self):
        self.shots = set()

    def count(self, shot):
        self.shots.add(shot)
        return 20


@seeded
@given(STUDIES)
def test_any_study_plays_without_fault_and_decodes_to_its_model(study):
    fit, witness = fit_bath(study, APPARATUS), Witness()
    planned = undo_dressing(plan(fit.model, fit.layout, APPARATUS), APPARATUS)
    source = emit(schedule(planned, APPARATUS, study.scan), APPARATUS.lab.wiring, {})
    played = dry_run(source, APPARATUS.lab.wiring, witness)
    assert (played.report.problems, played.recording.status) == ((), "complete")
    assert Settings.model_validate_json(planned.model_dump_json()) == planned

    (mode,), (tone,), trim = study.target().modes, planned.tones, planned.trim
    if not mode.coupling_hz:
        return
    forced = [
        [(s.duration_ns, seen) for s in shot if (seen := APPARATUS.conditions(s.signals)).forces]
        for shot in witness.shots
    ]
    areas_ns = sorted({sum(duration_ns for duration_ns, _ in shot) for shot in forced})
    assert areas_ns == np.round(study.scan.times_s() * 1e9).tolist()
    _, seen = max((part for shot in forced for part in shot), key=lambda part: part[0])
    (force,) = seen.forces
    detuning_hz = APPARATUS.modes[tone.mode].frequency_hz - force.beat_hz
    coupling_hz = abs(force.odf_rabi_hz * force.lamb_dicke[tone.mode]) / trim.force_scales[0]
    assert detuning_hz == pytest.approx(mode.frequency_hz, abs=0.3)
    assert coupling_hz == pytest.approx(mode.coupling_hz, rel=3e-3)
    net_per_s = seen.cooling_per_s[tone.mode] - seen.heating_per_s[tone.mode]
    assert net_per_s / (4 * np.pi) == pytest.approx(mode.damping_hz, rel=0.02)
    rabi_hz = seen.drive.rabi_hz if seen.drive else 0.0
    assert rabi_hz / trim.drive_scale == pytest.approx(abs(study.spin.tunneling), abs=13)
    if seen.drive:
        assert seen.qubit_hz - seen.drive.frequency_hz == pytest.approx(study.spin.bias, abs=0.3)


@seeded
@given(STUDIES)
def test_a_study_survives_toml_and_json(tmp_path_factory, study):
    path = tmp_path_factory.getbasetemp() / "study.toml"
    path.write_bytes(tomli_w.dumps(study.model_dump(mode="json", exclude_none=True)).encode())
    assert load_study(path) == study == Study.model_validate_json(study.model_dump_json())


@pytest.mark.parametrize("name", built_in_labs())
def test_a_lab_survives_toml(name, tmp_path):
    lab, path = load_lab(name), tmp_path / "lab.toml"
    path.write_bytes(tomli_w.dumps(lab.model_dump(mode="json", exclude_none=True)).encode())
    assert load_lab(path) == lab
