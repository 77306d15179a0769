"""One choice of normal modes for the tones, and the best knobs and tones for that choice."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.units import angular
from .fit_free import minimum
from .fit_knobs import CoolingKnobs, Slot
from .fit_objective import DAMPING, FREQUENCY, NBAR, WEIGHT, Objective
from .settings import Layout, Route

# The rest of the Raman power is left for the compiler's corrections.
_POWER_SHARE = 0.7
_POWER_STIFFNESS = 3.0
# Asked rates and occupations count even where the run is too short to feel them.
_INSISTENCE = 0.03
# A slower mode takes over 10 ms a shot to reach its steady state.
_SLOWEST_DAMPING_HZ = 100.0
_STEP = 1e-7


@dataclass(frozen=True)
class Design:
    """A way to play some modes in a lab."""

    slots: tuple[Slot, ...]
    heated: tuple[int, ...]
    """The normal mode that each noise channel sits on."""
    knobs: np.ndarray
    modes: np.ndarray
    """Rows of ω, κ, λ² and n̄, one a slot."""
    cost: float = np.inf
    """The relative error and the side effects, in quadrature."""


class SideEffects(NamedTuple):
    """Estimated changes of the spin's map that the damped modes do not describe."""

    cross_talk: np.ndarray
    """Each tone's off-resonant drive of the other modes and of the carrier, (..., tones)."""
    motion: np.ndarray
    """The thermal spread of each tone's Debye-Waller factor, (..., tones)."""
    power: np.ndarray
    """The share of each beam pair's power in use, (..., pairs)."""


