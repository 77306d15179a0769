"""Ever finer truncations of a model, and what each would cost.

The estimates here only decide where to start and how to share the effort between the modes.
Whether a truncation is good enough is always decided by comparing solutions.
"""

import math
from collections.abc import Iterator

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
_LEAST_STEP = round(math.log(5) / _COST_UNIT)
# What a mode's last level leaves to the others, so that it meets their likeliest levels.
_ELBOW_ROOM = 4
_WEAK_EXCITATION = 0.6
_STRONG_DAMPING = 0.15
_MOST_DRESSED = 44
_TYPICAL_PHASE_RAD = 1e3
_ASSEMBLY_WORK = 2e6
_BYTES_PER_ENTRY = 72
_BYTES_PER_RAD = 1000


def fastest_hz(model: SpinBoson) -> float:
    """The largest frequency scale of the spin and the coupled modes."""
    modes_hz = [
        math.hypot(m.frequency_hz, m.damping_hz, m.coupling_hz * math.sqrt(2 * m.nbar + 1))
        for m in model.modes
        if m.coupling_hz
    ]
    return max([math.hypot(model.tunneling_hz, model.bias_hz), *modes_hz])


def mean_level(mode: DampedMode, model: SpinBoson, duration_s: float) -> float:
    """How many quanta the spin puts into a mode: by displacing it, and by resonant exchange."""
    splitting_hz = math.hypot(model.tunneling_hz, model.bias_hz)

    def driven(detuning_hz: float) -> float:
        amplitude = 2 if mode.damping_hz < abs(detuning_hz) / 4 else 1.3
        width_hz = max(math.hypot(detuning_hz, mode.damping_hz), amplitude / angular(duration_s))
        return (2 * mode.nbar + 1) * (amplitude * mode.coupling_hz / 2 / width_hz) ** 2

    exchange = driven(abs(mode.frequency_hz) - splitting_hz) if model.tunneling_hz else 0.0
    return max(1.4 * driven(mode.frequency_hz) + min(exchange / 4, 0.15 + mode.nbar), 1e-12)


def _level_costs(mode: DampedMode, mean: float, *, fock: bool) -> np.ndarray:
    """−ln of the error from leaving a level out: Poisson's tail, or geometric for moments."""
    if fock:
        tail = np.append(1.0, gammainc(np.arange(1, MAX_LEVELS + 2), mean))
        costs = -np.log(np.maximum(tail, 1e-300))
    else:
        costs = np.arange(MAX_LEVELS + 2) * max(math.log1p(1.2 / mean) + _damping_ratio(mode), 0.5)
    # A hot mode that rings spreads the spin's frequency, which takes many levels to resolve.
    if fock and _damping_ratio(mode) < _STRONG_DAMPING:
        costs /= min(math.sqrt(1 + 2 * mode.nbar), 3.0)
    return np.ceil(costs / _COST_UNIT).astype(int)


def _damping_ratio(mode: DampedMode) -> float:
    return mode.damping_hz / math.hypot(mode.frequency_hz, mode.coupling_hz, mode.damping_hz)


def product_ladder(
    model: SpinBoson, duration_s: float, error: float, *, moments: bool
) -> Iterator[ProductTruncation]:
    """Product bases, the second of which should have an error of about `error`.

    With `moments`, weakly excited and strongly damped modes are expanded in moments.
    """
    kinds, costs = [], []
    for mode in model.modes:
        mean = mean_level(mode, model, duration_s)
        suits_moments = mean < _WEAK_EXCITATION or _damping_ratio(mode) > _STRONG_DAMPING
        kinds.append(not (moments and suits_moments))
        costs.append(_level_costs(mode, mean, fock=kinds[-1]))
    # Moments are many at each order, so their summed error is about a step larger.
    head_start = _LEAST_STEP if any(kinds) else 0
    budget = max(round(-math.log(error) / _COST_UNIT) - head_start, _LEAST_STEP)
    tops = [0] * len(costs)
    while True:
        tops = [_raise_top(cost, top, budget) for cost, top in zip(costs, tops, strict=True)]
        cuts = tuple(
            ModeCut(fock, tuple(cost[: top + 1].tolist()))
            for fock, cost, top in zip(kinds, costs, tops, strict=True)
        )
        yield ProductTruncation(cuts, budget)
        rises = [cost[top + 1] - cost[top] for cost, top in zip(costs, tops, strict=True)]
        budget += max(_LEAST_STEP, int(min(rises, default=0)))


def _raise_top(costs: np.ndarray, top: int, budget: int) -> int:
    """The new highest level. The next one is made affordable, in place, whatever its cost.

    Were a misjudged mode left alone for a step, its error would not show as a change.
    """
    costs[top + 1] = min(costs[top + 1], max(costs[top], budget - _ELBOW_ROOM))
    return int(np.count_nonzero(costs <= budget)) - 1


def dressed_ladder(model: SpinBoson, error: float) -> Iterator[DressedTruncation]:
    """Dressed bases, as far as they are sound; the second should be good to about `error`."""
    dressed = dressed_states(model)
    left_out = dressed.left_out()
    needed = int(np.count_nonzero(left_out > error / 100))
    # Where populations fall fast, one more level of the mode is a large enough step.
    steep = needed <= 4 or left_out[min(needed, len(left_out) - 1)] < left_out[needed - 4] / 100
    step, best_ratio = (2, 1 / 10) if steep else (4, 1 / 50)
    first = max(needed - (2 if steep else 5), 4)
    for states in range(first + first % 2, min(dressed.trusted(), _MOST_DRESSED) + 1, step):
        yield DressedTruncation(states, best_ratio)


def _entries(truncation: ProductTruncation) -> float:
    return truncation.size * (3 + 3 * min(truncation.mode_count, 4))


def memory_bytes(truncation: ProductTruncation, model: SpinBoson, duration_s: float) -> float:
    """The peak: of assembling the generator, and of the samples that the Faber series keeps."""
    by_powers, by_series = _propagation_work(truncation, model, duration_s)
    sampled_rad = _phase_rad(truncation, model, duration_s) if by_series < by_powers else 0
    return _BYTES_PER_ENTRY * _entries(truncation) + _BYTES_PER_RAD * sampled_rad


def _phase_rad(truncation: ProductTruncation, model: SpinBoson, duration_s: float) -> float:
    """The angle through which the fastest retained motion turns."""
    modes_hz = max(
        (
            cut.top * math.hypot(mode.frequency_hz, 2 * mode.damping_hz)
            + abs(mode.coupling_hz) * math.sqrt(2 * cut.top * (2 * mode.nbar + 1))
            for cut, mode in zip(truncation.cuts, model.modes, strict=True)
        ),
        default=0.0,
    )
    return angular(modes_hz + math.hypot(model.tunneling_hz, model.bias_hz)) * duration_s


def work(truncation: Truncation, model: SpinBoson, duration_s: float) -> float:
    """Multiplications of a sparse product that take as long; about a nanosecond each."""
    if isinstance(truncation, DressedTruncation):
        return dense_work(truncation.size, _TYPICAL_PHASE_RAD, biased=bool(model.bias_hz))
    return _ASSEMBLY_WORK + min(_propagation_work(truncation, model, duration_s))


def _propagation_work(
    truncation: ProductTruncation, model: SpinBoson, duration_s: float
) -> tuple[float, float]:
    """By dense powers and by the Faber series."""
    phase, biased = _phase_rad(truncation, model, duration_s), bool(model.bias_hz)
    return (
        dense_work(truncation.size, phase, biased=biased),
        sparse_work(_entries(truncation), phase, biased=biased),
    )
