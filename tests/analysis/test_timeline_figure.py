import numpy as np

from ionbath.analysis.timeline_figure import Pulse, pulses, stretch_edges, timeline_figure
from ionbath.hardware.signals import Segment, Signals, Tone
from ionbath.hardware.wiring import DdsChannel, Wiring

WIRING = Wiring(
    dds=tuple(DdsChannel(device=name, card="card") for name in ("mw", "raman", "eit", "unused")),
    doppler="ttl_doppler",
    pumping="ttl_pump",
    detection="ttl_detect",
    counter="pmt",
)
MW, RAMAN, EIT = (
    Tone(name, frequency_hz, 0.5, 10.0, None)
    for name, frequency_hz in (("mw", 179.431e6), ("raman", 224.2556e6), ("eit", 110e6))
)
RAMP = (Segment(100, Signals((EIT, MW, RAMAN))), Segment(130, Signals((EIT, MW)))) * 4
SHOT = (
    Segment(2_000_000, Signals(ttls=frozenset({"ttl_doppler"}))),
    Segment(900_000, Signals((EIT,))),
    Segment(20_000, Signals(ttls=frozenset({"ttl_pump"}))),
    Segment(1_300, Signals()),
    Segment(2_500, Signals((MW,))),
    Segment(1_300, Signals()),
    *RAMP,
    Segment(31_000, Signals((EIT, MW, RAMAN))),
    Segment(1_300, Signals()),
    Segment(2_500, Signals((MW,))),
    Segment(200_000, Signals(ttls=frozenset({"ttl_detect"})), counting=True),
)


def test_pulses_join_segments_in_which_a_device_does_not_change():
    found = pulses(SHOT, WIRING)
    assert list(found) == ["ttl_doppler", "eit", "ttl_pump", "mw", "raman", "ttl_detect", "pmt"]
    assert found["mw"][1] == Pulse(2_925_100, 2_925_100 + 920 + 31_000, "179.431 MHz")
    assert len(found["raman"]) == 5
    assert found["pmt"] == found["ttl_detect"]


def test_a_microsecond_pulse_stays_visible_beside_milliseconds_of_cooling():
    edges_ns, positions = stretch_edges(SHOT)
    widths = dict(zip(np.diff(edges_ns), np.diff(positions), strict=True))
    assert widths[2_500] > 0.03
    assert widths[2_000_000] > widths[31_000] > widths[2_500] > widths[920]


def test_rows_are_named_by_role_and_device():
    axes = timeline_figure(SHOT, WIRING, roles={"mw": "drive"}).axes[0]
    labels = [label.get_text() for label in axes.get_yticklabels()]
    assert labels[:4] == [
        "Doppler cooling (ttl_doppler)",
        "eit",
        "optical pumping (ttl_pump)",
        "drive (mw)",
    ]
    assert {"2 ms", "2.5 µs", "31 µs"} <= {text.get_text() for text in axes.texts}
