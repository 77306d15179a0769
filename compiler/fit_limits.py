"""Which limit of the lab keeps a fit from being closer."""

from functools import partial

import numpy as np

from .fit_design import Design, DesignProblem
from .fit_free import FreeSearch
from .fit_objective import DAMPING, FREQUENCY, NBAR, WEIGHT
from .words import hertz

# A limit binds if lifting it removes more than this share of the error.
_WORTHWHILE = 0.2
_SMALLER = "choose a smaller scale, so that the whole model is slower"
_hertz = partial(hertz, digits=3)


def binding_limit(problem: DesignProblem, design: Design, *, widest_hz: float) -> str:
    """A bound that a tone sits on, or else the limit whose lifting helps most, if any does."""
    if bound := _active_bound(problem, design):
        return bound
    objective, modes = problem.objective, problem.playable_modes(design)
    held = (FREQUENCY, WEIGHT) if problem.asked is not None else ()
    free = FreeSearch(objective, negative_frequencies=problem.negative_frequencies)
    tones = modes if held else free.refined(modes, 40, held=(DAMPING, NBAR))
    # κ and n̄ are judged by what they add once the tones are free.
    rates = free.refined(tones, 40, held=(*held, NBAR))
    occupations = free.refined(tones, 40, held=(*held, DAMPING))
    error, tone_error = objective.error(modes), objective.error(tones)
    gains = {
        f"the cross-talk of the tones on other modes; {_SMALLER}": error - tone_error,
        _rate_limit(modes, rates, widest_hz): tone_error - objective.error(rates),
        _occupation_limit(problem, modes, occupations): tone_error - objective.error(occupations),
    }
    limit = max(gains, key=lambda text: gains[text])
    return limit if problem.asked is not None or gains[limit] > _WORTHWHILE * error else ""


def _active_bound(problem: DesignProblem, design: Design) -> str:
    effects, names = problem.effects_of(design), problem.cooling.apparatus.modes
    if effects.power.max() > 0.98 * problem.power_share:
        pair = int(effects.power.argmax())
        largest = max(s.largest_coupling_hz for s in design.slots if s.beam_pair == pair)
        return (
            f"the power of raman.{pair}, which gives a coupling of {_hertz(largest)} at most; "
            f"raise it, or {_SMALLER}"
        )
    for slot, frequency_hz in zip(design.slots, design.modes[:, FREQUENCY], strict=True):
        if problem.asked is None and abs(frequency_hz) > 0.98 * slot.largest_detuning_hz:
            return (
                f"the spacing of the normal modes, which keeps the tone on {names[slot.mode].name} "
                f"within {_hertz(slot.largest_detuning_hz)}; {_SMALLER}"
            )
    return ""


def _rate_limit(modes: np.ndarray, wanted: np.ndarray, widest_hz: float) -> str:
    worst = np.argmax(modes[:, WEIGHT] * np.abs(wanted[:, DAMPING] - modes[:, DAMPING]))
    has, needs = modes[worst, DAMPING], wanted[worst, DAMPING]
    where = f"the mode at {_hertz(modes[worst, FREQUENCY])} has κ = {_hertz(has)}"
    if needs > widest_hz:
        return (
            f"the EIT cooling rate, about {_hertz(widest_hz)} at most: {where} and needs "
            f"{_hertz(needs)}; choose a smaller scale, or give the probe more power"
        )
    return (
        f"the EIT beams, which cannot set the modes' rates one by one: {where} and needs "
        f"{_hertz(needs)}; add an EIT pair on another coolant, or change the scale"
    )


def _occupation_limit(problem: DesignProblem, modes: np.ndarray, wanted: np.ndarray) -> str:
    worst = np.argmax(modes[:, WEIGHT] * np.abs(wanted[:, NBAR] - modes[:, NBAR]))
    has, needs = modes[worst, NBAR], wanted[worst, NBAR]
    remedy = "add a noise channel" if needs > has else "widen the EIT beams' range of detuning"
    if needs > has and problem.cooling.channels:
        remedy = "add a noise channel or raise its rate"
    return (
        f"the temperature: the mode at {_hertz(modes[worst, FREQUENCY])} has n̄ = {has:.3g} and "
        f"needs {needs:.3g}; {remedy}"
    )
