"""The best damped modes that a lab can play: which normal mode carries which peak.

The search runs on the closed form of the EIT rates. Each start matches a set of wanted modes to
the normal modes under one of many surveyed knob settings; the best starts are then refined.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..hardware.apparatus import Apparatus
from ..model.units import angular
from .fit_design import Design, DesignProblem
from .fit_free import FreeSearch, addition_gains, reweighted
from .fit_knobs import CoolingKnobs, tone_capacities, tone_slots
from .fit_objective import FREQUENCY, NBAR, WEIGHT, Objective

_SURVEYED = 2048
_STARTS = 8
_MOVES = 4
_TRIAL_STEPS = 15
_FINAL_STEPS = 60
_FORBIDDEN = 1e9


class LabSearch:
    """Grows a design, one tone at a time."""

    def __init__(
        self,
        objective: Objective,
        apparatus: Apparatus,
        duration_s: float,
        *,
        negative_frequencies: bool = True,
    ) -> None:
        self.slots = tone_slots(apparatus)
        self.capacities = tone_capacities(apparatus, self.slots)
        quick = Apparatus(apparatus.lab.with_values({"effects.recoil": False}))
        self._cooling = CoolingKnobs(apparatus, self.slots)
        self._problem = DesignProblem(
            objective, CoolingKnobs(quick, self.slots), duration_s, negative_frequencies
        )
        self._survey = self._problem.cooling.survey(_SURVEYED)
        self._rates = self._problem.cooling.damping(self._survey, (0,) * self._cooling.channels)
        self.widest_hz = float(self._rates[0][:, [slot.mode for slot in self.slots]].max())

    def grow(self, most: int, aim: float) -> Iterator[Design]:
        """Designs for one tone, two tones and so on, up to `most` or as far as the lab goes.

        A number of tones that cannot meet `aim` even with free rates is only a stepping stone,
        and gets a shorter search.
        """
        problem = self._problem
        free = FreeSearch(
            problem.objective,
            negative_frequencies=problem.negative_frequencies,
            widest_hz=self.widest_hz,
        )
        design, most = None, min(most, sum(self.capacities))
        for wanted in islice(free.grow(), most):
            thorough = len(wanted) == most or problem.objective.error(wanted) <= aim
            starts = self._matches(problem, wanted, _STARTS if thorough else 2)
            starts += self._with_one_more(design, 3 if thorough else 1) if design else []
            design = self._best(problem, starts, finalists=3 if thorough else 0)
            if thorough:
                design = self._best(problem, [design, *self._moves(design)], finalists=2)
            yield design

    def keeping(self, asked: np.ndarray) -> tuple[DesignProblem, Design]:
        """The knobs that come closest to the κ and n̄ of `asked`, whose ω and λ stay."""
        problem = replace(self._problem, asked=asked)
        design = self._best(problem, self._matches(problem, asked, 3 * _STARTS), finalists=3)
        problem = replace(problem, cooling=self._cooling, caution=0.02)
        return problem, problem.refined(design, _FINAL_STEPS)

    def finished(self, design: Design) -> tuple[DesignProblem, Design]:
        """A grown design under the lab's full rates, with its tones in ascending order."""
        order = np.argsort(design.modes[:, FREQUENCY])
        slots = tuple(design.slots[index] for index in order)
        problem = replace(self._problem, cooling=self._cooling)
        return problem, problem.refined(replace(design, slots=slots, modes=design.modes[order]), 40)

    @staticmethod
    def _best(problem: DesignProblem, starts: list[Design], *, finalists: int) -> Design:
        trials = sorted((problem.refined(d, _TRIAL_STEPS) for d in starts), key=lambda d: d.cost)
        finals = [problem.refined(trial, _FINAL_STEPS) for trial in trials[:finalists]]
        return min([trials[0], *finals], key=lambda design: design.cost)

    def _mismatch(self, problem: DesignProblem, wanted: np.ndarray) -> np.ndarray:
        """Squared cost of each wanted mode on each slot, shape (surveyed, wanted, slots)."""
        damping, nbar = (v[:, None, [slot.mode for slot in self.slots]] for v in self._rates)
        shares = np.linalg.norm(problem.objective.terms(wanted) * wanted[:, WEIGHT], axis=0)
        frequency, width, weight, occupation = wanted.T[:, :, None]
        resolved_hz = 2 * problem.objective.narrowest_hz
        widths = np.log((damping.clip(min=0) + resolved_hz) / (width + resolved_hz)) ** 2 / 4
        warmth = np.log((nbar + 0.5) / (occupation + 0.5))
        # A noise channel can warm the modes that most need it.
        heatable = np.argsort(-shares * wanted[:, NBAR])[: self._cooling.channels]
        warmth[:, heatable] = warmth[:, heatable].clip(min=0)
        largest, spacing = np.array([slot[2:] for slot in self.slots]).T
        beyond = (np.abs(frequency) / spacing - 1).clip(min=0) + (weight / largest**2 - 1).clip(0)
        cost = (shares[:, None] + 0.02) ** 2 * (widths * problem.damped + warmth**2 + beyond**2)
        return cost + self._disturbance(problem, wanted) ** 2

    def _disturbance(self, problem: DesignProblem, wanted: np.ndarray) -> np.ndarray:
        """Side effects of each wanted mode on each slot, shape (surveyed, wanted, slots)."""
        unit = np.tile([0.0, 0.0, 1.0, 0.0], (len(self.slots), 1))
        effects = problem.side_effects(tuple(self.slots), unit, *self._rates)
        cross_talk = effects.cross_talk[:, None] * wanted[:, WEIGHT, None]
        return np.hypot(cross_talk * len(wanted) ** 0.5, effects.motion[:, None] / len(wanted))

    def _matches(self, problem: DesignProblem, wanted: np.ndarray, count: int) -> list[Design]:
        """Starts from the surveyed settings that suit `wanted` best, each with other slots."""
        pairs = np.array([slot.beam_pair for slot in self.slots])
        # Idle rows occupy the slots for which a pair has no DDS channel.
        spare = [np.sum(pairs == n) - capacity for n, capacity in enumerate(self.capacities)]
        idle = _FORBIDDEN * (np.repeat(range(len(spare)), spare)[:, None] != pairs)
        best: dict[tuple[int, ...], tuple[float, int]] = {}
        for index, cost in enumerate(self._mismatch(problem, wanted).clip(max=1e-3 * _FORBIDDEN)):
            chosen = linear_sum_assignment(np.vstack([cost, idle]))[1][: len(wanted)]
            key, entry = tuple(chosen.tolist()), (cost[range(len(wanted)), chosen].sum(), index)
            best[key] = min(best.get(key, entry), entry)
        ranked = sorted(best, key=lambda key: best[key])[:count]
        return [self._start(problem, wanted, key, best[key][1]) for key in ranked]

    def _start(
        self, problem: DesignProblem, wanted: np.ndarray, chosen: tuple[int, ...], index: int
    ) -> Design:
        slots, knobs = tuple(self.slots[n] for n in chosen), self._survey[index].copy()
        own = np.array([slot.mode for slot in slots])
        damping, nbar = (values[index, own] for values in self._rates)
        lacking = wanted[:, NBAR] - nbar
        reach = np.linalg.norm(problem.objective.terms(wanted) * wanted[:, WEIGHT], axis=0)
        order = np.resize(
            np.argsort(-reach * lacking / (wanted[:, NBAR] + 0.5)), self._cooling.channels
        )
        for channel, tone in enumerate(order):
            rate_per_s = 2 * angular(damping[tone]) * max(lacking[tone], 0.01)
            knobs[3 * self._cooling.pairs + channel] = self._cooling.noise_knob(channel, rate_per_s)
        return Design(slots, tuple(own[order].tolist()), knobs, wanted)

    def _with_one_more(self, design: Design, count: int) -> list[Design]:
        """Starts that keep the knobs and put a tone on a free slot, where it helps most."""
        problem, objective = self._problem, self._problem.objective
        damping, nbar = problem.cooling.damping(design.knobs, design.heated)
        pairs, options = [slot.beam_pair for slot in design.slots], []
        for slot in self.slots:
            if (
                slot in design.slots
                or pairs.count(slot.beam_pair) >= self.capacities[slot.beam_pair]
            ):
                continue
            top = min(slot.largest_detuning_hz, objective.highest_hz)
            grid = np.tile([0.0, max(damping[slot.mode], 1.0), 1.0, nbar[slot.mode]], (120, 1))
            grid[:, FREQUENCY] = np.linspace(-top * problem.negative_frequencies, top, len(grid))
            gains = addition_gains(objective, design.modes, objective.terms(grid))
            options.append((gains.max(), slot, grid[gains.argmax()]))
        return [
            replace(
                design,
                slots=(*design.slots, slot),
                modes=reweighted(objective, np.vstack([design.modes, row])),
            )
            for _, slot, row in sorted(options, key=lambda option: -option[0])[:count]
        ]

    def _moves(self, design: Design) -> list[Design]:
        """Neighbours of a design: a tone placed anew, two tones exchanged, the noise elsewhere."""
        objective, count = self._problem.objective, len(design.slots)
        moves = []
        for index in range(count if count > 1 else 0):
            slots = design.slots[:index] + design.slots[index + 1 :]
            fewer = replace(design, slots=slots, modes=np.delete(design.modes, index, axis=0))
            moves += [
                m for m in self._with_one_more(fewer, 2) if m.slots[-1] != design.slots[index]
            ]
        for pair in map(list, combinations(range(count), 2)):
            modes = design.modes.copy()
            modes[pair, FREQUENCY] = modes[pair[::-1], FREQUENCY]
            moves.append(replace(design, modes=reweighted(objective, modes)))
        moves = sorted(moves, key=lambda move: objective.error(move.modes))[:_MOVES]
        if design.heated:
            cold = [slot.mode for slot in design.slots if slot.mode not in design.heated]
            knobs = np.r_[design.knobs[:-1], 0.3]
            moves += [
                replace(design, heated=(*design.heated[:-1], m), knobs=knobs) for m in cold[:2]
            ]
        return moves
