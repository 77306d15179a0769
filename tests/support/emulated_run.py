"""In ARTIQ's interpreter: run experiment.py on the emulated core and print what happened as JSON.

The one argument is JSON: "late_shots" after which the CPU is held up until the next shot
underflows, a "flooded_shot" with more photons than a TTL input holds, "attenuators" for the cards.
"""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

from artiq.frontend.artiq_run import DummyScheduler
from artiq.master.databases import DeviceDB
from artiq.master.worker_db import DatasetManager, DeviceManager
from support.sequences import Lamp

from ionbath.control.experiment_module import load_experiment
from ionbath.control.virtual_run import dry_run


class Troublemaker(Lamp):
    def __init__(self, rtio, late_shots=(), flooded_shot=None):
        super().__init__()
        self._rtio, self._late_shots, self._flooded_shot = rtio, late_shots, flooded_shot

    def count(self, shot):
        if len(self.shots) in self._late_shots:
            self._rtio.clock_ns += 10_000_000
        return super().count(shot) + 100 * (len(self.shots) == self._flooded_shot)


def main(attenuators=0, **trouble):
    source = Path("experiment.py").read_text(encoding="utf-8")
    devices = DeviceManager(DeviceDB("device_db.py"), {"scheduler": DummyScheduler()})
    datasets = DatasetManager(SimpleNamespace(update=lambda change: None))
    experiment = load_experiment(source)((devices, datasets, None, {}), checkpoint=False)
    firmware = experiment.core.connect()
    rtio = firmware.rtio
    rtio.source = Troublemaker(rtio, **trouble)
    for card in rtio.decoder.cards.values():
        card.attenuators = attenuators
    modules = {name: module for name, module in sys.modules.items() if "artiq" in name}
    beside = dry_run(source, rtio.wiring, Lamp())
    undisturbed = modules == {name: m for name, m in sys.modules.items() if "artiq" in name}
    raised = None
    try:
        experiment.prepare()
        experiment.run()
    except Exception as error:
        raised = f"{type(error).__module__}.{type(error).__name__}: {error}"
    return {
        "raised": raised,
        "status": experiment.status,
        "problems": [problem.kind for problem in rtio.report().problems],
        "events": list(rtio.timeline.events()),
        "counts": experiment.log.counts.tolist(),
        "underflows": experiment.log.underflows.tolist(),
        "high": sorted(rtio.decoder.high),
        "attenuators": [card.attenuators for card in rtio.decoder.cards.values()],
        "stack_at_rpc": firmware.stack_at_rpc,
        "dry_run_beside_artiq": undisturbed and beside.recording.status,
    }


if __name__ == "__main__":
    print(json.dumps(main(**json.loads(sys.argv[1]))))
