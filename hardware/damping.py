"""Damping and occupation of every mode as a function of the cooling knobs, for optimisers."""

import numpy as np

from ..model.units import to_hz
from .apparatus import Apparatus
from .heating import noise_profile

#: A mode that is damped more slowly than this counts as not cooled.
SLOWEST_COOLING_PER_S = 1e-3
_SMALLEST_DETUNING_HZ = 1e6


def steady_state(
    apparatus: Apparatus, cooling_per_s: np.ndarray, heating_per_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """κ/2π and n̄ from A₋ and A₊. A mode that is not cooled keeps its Doppler occupation."""
    net = cooling_per_s - heating_per_s
    nbar = heating_per_s / np.maximum(net, SLOWEST_COOLING_PER_S)
    return to_hz(net) / 2, np.where(net > SLOWEST_COOLING_PER_S, nbar, apparatus.doppler_nbar)


def mode_damping(
    apparatus: Apparatus, eit: np.ndarray, noise: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """κ/2π and n̄ of every mode, each (..., modes). κ is negative where the light heats.

    `eit` is (..., pairs, 3): detuning, pump and probe Rabi frequency in Hz. `noise` is
    (..., channels, 2): frequency in Hz, and quanta a second at that frequency.
    """
    eit = np.asarray(eit, float)
    cooling = heating = apparatus.trap_heating_per_s
    for n, beams in enumerate(apparatus.eit):
        down, up = beams.dark_rates_per_s(eit[..., n, 0], eit[..., n, 1], eit[..., n, 2])
        cooling, heating = cooling + down, heating + up
    if noise is not None:
        noise = np.asarray(noise, float)
        for n, channel in enumerate(apparatus.lab.noise):
            profile = noise_profile(channel, noise[..., n, 0], apparatus.mode_frequencies_hz)
            extra = noise[..., n, 1, None] * profile
            cooling, heating = cooling + extra, heating + extra
    return steady_state(apparatus, cooling, heating)


def eit_bounds(apparatus: Apparatus) -> tuple[np.ndarray, np.ndarray]:
    """Lowest and highest knobs, each (pairs, 3). Every setting between them can be played."""
    lows, highs = [], []
    for number, beams in enumerate(apparatus.eit):
        arms = (beams.pump, beams.probe)
        starts, ends = zip(*(arm.detuning_range_hz() for arm in arms), strict=True)
        low, high = max(*starts, _SMALLEST_DETUNING_HZ), min(ends)
        if low >= high:
            raise apparatus.ions.refusal(
                f"eit.{number}: the AOMs of pump and probe share no blue detuning; raise its "
                "detuning, or correct the beams' offset and aom.bandwidth"
            )
        lows.append([low, 0.0, 0.0])
        highs.append([high, *(min(a.largest_rabi_hz(low), a.largest_rabi_hz(high)) for a in arms)])
    return np.array(lows), np.array(highs)
