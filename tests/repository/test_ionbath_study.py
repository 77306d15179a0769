"""The dashboard experiment under a real master. Runs are slow, so the tests share them."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from click.testing import CliRunner
from support.artiq_env import require_artiq
from support.artiq_servers import free_ports, running_controller, running_master, wait_until
from support.device_dbs import changed, matching_device_db

from ionbath.analysis.results_file import read_recording
from ionbath.cli.main import cli
from ionbath.control.run_state import RunState, state_key
from ionbath.control.scaffold import init_folder

pytestmark = pytest.mark.artiq

# Labs sort their repositories into folders.
FILE = "spin/ionbath_study.py"
STUDY = """
title = "Δ <b>& co</b>"
lab = "labs/lab.toml"
spin = { tunneling = "100 kHz" }
scan = { duration = "4 us", points = 3, shots = 120, passes = 4, tomography = "state" }
options = { correct = false }
[bath]
kind = "modes"
modes = [{ frequency = "100 kHz", coupling = "100 kHz", damping = "1.25 kHz", nbar = 0.025 }]
"""
LAB = 'base = "mg-ideal"\nwiring = { initialise = false }'
HALFWAY = 1300
URGENT = """
from artiq.experiment import EnvExperiment

class Urgent(EnvExperiment):
    def run(self):
        scheduler = self.get_device("scheduler")
        other = scheduler.rid - 1
        print("the other run is", scheduler.get_status()[other]["status"])
        scheduler.request_termination(other)
"""


def core(module, name, **arguments):
    return {"core": {"type": "local", "module": module, "class": name, "arguments": arguments}}


UNTOUCHABLE = core("support.faulty_cores", "UntouchableCore")


def write_devices(folder, changes):
    # Without the controller, unless a test has started one: its usual port may be someone's.
    device_db = changed(matching_device_db(), {"ionbath": None} | changes)
    (folder / "device_db.py").write_text(f"device_db = {device_db!r}")


def use_devices(master, changes):
    write_devices(master.folder, changes)
    master.call("device_db", "scan")


@pytest.fixture(scope="module")
def master(tmp_path_factory):
    artiq, folder = require_artiq(), tmp_path_factory.mktemp("mon labo é")
    init_folder(folder)
    (folder / "repository" / "spin").mkdir()
    shutil.move(folder / "repository" / "ionbath_study.py", folder / "repository" / FILE)
    (folder / "labs").mkdir()
    (folder / "labs" / "lab.toml").write_text(LAB)
    (folder / "small.toml").write_text(STUDY, encoding="utf-8")
    (folder / "long.toml").write_text(STUDY.replace("passes = 4", "passes = 100"), "utf-8")
    (folder / "repository" / "urgent.py").write_text(URGENT)
    write_devices(folder, UNTOUCHABLE)
    with running_master(artiq, folder) as master:
        yield master


def state_of(master, rid):
    return RunState.model_validate_json(master.call("dataset_db", "get", state_key(rid)))


def submit(master, *options):
    arguments = ("submit", "small.toml", "--wait", *master.submit_options(), *options)
    return master.artiq.ionbath(*arguments, cwd=master.folder, check=False)


def analyze(path):
    result = CliRunner().invoke(cli, ["analyze", str(path), "--json"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_the_scan_finds_the_arguments_without_loading_ionbath(master):
    assert "Skipping file" not in master.log()
    found = master.call("experiment_db", "examine", FILE)["IonbathStudy"]["arginfo"]
    groups = {name: group for name, (_, group, _) in found.items()}
    assert [name for name in groups if groups[name] in ("Model", "Scan")] == [
        *("tunneling", "bias", "coupling_scale"),
        *("duration", "points", "shots", "tomography"),
    ]
    assert found["dry_run"][0]["default"] is True
    # The scan unloads what a file imports, and gives build() 15 s.
    code = """
