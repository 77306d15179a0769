"""The real compiler's output, with the real drivers, in an emulator."""

import json
from itertools import dropwhile

import pytest
from support.artiq_env import require_artiq
from support.sequences import Lamp, make_sequence, make_wiring

from ionbath.compiler.emit import emit
from ionbath.control.device_db import device_db_source
from ionbath.control.dry_run import dry_run
from ionbath.hardware.timeline import Event
from ionbath.hardware.urukul import SELECT_ATTENUATORS, SPI_CONFIG

pytestmark = pytest.mark.artiq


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
    """Eight coherent, ramped tones on three cards, and a pulse of 3 ns."""
    folder, wiring = tmp_path_factory.mktemp("multi_tone"), make_wiring(tones=8)
    sequence = make_sequence((0, 797, 31_831), tones=8, coherent_tones=True, passes=3)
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
    wiring = make_wiring(counter_kind="ttl", initialise=False)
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
