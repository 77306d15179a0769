"""The real compiler's output, with the real drivers, in an emulator."""

import json
from itertools import dropwhile, pairwise
from pathlib import Path

import pytest
from support.artiq_env import require_artiq
from support.sequences import Lamp, make_sequence, make_wiring

from ionbath.analysis.results_file import read_recording
from ionbath.compiler.compilation import compile_study
from ionbath.compiler.emit import emit
from ionbath.compiler.sequence import Lag
from ionbath.control.analysis_run import analyze_files
from ionbath.control.device_db import device_db_source
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.lab import load_lab
from ionbath.hardware.timeline import Event
from ionbath.hardware.urukul import SELECT_ATTENUATORS, SPI_CONFIG, SpiConfig
from ionbath.model.study import load_study
from ionbath.simulator.virtual_trap import VirtualTrap

pytestmark = pytest.mark.artiq

EXAMPLES = Path(__file__).parents[2] / "examples"

# What a lab's database has and a generated one lacks.
AS_IN_A_LAB = """
device_db["core"]["arguments"]["target"] = "cortexa9"
device_db["i2c_switch0"] = local("i2c", "I2CSwitch", address=0xE0)
device_db["i2c_switch1"] = local("i2c", "I2CSwitch", address=0xE2)
device_db["eeprom"] = local("kasli_i2c", "KasliEEPROM", port="EEM1")
for name, entry in list(device_db.items()):
    if entry.get("class") == "AD9910":
        entry["arguments"].update(sync_delay_seed="eeprom:64", io_update_delay="eeprom:64")
        device_db["real_" + name], device_db[name] = entry, "real_" + name
"""


def write_folder(folder, source, wiring, edit=str, **arguments):
    core = {
        "type": "local",
        "module": "support.emulated_core",
        "class": "EmulatedCore",
        "arguments": arguments or {"wiring": wiring.model_dump_json()},
    }
    database = edit(device_db_source(wiring, host=None))
    (folder / "device_db.py").write_text(f'{database}\ndevice_db["core"] = {core!r}\n', "utf-8")
    (folder / "experiment.py").write_text(source, encoding="utf-8")


def emulate(folder, **options):
    done = require_artiq().run("-m", "support.emulated_run", json.dumps(options), cwd=folder)
    outcome = json.loads(done.stdout.splitlines()[-1])
    outcome["events"] = [Event(*event) for event in outcome["events"]]
    return outcome


def after_initialisation(events):
    """From the first read of the attenuators, whose time counts as 0."""

    def initialising(event):
        is_config = event.channel.endswith(".spi") and event.address == SPI_CONFIG
        return not (is_config and event.data >> 24 == SELECT_ATTENUATORS)

    kept = list(dropwhile(initialising, events))
    return [event._replace(time_ns=event.time_ns - kept[0].time_ns) for event in kept]


@pytest.fixture(scope="module")
def multi_tone(tmp_path_factory):
    """Eight coherent, ramped tones on three cards, with times from 3 ns to 1.9 s."""
    folder, wiring = tmp_path_factory.mktemp("multi_tone"), make_wiring(tones=8)
    sequence = make_sequence((0, 797, 1_900_000_001), tones=8, coherent_tones=True, passes=3)
    last = sequence.points[-1]
    steps = tuple(s._replace(duration_ns=3) if s.name == "prepare" else s for s in last.steps)
    sequence = sequence._replace(points=(*sequence.points[:-1], last._replace(steps=steps)))
    source = emit(sequence, wiring, {"study": '{"title": "Δ \\"quoted\\""}'})
    write_folder(folder, source, wiring)
    return emulate(folder), dry_run(source, wiring, Lamp())


def test_timeline_equals_the_dry_run_to_the_nanosecond_and_the_bit(multi_tone):
    real, dry = multi_tone
    assert (real["raised"], real["status"], real["problems"]) == (None, "complete", [])
    expected = after_initialisation(dry.timeline.events())
    assert len(expected) > 30_000
    assert after_initialisation(real["events"]) == expected


def test_a_lagging_drive_plays_as_in_the_dry_run(tmp_path):
    wiring = make_wiring(tones=7)
    sequence = make_sequence((0, 797, 1100), 7, True, shots=1, lag=Lag("drive", 803))
    source = emit(sequence, wiring, {})
    write_folder(tmp_path, source, wiring)
    real, dry = emulate(tmp_path), dry_run(source, wiring, Lamp())
    assert (real["raised"], real["status"], real["problems"]) == (None, "complete", [])
    assert after_initialisation(real["events"]) == after_initialisation(dry.timeline.events())


