"""Calibration of the spin-independent force, which biases the spin by −λλ_common/δ.

An echo has the force below the mode in one arm and above it in the other. The bias changes sign
with δ and adds up, while light shifts cancel. Each arm lasts whole loops of the mode.
"""

import numpy as np

from ..compiler.cooling_plan import cooling_channels
from ..compiler.probe import Turn
from ..compiler.pulses import light_step
from ..compiler.sequence import Step
from ..compiler.settings import Channel, Layout
from ..compiler.words import signals_of
from ..hardware.apparatus import Apparatus
from ..hardware.conditions import Conditions
from ..simulator.sidebands import common_force_shift_hz, sidebands
from .calibration_bench import Bench, Reading
from .calibration_fringes import LONGEST_FRINGES_S, precession_hz
from .calibration_light import tone_light, typical_coupling_hz

# Of the typical coupling: weak enough that the carrier's kicks need no ramp.
_COUPLING = 0.4
_DETUNING = 0.8
_MOST_LOOPS = 16


def calibrate_common_force(bench: Bench, layout: Layout) -> None:
    apparatus, (route,) = bench.apparatus, layout.routes
    typical_hz, key = typical_coupling_hz(apparatus, route), f"raman.{route.beam_pair}"
    mode_hz, detuning_hz = apparatus.mode_frequencies_hz[route.mode], _DETUNING * typical_hz
    arms = [
        tone_light(apparatus, route, _COUPLING * typical_hz, mode_hz + sign * detuning_hz)
        for sign in (-1, 1)
    ]
    cooling, old = (
        cooling_channels(layout, apparatus),
        bench.lab.raman[route.beam_pair].common_offset,
    )

    def echo(time_s: float) -> tuple[Step | Turn, ...]:
        first, second = (light_step(f"arm_{n}", time_s, arm) for n, arm in enumerate(arms))
        return first, Turn("echo", 0.5, 0.0), second

    expected_hz = _difference_hz(apparatus, cooling, arms)
    moved = Apparatus(bench.lab.with_values({f"{key}.common_offset": old + 1}))
    slope_hz = _difference_hz(moved, cooling, arms) - expected_hz
    loops = int(np.clip(LONGEST_FRINGES_S * detuning_hz, 4, _MOST_LOOPS))
    extra_hz, error_hz = precession_hz(
        bench,
        f"{key}, common force",
        echo,
        np.round(np.arange(loops + 1) / detuning_hz, 9),
        expected_hz=expected_hz,
        reach_hz=detuning_hz / 2,
        cooling=cooling,
    )
    offset = old + extra_hz / slope_hz
    bench.readings.append(Reading(f"{key} common offset", offset, error_hz / abs(slope_hz)))
    if abs(extra_hz) > 2 * error_hz:
        bench.believe({f"{key}.common_offset": round(float(offset), 5)})


def _difference_hz(
    apparatus: Apparatus, cooling: list[Channel], arms: list[list[Channel]]
) -> float:
    """The qubit's frequency in the second arm minus that in the first."""

    def under(channels: list[Channel]) -> Conditions:
        writes = [channel.write for channel in channels]
        return apparatus.conditions(signals_of(writes, [w.device for w in writes], apparatus))

    nbar = tuple(apparatus.nbar_after(under(cooling), apparatus.lab.timing.cooling).tolist())
    qubit_hz = []
    for felt in map(under, arms):
        terms = sidebands(felt.forces, tuple(apparatus.mode_frequencies_hz.tolist()), nbar)
        qubit_hz.append(felt.qubit_hz + common_force_shift_hz(terms, terms.detuning_rad_s != 0))
    return qubit_hz[1] - qubit_hz[0]
