"""Small pulse sequences with no physics behind them, and photon sources to play them to."""

import random

from ionbath.compiler.sequence import DdsWrite, Point, PulseSequence, Ramp, Step
from ionbath.hardware.wiring import Wiring
from ionbath.model.scan import PointLabel

RAMP = Ramp((-431, -200, -37, -16, 0, 16, 37, 200, 431))
QUBIT_FTW, DETUNED_FTW = 770_651_233, 770_522_391
BRIGHT, DARK = 12.0, 0.2


def make_wiring(tones=1, **changes):
    names = ["drive", "sigma", "pi", *(f"tone{n}" for n in range(tones))]
    dds = [
        {"device": name, "card": f"urukul{n // 4}_cpld", "attenuation": f"{6 + n / 2} dB"}
        for n, name in enumerate(names)
    ]
    ttls = {"doppler": "ttl4", "pumping": "ttl5", "detection": "ttl6", "counter": "pmt"}
    return Wiring.from_values({"dds": dds, **ttls, **changes})


def make_point(label, evolve_ns, prepare_ns, analyse_pow, tones=1, coherent_tones=False):
    force = tuple(f"tone{n}" for n in range(tones))
    tone_writes = tuple(
        DdsWrite(name, 944_892_805 + 1_000_003 * n, 7000 + n, 100 * n, coherent_tones)
        for n, name in enumerate(force)
    )
    eit = (DdsWrite("sigma", 858_993_459, 9000), DdsWrite("pi", 840_000_001, 1200))
    resonant = DdsWrite("drive", QUBIT_FTW, 12000, 16384, True)
    evolving = (DdsWrite("drive", DETUNED_FTW, 4000, 32768, True), *eit, *tone_writes)
    steps = (
        Step("doppler", 500_000, ("ttl4",)),
        Step("cooling", 400_003, ("sigma", "pi"), eit),
        Step("pumping", 20_000, ("ttl5",)),
        Step("prepare", prepare_ns, ("drive",), (resonant,)),
        Step("evolve", evolve_ns, ("sigma", "pi", "drive", *force), evolving, force),
        Step("analyse", 1251, ("drive",), (resonant._replace(pow=analyse_pow),)),
        Step("detect", 100_000, ("ttl6",), counting=True),
    )
    return Point(label, steps)


def make_sequence(durations_ns=(0, 797, 31_831), tones=1, coherent_tones=False, **changes):
    """Two analysis phases at each duration, and the references; the dark one has a π pulse."""
    settings = [
        (PointLabel(kind="tomography", time_s=ns * 1e-9, measure=axis), ns, 1250, word)
        for ns in durations_ns
        for axis, word in (("x", 0), ("y", 49152))
    ]
    settings += [(PointLabel(kind="bright"), 0, 0, 0), (PointLabel(kind="dark"), 0, 2500, 0)]
    points = tuple(make_point(*values, tones, coherent_tones) for values in settings)
    sequence = PulseSequence(
        points, 10, 2, "evolve", ramp=RAMP, seed=3, bright_counts=BRIGHT, dark_counts=DARK
    )
    return sequence._replace(**changes)


class Lamp:
    """Seeded counts near BRIGHT whatever is played, and none after `lost_after` shots."""

    def __init__(self, seed=0, lost_after=None):
        self.shots, self.counts = [], []
        self._random, self._lost_after = random.Random(seed), lost_after

    def count(self, shot):
        lost = self._lost_after is not None and len(self.shots) >= self._lost_after
        self.shots.append(shot)
        self.counts.append(0 if lost else 6 + int(13 * self._random.random()))
        return self.counts[-1]
