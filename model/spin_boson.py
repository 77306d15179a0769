"""The spin-boson model with damped modes, in plain numbers."""

from pydantic import NonNegativeFloat

from .frozen import Frozen


class DampedMode(Frozen):
    """An oscillator with jump operators √(2κ(n̄+1)) a and √(2κn̄) a†."""

    frequency_hz: float
    """ω/2π; negative for a mode that is driven from above."""
    coupling_hz: float
    """λ/2π."""
    damping_hz: NonNegativeFloat
    """κ/2π, the decay of the amplitude; the cooling rate is 2κ."""
    nbar: NonNegativeFloat = 0.0
    """Steady-state occupation, in which the mode also starts."""


class SpinBoson(Frozen):
    """H = (ε/2)σz − (Δ/2)σx − (σz/2) Σ λₙ(aₙ + aₙ†) + Σ ωₙ aₙ†aₙ."""

    tunneling_hz: float
    """Δ/2π."""
    bias_hz: float = 0.0
    """ε/2π."""
    modes: tuple[DampedMode, ...] = ()
