"""Which solver takes a passage, and with which truncation on each rung of its ladder."""

import math

import numpy as np

from ..model.units import angular
from .passage import Passage
from .sidebands import Sidebands, displacement, passage_sidebands, switching_kicks
from .trap_floquet import FloquetSetup
from .trap_hierarchy import HierarchySetup
from .uncoupled import damping_rad_s, relaxed_nbar

MAX_FLOQUET_SIZE = 260
MAX_HIERARCHY_SIZE = 150_000
# A spectator is followed in full only through this many beat periods; it costs 50 times more.
_SPECTATOR_PERIODS = 300
_COST_OF_AN_ORDER = 4


def _hottest(passage: Passage, horizon_s: float) -> np.ndarray:
    nbar = np.array(passage.nbar)
    later = [relaxed_nbar(nbar, stretch.conditions, horizon_s) for stretch in passage.stretches]
    longest = int(np.argmax([stretch.duration_s for stretch in passage.stretches]))
    return np.maximum(nbar, later[longest])


def _may_dress(terms: Sidebands, spin_rad_s: float, weaker_than: float) -> np.ndarray:
    detuning = np.abs(terms.detuning_rad_s)
    return (detuning > 8 * spin_rad_s) & (np.abs(terms.spin_rad_s) < weaker_than * detuning)


def _fock_levels(nbar: float, parted: float, depth: float) -> int:
    """Levels that leave out about exp(−depth) of a displaced thermal state's effect."""
    depth += math.log(np.clip(parted**2, 0.02, 1))
    thermal = depth / math.log1p(1 / max(nbar, 1e-9))
    return math.ceil(thermal + parted**2 + 2 * parted * math.sqrt(depth * (nbar + 0.5)) + 1)


def floquet_ladder(passage: Passage, horizon_s: float) -> list[FloquetSetup]:
    """Ever finer setups that fit; none if there are several beat notes or too many levels."""
    forces, terms = passage.forces(), passage_sidebands(passage)
    beats = {(force.beat_hz, force.beam_pair) for force in forces}
    if len(beats) > 1 or any(len(stretch.conditions.forces) > 1 for stretch in passage.stretches):
        return []
    spin, nbar = angular(passage.precession_hz()), _hottest(passage, horizon_s)
    parted = displacement(terms, horizon_s).max(axis=1)
    exchange = displacement(terms, horizon_s, spin).max(axis=1)
    needed = ~_may_dress(terms, spin, 0.25).all(axis=1) & (exchange > 2e-3)
    # Resonance with the spin hands over about one quantum, however long it lasts.
    parted = np.maximum(parted, np.minimum(exchange, 0.5))
    spectator = np.arange(len(parted)) == np.argmax(parted * ~needed)
    spectator &= (parted > 0.02) & (horizon_s * forces[0].beat_hz < _SPECTATOR_PERIODS)
    phases = _optical_phases(passage)
    for kept in (needed | spectator, needed):
        ladder = [
            FloquetSetup(
                passage.mode_hz,
                passage.nbar,
                tuple(np.where(kept, np.vectorize(_fock_levels)(nbar, parted, depth), 1).tolist()),
                forces[0].beat_hz,
                phases,
            )
            for depth in (7.0, 10.0, 13.0, 16.0, 20.0)
        ]
        ladder = [setup for setup in ladder if setup.size <= MAX_FLOQUET_SIZE]
        if len(ladder) >= 2:
            return ladder
    return []


def _optical_phases(passage: Passage) -> int:
    """Enough to average the carrier's kicks, whose n-th harmonic is about (size/2)ⁿ/n!."""
    kicks = switching_kicks(passage, lambda terms: np.zeros(terms.spin_rad_s.shape, bool))
    size = max(np.abs(kicks.carrier).sum(), 1e-3)
    return next((n for n in range(3, 16) if (size / 2) ** n / math.factorial(n) < 3e-4), 16)


def hierarchy_ladder(passage: Passage, horizon_s: float) -> list[HierarchySetup]:
    terms, spin = passage_sidebands(passage), angular(passage.precession_hz())
    detuning, nbar = np.abs(terms.detuning_rad_s), _hottest(passage, horizon_s)
    # On a mode that is followed anyway, a fast term interferes with the slow ones.
    followed = ~_may_dress(terms, spin, 0.1).all(axis=1, keepdims=True)
    slow = followed & ~_may_dress(terms, spin, 0.02)
    fast_above = (detuning * slow).max(axis=1) * (1 + 1e-9) + 1e-9
    slow = detuning <= fast_above[:, None]
    parted = np.linalg.norm(displacement(terms, horizon_s, spin) * slow, axis=1)
    orders = np.maximum(0.5 - np.log(parted * np.sqrt(2 * nbar + 1) + 1e-9), 1)
    coupling = math.sqrt((2 * nbar + 1) @ (np.abs(terms.spin_rad_s * slow) ** 2).sum(axis=1))
    damping = max(damping_rad_s(stretch.conditions).max() for stretch in passage.stretches)
    relevant = (detuning * slow)[orders < 8].max(initial=0.0)
    fastest = max(relevant / 0.8, (spin + 2 * coupling) / 0.3, 8 * damping, 8 / horizon_s)
    ladder = [
        HierarchySetup(
            passage.mode_hz,
            passage.nbar,
            tuple(fast_above.tolist()),
            tuple(np.round(orders * _COST_OF_AN_ORDER).astype(int).tolist()),
            depth * _COST_OF_AN_ORDER,
            1 / float(fastest),
        )
        for depth in (3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22)
    ]
    return [setup for setup in ladder if setup.size <= MAX_HIERARCHY_SIZE]
