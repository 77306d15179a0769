"""A microwave that reaches the ions sooner than the light, which is held up in its AOMs."""

import pytest
from support.labs import RAMAN_DRIVE, apparatus_with, paper_model, planned
from support.sequences import Lamp, make_sequence, make_wiring

from ionbath.compiler.emit import emit
from ionbath.compiler.schedule import schedule_points
from ionbath.compiler.sequence import Lag
from ionbath.compiler.shot import sequence_shot
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.arrival import as_arriving
from ionbath.hardware.signals import Segment, Signals, Tone
from ionbath.model.errors import InputError
from ionbath.model.scan import PointLabel
from ionbath.simulator.virtual_trap import VirtualTrap

LEAD = {"drive.lead": "603 ns"}


def test_the_drive_overtakes_the_light():
    light, drive = frozenset({"ttl_pumping"}), Tone("dds_drive", 1e6, 1.0, 10.0, 0.125)
    sent = (
        Segment(2000, Signals(ttls=light)),
        Segment(100, Signals()),
        Segment(900, Signals((drive,))),
    )
    arrived = as_arriving(sent, apparatus_with({"drive.lead": "500 ns"}).lab.drive)
    assert [(s.duration_ns, len(s.signals.tones), s.signals.ttls == light) for s in arrived] == [
        (1600, 0, True),
        (400, 1, True),
        (500, 1, False),
        (500, 0, False),
    ]
    assert arrived[1].signals.tones[0].phase_turns == pytest.approx(0.625)


def test_a_stated_lead_is_undone_and_an_unstated_one_shows():
    prompt, leading = apparatus_with(), apparatus_with(LEAD)
    settings = planned(prompt, paper_model(80e3, 35e3, coupling_hz=2e4))
    labels = [PointLabel(kind="tomography", time_s=2e-6, prepare="+x", measure=a) for a in "xyz"]

    def bright(believed, truth):
        sequence = schedule_points(settings, believed, labels, shots=1, passes=1)
        trap, wiring = VirtualTrap(truth), truth.lab.wiring
        return [
            trap.bright_probability(sequence_shot(sequence, p, wiring)) for p in sequence.points
        ]

    wanted = bright(prompt, prompt)
    assert bright(leading, leading) == pytest.approx(wanted, abs=1e-4)
    assert bright(prompt, leading) != pytest.approx(wanted, abs=0.05)


@pytest.mark.parametrize("tones", [1, 7])
@pytest.mark.parametrize("delay_ns", [3, 37, 204, 797, 1305])
def test_the_kernel_lags_the_drive_wherever_its_edges_fall(tones, delay_ns):
    wiring, lamp = make_wiring(tones), Lamp()
    sequence = make_sequence((0, 797, 1100), tones, True, shots=1, lag=Lag("drive", delay_ns))
    dry_run(emit(sequence, wiring, {}), wiring, lamp)

    def outline(shot):
        return tuple((s.duration_ns, *(t.device for t in s.signals.tones)) for s in shot)

    def phases(shot):
        return [t.phase_turns or 0.0 for segment in shot for t in segment.signals.tones]

    for point in sequence.points:
        meant = sequence_shot(sequence, point, wiring)
        played = [phases(shot) for shot in lamp.shots if outline(shot) == outline(meant)]
        assert pytest.approx(phases(meant), abs=2**-16) in played


def test_what_cannot_lag_is_refused():
    with pytest.raises(InputError, match="lead is for a microwave"):
        apparatus_with(RAMAN_DRIVE | LEAD)
    with pytest.raises(InputError, match=r"8 of them ramped, but drive\.lead allows 15 and 7"):
        emit(make_sequence(tones=8, lag=Lag("drive", 500)), make_wiring(8), {})
