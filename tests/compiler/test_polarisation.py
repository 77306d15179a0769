import numpy as np
import pytest
from support.labs import apparatus_with, during_evolution, planned, raman_changes

from ionbath.compiler.polarisation import recommend_polarisations
from ionbath.compiler.twin import cooled_nbar
from ionbath.hardware.apparatus import Apparatus


def leftovers(apparatus):
    """The common force on the mode over the spin-dependent one, and the Raman light shift."""
    settings = planned(apparatus)
    felt, nbar = during_evolution(settings, apparatus), cooled_nbar(settings, apparatus)
    (force,) = felt.forces
    common = force.common_rabi_hz * force.lamb_dicke[1] + force.push_hz(nbar)[1]
    return abs(common / force.odf_rabi_hz / force.lamb_dicke[1]), felt.qubit_hz - apparatus.qubit_hz


def followed(apparatus):
    best = recommend_polarisations(planned(apparatus), apparatus)[0]
    return best, Apparatus(apparatus.lab.model_copy(update={"raman": (best.pair,)}))


def test_beams_that_miss_the_coolant_can_cancel_force_and_shift():
    apparatus = apparatus_with(
        raman_changes("80 GHz", waist="0.8 um")
        | {"raman.0.tones.power": "10 uW", "raman.0.reference.power": "10 uW"}
    )
    assert leftovers(apparatus)[0] == pytest.approx(0.2, abs=0.02)
    best, adjusted = followed(apparatus)
    common, shift_hz = leftovers(adjusted)
    assert common < 1e-3
    assert abs(shift_hz) < 100
    assert max(
        abs(beam.ellipticity) for beam in (best.pair.reference, best.pair.tones)
    ) == pytest.approx(np.radians(4.8), rel=0.1)
    assert not 0.5 < best.reference_power_w / best.tones_power_w < 2


def test_mg_realistic_is_set_as_recommended_and_the_drive_takes_the_shift():
    crossed = {"raman.0.reference.ellipticity": "0 deg"}
    assert leftovers(apparatus_with(crossed, "mg-realistic"))[0] > 0.9
    best, adjusted = followed(apparatus_with(crossed, "mg-realistic"))
    for apparatus in (adjusted, apparatus_with(base="mg-realistic")):
        common, shift_hz = leftovers(apparatus)
        assert common < 1e-3
        assert shift_hz == pytest.approx(best.shift_hz, rel=2e-3)


def test_what_cannot_be_cancelled_is_reported_truthfully():
    """At 90° the ions are 18 periods apart, and a scalar force cannot stretch the crystal."""
    best, adjusted = followed(apparatus_with(raman_changes("300 GHz")))
    common, shift_hz = leftovers(adjusted)
    assert common == pytest.approx(abs(best.common_ratios[0]), abs=1e-3)
    assert shift_hz == pytest.approx(best.shift_hz, rel=0.01, abs=50)
    for beam in (best.pair.reference, best.pair.tones):
        assert abs(beam.polarisation() @ beam.direction) < 1e-12


def test_an_ideal_lab_has_nothing_to_cancel():
    apparatus = apparatus_with()
    assert recommend_polarisations(planned(apparatus), apparatus) == {}
