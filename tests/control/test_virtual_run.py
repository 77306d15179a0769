"""The emitted experiment's conduct: order, safety, underflows, pauses and a lost ion."""

import numpy as np
import pytest
from support.sequences import BRIGHT, Lamp, make_sequence, make_wiring

from ionbath.analysis.results_file import read_recording
from ionbath.compiler.emit import emit
from ionbath.compiler.shot import planned_blocks
from ionbath.control import virtual_run
from ionbath.control.virtual_devices import Core
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.rtio import Rtio
from ionbath.hardware.timeline import CpuCosts
from ionbath.hardware.urukul import SELECT_ATTENUATORS
from ionbath.model.errors import InputError

WIRING = make_wiring()
SEQUENCE = make_sequence(shots=20, passes=4)
SOURCE = emit(SEQUENCE, WIRING, {"study": "{}"})
# With the drive left on after the analysis pulse, only a clean-up can shut it.
LEAKY = SOURCE.replace("self.channel_drive.sw.off()\n\n        # detect", "\n        # detect")
BLOCK_SHOTS = 6 * 5 + 2 * 20


@pytest.fixture
def cores(monkeypatch):
    """The virtual core devices that dry runs make, which outlive a run that raises."""
    made = []

    def make(*arguments, **options):
        made.append(Rtio(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(virtual_run, "Rtio", make)
    return made


class Meddler(Lamp):
    """Does something during one shot."""

    def __init__(self, shot, action):
        super().__init__()
        self._shot, self._action = shot, action

    def count(self, shot):
        if len(self.shots) == self._shot:
            self._action()
        return super().count(shot)


class TerminationRequested(BaseException):
    pass


class Scheduler:
    """Wants the core device before the third block."""

    rid = 77

    def __init__(self, meanwhile):
        self.pause, self._asked = meanwhile, 0

    def check_pause(self):
        self._asked += 1
        return self._asked == 3


def fail(error):
    def action():
        raise error

    return action


def high(rtio):
    rtio.flush()
    return rtio.decoder.high


def test_every_count_is_stored_with_its_point_and_pass():
    lamp, heard = Lamp(), []
    recording = dry_run(SOURCE, WIRING, lamp, on_point=lambda *visit: heard.append(visit)).recording
    planned = [visit for block in planned_blocks(SEQUENCE) for visit in block]
    assert [(v.point, v.pass_number, len(v.counts)) for v in recording.visits] == planned
    assert [(point, number, len(counts)) for point, number, counts in heard] == planned
    assert np.concatenate([visit.counts for visit in recording.visits]).tolist() == lamp.counts
    assert recording.labels == tuple(point.label for point in SEQUENCE.points)
    assert recording.passes_by_point()[0].tolist() == np.repeat(range(4), 5).tolist()
    assert recording.finished.all() and recording.status == "complete" and recording.dry_run


def test_all_plays_of_a_point_are_one_object():
    lamp = Lamp()
    dry_run(SOURCE, WIRING, lamp)
    assert len(set(map(id, lamp.shots))) == len(SEQUENCE.points)


def test_between_shots_only_doppler_cooling_is_on_so_a_killed_worker_leaves_the_trap_safe(cores):
    class Watcher(Lamp):
        def count(self, shot):
            seen.add(cores[0].decoder.high)
            return super().count(shot)

    seen = set()
    dry_run(SOURCE, WIRING, Watcher())
    assert seen == {frozenset([WIRING.doppler])}


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt, "interrupted"), (ZeroDivisionError, "failed")]
)
def test_an_abrupt_end_keeps_finished_points_and_shuts_the_switches(error, status, cores, tmp_path):
    with pytest.raises(error):
        dry_run(LEAKY, WIRING, Meddler(2 * BLOCK_SHOTS + 3, fail(error)), tmp_path / "results.h5")
    recording = read_recording(tmp_path / "results.h5")
    assert (recording.status, recording.shots) == (status, 2 * BLOCK_SHOTS)
    assert not recording.finished.any()
    assert high(cores[0]) == {WIRING.doppler}


@pytest.mark.parametrize("kernel_cleans_up", [True, False])
def test_the_kernel_shuts_the_switches_at_once_and_the_host_if_it_could_not(
    kernel_cleans_up, cores, monkeypatch
):
    on_at_disconnect = []
    monkeypatch.setattr(Core, "close", lambda core: on_at_disconnect.append(high(cores[0])))
    cut_off = LEAKY.replace("finally:\n            self.idle()", "finally:\n            pass")
    with pytest.raises(KeyboardInterrupt):
        dry_run(LEAKY if kernel_cleans_up else cut_off, WIRING, Meddler(3, fail(KeyboardInterrupt)))
    assert ("drive" in on_at_disconnect[0]) != kernel_cleans_up
    assert high(cores[0]) == {WIRING.doppler}


def test_an_underflow_starts_the_visit_again_and_is_recorded(cores):
    def hold_up():
        cores[-1].clock_ns += 10_000_000

    lamp = Meddler(7, hold_up)
    run = dry_run(SOURCE, WIRING, lamp, strict=False)
    assert [problem.kind for problem in run.report.problems] == ["underflow"]
    assert [visit.underflows for visit in run.recording.visits[:3]] == [0, 1, 0]
    assert run.recording.visits[1].counts.tolist() == lamp.counts[8:13]
    assert (run.recording.underflows, run.recording.status) == (1, "complete")
    with pytest.raises(InputError, match="timeline has faults: underflow on"):
        dry_run(SOURCE, WIRING, Meddler(7, hold_up))