import json, runpy, sys
from artiq.language.environment import TraceArgumentManager
runpy.run_path(sys.argv[1])["IonbathStudy"]((None, None, TraceArgumentManager(), {}))
print(json.dumps([name for name in sys.modules if name.startswith(("ionbath", "pydantic"))]))
"""
    assert master.artiq.evaluate(code, master.folder / "repository" / FILE) == []


def test_a_number_without_its_unit_is_refused_on_the_master(master):
    rid = master.queue(FILE, "IonbathStudy", study="small.toml", tunneling=100)
    master.wait(rid)
    state = state_of(master, rid)
    assert state.status == "refused"
    assert 'spin.tunneling = "100": a unit is needed' in state.message
    assert state.message in master.log()


def test_faulty_wiring_is_refused_before_any_driver_is_made(master):
    use_devices(master, UNTOUCHABLE | {"dds_drive.pll_n": 30})
    done = submit(master)
    assert done.returncode == 2
    assert '"dds_drive" is clocked at 937.5 MHz' in done.stderr
    assert "Traceback" not in done.stderr


def test_submit_says_when_no_master_answers(master):
    (port,) = free_ports(1)
    done = submit(master, "--port-notify", port)
    assert done.returncode == 2
    assert f"no ARTIQ master answers on 127.0.0.1, port {port}" in done.stderr


@pytest.fixture(scope="module")
def killed(master):
    """A run of the compiled kernel on an emulated core device, whose worker dies halfway."""
    use_devices(
        master, core("support.faulty_cores", "KilledCore", lab="mg-ideal", last_shot=HALFWAY)
    )
    done = submit(master, "--json")
    assert done.returncode == 1, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def resumed(master, killed):
    use_devices(master, core("support.emulated_core", "EmulatedCore", lab="mg-ideal", seed=2))
    done = submit(master, "--json", "--resume", killed["rid"])
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def test_a_killed_worker_leaves_no_results_but_a_checkpoint(master, killed):
    assert (killed["status"], killed["results"]) == ("failed", "")
    assert not list(master.folder.glob(f"results/*/*/{killed['rid']:09}-*.h5"))
    recording = read_recording(Path(killed["checkpoint"]))
    assert recording.status == "interrupted"
    assert HALFWAY / 2 < recording.shots < HALFWAY
    assert "is incomplete" in " ".join(analyze(killed["checkpoint"])["warnings"])


def test_a_resumed_run_keeps_what_was_taken_and_adds_the_rest(killed, resumed):
    before = read_recording(Path(killed["checkpoint"]))
    after = read_recording(Path(resumed["results"]))
    assert (after.status, after.shots, after.dry_run) == ("complete", after.planned_shots, False)
    assert len(before.visits) < len(after.visits)
    for old, new in zip(before.visits, after.visits, strict=False):
        assert np.array_equal(old.counts, new.counts)


def test_the_masters_file_is_whole_and_analyze_finds_the_predicted_physics(master, resumed):
    path = Path(resumed["results"])
    assert path.match(f"results/*/*/{resumed['rid']:09}-IonbathStudy.h5")
    with h5py.File(path) as file:
        # A dataset that HDF5 cannot hold would have cut the file off before these.
        assert file["artiq_version"][()].startswith(b"%d." % master.artiq.major)
        assert "expid" in file
        assert not [key for key in file["datasets"] if ".live." in key or ".runs." in key]
    assert analyze(path)["agreement"]["p_value"] > 1e-3
    assert Path(resumed["report"]).parent.parent == path.parent
    assert "Δ &lt;b&gt;" in Path(resumed["report"]).read_text(encoding="utf-8")


LIVE = """
import json, os, sys
os.environ["QT_QPA_PLATFORM"] = "offscreen"
from artiq.applets.simple import SimpleApplet, QtCore

def report(applet):
    shown = {"title": applet.main_widget.getItem(0, 0).text}
    for name, row in (("sigma_z", 1), ("trace_distance", 2)):
        items = applet.main_widget.getItem(row, 0).listDataItems()
        shown[name] = [[values.tolist() for values in item.getData()] for item in items]
    print(json.dumps(shown), flush=True)
    os._exit(0)

show = SimpleApplet.emit_data_changed
SimpleApplet.emit_data_changed = lambda self, *rest: (show(self, *rest), report(self))
path = sys.argv.pop(1)
exec(open(path, encoding="utf-8").read(), {"__name__": "__main__"})
"""


def test_the_applet_draws_the_data_over_the_prediction(master, resumed):
    source = Path(__file__).parents[2] / "control" / "live_applet.py"
    shown = master.artiq.evaluate(LIVE, source, *master.submit_options(), timeout=120)
    assert shown["title"].endswith("Δ &lt;b&gt;&amp; co&lt;/b&gt;: 100 %")
    for name in ("sigma_z", "trace_distance"):
        line, (times_s, points) = shown[name]
        assert times_s == pytest.approx([0, 2e-6, 4e-6])
        assert points == pytest.approx(np.interp(times_s, *line), abs=0.3)
    # Before the mode has moved, the spin follows cos Δt.
    assert np.interp(1e-6, *shown["sigma_z"][0]) == pytest.approx(np.cos(0.2 * np.pi), abs=0.03)


@pytest.fixture(scope="module")
def terminated(master):
    """A long dry run on a controller, submitted as by the dashboard and stopped by another."""
    with running_controller(master.artiq, master.folder) as port:
        entry = {"type": "controller", "host": "127.0.0.1", "port": port}
        use_devices(master, UNTOUCHABLE | {"ionbath": entry})
        overrides = {
            "shots": "100000",
            "points": 21,
            "duration": "2 us",
            "tomography": "population",
        }
        rid = master.queue(
            FILE, "IonbathStudy", study="long.toml", controller="ionbath", **overrides
        )

        def is_under_way():
            checkpoints = master.folder.glob(f"results/*/*/{rid:09}-*.jsonl")
            return any(b'"block":20' in path.read_bytes() for path in checkpoints)

        wait_until(lambda: is_under_way() or master.has_ended(rid), "the dry run")
        master.queue("urgent.py", "Urgent", priority=1)
        master.wait(rid)
    return state_of(master, rid)


def test_a_run_yields_to_a_higher_priority(master, terminated):
    assert "the other run is paused" in master.log()


def test_a_terminated_dry_run_touches_no_device_and_marks_what_is_missing(terminated):
    assert terminated.status == "terminated", terminated.message
    recording = read_recording(Path(terminated.results))
    assert recording.dry_run
    assert not recording.finished.any()
    assert 20_000 < recording.shots == terminated.shots < terminated.planned_shots
    assert Path(terminated.report).exists()


def test_the_file_holds_the_study_as_overridden_with_all_its_defaults(terminated):
    study = json.loads(read_recording(Path(terminated.results)).documents["study"])
    assert study["scan"] | study["spin"] == {
        **{"duration": "2e-06 s", "points": 21, "shots": 100000, "passes": 100},
        **{"tomography": "population", "tunneling": "100000.0 Hz", "bias": "0.0 Hz"},
    }
