from collections import defaultdict

import pytest
from support.sequences import Lamp, make_sequence, make_wiring

from ionbath.compiler.emit import emit
from ionbath.compiler.shot import sequence_shot, step_starts_ns
from ionbath.control.virtual_run import dry_run
from ionbath.hardware.vcd import shot_vcd, timeline_vcd


def read_vcd(text):
    """Changes by "scope.name"."""
    header, body = text.split("$enddefinitions $end\n")
    assert header.startswith("$timescale 1 ns $end")
    names, changes, time_ns = {}, defaultdict(list), -1
    for words in map(str.split, header.splitlines()):
        if words[0] == "$scope":
            scope = words[2]
        elif words[0] == "$var":
            names[words[3]] = f"{scope}.{words[4]}"
    for line in body.splitlines():
        if line[0] == "#":
            assert int(line[1:]) > time_ns
            time_ns = int(line[1:])
        elif line[0] in "01":
            changes[names[line[1:]]].append((time_ns, int(line[0])))
        else:
            value, code = line[1:].split()
            changes[names[code]].append(
                (time_ns, float(value) if line[0] == "r" else int(value, 2))
            )
    return changes


def test_a_shot_shows_its_switches_and_frequencies():
    sequence, wiring = make_sequence((800,)), make_wiring()
    starts = step_starts_ns(sequence, sequence.points[0], wiring)
    changes = read_vcd(shot_vcd(sequence_shot(sequence, sequence.points[0], wiring), wiring))
    assert changes["tone0.sw"] == [(0, 0), (starts["evolve"], 1), (starts["evolve"] + 800, 0)]
    assert changes["pmt.gate"][1:] == [(starts["detect"], 1), (starts["detect"] + 100_000, 0)]
    assert changes["drive.frequency_hz"][1] == (starts["evolve"], pytest.approx(179_401_224.246))


@pytest.mark.parametrize("counter_kind", ["edge_counter", "ttl"])
def test_a_run_shows_the_asked_number_of_shots_with_their_spi_words(counter_kind):
    wiring = make_wiring(counter_kind=counter_kind)
    timeline = dry_run(emit(make_sequence(), wiring, {}), wiring, Lamp()).timeline
    changes = read_vcd(timeline_vcd(timeline, shots=3))
    assert [level for _, level in changes["pmt.gate"]] == [1, 0] * 3
    assert changes["ttl4.level"][-1] == (changes["pmt.gate"][-1][0], 1)
    assert 770_522_391 in [word for _, word in changes["urukul0_cpld.spi_data"]]