def test_a_slower_core_gets_more_slack_after_an_underflow():
    run = dry_run(
        SOURCE, WIRING, Lamp(), costs=CpuCosts(input_ns=8000, playback_ns=35_000), strict=False
    )
    assert {visit.underflows for visit in run.recording.visits} == {1}


def test_underflows_in_mid_shot_end_the_run_with_the_beams_off(cores):
    dense = SOURCE.replace(
        "[-431, -200, -37, -16, 0, 16, 37, 200, 431]", str([*range(-1600, 1601, 16)])
    )
    dense = dense.replace("EVOLVE_GAP_NS = 1823", "EVOLVE_GAP_NS = 3007").replace(
        "+ 431)", "+ 1600)"
    )
    with pytest.raises(InputError, match=r"underflow on tone0\.sw.*and 5 more; raise wiring"):
        dry_run(dense, WIRING, Lamp())
    assert high(cores[0]) == {WIRING.doppler}


def test_too_many_photons_for_a_ttl_input_stop_the_run(cores):
    class Flood:
        def count(self, shot):
            return 65

    wiring = make_wiring(counter_kind="ttl")
    with pytest.raises(InputError, match=r"input overflow on pmt.*use an EdgeCounter"):
        dry_run(emit(SEQUENCE, wiring, {}), wiring, Flood())
    assert high(cores[0]) == {WIRING.doppler}


def test_a_silently_dropped_event_is_refused():
    source = SOURCE.replace("PUMPING_GAP_NS = 135", "PUMPING_GAP_NS = 128").replace(
        "PUMPING_DURATION_NS = 20000", "PUMPING_DURATION_NS = 4"
    )
    with pytest.raises(InputError, match=r"collision on ttl5.*hardware would drop the event"):
        dry_run(source, WIRING, Lamp())


def test_a_pause_restores_the_channels_but_spares_other_attenuators_and_does_not_init(
    cores, monkeypatch
):
    def another_experiment():
        assert high(cores[0]) == {WIRING.doppler}
        assert closed == [True]
        decoder = cores[0].decoder
        decoder.cards["urukul1_cpld"].attenuators = 0x1234_5678
        decoder.chips["sigma"] = decoder.chips["drive"]
        times_ns.append(cores[0].clock_ns)

    wiring, times_ns, closed, lamp = make_wiring(2), [], [], Lamp()
    monkeypatch.setattr(Core, "close", lambda core: closed.append(True))
    source = emit(make_sequence(tones=2, shots=20, passes=4), wiring, {})
    run = dry_run(source, wiring, lamp, scheduler=Scheduler(another_experiment))
    assert (run.recording.status, run.recording.rid) == ("complete", 77)
    assert set(lamp.shots[:BLOCK_SHOTS]) == set(lamp.shots[-BLOCK_SHOTS:])
    assert cores[0].decoder.cards["urukul1_cpld"].attenuators == 0x1234_5600 + 255 - 8 * 8
    later = [event for event in run.timeline.events() if event.time_ns > times_ns[0]]
    assert any(event.data >> 24 == SELECT_ATTENUATORS for event in later)
    first_gate = next(event for event in later if event.channel == wiring.counter)
    assert first_gate.time_ns - times_ns[0] < 10_000_000  # An init() takes over 50 ms.


def test_termination_by_the_scheduler_is_an_orderly_end(cores):
    run = dry_run(SOURCE, WIRING, Lamp(), scheduler=Scheduler(fail(TerminationRequested)))
    assert (run.recording.status, run.recording.shots) == ("terminated", 2 * BLOCK_SHOTS)
    assert high(cores[0]) == {WIRING.doppler}


@pytest.mark.parametrize(
    ("lost_after", "blocks"), [(0, 0), (BLOCK_SHOTS + 29, 1), (3 * BLOCK_SHOTS, 3)]
)
def test_a_lost_ion_stops_the_run_and_drops_the_points_in_doubt(
    lost_after, blocks, cores, tmp_path, caplog
):
    lamp, checkpoint = Lamp(lost_after=lost_after), tmp_path / "run.jsonl"
    recording = dry_run(SOURCE, WIRING, lamp, checkpoint=checkpoint).recording
    for kept in (recording, read_recording(checkpoint)):
        assert (kept.status, kept.shots) == ("ion lost", blocks * BLOCK_SHOTS)
        assert all(visit.counts.min() > 0 for visit in kept.visits)
    assert len(lamp.shots) == (blocks + 1) * BLOCK_SHOTS
    assert high(cores[0]) == {WIRING.doppler}
    assert f"reload the ion, then resume from {checkpoint}" in caplog.text


@pytest.mark.parametrize(("bright", "dark"), [(2.68, 0.036), (0.4, 0.0), (BRIGHT, 6.0)])
def test_poisson_counts_raise_no_false_alarm_but_their_loss_is_seen(bright, dark):
    class Ion:
        """A fifth dimmer than the lab believes."""

        shots, generator = 0, np.random.default_rng(1)

        def count(self, shot):
            self.shots += 1
            return self.generator.poisson(dark + 0.8 * (bright - dark) * (self.shots <= 20_000))

    sequence = make_sequence((0,), shots=10_000, passes=400, bright_counts=bright, dark_counts=dark)
    recording = dry_run(emit(sequence, WIRING, {}), WIRING, Ion()).recording
    assert recording.status == "ion lost"
    assert 19_400 < recording.shots < 20_100
