"""Level ``trap``: the map of a passage, with everything that the lab has."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ..hardware.conditions import Conditions
from ..model.errors import InputError
from ..model.units import angular
from .passage import Passage, Stretch
from .sidebands import FastTerms, micromotion, nonlinearity, passage_sidebands, switching_kicks
from .trap_floquet import FloquetSetup, FloquetSolver
from .trap_hierarchy import HierarchySetup, HierarchySolver
from .trap_pulsed import is_pulsed, solve_pulsed
from .trap_setup import floquet_ladder, hierarchy_ladder
from .uncoupled import spin_propagator

#: A truncation is accepted once the next coarser one differs from it by less than this.
TOLERANCE = 4e-3
MAX_STEPS = 200_000
_UNCONVERGED = 0.1
# What time steps and the average over optical phases may miss, whatever the truncation.
_STEP_ERROR = 5e-4
_MOST_CHECKPOINTS = 32


class TrapMap(NamedTuple):
    spin_map: np.ndarray
    """4×4, in the passage's frame. What leaks from the qubit is missing from its trace."""
    error_estimate: float
    method: str


class _Solver(Protocol):
    step_s: float
    follows_carrier: bool
    fast_terms: FastTerms

    def initial(self) -> Any: ...

    def advance(self, state: Any, stretches: Sequence[Stretch], start_s: float) -> Any: ...

    def spin_map(self, state: Any) -> np.ndarray: ...


def noise_nodes(noise_hz: float, duration_s: float) -> list[tuple[float, float]]:
    """Offsets and weights that average a phase over Gaussian shot-to-shot noise to 10⁻³."""
    phase = angular(noise_hz) * duration_s
    # Gauss-Hermite quadrature of cos(φx) with n nodes errs by n! φ²ⁿ/(2n)! at most.
    enough = (n for n in range(1, 40) if phase ** (2 * n) / math.perm(2 * n, n) < 1e-3)
    nodes, weights = hermegauss(next(enough, 40))
    return list(zip((noise_hz * nodes).tolist(), (weights / weights.sum()).tolist(), strict=True))


