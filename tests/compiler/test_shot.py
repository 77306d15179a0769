"""The layout of a shot, and that the emitted kernel plays what the sequence intends."""

import random
from fractions import Fraction
from itertools import accumulate

import pytest
from support.sequences import (
    DETUNED_FTW,
    QUBIT_FTW,
    RAMP,
    Lamp,
    make_point,
    make_sequence,
    make_wiring,
)

from ionbath.compiler.emit import emit
from ionbath.compiler.sequence import DdsWrite, Point, PulseSequence, Ramp, Step
from ionbath.compiler.shot import sequence_shot, step_starts_ns, wall_time_s
from ionbath.control.virtual_run import dry_run
from ionbath.model.errors import InputError
from ionbath.model.scan import PointLabel

HALF_A_WORD = 0.5 / 2**16 + 1e-12
WIRING = make_wiring()


def played_shots(sequence, wiring):
    """Each point's distinct shots, as the trap saw them."""
    lamp = Lamp()
    visits = dry_run(emit(sequence, wiring, {}), wiring, lamp).recording.visits
    points = [visit.point for visit in visits for _ in visit.counts]
    return set(zip(points, lamp.shots, strict=True))


def turns_apart(first, second):
    return abs((first - second + 0.5) % 1 - 0.5)


def assert_plays_as_intended(sequence, wiring):
    played = played_shots(sequence, wiring)
    assert sorted(point for point, _ in played) == list(range(len(sequence.points)))
    for point, shot in played:
        intended = sequence_shot(sequence, sequence.points[point], wiring)
        for seen, meant in zip(shot, intended, strict=True):
            assert (seen.duration_ns, seen.counting) == (meant.duration_ns, meant.counting)
            assert seen.signals.ttls == meant.signals.ttls
            for tone, wanted in zip(seen.signals.tones, meant.signals.tones, strict=True):
                assert tone[:4] == wanted[:4]
                if wanted.phase_turns is None:
                    assert tone.phase_turns is None
                else:
                    assert turns_apart(tone.phase_turns, wanted.phase_turns) <= HALF_A_WORD


def open_times(shot, device):
    """Start and end of each stretch in which a switch is open."""
    ends, stretches = accumulate(segment.duration_ns for segment in shot), []
    for segment, end in zip(shot, ends, strict=True):
        if any(tone.device == device for tone in segment.signals.tones):
            start = end - segment.duration_ns
            if stretches and stretches[-1][1] == start:
                start = stretches.pop()[0]
            stretches.append((start, end))
    return stretches


def random_sequence(seed):
    """Any steps, with any devices, words and durations."""
    draw, wiring = random.Random(seed), make_wiring(tones=4, shutters=["ttl7", "doppler"])
    channels = [channel.device for channel in wiring.dds]
    coherent = {device: draw.random() < 0.5 for device in channels}

    def write(device, generator):
        words = (generator.randrange(limit) for limit in (2**31, 2**14, 2**16))
        return DdsWrite(device, *words, coherent[device])

    outline = []
    for number in range(draw.randint(1, 5)):
        on = tuple(draw.sample([*channels, *wiring.ttls()], draw.randint(0, 8)))
        written = [(device, draw.choice([0, 0, None])) for device in draw.sample(channels, 3)]
        outline.append((f"s{number}", on, written, on[: draw.randint(0, len(on))]))

    def point():
        steps = [
            Step(
                name,
                draw.choice([0, 1, 7, 8, 9, 877, 878, draw.randrange(10**8)]),
                on,
                tuple(write(d, draw if kept is None else random.Random(d)) for d, kept in written),
                ramped,
            )
            for name, on, written, ramped in outline
        ]
        detect = Step("detect", 30_001, (draw_detection,), counting=True)
        return Point(PointLabel(kind="calibration"), (*steps, detect))

    draw_detection = draw.choice(wiring.ttls())
    setup = tuple(write(device, draw) for device in channels)
    origin = draw.choice(outline)[0]
    return PulseSequence((point(), point(), point()), 4, 2, origin, setup, RAMP, seed), wiring


@pytest.mark.parametrize("seed", range(25))
def test_any_sequence_is_played_as_intended_and_passes_the_checks(seed):
    assert_plays_as_intended(*random_sequence(seed))


@pytest.mark.parametrize("coherent", [False, True])
@pytest.mark.parametrize("tones", [1, 5, 6, 8])
def test_many_tones_fit_the_lanes(tones, coherent):
    sequence = make_sequence((0, 9, 877, 878, 31_831), tones, coherent)
    assert_plays_as_intended(sequence, make_wiring(tones))


