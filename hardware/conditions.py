"""What the ions feel while the signals stay the same.

Times count from the start of the shot, xₙ = aₙ + aₙ†, and values that come one a mode are in the
order of ``Apparatus.modes``.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Drive(NamedTuple):
    """H = (Ω/2) σ₊ exp(−i(ωt + φ)) + h.c.: in its own frame, (Ω/2)(σx cos φ + σy sin φ)."""

    rabi_hz: float
    frequency_hz: float
    phase_turns: float | None
    """None if it differs from shot to shot."""


class Neighbour(NamedTuple):
    """Another ion in a walking standing wave."""

    rabi_hz: complex
    """Ωᵢ exp(ik·(rᵢ − r_spin))."""
    lamb_dicke: tuple[float, ...]
    """ηᵢₙ, signed."""


class Force(NamedTuple):
    """One beat note of a walking standing wave, with an optical phase θ that drifts.

    H = Re[((Ω_odf σz + Ω_rw) exp(i Σ ηₙxₙ) + i Σ pₙxₙ) exp(−i(ωt + φ + θ))]
    """

    beat_hz: float
    """Positive."""
    phase_turns: float | None
    """φ, from the DDS channels; None if it differs from shot to shot."""
    beam_pair: int
    """The beat notes of one pair of beams share θ and the Lamb-Dicke factors."""
    lamb_dicke: tuple[float, ...]
    """ηₙ of the spin ion, signed."""
    odf_rabi_hz: complex
    common_rabi_hz: complex
    """Ω_rw."""
    neighbours: tuple[Neighbour, ...] = ()

    def push_hz(self, nbar: ArrayLike) -> np.ndarray:
        """pₙ = Σ Ωᵢηᵢₙ exp(ik·(rᵢ − r_spin)) over the other ions, with Debye-Waller factors.

        Those follow from the occupations `nbar`, which the present signals do not tell.
        """
        eta = np.reshape([ion.lamb_dicke for ion in self.neighbours], (-1, len(self.lamb_dicke)))
        smeared = np.exp(-(eta**2) @ np.add(nbar, 0.5))
        return (smeared * np.array([ion.rabi_hz for ion in self.neighbours], complex)) @ eta


class SpinRates(NamedTuple):
    """Incoherent processes of the spin ion: scattering, pumping and depumping alike."""

    raise_per_s: float = 0.0
    """|↓⟩ → |↑⟩."""
    lower_per_s: float = 0.0
    """|↑⟩ → |↓⟩."""
    dephasing_per_s: float = 0.0
    """Decay of the coherence beyond what the other rates cause."""
    leak_up_per_s: float = 0.0
    """|↑⟩ → outside the qubit."""
    leak_down_per_s: float = 0.0
    """|↓⟩ → outside the qubit."""
    recover_per_s: float = 0.0
    """Outside the qubit → |↓⟩."""


class Conditions(NamedTuple):
    """Everything that acts on spin and motion."""

    qubit_hz: float
    """The qubit's frequency, light shifts included."""
    cooling_per_s: tuple[float, ...]
    """A₋ of each mode, the rate of the jump operator a."""
    heating_per_s: tuple[float, ...]
    """A₊ of each mode, the rate of a†: 2κ = A₋ − A₊ and n̄ = A₊/2κ."""
    drive: Drive | None = None
    forces: tuple[Force, ...] = ()
    spin_rates: SpinRates = SpinRates()
    bright_counts_per_s: float = 0.0
    """Detected photons while the ion is in |↓⟩, background included."""
    dark_counts_per_s: float = 0.0
    """The same in |↑⟩."""
    mode_shifts_hz: tuple[float, ...] = ()
    """How far the cooling light pulls each mode's frequency; empty for not at all."""
