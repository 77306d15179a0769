import numpy as np
import pytest

from ionbath.analysis.cells import tabulate
from ionbath.analysis.measurements import Measurements, Tally
from ionbath.model.errors import InputError
from ionbath.model.scan import PointLabel

LABELS = [PointLabel(kind=kind) for kind in ("bright", "dark", "tomography")]


def test_rows_of_one_time_add_up_across_tables_despite_rounding():
    first = Measurements.from_tallies([(0.1 * 3e-6, "+x", "y", 10, 2), (0, "+z", "z", 5, 5)])
    second = Measurements.from_tallies([(3e-7 * (1 + 1e-13), "+x", "y", 30, 8)])
    cells = tabulate(Measurements.merged([first, second]), [])
    assert cells.times_s == pytest.approx([0, 3e-7])
    assert cells.shots[1, 0, 1] == 40
    assert cells.bloch[1, 0, 1] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (Tally(0, "+z", "z", 10, 11), "up = 11, shots = 10"),
        (Tally(0, "+z", "z", 10, -1), "0 ≤ up ≤ shots"),
        (Tally(0, "+z", "z", 10, 2.5), "whole numbers"),
        (Tally(0, "+z", "z", float("nan"), 1), "whole numbers"),
        (Tally(float("nan"), "+z", "z", 10, 1), "times must be finite"),
        (Tally(-1e-6, "+z", "z", 10, 1), "not negative"),
        (Tally(0, "z", "z", 10, 1), 'prepare = "z"'),
        (Tally(0, "+z", "z", 0, 0), "no shots"),
    ],
)
def test_bad_rows_are_refused(row, message):
    with pytest.raises(InputError, match=f"counts.csv: .*{message}"):
        Measurements.from_tallies([row], name="counts.csv")


@pytest.mark.parametrize(
    ("photons", "message"),
    [
        ([[3], [], [1]], "no dark reference shots"),
        ([[3], [0], []], "no tomography point is finished"),
        ([[3], [0], [-1]], "leave out unfinished shots"),
        ([[3], [0], [np.nan]], "whole numbers"),
        ([[3], [0]], "differ in length"),
    ],
)
def test_bad_photon_counts_are_refused(photons, message):
    with pytest.raises(InputError, match=message):
        Measurements.from_photons(LABELS, [np.array(counts) for counts in photons])