@dataclass(frozen=True)
class DesignProblem:
    """Least squares in the tones' detunings and strengths and in the cooling knobs."""

    objective: Objective
    cooling: CoolingKnobs
    duration_s: float
    negative_frequencies: bool = True
    asked: np.ndarray | None = None
    """Rows whose ω and λ are to be kept, so that only the knobs move."""
    caution: float = 1.0
    """The weight of the side effects against the error of the fit."""

    @property
    def damped(self) -> bool:
        return self.asked is None or bool(self.asked[:, DAMPING].any())

    @property
    def power_share(self) -> float:
        return _POWER_SHARE if self.asked is None else 0.99

    def side_effects(
        self, slots: tuple[Slot, ...], modes: np.ndarray, damping_hz: np.ndarray, nbar: np.ndarray
    ) -> SideEffects:
        """From the rows (..., tones, 4) and the κ and n̄ of every normal mode (..., modes)."""
        apparatus = self.cooling.apparatus
        own, pairs = [slot.mode for slot in slots], np.array([slot.beam_pair for slot in slots])
        eta2 = np.array([apparatus.lamb_dicke(p)[:, apparatus.spin_ion] for p in pairs]) ** 2
        rate = 2 * angular(damping_hz.clip(min=0))
        nbar = nbar + apparatus.doppler_nbar * np.exp(-rate * apparatus.lab.timing.cooling)
        rabi2 = modes[..., WEIGHT] / eta2[range(len(own)), own]
        beat = apparatus.mode_frequencies_hz[own] - modes[..., FREQUENCY]
        dressing = eta2 / ((apparatus.mode_frequencies_hz - beat[..., None]) ** 2 + 1.0)
        dressing[..., range(len(own)), own] = 0
        # A dressed mode takes coherence once, and again each time that it is damped.
        loss = (2 * nbar + 1) * (1 + rate * self.duration_s / 2)
        cross_talk = rabi2 * ((dressing * loss[..., None, :]).sum(axis=-1) + 1 / beat**2)
        motion = np.sqrt((nbar * (nbar + 1)) @ (eta2**2).T + 1e-12)
        loads = modes[..., WEIGHT] / np.array([slot.largest_coupling_hz for slot in slots]) ** 2
        power = loads @ (pairs[:, None] == np.arange(len(apparatus.lab.raman)))
        return SideEffects(cross_talk, motion, power)

    def evaluate(self, design: Design, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows (..., tones, 4) and penalties (..., n) for variables (..., variables)."""
        count, own = len(design.slots), [slot.mode for slot in design.slots]
        damping_hz, nbar = self.cooling.damping(x[..., : self.cooling.size], design.heated)
        modes = np.empty((*x.shape[:-1], count, 4))
        modes[..., DAMPING] = damping_hz[..., own].clip(min=1e-9) * self.damped
        modes[..., NBAR] = nbar[..., own]
        if self.asked is None:
            modes[..., FREQUENCY] = x[..., -2 * count : -count] * self.objective.band_hz
            modes[..., WEIGHT] = np.exp(x[..., -count:]) * self.objective.band_hz**2
        else:
            modes[..., [FREQUENCY, WEIGHT]] = self.asked[:, [FREQUENCY, WEIGHT]]
        effects = self.side_effects(design.slots, modes, damping_hz, nbar)
        penalties = [
            self.caution * effects.cross_talk.sum(axis=-1, keepdims=True),
            self.caution * effects.motion / count**0.5,
            _POWER_STIFFNESS * np.log((effects.power / self.power_share).clip(min=1)),
        ]
        if self.asked is None or not self.damped:
            slowest = damping_hz[..., own].clip(1e-9, _SLOWEST_DAMPING_HZ)
            penalties.append(0.1 * np.log(_SLOWEST_DAMPING_HZ / slowest))
        if self.asked is not None:
            softening = np.array([0.1 / angular(self.duration_s), 0.25])
            columns = [DAMPING, NBAR]
            ratios = (modes[..., columns] + softening) / (self.asked[:, columns] + softening)
            penalties += [
                _INSISTENCE * np.log(ratios[..., 0]),
                _INSISTENCE * np.log(ratios[..., 1]),
            ]
        return modes, np.concatenate(penalties, axis=-1)

    def refined(self, design: Design, steps: int) -> Design:
        """The local minimum near `design`. The lab's rates alone are differenced."""

        @lru_cache(maxsize=1)
        def around(point: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
            # A batch costs no more than one point, and the Jacobian is nearly always asked next.
            return self.evaluate(design, point + _STEP * np.eye(len(point) + 1, len(point), -1))

        def residual(x: np.ndarray) -> np.ndarray:
            modes, penalties = around(tuple(x))
            return np.concatenate([self.objective.residual(modes[0]), penalties[0]])

        def jacobian(x: np.ndarray) -> np.ndarray:
            modes, penalties = around(tuple(x))
            outer = self.objective.jacobian(modes[0]).reshape(-1, modes[0].size)
            inner = (modes[1:] - modes[0]).reshape(x.size, -1)
            return np.vstack([outer @ inner.T, (penalties[1:] - penalties[0]).T]) / _STEP

        x = minimum(residual, jacobian, *self._variables(design), steps)
        cost = float(np.linalg.norm(residual(x)))
        knobs, modes = x[: self.cooling.size], self.evaluate(design, x)[0]
        return replace(design, knobs=knobs, modes=modes, cost=cost)

    def _variables(self, design: Design) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The start and the bounds: knobs, then ω and ln λ² in units of the band."""
        low, high = np.zeros(self.cooling.size), np.ones(self.cooling.size)
        if self.asked is not None:
            return design.knobs, low, high
        band_hz, ones = self.objective.band_hz, np.ones(len(design.slots))
        spacing = np.array([slot.largest_detuning_hz for slot in design.slots])
        top = np.minimum(spacing, self.objective.highest_hz) / band_hz
        weights = np.log((design.modes[:, WEIGHT] / band_hz**2).clip(min=1e-30))
        return (
            np.r_[design.knobs, design.modes[:, FREQUENCY] / band_hz, weights],
            np.r_[low, -top * self.negative_frequencies, -70 * ones],
            np.r_[high, top, 20 * ones],
        )

    def effects_of(self, design: Design) -> SideEffects:
        rates = self.cooling.damping(design.knobs, design.heated)
        return self.side_effects(design.slots, design.modes, *rates)

    def playable_modes(self, design: Design) -> np.ndarray:
        """The rows, weakened if they need more than the Raman power that a fit may use."""
        excess = (self.effects_of(design).power / self.power_share).clip(min=1)
        modes = design.modes.copy()
        modes[:, WEIGHT] /= excess[[slot.beam_pair for slot in design.slots]]
        return modes

    def layout(self, design: Design) -> Layout:
        eit, noise = self.cooling.settings(design.knobs, design.heated)
        routes = tuple(Route(mode=slot.mode, beam_pair=slot.beam_pair) for slot in design.slots)
        return Layout(routes=routes, eit=eit, noise=noise, damped=self.damped)
