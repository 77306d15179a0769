"""What needs no master; the rest is in the tests of the repository."""

import sys

import pytest

from ionbath.control import request
from ionbath.control.request import documents_to_send, load_inputs
from ionbath.control.run_state import RunState
from ionbath.control.scaffold import init_folder
from ionbath.control.submission import Master, submit
from ionbath.model.errors import InputError


@pytest.fixture
def inputs(tmp_path):
    init_folder(tmp_path)
    return load_inputs("study.toml", "", tmp_path)


def test_without_sipyco_submit_says_where_to_run_it(inputs, monkeypatch):
    monkeypatch.setitem(sys.modules, "sipyco", None)
    with pytest.raises(InputError, match="install ionbath into the ARTIQ environment"):
        submit(*inputs, Master("127.0.0.1", 0, 0))


def test_a_table_travels_with_its_study_up_to_the_limit(inputs, tmp_path, monkeypatch):
    table = tmp_path / "j.csv"
    table.write_text("\n".join(f"{f},{f / (1 + f * f)}" for f in range(1, 1000)))
    bath = {"kind": "table", "file": str(table), "unit": "kHz", "quantity": "J"}
    study = inputs.study.with_values({"bath": bath | {"temperature": "0 K"}})
    table.unlink()
    assert load_inputs(*documents_to_send(study, inputs.lab).values(), tmp_path).study == study
    monkeypatch.setattr(request, "MAX_DOCUMENT_BYTES", 10_000)
    with pytest.raises(InputError, match="thin the table"):
        documents_to_send(study, inputs.lab)


def test_only_an_unfinished_run_is_offered_a_resume():
    state = RunState(status="ion lost", shots=5, planned_shots=9, checkpoint="c.jsonl")
    assert "resume = 12" in state.describe(12)[-1]
    assert state.with_values({"status": "complete", "shots": 9}).describe(12)[-1] == (
        "RID 12: complete"
    )