class _Track:
    """States along one open-ended stretch, kept so that its other lengths start from nearby."""

    def __init__(self, solver: _Solver, head: tuple[Stretch, ...], conditions: Conditions) -> None:
        self._solver, self._conditions = solver, conditions
        self._start_s = sum(stretch.duration_s for stretch in head)
        self._states = {0: solver.advance(solver.initial(), head, 0.0)}
        self._stride = 4

    def state(self, duration_s: float, tail: tuple[Stretch, ...]) -> Any:
        """After `duration_s` of the stretch, and then the `tail`."""
        step_s = self._solver.step_s
        goal = math.floor(duration_s / step_s)
        while goal > self._stride * _MOST_CHECKPOINTS:
            self._stride *= 2
        at = max(steps for steps in self._states if steps <= goal)
        state = self._states[at]
        self._states = {k: old for k, old in self._states.items() if k % self._stride == 0}
        while at < goal:
            reached = min((at // self._stride + 1) * self._stride, goal)
            state = self._on(state, at, (reached - at) * step_s, ())
            at, self._states[reached] = reached, state
        return self._on(state, at, duration_s - at * step_s, tail)

    def _on(self, state: Any, steps: int, duration_s: float, tail: tuple[Stretch, ...]) -> Any:
        stretches = (Stretch(duration_s, self._conditions), *tail)
        return self._solver.advance(state, stretches, self._start_s + steps * self._solver.step_s)


def _solver_for(setup: FloquetSetup | HierarchySetup) -> _Solver:
    return FloquetSolver(setup) if isinstance(setup, FloquetSetup) else HierarchySolver(setup)


class TrapSolver:
    """Solves passages, and reuses what passages of different lengths have in common."""

    def __init__(self) -> None:
        self._solver: Callable[[Any], _Solver] = lru_cache(maxsize=12)(_solver_for)
        self._track = lru_cache(maxsize=40)(_Track)
        self._solved = lru_cache(maxsize=20_000)(self._solve)
        self._rungs: dict[FloquetSetup | HierarchySetup, int] = {}

    def solve(self, passage: Passage, *, horizon_s: float | None = None) -> TrapMap:
        """The map averaged over the optical phases.

        Passages with one `horizon_s`, the longest that is to come, share their truncation.
        """
        return self._solved(passage, horizon_s)

    def _solve(self, passage: Passage, horizon_s: float | None) -> TrapMap:
        if not passage.forces():
            return TrapMap(_uncoupled_map(passage), 0.0, "spin alone")
        horizon_s = horizon_s or 2.0 ** math.ceil(math.log2(passage.duration_s))
        neglected = nonlinearity(passage, passage_sidebands(passage))
        pulsed = is_pulsed(passage)
        # Echoes probe hot modes through long waits, which is beyond the Fock basis.
        echo = any(stretch.conditions.drive for stretch in passage.stretches)
        linear = pulsed and (echo or neglected < TOLERANCE)
        ladder = [] if linear else floquet_ladder(passage, horizon_s)
        if ladder:
            return self._converged(passage, ladder, 0.0)
        if pulsed:
            return TrapMap(solve_pulsed(passage), neglected + _STEP_ERROR, "Gaussian histories")
        return self._converged(passage, hierarchy_ladder(passage, horizon_s), neglected)

    def _converged(
        self, passage: Passage, ladder: Sequence[FloquetSetup | HierarchySetup], neglected: float
    ) -> TrapMap:
        _refuse_if_too_large(passage, ladder)
        rung = self._rungs.get(ladder[0], 1)
        coarse = self._map(passage, ladder[rung - 1])
        while True:
            fine = self._map(passage, ladder[rung])
            change = float(np.abs(fine.spin_map - coarse.spin_map).max())
            if change < TOLERANCE or rung == len(ladder) - 1:
                break
            coarse, rung = fine, rung + 1
        self._rungs[ladder[0]] = rung
        if not change < _UNCONVERGED:
            raise InputError(
                f"level trap does not converge: its finest truncation ({fine.method}) changes "
                f"the map by {change:.2g}, the limit is {_UNCONVERGED}; lower the couplings, the "
                "temperature or the duration"
            )
        return fine._replace(error_estimate=fine.error_estimate + change + neglected)

    def _map(self, passage: Passage, setup: FloquetSetup | HierarchySetup) -> TrapMap:
        solver, stretches = self._solver(setup), passage.stretches
        longest = int(np.argmax([stretch.duration_s for stretch in stretches]))
        duration_s, conditions = stretches[longest]
        track = self._track(solver, stretches[:longest], conditions)
        state = track.state(duration_s, stretches[longest + 1 :])
        kicks = switching_kicks(passage, solver.fast_terms)
        spin_map = kicks.applied(solver.spin_map(state), carrier=not solver.follows_carrier)
        neglected = kicks.neglected + _STEP_ERROR
        if not solver.follows_carrier:
            neglected += micromotion(passage) * float(np.abs(kicks.carrier).sum()) / 2
        return TrapMap(spin_map, neglected, _describe(setup))


def _uncoupled_map(passage: Passage) -> np.ndarray:
    spin_map = np.eye(5)
    for start_s, duration_s, conditions in passage.timed():
        spin_map = spin_propagator(conditions, start_s, duration_s) @ spin_map
    return spin_map[:4, :4]


def _refuse_if_too_large(passage: Passage, ladder: Sequence[FloquetSetup | HierarchySetup]) -> None:
    if len(ladder) < 2:
        raise InputError("level trap cannot hold so many strongly coupled modes; use fewer tones")
    setup = ladder[0]
    steps = passage.duration_s / setup.step_s
    if steps > MAX_STEPS:
        raise InputError(
            f"level trap would need {steps:.3g} steps for {passage.duration_s:.3g} s, and the "
            f"limit is {MAX_STEPS}; shorten scan.duration"
        )


def _describe(setup: FloquetSetup | HierarchySetup) -> str:
    if isinstance(setup, HierarchySetup):
        return f"hierarchy of {setup.size} moments of {len(setup.kept)} modes"
    levels = " × ".join(str(count) for count in setup.levels if count > 1) or "no"
    return f"beat-period propagator with {levels} Fock levels"
