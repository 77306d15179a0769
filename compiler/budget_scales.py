"""How strongly a run's dynamical map responds to each kind of error.

These are closed-form estimates from the rates at which the spin turns, meant to rank effects and
to get their order of magnitude right. The twin's `trap` level gives the real deviation.
"""

import math

import numpy as np

from ..hardware.apparatus import Apparatus
from ..hardware.budget_item import BudgetItem
from ..hardware.conditions import Force
from ..model.spin_boson import DampedMode
from ..model.units import angular
from .plan import cooling_signals, evolution_signals
from .settings import Settings, ToneSetting

#: Decoherence of this size leaves too little of the dynamics to compare with the model.
HOPELESS = 0.5


def budget_item(
    name: str, size: float, detail: str, remedy: str, *, fatal: bool = False
) -> BudgetItem:
    """With the size cut off at 1, past which an estimate of first order says nothing more."""
    return BudgetItem(
        name=name, size=min(float(size), 1.0), detail=detail, remedy=remedy, fatal=bool(fatal)
    )


def per_second(rate_per_s: float) -> str:
    """To two digits."""
    return f"{float(f'{rate_per_s:.2g}'):g} /s"


class Run:
    """Compiled settings played for `duration_s`."""

    def __init__(self, settings: Settings, apparatus: Apparatus, duration_s: float) -> None:
        self.settings, self.apparatus, self.duration_s = settings, apparatus, duration_s
        self.lab, self.model = apparatus.lab, settings.model
        self.evolution = apparatus.conditions(evolution_signals(settings, apparatus))
        self.cooling = apparatus.conditions(cooling_signals(settings, apparatus))
        #: (normal modes,), at the start of the evolution.
        self.nbar = apparatus.nbar_after(self.cooling, settings.cooling_s)
        #: The model's modes that are coupled, each with its tone.
        self.coupled: list[tuple[DampedMode, ToneSetting]] = [
            pair
            for pair in zip(self.model.modes, settings.tones, strict=True)
            if pair[1].odf_rabi_hz
        ]
        self.corrected = any(
            scale != 1 for scale in (settings.trim.drive_scale, *settings.trim.force_scales)
        )
        #: The frequency that the run just resolves.
        self.resolution_hz = 1 / angular(duration_s)
        self.tunneling_hz = self._dressed_tunneling_hz()
        self.splitting_hz = round(math.hypot(self.tunneling_hz, self.model.bias_hz), 6)
        # A phase error grows as t but shows only while the bath leaves coherence: t exp(−γt/2).
        self._blur_hz = self.resolution_hz + math.e / 2 * self._relaxation_hz()

    def _relaxation_hz(self) -> float:
        """γ of the golden rule, which saturates once the spin and a mode exchange quanta."""
        total_hz = 0.0
        for mode in self.model.modes:
            exchange_hz = min(abs(mode.coupling_hz), abs(self.model.tunneling_hz))
            off_hz = math.hypot(self._detuning_hz(mode), exchange_hz)
            total_hz += (2 * mode.nbar + 1) * mode.damping_hz * (mode.coupling_hz / off_hz) ** 2
        return total_hz

    def _detuning_hz(self, mode: DampedMode) -> float:
        """From resonance with the spin, as far as damping and the run's length resolve it."""
        off_hz = abs(mode.frequency_hz) - self.splitting_hz
        return math.hypot(off_hz, mode.damping_hz, 2 * self.resolution_hz)

    def _dressed_tunneling_hz(self) -> float:
        """Δ times the overlap of the displaced states of the modes that are faster than it."""
        bare_hz = abs(self.model.tunneling_hz)
        exponent = sum(
            (mode.nbar + 0.5)
            * (mode.coupling_hz / math.hypot(mode.frequency_hz, bare_hz, self.resolution_hz)) ** 2
            for mode in self.model.modes
        )
        return bare_hz * math.exp(-exponent)

    def turned(self, frequency_hz: float) -> float:
        """Radians in the run, or for as long as the spin stays coherent."""
        return abs(frequency_hz) / self._blur_hz

    def force(self, tone: ToneSetting) -> Force:
        own = [force for force in self.evolution.forces if force.beam_pair == tone.beam_pair]
        return min(own, key=lambda force: abs(force.beat_hz - tone.beat_hz))

    def decay_error(self, rate_per_s: float) -> float:
        return -math.expm1(-rate_per_s * self.duration_s)

    def tunneling_error(self, relative: float) -> float:
        """From a relative change of Δ."""
        change_hz = abs(relative) * self.tunneling_hz
        share = self.tunneling_hz / self.splitting_hz if self.splitting_hz else 0.0
        return min(self.turned(change_hz), share * (self.turned(change_hz) + abs(relative)))

    def bias_error(self, change_hz: float) -> float:
        """From a steady change of ε: the axis of precession tilts and its rate changes."""
        if not self.splitting_hz:
            return self.turned(change_hz)
        splitting_hz = math.hypot(self.tunneling_hz, abs(self.model.bias_hz) + abs(change_hz))
        tilt = 2 * abs(change_hz) * self.tunneling_hz / self.splitting_hz**2
        return min(self.turned(change_hz), tilt + self.turned(splitting_hz - self.splitting_hz))

    def wobble_error(self, amplitude_hz: float, frequency_hz: float) -> float:
        """From a bias that oscillates: small unless it meets the spin's own precession."""
        off_hz = math.hypot(abs(frequency_hz) - self.splitting_hz, 2 * self.resolution_hz)
        return abs(amplitude_hz) / off_hz

    def displacement(self, mode: DampedMode) -> float:
        """λ/ω_m, or what a slow mode reaches before damping or the run's end stops it."""
        slow_hz = math.hypot(mode.frequency_hz, mode.damping_hz, self.resolution_hz)
        return abs(mode.coupling_hz) / slow_hz

    def influence(self, mode: DampedMode) -> float:
        """The change of the map for a relative change of λ of 1.

        It is the mode's dressing of the spin and the phase which that winds up, but no more than
        the angle of their resonant exchange.
        """
        dressing = (2 * mode.nbar + 1) * (mode.coupling_hz / self._detuning_hz(mode)) ** 2
        winding = self.turned(self.tunneling_hz + mode.damping_hz)
        return min(
            dressing * (1 + winding),
            self.turned(mode.coupling_hz) / 4 * math.sqrt(2 * mode.nbar + 1),
        )

    def frequency_error(self, mode: DampedMode, change_hz: float) -> float:
        """From a change of a mode's frequency: the phase of whatever it has taken from the spin."""
        off_hz, influence = self._detuning_hz(mode), self.influence(mode)
        entangled = min((mode.coupling_hz / off_hz) ** 2, influence, 1.0)
        dressing = influence * abs(change_hz) / max(off_hz, abs(mode.coupling_hz))
        return (
            entangled * abs(change_hz) / math.hypot(self._blur_hz, mode.damping_hz) + dressing
        ) / 2

    def damping_error(self, mode: DampedMode, change_hz: float, nbar_change: float = 0.0) -> float:
        """From changes of κ and n̄."""
        relative = abs(change_hz) / math.hypot(self._blur_hz, mode.damping_hz)
        relative += 2 * abs(nbar_change) / (2 * mode.nbar + 1)
        return relative * min(self.influence(mode), 1.0)

    def lamb_dicke(self, tone: ToneSetting) -> np.ndarray:
        """Of the spin ion in every mode, for the tone's beams."""
        return self.apparatus.lamb_dicke(tone.beam_pair)[:, self.apparatus.spin_ion]
