"""The spin's propagator through any stretches of a shot, coupled to the motion or not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..hardware.apparatus import Apparatus
from .passage import Stretch, make_passage
from .trap import TrapSolver
from .uncoupled import relaxed_nbar, spin_propagator, turn_about_z

_FREE_PHASE_DRAWS = 4
_SAME_NBAR = 5e-4


class Propagator(NamedTuple):
    matrix: np.ndarray
    """5×5, on (qubit population, x, y, z, leaked population), in the dark qubit's frame."""
    error_estimate: float = 0.0
    method: str = "spin alone"


class IonDynamics:
    """Remembers what it has solved: shots that share their coupled part share its solution."""

    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        self._solver = TrapSolver()
        self._seen_nbar: list[np.ndarray] = []

    def propagator(
        self,
        stretches: Sequence[Stretch],
        nbar: np.ndarray,
        *,
        start_s: float = 0.0,
        noise_hz: float = 0.0,
        horizon_s: float | None = None,
    ) -> Propagator:
        """From thermal modes at `start_s`, with the qubit off its frequency by `noise_hz`."""
        stretches = [
            Stretch(duration_s, conditions._replace(qubit_hz=conditions.qubit_hz + noise_hz))
            for duration_s, conditions in stretches
        ]
        forced = [index for index, stretch in enumerate(stretches) if stretch.conditions.forces]
        first, last = (forced[0], forced[-1] + 1) if forced else (0, 0)
        starts_s = start_s + np.cumsum([0.0, *(stretch.duration_s for stretch in stretches)])
        before = self._uncoupled(stretches[:first], starts_s[0])
        after = self._uncoupled(stretches[last:], starts_s[last])
        if not forced:
            return Propagator(after)
        for duration_s, conditions in stretches[:first]:
            nbar = relaxed_nbar(nbar, conditions, duration_s)
        coupled = self._coupled(stretches[first:last], nbar, float(starts_s[first]), horizon_s)
        return coupled._replace(matrix=after @ coupled.matrix @ before)

    def _uncoupled(self, stretches: Sequence[Stretch], start_s: float) -> np.ndarray:
        matrix = np.eye(5)
        for duration_s, conditions in stretches:
            step = spin_propagator(conditions, start_s, duration_s, self._apparatus.qubit_hz)
            matrix, start_s = step @ matrix, start_s + duration_s
        return matrix

    def _coupled(
        self, stretches: list[Stretch], nbar: np.ndarray, start_s: float, horizon_s: float | None
    ) -> Propagator:
        # The cooling light is the same throughout, but for the ramps' short overhang.
        shifts_hz = max(stretches, key=lambda stretch: stretch.duration_s).conditions.mode_shifts_hz
        mode_hz = np.add(self._apparatus.mode_frequencies_hz, shifts_hz or 0.0).tolist()
        qubit_hz = self._apparatus.qubit_hz
        drawn = [
            make_passage(mode_hz, self._known(nbar), stretches, start_s, qubit_hz, seed=seed)
            for seed in range(_FREE_PHASE_DRAWS if _runs_free(stretches) else 1)
        ]
        solved = [self._solver.solve(passage, horizon_s=horizon_s) for passage, _ in drawn]
        matrix = np.eye(5)
        matrix[:4, :4] = np.mean([solution.spin_map for solution in solved], axis=0)
        matrix[4, :4] = np.eye(4)[0] - matrix[0, :4]
        passage, frame = drawn[0]
        frame = frame._replace(frequency_hz=frame.frequency_hz - qubit_hz)
        before, after = frame.angle(start_s), frame.angle(start_s + passage.duration_s)
        return Propagator(
            turn_about_z(after) @ matrix @ turn_about_z(-before),
            max(solution.error_estimate for solution in solved),
            solved[0].method,
        )

    def _known(self, nbar: np.ndarray) -> list[float]:
        """Occupations met before, if they differ only by the heating during a pulse."""
        for seen in self._seen_nbar:
            if np.allclose(nbar, seen, rtol=10 * _SAME_NBAR, atol=_SAME_NBAR):
                return seen.tolist()
        self._seen_nbar.append(nbar)
        return nbar.tolist()


def _runs_free(stretches: Sequence[Stretch]) -> bool:
    """Whether two beat notes of one beam pair have a phase between them that is not fixed."""
    forces = {force for stretch in stretches for force in stretch.conditions.forces}
    return any(
        a.phase_turns is None and a.beam_pair == b.beam_pair and a.beat_hz != b.beat_hz
        for a in forces
        for b in forces
    )
