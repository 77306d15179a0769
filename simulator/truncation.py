"""Ever finer truncations of a model, and what each would cost.

The estimates here only decide where to start and how to share the effort between the modes.
Whether a truncation is good enough is always decided by comparing solutions.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.special import gammainc

from ..model.spin_boson import DampedMode, SpinBoson
from ..model.units import angular
from .dressed import DressedTruncation, dressed_states
from .hierarchy import ModeCut, ProductTruncation
from .propagation import dense_work, sparse_work

Truncation = DressedTruncation | ProductTruncation

MAX_LEVELS = 400

# Costs are integers: −ln(probability) in these units.
_COST_UNIT = 1 / 8
_LEAST_STEP = round(math.log(6) / _COST_UNIT)
# What a mode's last level leaves to the others, so that it meets their likeliest levels.
_ELBOW_ROOM = 4
_DRESSED_STEP = 4
_MOST_DRESSED = 44
_BYTES_PER_ENTRY = 72


def mean_level(mode: DampedMode, model: SpinBoson, duration_s: float) -> float:
    """How many quanta the spin puts into a mode: by displacing it, and by resonant exchange."""
    force = (mode.coupling_hz / 2) ** 2 * (2 * mode.nbar + 1)
    splitting_hz = math.hypot(model.tunneling_hz, model.bias_hz)

    def driven(detuning_hz: float) -> float:
        amplitude = 2 if mode.damping_hz < abs(detuning_hz) / 4 else 1.3
        width_hz = max(math.hypot(detuning_hz, mode.damping_hz), amplitude / angular(duration_s))
        return force * (amplitude / width_hz) ** 2

    exchange = driven(abs(mode.frequency_hz) - splitting_hz) if model.tunneling_hz else 0.0
    return max(1.4 * driven(mode.frequency_hz) + min(exchange / 4, 0.15 + mode.nbar), 1e-12)


def _level_costs(mode: DampedMode, mean: float, *, fock: bool) -> np.ndarray:
    """−ln P(n ≥ level) of a Poisson distribution, stretched for a hot mode that rings."""
    tail = np.append(1.0, gammainc(np.arange(1, MAX_LEVELS + 2), mean if fock else 2 * mean))
    stretch = 1.0 if _strongly_damped(mode) else min(math.sqrt(1 + 2 * mode.nbar), 3.0)
    return np.ceil(-np.log(np.maximum(tail, 1e-300)) / stretch / _COST_UNIT).astype(int)


def _strongly_damped(mode: DampedMode) -> bool:
    return mode.damping_hz > 0.15 * max(abs(mode.frequency_hz), abs(mode.coupling_hz))


def product_ladder(
    model: SpinBoson, duration_s: float, error: float, *, moments: bool
) -> Iterator[ProductTruncation]:
    """Product bases, from two steps before the one whose error should be about `error`.

    With `moments`, strongly damped modes are expanded in moments and not in Fock elements.
    """
    kinds = [not (moments and _strongly_damped(mode)) for mode in model.modes]
    costs = [
        _level_costs(mode, mean_level(mode, model, duration_s), fock=fock)
        for mode, fock in zip(model.modes, kinds, strict=True)
    ]
    budget = max(round(-math.log(error) / _COST_UNIT - 2 * _LEAST_STEP), _LEAST_STEP)
    tops = [0] * len(costs)
    while True:
        # Every mode gains a level at every step, or an error from a misjudged one would not show.
        tops = [max(top + 1, np.sum(c <= budget) - 1) for top, c in zip(tops, costs, strict=True)]
        cuts = tuple(
            ModeCut(fock, tuple(np.minimum(cost[: top + 1], budget - _ELBOW_ROOM).tolist()))
            for fock, cost, top in zip(kinds, costs, tops, strict=True)
        )
        yield ProductTruncation(cuts, budget)
        rises = [cost[top + 1] - cost[top] for cost, top in zip(costs, tops, strict=True)]
        budget += max(_LEAST_STEP, int(min(rises, default=0)))


def dressed_ladder(model: SpinBoson, error: float) -> Iterator[DressedTruncation]:
    """Dressed bases from about two steps before an error of `error`, as far as they are sound."""
    dressed = dressed_states(model)
    first = int(np.count_nonzero(dressed.left_out() > error / 300)) - 2 * _DRESSED_STEP
    last = min(dressed.trusted(), _MOST_DRESSED)
    for states in count(max(4, first + first % 2), _DRESSED_STEP):
        if states > last:
            return
        yield DressedTruncation(states)


def _entries(truncation: ProductTruncation) -> float:
    return truncation.size * (3 + 3 * min(truncation.mode_count, 4))


def memory_bytes(truncation: ProductTruncation) -> float:
    """The peak, which is reached while the generator is assembled."""
    return _BYTES_PER_ENTRY * _entries(truncation)


def phase_rad(truncation: ProductTruncation, model: SpinBoson, duration_s: float) -> float:
    """The angle through which the fastest retained motion turns."""
    fastest_hz = max(
        (
            cut.top * math.hypot(mode.frequency_hz, 2 * mode.damping_hz)
            + abs(mode.coupling_hz) * math.sqrt(2 * cut.top * (2 * mode.nbar + 1))
            for cut, mode in zip(truncation.cuts, model.modes, strict=True)
        ),
        default=0.0,
    )
    return angular(fastest_hz + math.hypot(model.tunneling_hz, model.bias_hz)) * duration_s


def work(truncation: Truncation, model: SpinBoson, duration_s: float) -> float:
    """Multiplications of a sparse product that take as long; about a nanosecond each."""
    sectors = 1 if model.bias_hz else 2
    if isinstance(truncation, DressedTruncation):
        return sectors * dense_work(truncation.size / sectors, 1e3)
    phase = phase_rad(truncation, model, duration_s)
    by_powers = dense_work(truncation.size / sectors, phase)
    by_series = sparse_work(_entries(truncation) / sectors, 4 // sectors, phase)
    return 2e6 + sectors * min(by_powers, by_series)
