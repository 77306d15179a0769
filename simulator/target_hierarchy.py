"""Hierarchical equations of motion for a fitted correlation function, grown where they matter.

With L(t) = uᵀ exp(Mt) (r + i m), where M holds one real block a term, the equations are real:

    G = −i[H, ·] + white·C² + Σ Mᵢⱼ aᵢ†aⱼ + Σ aᵢ† (rᵢ C + mᵢ A) + Σ uᵢ aᵢ C,

with C = −i[σz/2, ·] and A = {σz/2, ·} on Pauli components. A *tier* gives each term a number of
quanta and holds all ways to share them between the term's cosine and sine.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .exponentials import Exponentials, Term, fit_exponentials
from .felt_bath import Attempt, FeltBath, TooLargeError
from .maps import rotation_generator

MAX_MATRICES = 100_000
MAX_MULTIPLICATIONS = 6e10
_MAX_DEPTH = 60
_MAX_DIVERGENCES = 4
_FEWEST_ADDED = 16
_TAYLOR_ORDER = 18
# Of the tolerance, set aside for all time steps together; each takes a thousandth of it.
_STEP_SHARE = 0.01
# A product with a small matrix takes as long in Python as this many multiplications.
_CALL_COST = 15_000

_COMMUTATOR = rotation_generator([0, 0, 1])
_ANTICOMMUTATOR = np.fliplr(np.diag([1.0, 0, 0, 1]))

Tier = tuple[int, ...]


class _Run(NamedTuple):
    maps: np.ndarray | None
    """None if the truncated equations diverged."""
    populations: np.ndarray
    """The mean square of each auxiliary matrix over the run."""
    multiplications: float


def hierarchy_attempts(bath: FeltBath, times: np.ndarray, *, tolerance: float) -> Iterator[Attempt]:
    """Solutions at ascending `times`, each with twice the matrices of the one before."""
    fit = fit_exponentials(bath, tolerance=tolerance / 3)
    root = (0,) * len(fit.terms)
    tiers, divergences = [root, *_children(root)], 0
    while True:
        quanta, owners = _expand(tiers, fit.terms)
        run = _propagate(_generator(bath, fit, quanta), times, tolerance, parity=bath.bias == 0)
        depth = max(map(sum, tiers))
        # Depth 1 only measures which terms matter.
        if run.maps is not None and depth != 1:
            size, count = quanta.shape
            name = f"hierarchy of {size} matrices, depth {depth}, {count} exponentials"
            yield Attempt(run.maps, bath.error + fit.error + _STEP_SHARE * tolerance, name)
        divergences = divergences + 1 if run.maps is None and depth > 8 else 0
        if divergences >= _MAX_DIVERGENCES or depth > _MAX_DEPTH:
            raise TooLargeError(f"the hierarchy has not settled at depth {depth}")
        if 2 * len(quanta) > MAX_MATRICES or 2.5 * run.multiplications > MAX_MULTIPLICATIONS:
            raise TooLargeError(
                f"the hierarchy would pass its limit of {MAX_MATRICES} matrices "
                f"or {MAX_MULTIPLICATIONS:.0e} multiplications"
            )
        populations = np.bincount(owners, run.populations)
        room = max(len(quanta), _FEWEST_ADDED + quanta.shape[1] ** 2 // 2)
        tiers += _most_promising(tiers, populations, fit.terms, bath.spin_band, room)


def _children(tier: Tier) -> Iterator[Tier]:
    return ((*tier[:k], level + 1, *tier[k + 1 :]) for k, level in enumerate(tier))


def _parents(tier: Tier) -> Iterator[Tier]:
    return ((*tier[:k], level - 1, *tier[k + 1 :]) for k, level in enumerate(tier) if level)


def _size(tier: Tier, terms: Sequence[Term]) -> int:
    return math.prod(level + 1 for level, term in zip(tier, terms, strict=True) if term.frequency)


def _most_promising(
    tiers: list[Tier], populations: np.ndarray, terms: Sequence[Term], spin_band: float, room: int
) -> list[Tier]:
    """New tiers with `room` matrices, best first by expected flow of probability per matrix."""
    gains = (populations[1 : 1 + len(terms)] / populations[0]).clip(max=0.4).tolist()
    known, added = set(tiers), []
    queue: list[tuple[float, Tier, float]] = []

    def offer(parent: Tier, population: float) -> None:
        pairs = list(zip(parent, terms, strict=True))
        rate = spin_band + sum(level * term.decay for level, term in pairs)
        size = _size(parent, terms)
        for child, gain, (level, term) in zip(_children(parent), gains, pairs, strict=True):
            if child not in known:
                cost = size // (level + 1) * (level + 2) if term.frequency else size
                flow = population * gain * (rate + term.decay)
                heapq.heappush(queue, (-flow / cost, child, population * gain))

    for tier, population in zip(tiers, populations.tolist(), strict=True):
        offer(tier, population)
    while queue and room > 0:
        _, best, population = heapq.heappop(queue)
        # Terms that partly cancel must be cut alike, so a tier brings all of its ancestors.
        wanted = [best]
        while wanted:
            if (tier := wanted.pop()) not in known:
                known.add(tier)
                added.append(tier)
                room -= _size(tier, terms)
                offer(tier, population)
                wanted += _parents(tier)
    return added


def _expand(tiers: list[Tier], terms: Sequence[Term]) -> tuple[np.ndarray, np.ndarray]:
    """The quanta of every matrix, shape (matrices, exponentials), and the tier of each."""
    levels, owners = np.array(tiers, int), np.arange(len(tiers))
    quanta = np.zeros((len(tiers), 0), int)
    for k, term in enumerate(terms):
        if term.frequency:
            shares = np.arange(levels[:, k].max() + 1)
            rows, sines = np.nonzero(shares <= levels[owners, k, None])
            owners = owners[rows]
            quanta = np.c_[quanta[rows], levels[owners, k] - sines, sines]
        else:
            quanta = np.c_[quanta, levels[owners, k]]
    return quanta, owners


def _generator(bath: FeltBath, fit: Exponentials, quanta: np.ndarray) -> sparse.csr_array:
    ladder = _Ladder(quanta)
    spin = (
        rotation_generator([-bath.tunneling, 0, bath.bias]) + fit.white * _COMMUTATOR @ _COMMUTATOR
    )
    one = sparse.identity(len(quanta), format="csr")
    free, noise, response, first = 0 * one, 0 * one, 0 * one, 0
    for term in fit.terms:
        scale, last = math.sqrt(term.strength) or 1.0, first + len(term.amplitudes)
        free -= term.decay * sparse.diags(quanta[:, first:last].sum(axis=1).astype(float))
        if term.frequency:
            turn = ladder.move(source=first + 1, target=first)
            free += term.frequency * (turn - turn.T)
        for index, amplitude in enumerate(term.amplitudes / scale, first):
            raised = ladder.move(target=index)
            noise += amplitude.real * raised + (scale if index == first else 0) * raised.T
            response += amplitude.imag * raised
        first = last
    pairs = ((one, spin), (free, np.eye(4)), (noise, _COMMUTATOR), (response, _ANTICOMMUTATOR))
    parts = [sparse.kron(modes, sparse.csr_array(part), "csr") for modes, part in pairs]
    return sparse.csr_array(sum(parts[1:], parts[0]))


class _Ladder:
    """Ladder operators on a list of occupation numbers, found by a linear 64-bit hash."""

    def __init__(self, quanta: np.ndarray) -> None:
        self._quanta = quanta
        self._codes = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, quanta.shape[1])
        self._keys = quanta @ self._codes
        self._order = np.argsort(self._keys)

    def move(self, *, target: int, source: int | None = None) -> sparse.csr_matrix:
        """a†(target)·a(source), or a†(target) alone."""
        keys, squares = self._keys + self._codes[target], self._quanta[:, target] + 1.0
        if source is not None:
            keys, squares = keys - self._codes[source], squares * self._quanta[:, source]
        rows = self._order[np.searchsorted(self._keys, keys, sorter=self._order) % len(keys)]
        columns = np.flatnonzero(self._keys[rows] == keys)
        entries = np.sqrt(squares[columns]), (rows[columns], columns)
        return sparse.csr_matrix(entries, shape=(len(keys), len(keys)))


def _propagate(
    generator: sparse.csr_array, times: np.ndarray, tolerance: float, *, parity: bool
) -> _Run:
    """Taylor steps, each as long as its last term allows; the polynomial gives the times between.

    With `parity` the inputs 1, x never mix with y, z, so two of them share a column.
    """
    inputs = np.vstack([np.eye(2)] * 2) if parity else np.eye(4)
    series = np.zeros((_TAYLOR_ORDER + 1, generator.shape[1], inputs.shape[1]))  # pyright: ignore[reportOptionalSubscript]
    series[0, :4] = inputs
    orders, values = np.arange(len(series)), np.zeros((len(times), *inputs.shape))
    populations, now, work = np.zeros(series.shape[1] // 4), 0.0, 0.0
    while now < 1:
        for order in orders[1:]:
            np.divide(generator @ series[order - 1], order, out=series[order])
        work += _TAYLOR_ORDER * (generator.nnz * inputs.shape[1] + _CALL_COST)
        last_term = max(np.abs(series[-1]).max(), 1e-300)
        step = min(
            (1e-3 * _STEP_SHARE * tolerance / last_term) ** (1 / _TAYLOR_ORDER),
            0.1,
            1.0 + 1e-12 - now,
        )
        inside = slice(*np.searchsorted(times, [now, now + step]))
        values[inside] = np.tensordot((times[inside, None] - now) ** orders, series[:, :4], 1)
        series[0] = np.tensordot(step**orders, series, 1)
        populations += step * np.square(series[0]).reshape(len(populations), -1).sum(axis=1)
        now += step
        if not np.abs(series[0, :4]).max() < 2 or not populations.max() < 1e16:
            return _Run(None, populations, work / now)
        if work > MAX_MULTIPLICATIONS:
            raise TooLargeError(f"the hierarchy took {MAX_MULTIPLICATIONS:.0e} multiplications")
    maps = np.tile(values, 2) * np.kron(np.eye(2), np.ones((2, 2))) if parity else values
    return _Run(maps, populations, work)