def test_coherent_phase_is_the_word_at_the_origin_for_every_frequency():
    sequence = make_sequence((123_457,), ramp=None)
    shot = dict(played_shots(sequence, WIRING))[1]
    _, (origin_ns, _), _ = open_times(shot, "drive")
    drives = [tone for s in shot for tone in s.signals.tones if tone.device == "drive"]
    asked = [(QUBIT_FTW, 0.25), (DETUNED_FTW, 0.5), (QUBIT_FTW, 0.75)]
    for tone, (ftw, turns) in zip(drives, asked, strict=True):
        at_origin = tone.phase_turns + float(Fraction(ftw * origin_ns, 2**32) % 1)
        assert turns_apart(at_origin, turns) <= HALF_A_WORD


def test_ramp_opens_before_the_step_and_keeps_the_area():
    sequence = make_sequence((5000,))
    shot = dict(played_shots(sequence, WIRING))[0]
    start_ns = step_starts_ns(sequence, sequence.points[0], WIRING)["evolve"]
    stretches = open_times(shot, "tone0")
    assert [t - start_ns for pair in stretches for t in pair] == list(RAMP.toggles_ns(5000))
    assert sum(end - start for start, end in stretches) == 5000
    assert open_times(shot, "drive")[1] == (start_ns, start_ns + 5000)


def test_dead_time_around_the_evolution_is_one_write_and_the_same_for_all_points():
    sequence = make_sequence((8, 797, 1001, 31_831), tones=4, coherent_tones=True, ramp=None)
    for point in sequence.points[:-2]:
        prepare, evolve, analyse = open_times(
            sequence_shot(sequence, point, make_wiring(4)), "drive"
        )
        assert 1391 <= evolve[0] - prepare[1] < 1391 + 8
        assert 1391 <= analyse[0] - evolve[1] < 1391 + 8


def test_points_that_differ_in_the_analysis_pulse_share_the_shot_up_to_it():
    shots = dict(played_shots(make_sequence((797,)), WIRING))
    assert shots[0][:-3] == shots[1][:-3]
    assert shots[0][-3] != shots[1][-3]


def test_wall_time_foretells_the_dry_run_and_dead_time_is_under_a_tenth():
    sequence = make_sequence(shots=500, passes=5)
    report = dry_run(emit(sequence, WIRING, {}), WIRING, Lamp()).report
    assert wall_time_s(sequence, WIRING) == pytest.approx(report.duration_s, rel=0.01)
    assert 0 < report.dead_fraction < 0.1
    assert report.least_slack_ns > 0


def with_step(name, /, **changes):
    points = [
        point._replace(
            steps=tuple(s._replace(**changes) if s.name == name else s for s in point.steps)
        )
        for point in make_sequence().points
    ]
    return make_sequence()._replace(points=tuple(points))


def with_extra_point(point):
    return make_sequence()._replace(points=(*make_sequence().points, point))


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        (make_sequence(points=()), "at least one point"),
        (make_sequence(shots=10**7), "limit of 50,000,000 shots in a run; lower scan.points"),
        (make_sequence(origin="wait"), "origin 'wait' is none of the steps"),
        (make_sequence(ramp=Ramp((-8, 0, 8))), "rising by at least 16 ns"),
        (make_sequence(ramp=Ramp((-16, 16))), "odd number"),
        (make_sequence(bright_counts=float("nan")), "must be finite"),
        (make_sequence((2**31,)), "more than the limit of 2 s"),
        (make_sequence((-1,)), "evolve lasts -1 ns"),
        (make_sequence((10.5,)), "needs a whole number"),
        (with_step("detect", duration_ns=0), "detect lasts 0 ns"),
        (with_step("detect", counting=False), "the last step, and only it"),
        (with_step("pumping", on=("ttl9",)), "'ttl9', which is not in the lab's wiring"),
        (with_step("pumping", on=("tone0",)), "'tone0', which has no frequency yet"),
        (with_step("pumping", name="import os"), "step name 'import os'"),
        (with_step("pumping", writes=(DdsWrite("pi", 2**31, 1),)), "pi: ftw = 2147483648 is not"),
        (with_step("pumping", writes=(DdsWrite("pi", 1, 2**14),)), "from 0 to 16383"),
        (with_extra_point(make_point(PointLabel(kind="dark"), 0, 0, 0, 0)), "point 8 differs"),
    ],
)
def test_what_cannot_be_played_is_refused(sequence, message):
    with pytest.raises(InputError, match=message):
        emit(sequence, WIRING, {})


@pytest.mark.parametrize(
    ("sequence", "wiring", "message"),
    [
        (make_sequence(tones=9), make_wiring(9), "9 of them ramped.*use fewer tones"),
        (make_sequence((8,), tones=6), make_wiring(6), "at least 9 ns"),
        (make_sequence(), make_wiring(dds_clock="800 MHz"), 'dds_clock = "800 MHz".*"1 GHz"'),
        (make_sequence(bright_counts=40), make_wiring(counter_kind="ttl"), "use an EdgeCounter"),
    ],
)
def test_what_the_hardware_cannot_do_is_refused(sequence, wiring, message):
    with pytest.raises(InputError, match=message):
        emit(sequence, wiring, {})
