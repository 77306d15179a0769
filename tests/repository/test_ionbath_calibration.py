"""The calibrations under real ARTIQ."""

import json

import pytest
from support.artiq_env import require_artiq
from support.artiq_servers import running_master
from support.device_dbs import changed, matching_device_db

from ionbath.compiler.emit import emit
from ionbath.control.calibrate_common_force import calibrate_common_force
from ionbath.control.calibration import CALIBRATIONS, calibrate, virtual_player
from ionbath.control.calibration_bench import Bench, DoubtfulFit
from ionbath.control.calibration_light import route_of_raman, typical_layout
from ionbath.control.scaffold import init_folder
from ionbath.hardware.lab import load_lab

pytestmark = pytest.mark.artiq

COMPILE_ALL = """
import json, pathlib, types
from artiq.frontend.artiq_run import DummyScheduler
from artiq.master.databases import DeviceDB
from artiq.master.worker_db import DatasetManager, DeviceManager
from ionbath.control.experiment_module import load_experiment

statuses = []
for path in sorted(pathlib.Path().glob("scan*.py")):
    devices = DeviceManager(DeviceDB("device_db.py"), {"scheduler": DummyScheduler()})
    datasets = DatasetManager(types.SimpleNamespace(update=lambda change: None))
    scan = load_experiment(path.read_text("utf-8"))((devices, datasets, None, {}), checkpoint=False)
    scan.prepare()
    scan.run()
    statuses.append(scan.status)
print(json.dumps(statuses))
"""
STORED = """
import json
from artiq.master.databases import DatasetDB
entries = DatasetDB("dataset_db.mdb").data.raw_view
print(json.dumps({key: entry[1] for key, entry in entries.items()}))
"""


def test_every_kind_of_calibration_kernel_compiles(tmp_path):
    artiq, lab, kinds = require_artiq(), load_lab("mg-ideal"), {}
    rehearse = virtual_player(lab)

    def play(source, sequence, believed):
        steps = tuple(step.name for step in sequence.points[0].steps)
        kinds.setdefault(steps, sequence)
        # Only the spectrum is played, to get to the Ramsey scan. The others are just collected.
        if len(steps) > 4:
            raise DoubtfulFit
        return rehearse(source, sequence, believed)

    for name in CALIBRATIONS:
        list(calibrate(lab, play, only=[name]))
    bench = Bench(lab, play)
    with pytest.raises(DoubtfulFit):
        calibrate_common_force(
            bench, typical_layout(bench.apparatus, *route_of_raman(bench.apparatus, 0))
        )
    assert len(kinds) == 7
    for number, sequence in enumerate(kinds.values()):
        (tmp_path / f"scan{number}.py").write_text(emit(sequence, lab.wiring, {}), "utf-8")
    (tmp_path / "device_db.py").write_text(f"device_db = {matching_device_db()!r}")
    # A core without a host compiles in full, and then runs nothing.
    assert artiq.evaluate(COMPILE_ALL, cwd=tmp_path) == ["not run"] * 7


def test_a_calibration_on_the_core_device_persists_and_a_dry_run_does_not(tmp_path):
    artiq = require_artiq()
    init_folder(tmp_path)
    (tmp_path / "lab.toml").write_text('base = "mg-ideal"\nwiring = { initialise = false }')
    (tmp_path / "true.toml").write_text('base = "lab.toml"\ndetection = { bright = "160000 /s" }')
    arguments = {"lab": str(tmp_path / "true.toml"), "seed": 1}
    core = {"type": "local", "module": "support.emulated_core", "class": "EmulatedCore"}
    devices = changed(
        matching_device_db(), {"ionbath": None, "core": core | {"arguments": arguments}}
    )
    (tmp_path / "device_db.py").write_text(f"device_db = {devices!r}")
    with running_master(artiq, tmp_path) as master:
        master.wait(master.queue("ionbath_calibration.py", "IonbathDetection"))
        assert master.call("dataset_db", "get", "ionbath.rehearsal.detection.bright_rate") > 190_000
        assert not (tmp_path / "calibrated.toml").exists()

        options = ("--only", "detection", "--submit", "--json", *master.submit_options())
        rid = json.loads(artiq.ionbath("calibrate", "lab.toml", *options, cwd=tmp_path).stdout)[
            "rid"
        ]
        master.wait(rid)
        master.call("dataset_db", "save")

    lab, stored = load_lab(tmp_path / "calibrated.toml"), artiq.evaluate(STORED, cwd=tmp_path)
    assert lab.detection.bright == pytest.approx(160_000, rel=0.02)
    assert [(r.quantity, r.run_id) for r in lab.calibration.records] == [("detection", rid)]
    assert all(key.startswith("ionbath.calibration.detection.") for key in stored)
    rate = stored["ionbath.calibration.detection.bright_rate"]
    assert rate == pytest.approx(lab.detection.bright, rel=1e-4)
    assert stored["ionbath.calibration.detection.rid"] == rid
    assert len(list(tmp_path.glob("results/*/*/*/detection.png"))) == 2
