import json
import re

import pytest
from support.artiq_env import require_artiq
from support.device_dbs import changed, matching_device_db, with_eeprom

from ionbath.compiler.emit import emit
from ionbath.compiler.sequence import DdsWrite, Point, PulseSequence, Step
from ionbath.control.wiring_check import check_wiring
from ionbath.hardware.lab import built_in_labs, load_lab
from ionbath.model.errors import InputError
from ionbath.model.scan import PointLabel

LAB = load_lab("mg-ideal")
GOOD = changed(matching_device_db(), {"core.host": "127.0.0.1"})
CHANNELS = [channel.device for channel in LAB.wiring.dds]
NO_SYNC_FOR_EIT = {"dds_eit_pump.sync_delay_seed": -1, "dds_eit_probe.sync_delay_seed": None}
MIXTURES = {
    'take their sync data from an EEPROM ("dds_drive")': with_eeprom("dds_drive"),
    "have a TTLInOut as their switch": {"ttl_dds_drive_sw.class": "TTLInOut"},
    "have a TTLInOut as their IO_UPDATE": {"ttl_urukul1_cpld_io_update.class": "TTLInOut"},
    "are on a card with a sync_device": NO_SYNC_FOR_EIT | {"urukul1_cpld.sync_device": None},
    "are on a card with proto_rev = 8": {"urukul1_cpld.proto_rev": 8},
}


def check(changes, **options):
    return check_wiring(LAB, changed(GOOD, changes), **options)


def coherent_on(*devices):
    writes = tuple(DdsWrite(device, 1, 1, coherent=True) for device in devices)
    free = DdsWrite("dds_eit_probe", 1, 1)
    point = Point(PointLabel(kind="bright"), (Step("evolve", 8, writes=(*writes, free)),))
    return PulseSequence((point,), shots=1, passes=1, origin="evolve")


@pytest.mark.parametrize("name", built_in_labs())
@pytest.mark.parametrize(
    "changes", [{}, {"wiring.counter_kind": "ttl"}, {"wiring.dds_clock": "960 MHz"}], ids=str
)
def test_the_database_written_for_a_wiring_passes(name, changes):
    lab = load_lab(name).with_values(changes)
    report = check_wiring(lab, changed(matching_device_db(lab), {"core.host": "::1"}))
    assert (report.problems, report.warnings) == ((), ())
    assert {lab.wiring.counter, *(dds.device for dds in lab.wiring.dds)} < set(report.devices)


def test_the_shutter_of_a_raman_drive_is_wired_too():
    beams = {"shutter": "ttl_raman", "detuning": "200 GHz", "direction": [1, 0, 0]}
    beams |= {"waist": "30 um", "power": "1 mW", "angles": ["0 deg", "90 deg"]}
    lab = LAB.with_values({"drive.rabi": None, "drive.beams": beams})
    assert check_wiring(lab, matching_device_db(lab)).problems == ()
    assert check_wiring(lab, GOOD).problems[0].startswith('wiring.shutters.0: "ttl_raman" is not')


def test_aliases_are_followed_for_devices_and_cards():
    report = check(
        {
            "urukul0_ch0": GOOD["dds_drive"],
            "microwave": "urukul0_ch0",
            "dds_drive": "microwave",
            "card": GOOD["urukul0_cpld"],
            "urukul0_cpld": "card",
            "urukul0_ch0.cpld_device": "card",
        }
    )
    assert report.problems == ()
    assert report.devices["dds_drive"].name == "urukul0_ch0"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ttl_pumping": None}, 'wiring.pumping: "ttl_pumping" is not in the device database'),
        ({"core_dma": None}, '"core_dma" is not in'),
        ({"core.ref_period": 1.25e-9}, "ref_period = 1.25e-09.*125 MHz"),
        ({"core.ref_multiplier": 4}, "ref_multiplier = 4"),
        ({"ttl_doppler": {"type": "dummy"}}, "kind dummy, not TTLOut or TTLInOut"),
        ({"ttl_doppler": "ionbath"}, "kind controller"),
        ({"ttl_doppler": {"type": "controller_aux_target"}}, "kind controller_aux_target"),
        ({"pmt_counter.class": "TTLInOut"}, '"edge_counter".*kind TTLInOut, not EdgeCounter'),
        ({"ttl_detection.class": "EdgeCounter"}, "wiring.detection.*kind EdgeCounter"),
        ({"dds_drive.class": "AD9912"}, "wiring.dds.0.device.*AD9912, not AD9910"),
        ({"dds_drive.sw_device": None}, '"dds_drive" has no sw_device.*EEM'),
        ({"ttl_dds_drive_sw": None}, 'sw_device of "dds_drive".*is not in'),
        ({"urukul0_cpld.io_update_device": None}, '"urukul0_cpld" has no io_update_device'),
        ({"spi_urukul1_cpld": None}, 'spi_device of "urukul1_cpld"'),
        ({"dds_raman_tone1.cpld_device": "urukul1_cpld"}, 'is on the card "urukul1_cpld"'),
        ({"dds_drive.chip_select": 3}, "chip_select = 3; one channel is 4 to 7"),
        ({"dds_eit_probe": "dds_eit_pump"}, "dds.4 and wiring.dds.5 both use the DDS chip"),
        ({"ttl_pumping": "ttl_doppler"}, "doppler and wiring.pumping both use RTIO channel 0"),
        ({"ttl_pumping": "ttl_dds_drive_sw"}, 'pumping and the switch of "dds_drive" both use'),
        ({"dds_drive.pll_n": 30}, "clocked at 937.5 MHz.*dds_clock is 1000 MHz"),
        ({"dds_drive.pll_n": None}, "clocked at 1250 MHz"),
        ({"dds_drive.pll_en": 0}, "clocked at 31.25 MHz"),
        (with_eeprom(*CHANNELS) | {"dds_drive.io_update_delay": 0}, "both must be the same text"),
        (with_eeprom(*CHANNELS) | {"eeprom": "core"}, 'the EEPROM of "dds_drive".*kind Core'),
        *((changes, re.escape(message)) for message, changes in MIXTURES.items()),
        ({"urukul1_cpld.sync_device": None}, "has a sync_delay_seed, but its card"),
    ],
)
def test_a_fault_is_named(changes, message):
    assert re.search(message, check(changes).problems[0])


