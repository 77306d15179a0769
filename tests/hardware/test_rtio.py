"""The timeline checks, each shown a program that has its fault."""

import pytest
from support.sequences import Lamp, make_wiring

from ionbath.control.virtual_devices import (
    PHASE_MODE_ABSOLUTE,
    PHASE_MODE_TRACKING,
    DMAError,
    virtual_devices,
)
from ionbath.hardware.rtio import Rtio, RTIOOverflow, RTIOUnderflow
from ionbath.hardware.timeline import CpuCosts

FTW = 770_651_233


class Bench:
    """Virtual devices as attributes, with a millisecond of slack."""

    def __init__(self, source=None, costs=None, **wiring):
        self.source = source or Lamp()
        self.rtio = Rtio(make_wiring(8, **wiring), self.source, costs=costs)
        vars(self).update(virtual_devices(self.rtio))
        self.switches = [getattr(self, f"tone{n}").sw for n in range(8)] + [self.ttl4, self.ttl5]
        self.at(1_000_000)

    def at(self, time_ns):
        self.rtio.cursor_ns = time_ns

    def faults(self):
        return [(problem.kind, problem.channel) for problem in self.rtio.report().problems]

    def listen(self, dds):
        """The channel's tone in a shot that began with the first event."""
        self.at(self.rtio.cursor_ns + 100_000)
        dds.sw.on()
        self.pmt.gate_rising_mu(80)
        self.pmt.fetch_count()
        return self.source.shots[-1][-1].signals.tones[0]

    def record(self, program):
        with self.core_dma.record("trace"):
            program()
        return self.core_dma.get_handle("trace")


def test_ninth_event_in_a_cycle_is_dropped_and_reported():
    bench = Bench()
    for switch in bench.switches[:9]:
        switch.on()
    assert bench.faults() == [("sequence error", "ttl4")]
    assert bench.rtio.decoder.high == {f"tone{n}" for n in range(8)}


@pytest.mark.parametrize(("events", "faults"), [(8, 0), (9, 1)])
def test_going_back_in_time_uses_up_the_lanes(events, faults):
    bench = Bench()
    for number in range(events):
        bench.at(2_000_000 - 1000 * number)
        bench.ttl4.on()
    assert len(bench.faults()) == faults


@pytest.mark.parametrize(
    ("duration_ns", "faults", "high"),
    [(0, [], False), (7, [("collision", "ttl4")], True), (8, [], False)],
)
def test_edges_in_one_coarse_cycle_collide_unless_one_replaces_the_other(duration_ns, faults, high):
    bench = Bench()
    bench.ttl4.pulse_mu(duration_ns)
    assert bench.faults() == faults
    assert ("ttl4" in bench.rtio.decoder.high) == high


def test_counter_events_never_replace_each_other():
    bench = Bench()
    bench.pmt.gate_rising_mu(0)
    assert bench.faults() == [("collision", "pmt")]
    with pytest.raises(RuntimeError, match="wait for ever on pmt; collision on pmt"):
        bench.pmt.fetch_count()


@pytest.mark.parametrize(("other", "overlaps"), [("sigma", True), ("tone1", False)])
def test_channels_of_one_card_cannot_be_written_at_once(other, overlaps):
    bench = Bench()
    bench.drive.set_mu(FTW)
    bench.at(1_000_400)
    getattr(bench, other).set_mu(FTW)
    assert set(bench.faults()) == ({("SPI overlap", "urukul0_cpld.spi")} if overlaps else set())


def test_writes_take_the_times_of_the_real_driver():
    bench = Bench()
    bench.at(1_000_007)
    bench.drive.set_mu(FTW)
    assert bench.rtio.cursor_ns == 1_001_256
    bench.drive.set_mu(FTW, phase_mode=PHASE_MODE_TRACKING)
    assert bench.rtio.cursor_ns == 1_001_256 + 2664
    bench.drive.set_att(3.5)
    assert bench.rtio.cursor_ns == 1_001_256 + 2664 + 1600
    assert bench.faults() == []
    updates = [
        e.time_ns for e in bench.rtio.timeline.events() if "io_update" in e.channel and e.data
    ]
    assert updates == [1_001_248, 1_001_256 + 1952]


