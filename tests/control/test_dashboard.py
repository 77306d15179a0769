"""The dashboard experiment's logic in a plain stand-in for ARTIQ's environment."""

import json
import logging
from contextlib import chdir
from types import SimpleNamespace

import pytest
from support.device_dbs import changed, matching_device_db

from ionbath.analysis.results_file import recording_from_datasets
from ionbath.control import dashboard
from ionbath.control.dashboard import StudyRun
from ionbath.control.run_state import state_key
from ionbath.control.scaffold import init_folder
from ionbath.model.errors import InputError

SMALL = {"duration": "2 us", "points": 2, "shots": 50, "tomography": "population"}


class Experiment:
    def __init__(self, rid, device_db=None):
        self.rid, self.archived, self.broadcast, self.applets = rid, {}, {}, []
        self._device_db = device_db or matching_device_db()
        self._devices = {
            "scheduler": SimpleNamespace(rid=rid, expid={}, check_pause=lambda: False),
            "ccb": SimpleNamespace(issue=lambda *request, **_: self.applets.append(request)),
        }

    def get_device_db(self):
        return self._device_db

    def get_device(self, name):
        return self._devices[name]

    def set_dataset(self, key, value, *, broadcast=False, archive=True):
        (self.broadcast if broadcast else self.archived)[key] = value

    @property
    def state(self):
        return json.loads(self.broadcast[state_key(self.rid)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("master")
    init_folder(folder)
    with (folder / "study.toml").open("a", encoding="utf-8") as study:
        study.write("[options]\ncorrect = false\n")
    (folder / "results" / "day" / "hour").mkdir(parents=True)
    return folder


def prepared(experiment, folder, overrides=SMALL, **request):
    with chdir(folder / "results" / "day" / "hour"):
        run = StudyRun(experiment, folder, {"study": "study.toml", **request}, overrides)
    run.prepare()
    return run


@pytest.fixture(scope="module")
def finished(folder):
    experiment = Experiment(7)
    run = prepared(experiment, folder)
    assert (experiment.broadcast, experiment.applets) == ({}, [])
    run.run()
    run.analyze()
    return experiment


def test_a_dry_run_ends_complete_with_its_counts_archived_and_a_report(finished):
    assert finished.state["status"] == "complete"
    assert finished.state["report"].endswith("report.html")
    assert recording_from_datasets(finished.archived).shots == finished.state["planned_shots"]
    assert finished.broadcast["ionbath.live.title"] == "RID 7, dry run: Resonant mode: 100 %"


def test_a_changed_study_is_not_resumed_and_leaves_no_copy(folder, finished):
    experiment = Experiment(8)
    with pytest.raises(InputError, match=r"000000007-.*cannot resume with a changed study"):
        prepared(experiment, folder, SMALL | {"shots": 60}, resume=7).run()
    assert experiment.state["status"] == "refused"
    assert not list(folder.glob("results/*/*/000000008*"))


def test_a_reused_rid_overwrites_nothing(folder, finished):
    experiment = Experiment(7)
    prepared(experiment, folder).run()
    assert experiment.state["checkpoint"].endswith("000000007-Experiment-2.checkpoint.jsonl")


def test_a_dry_run_goes_on_without_wiring_or_a_prediction_but_says_so(folder, monkeypatch, caplog):
    def too_large(*_):
        raise InputError("too many modes")

    monkeypatch.setattr(dashboard, "predict_trap", too_large)
    experiment = Experiment(9, changed(matching_device_db(), {"dds_drive": None}))
    with caplog.at_level(logging.WARNING):
        prepared(experiment, folder).run()
    assert "A run on the trap would be refused" in caplog.text
    assert "Going on without a prediction: too many modes" in caplog.text
    assert experiment.state["shots"] == experiment.state["planned_shots"] > 0
    assert len(experiment.broadcast["ionbath.live.predicted.sigma_z"]) == 0


def test_the_truth_changes_the_virtual_trap_alone(folder, finished):
    (folder / "dim.toml").write_text('base = "lab.toml"\n[detection]\nbright = "600 /s"')
    experiment = Experiment(10)
    prepared(experiment, folder, truth="dim.toml").run()
    assert experiment.archived["ionbath.status"] == "ion lost"
    assert experiment.archived["ionbath.fingerprint"] == finished.archived["ionbath.fingerprint"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"resume": "99"}, "resume = 99: .* holds no checkpoint of that RID"),
        ({"resume": "old.jsonl"}, "there is no file"),
        ({"seed": -1}, "argument: seed = -1"),
        ({"truth": "mg-ideal", "dry_run": False}, "truth is for the virtual trap"),
        ({"controller": "ionbth"}, 'the nearest name is "ionbath"'),
        ({"controller": "core"}, '"core" is a Core; name an aqctl_ionbath'),
        ({"controller": "ionbath"}, "does not answer.*start aqctl_ionbath"),
    ],
)
def test_a_bad_argument_is_refused_in_prepare(folder, arguments, message):
    experiment = Experiment(11)
    with pytest.raises(InputError, match=message):
        prepared(experiment, folder, **arguments)
    assert experiment.state["status"] == "refused"
