import numpy as np
import pytest
from scipy.linalg import expm
from support.labs import RAMAN_DRIVE, apparatus_with, paper_model, planned

from ionbath.compiler.correction import undo_dressing
from ionbath.compiler.schedule import played_times_s, schedule
from ionbath.compiler.shot import sequence_shot
from ionbath.compiler.twin import trap_series
from ionbath.model.errors import InputError
from ionbath.model.scan import Scan
from ionbath.simulator.virtual_trap import VirtualTrap

PAULIS = {"x": [[0, 1], [1, 0]], "y": [[0, -1j], [1j, 0]], "z": [[1, 0], [0, -1]]}
X, Y, Z = map(np.array, PAULIS.values())
SCAN = Scan.from_values({"duration": "7.3 us", "points": 3})


def outcomes(settings, apparatus):
    """Each point's label and the mean of its ±1 outcomes on the virtual trap."""
    sequence, trap = schedule(settings, apparatus, SCAN), VirtualTrap(apparatus)
    for point in sequence.points:
        shot = sequence_shot(sequence, point, apparatus.lab.wiring)
        yield point.label, 1 - 2 * trap.bright_probability(shot)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"drive.sideband": "lower", "drive.oscillator": "1.95 GHz"},
        {"drive.multiplier": 8, "drive.oscillator": "0 Hz"},
        {**RAMAN_DRIVE, "effects.light_shift": True},
    ],
    ids=["upper sideband", "lower sideband", "multiplier", "raman drive"],
)
@pytest.mark.parametrize(("tunneling_hz", "bias_hz"), [(80e3, 35e3), (-50e3, -120e3), (0, 40e3)])
def test_a_free_spin_turns_as_the_hamiltonian_says(changes, tunneling_hz, bias_hz):
    apparatus = apparatus_with(changes)
    settings = planned(apparatus, paper_model(tunneling_hz, bias_hz, coupling_hz=0.0))
    for label, found in outcomes(settings, apparatus):
        unitary = expm(-1j * np.pi * (bias_hz * Z - tunneling_hz * X) * label.time_s)
        sign, axis = label.prepare
        state = (np.eye(2) + int(f"{sign}1") * np.array(PAULIS[axis])) / 2
        expected = np.trace(PAULIS[label.measure] @ unitary @ state @ unitary.conj().T).real
        assert found == pytest.approx(expected, abs=3e-3), label


@pytest.mark.parametrize("lab", ["mg-ideal", "mg-realistic"])
def test_the_virtual_trap_plays_what_level_trap_predicts(lab):
    apparatus = apparatus_with({"pumping.error": 0}, base=lab)
    settings = undo_dressing(
        planned(apparatus, paper_model(80e3, 35e3, coupling_hz=4e4)), apparatus
    )
    times_s = played_times_s(SCAN)
    maps = dict(zip(times_s, trap_series(settings, apparatus, times_s).maps, strict=True))
    for label, found in outcomes(settings, apparatus):
        row = maps[label.time_s]["1xyz".index(label.measure)]
        expected = row[0] + int(f"{label.prepare[0]}1") * row["1xyz".index(label.prepare[1])]
        assert found == pytest.approx(expected, abs=3e-3), label


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"points": 2001, "shots": 100_000}, "the limit is 50,000,000"),
        ({"points": 1001}, "7.3 ns apart, and the shortest pulse is 16 ns"),
    ],
)
def test_scans_that_cannot_be_played_are_refused(values, message):
    apparatus = apparatus_with()
    with pytest.raises(InputError, match=message):
        schedule(planned(apparatus), apparatus, SCAN.with_values(values))