def test_tracking_phase_refers_to_a_time_shifted_by_the_spi_latency():
    bench = Bench()
    bench.drive.set_mu(FTW, 16384, 99, PHASE_MODE_TRACKING, ref_time_mu=1_000_000 - 1248)
    assert bench.listen(bench.drive).phase_turns == pytest.approx(0.25, abs=2**-16)


def test_a_neighbours_update_keeps_the_phase_unless_autoclear_is_left_set():
    def phase(leave_set):
        bench = Bench()
        bench.drive.set_mu(FTW, 0, 99, PHASE_MODE_ABSOLUTE)
        bench.drive._set_autoclear(leave_set)
        bench.sigma.set_mu(FTW)
        return bench.listen(bench.drive).phase_turns

    assert phase(False) == pytest.approx(-FTW * 1952 / 2**32 % 1)
    assert phase(True) == pytest.approx(-FTW * (2664 + 704 + 1248) / 2**32 % 1)


def test_a_channel_that_was_not_cleared_in_this_shot_runs_free():
    bench = Bench()
    bench.drive.set_mu(FTW, 0, 99, PHASE_MODE_ABSOLUTE)
    assert bench.listen(bench.drive).phase_turns is not None
    assert bench.listen(bench.drive).phase_turns is None


def test_setting_an_attenuator_without_reading_first_shuts_the_neighbours():
    bench = Bench()
    card = bench.rtio.decoder.cards["urukul0_cpld"]
    card.attenuators = 0xFFFF_FFFF
    bench.drive.set_att(10.0)
    bench.rtio.flush()
    assert [card.attenuation_db(select) for select in (4, 5)] == [10.0, 31.875]


def test_a_burst_of_writes_eats_the_slack():
    bench = Bench()
    bench.core.reset()
    for _ in range(12):
        bench.drive.set_mu(FTW)
    assert 0 < bench.rtio.report().least_slack_ns < 10_000
    with pytest.raises(RTIOUnderflow):
        bench.drive.set_mu(FTW)
    assert bench.faults()[0][0] == "underflow"


@pytest.mark.parametrize(("pulses", "fits"), [(60, True), (70, False)])
def test_a_full_lane_holds_playback_up_however_much_slack_there_is(pulses, fits):
    bench = Bench(costs=CpuCosts(played_event_ns=2000))

    def burst():
        for number in range(pulses):
            bench.at(16 * number)
            bench.ttl4.pulse_mu(8)

    handle = bench.record(burst)
    bench.at(10**9)
    if fits:
        bench.core_dma.playback_handle(handle)
        assert bench.faults() == []
    else:
        with pytest.raises(RTIOUnderflow):
            bench.core_dma.playback_handle(handle)


def test_playback_off_the_grid_or_from_an_old_handle_is_noticed():
    bench = Bench()
    handle = bench.record(bench.ttl4.on)
    bench.at(2_000_004)
    bench.core_dma.playback_handle(handle)
    assert bench.faults() == [("off grid", "DMA playback")]
    bench.record(bench.ttl4.off)
    with pytest.raises(DMAError):
        bench.core_dma.playback_handle(handle)


def test_a_repeated_trace_is_decoded_again_if_it_starts_from_another_state():
    bench = Bench()

    def shot():
        bench.drive.sw.on()
        bench.pmt.gate_rising_mu(80)
        bench.drive.sw.off()
        bench.drive.set_mu(2**31 // 4)
        bench.ttl5.on()

    handle = bench.record(shot)
    for number in range(3):
        bench.at(10_000_000 * (number + 1))
        bench.core_dma.playback_handle(handle)
    first, second, third = bench.source.shots
    assert (first[0].signals.tones[0].frequency_hz, first[0].signals.ttls) == (0, set())
    assert (second[0].signals.tones[0].frequency_hz, second[0].signals.ttls) == (125e6, {"ttl5"})
    assert third is second


@pytest.mark.parametrize("photons", [64, 65])
def test_a_ttl_input_holds_64_photons(photons):
    class Bright:
        def count(self, shot):
            return photons

    bench = Bench(Bright(), counter_kind="ttl")
    end = bench.pmt.gate_rising_mu(100_000)
    if photons == 64:
        assert bench.pmt.count(end) == 64
    else:
        with pytest.raises(RTIOOverflow):
            bench.pmt.count(end)
        assert bench.faults() == [("input overflow", "pmt")]