def test_an_external_clock_without_the_pll_passes():
    changes = {"urukul1_cpld.refclk": 1e9, "urukul1_cpld.clk_div": 1}
    assert check(changes | {"dds_eit_pump.pll_en": 0, "dds_eit_probe.pll_en": 0}).problems == ()


def test_sync_is_needed_only_between_coherent_channels():
    for devices in (["dds_eit_pump"], ["dds_drive", "dds_raman_tone0"]):
        assert check(NO_SYNC_FOR_EIT, sequence=coherent_on(*devices))[:2] == ((), ())
    (problem,) = check(NO_SYNC_FOR_EIT, sequence=coherent_on("dds_drive", "dds_eit_pump")).problems
    assert 'no SYNC for "dds_eit_pump"; give each card a sync_device' in problem


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (NO_SYNC_FOR_EIT, 'no SYNC for "dds_eit_pump", "dds_eit_probe"'),
        ({"core.host": None}, "compile kernels but run nothing"),
        ({"dds_drive.module": "lab.dds", "dds_drive.class": "Servo"}, "lab.dds must behave like"),
    ],
)
def test_what_may_be_right_is_only_a_warning(changes, message):
    report = check(changes)
    assert report.problems == ()
    assert message in report.warnings[0]


def test_a_refusal_lists_every_problem_once():
    with pytest.raises(InputError) as refusal:
        check({"ttl_pumping": None, "spi_urukul0_cpld": None}).refuse_problems("db.py")
    lines = str(refusal.value).splitlines()
    assert [line.split(":")[:2] for line in lines] == [
        ["db.py", " wiring.pumping"],
        ["db.py", ' spi_device of "urukul0_cpld"'],
    ]


def test_cards_may_differ_in_sync_if_the_lab_initialises_them_itself():
    lab = LAB.with_values({"wiring.initialise": False})
    device_db = changed(GOOD, MIXTURES["are on a card with a sync_device"])
    assert check_wiring(lab, device_db).problems == ()


COMPILE = """
import json, sys
from types import SimpleNamespace
from artiq.coredevice.core import CompileError
from artiq.frontend.artiq_run import DummyScheduler
from artiq.master.worker_db import DeviceManager
from ionbath.control.experiment_module import load_experiment

source, device_dbs = json.load(open(sys.argv[1]))
errors = []
for device_db in device_dbs:
    entries = SimpleNamespace(get=lambda name, resolve_alias: device_db[name])
    devices = DeviceManager(entries, {"scheduler": DummyScheduler()})
    experiment = load_experiment(source)((devices, None, None, {}), checkpoint=False)
    experiment.prepare()
    try:
        experiment.core.compile(experiment.take_blocks, (True,), {})
    except CompileError as error:
        errors.append(str(error))
print(json.dumps(errors))
"""


@pytest.mark.artiq
def test_artiq_itself_cannot_compile_the_mixtures_that_are_refused(tmp_path):
    artiq = require_artiq()
    mixtures = [
        changes for name, changes in MIXTURES.items() if artiq.major > 8 or "proto_rev" not in name
    ]
    writes = tuple(DdsWrite(name, 2**29, 1, coherent=True) for name in CHANNELS)
    steps = (
        Step("evolve", 1000, tuple(CHANNELS), writes),
        Step("detect", 1000, ("ttl_detection",), counting=True),
    )
    sequence = PulseSequence((Point(PointLabel(kind="bright"), steps),), 1, 1, "evolve")
    device_dbs = [changed(matching_device_db(), changes) for changes in mixtures]
    (tmp_path / "cases.json").write_text(json.dumps([emit(sequence, LAB.wiring, {}), device_dbs]))
    errors = artiq.evaluate(COMPILE, tmp_path / "cases.json")
    assert sum("different from previously inferred" in error for error in errors) == len(mixtures)