def test_attenuators_are_enabled_on_cards_of_protocol_revision_9(multi_tone):
    bus = [event for event in multi_tone[0]["events"] if event.channel == "urukul0_cpld.spi"]
    configurations = [
        (config.length, word.data >> 32 - config.length)
        for setting, word in pairwise(bus)
        if setting.address == SPI_CONFIG != word.address
        and (config := SpiConfig.from_word(setting.data)).select == 1
    ]
    (_, upper), (length, _) = configurations[-2:]
    if require_artiq().major >= 9:
        assert (length, upper >> 47 - 28 & 0xF) == (28, 0xF)
    else:  # It knows only revision 8, whose one word has no such bits.
        assert length == 24


def test_counts_reach_the_host_in_order(multi_tone):
    real, dry = multi_tone
    assert real["counts"] == dry.datasets["ionbath.counts"].tolist()


def test_streamed_blocks_do_not_pile_up_on_the_stack(multi_tone):
    stack = multi_tone[0]["stack_at_rpc"]
    assert len(stack) == 4
    assert len(set(stack)) == 1


def test_dry_run_works_beside_real_artiq_and_leaves_its_modules_alone(multi_tone):
    assert multi_tone[0]["dry_run_beside_artiq"] == "complete"


def test_ttl_input_without_init_equals_the_dry_run_from_the_first_event(tmp_path):
    wiring = make_wiring(counter_kind="ttl", initialise=False, shutters=["ttl7"])
    source = emit(make_sequence(ramp=None), wiring, {})
    write_folder(tmp_path, source, wiring)
    real, dry = emulate(tmp_path), dry_run(source, wiring, Lamp())
    assert real["events"] == list(dry.timeline.events())
    assert real["counts"] == dry.datasets["ionbath.counts"].tolist()


def test_compiled_kernel_retries_underflows_and_ends_safely_after_an_overflow(tmp_path):
    """On a card of protocol revision 8, with an io_update_delay and another user's attenuator."""

    def older_card(database):
        revision = "proto_rev=8, " if require_artiq().major >= 9 else ""
        delayed = database.replace("io_update_delay=0", "io_update_delay=3")
        return delayed.replace("clk_sel=2, ", f"clk_sel=2, {revision}")

    wiring = make_wiring(tones=0, counter_kind="ttl")
    write_folder(tmp_path, emit(make_sequence(tones=0), wiring, {}), wiring, older_card)
    real = emulate(tmp_path, late_shots=[1, 3], flooded_shot=90, attenuators=0xA4B4C4D4)
    assert real["problems"] == ["underflow", "underflow", "input overflow"]
    assert real["underflows"][:2] == [2, 0]
    assert real["raised"].startswith("artiq.coredevice.exceptions.RTIOOverflow")
    assert real["status"] == "failed"
    assert sum(count >= 0 for count in real["counts"]) == 70
    assert real["high"] == [wiring.doppler]
    assert real["attenuators"] == [0xA4_C7_CB_CF]


def test_counts_fed_back_through_the_compiled_kernel_give_the_predicted_physics(tmp_path):
    artiq, lab = require_artiq(), load_lab("mg-ideal")
    changes = {"spin.bias": "40 kHz", "scan.duration": "8 us", "scan.points": 5, "scan.shots": 200}
    compiled = compile_study(load_study(EXAMPLES / "resonant.toml").with_values(changes), lab)
    write_folder(tmp_path, compiled.source, lab.wiring, lab="mg-ideal", seed=5)
    artiq.frontend("artiq_run", "-o", "results.h5", "experiment.py", cwd=tmp_path)

    dry = dry_run(compiled.source, lab.wiring, VirtualTrap(compiled.apparatus, 5)).recording
    for path in (tmp_path / "results.h5", *tmp_path.glob("*.checkpoint.jsonl")):
        recording = read_recording(path)
        assert (recording.status, recording.dry_run) == ("complete", False)
        assert recording.documents == compiled.documents
        assert [v.counts.tolist() for v in recording.visits] == [
            v.counts.tolist() for v in dry.visits
        ]
    assert path.suffix == ".jsonl"
    assert analyze_files(tmp_path / "results.h5").as_json()["agreement"]["p_value"] > 0.01


def test_a_study_with_several_tones_compiles_for_a_zynq_with_a_labs_database(tmp_path):
    artiq, lab = require_artiq(), load_lab("mg-chain")
    changes = {"options.correct": False, "options.force": True}
    compiled = compile_study(load_study(EXAMPLES / "three-peaks.toml").with_values(changes), lab)
    assert len(compiled.settings.tones) > 1
    two_way = f'device_db["{lab.wiring.pumping}"]["class"] = "TTLInOut"'
    database = device_db_source(lab.wiring, host=None) + AS_IN_A_LAB + two_way
    (tmp_path / "device_db.py").write_text(database, encoding="utf-8")
    (tmp_path / "experiment.py").write_text(compiled.source, encoding="utf-8")
    done = artiq.frontend("artiq_run", "-o", "results.h5", "experiment.py", cwd=tmp_path)
    assert "The kernel compiled but did not run" in done.stderr
    assert read_recording(tmp_path / "results.h5").status == "not run"
