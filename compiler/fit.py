"""From a study's bath to damped modes, and to the way a lab plays them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab
from ..model.errors import InputError
from ..model.progress import progress
from ..model.spin_boson import DampedMode, SpinBoson
from ..model.study import FitOptions, Study, Target
from .fit_design import Design, DesignProblem
from .fit_free import FreeSearch
from .fit_lab import LabSearch
from .fit_limits import binding_limit
from .fit_objective import (
    FREQUENCY,
    NBAR,
    CorrelationObjective,
    Objective,
    as_modes,
    as_rows,
    objective_for,
    thermal_nbar,
)
from .plan import single_mode_layout
from .settings import Layout
from .words import hertz

#: Without a tolerance in the study, the fit aims at the first and is refused past the second.
DEFAULT_AIM, DEFAULT_REFUSAL = 0.05, 0.25
_THERMAL_SHARE = 0.1
_POLISHING_STEPS = 1500
# A further mode has to remove this share of the error to be worth its cost.
_SMALLEST_GAIN = 0.02
_IDLE_MODE = DampedMode(frequency_hz=0.0, coupling_hz=0.0, damping_hz=1e3, nbar=0.05)

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class BathFit:
    """Damped modes that stand for a bath, in the trap's units."""

    model: SpinBoson
    """With a lab, κ and n̄ are those that `layout` gives."""
    layout: Layout | None
    """None if the lab was ignored."""
    relative_error: float
    """The root of the objective over that of the target alone."""
    limit: str = ""
    """What keeps the fit from meeting its aim; empty if it does."""
    warnings: tuple[str, ...] = ()


def fit_bath(study: Study, apparatus: Apparatus | None = None) -> BathFit:
    """The fewest modes that meet the study's tolerance, as `apparatus` can play them.

    Without an apparatus every κ and n̄ is free, and a bath given as modes is those modes. A fit
    past the tolerance is refused, with the limit that binds, unless the study says `force`.
    """
    return fit_target(study.target(), apparatus, options=study.fit, force=study.options.force)


def fit_target(
    target: Target,
    apparatus: Apparatus | None = None,
    *,
    options: FitOptions | None = None,
    force: bool = False,
) -> BathFit:
    """`fit_bath` for a target made in Python, whose bath may come from any function."""
    options = options or FitOptions()
    fit = _cached_fit(target, options, apparatus and apparatus.lab)  # pyright: ignore[reportArgumentType]
    if fit.relative_error <= _aim(options):
        return fit
    count = len(fit.model.modes)
    shortfall = (
        f"the best fit has {count} mode{'s' * (count != 1)} and a relative error of "
        f"{fit.relative_error:.3g}"
    )
    # Someone who asks for a number of free modes wants to see how good they are.
    exploring = apparatus is None and options.modes and not options.tolerance
    allowed = options.tolerance or DEFAULT_REFUSAL
    if fit.relative_error > allowed and not (force or exploring):
        raise InputError(
            f"bath: {shortfall}, past fit.tolerance = {allowed:g}.\nThe limit is {fit.limit}.\n"
            "To go on with it, raise fit.tolerance or set force = true under [options]."
        )
    return replace(fit, warnings=(f"{shortfall}; the limit is {fit.limit}", *fit.warnings))


@lru_cache(maxsize=16)
def _cached_fit(target: Target, options: FitOptions, lab: Lab | None) -> BathFit:
    # The matrices are small, and one thread gives the same rounding on every run.
    with threadpool_limits(1):
        return _free_fit(target, options) if lab is None else _lab_fit(target, options, lab)


def _aim(options: FitOptions) -> float:
    return options.tolerance or DEFAULT_AIM


def _model(target: Target, modes: tuple[DampedMode, ...]) -> SpinBoson:
    return SpinBoson(tunneling_hz=target.tunneling_hz, bias_hz=target.bias_hz, modes=modes)


def _given_modes(target: Target, options: FitOptions) -> tuple[DampedMode, ...] | None:
    """The modes that need no fitting: those of the study, or none for a bath of no strength."""
    if target.modes is None:
        return None if len(target.bath.nodes().weights_hz2) else ()
    coupled = sum(mode.coupling_hz > 0 for mode in target.modes)
    return target.modes if (options.modes or coupled) >= coupled else None


def _fewest(
    found: Iterator[_Found], error: Callable[[_Found], float], options: FitOptions
) -> _Found:
    """The asked number of modes, or the first that meets the aim, or else the last to help."""
    most, kept = options.modes or options.max_modes, []
    for item in progress(islice(found, most), "Fitting modes", total=most):
        if options.modes or not kept or error(item) < (1 - _SMALLEST_GAIN) * error(kept[-1]):
            kept.append(item)
        if not options.modes and error(item) <= _aim(options):
            return item
    return kept[-1]


def _rank(error: float, count: int, options: FitOptions) -> tuple[float, float]:
    """Fits that meet the aim come first, by their number of modes; then by their error."""
    return (count if error <= _aim(options) else np.inf, error)


def _count_limit(count: int, options: FitOptions) -> str:
    if options.modes:
        return f"the number of modes, fit.modes = {options.modes}; raise it"
    if count == options.max_modes:
        return f"the number of modes, fit.max_modes = {count}; raise it"
    return "the Lorentzian shape of a damped mode: more of them hardly help"


def _two_sided(objective: Objective, options: FitOptions) -> bool:
    allowed = options.negative_frequencies
    return objective.feels_temperature if allowed is None else allowed


def _free_fit(target: Target, options: FitOptions) -> BathFit:
    if (given := _given_modes(target, options)) is not None:
        return BathFit(_model(target, given), None, 0.0)
    objective = objective_for(target, options)
    sides = [_two_sided(objective, options)]
    if sides[0] and not objective.feels_temperature:
        sides.append(False)  # terms of J that cancel converge slowly, and may lose to plain ones
    searches = (FreeSearch(objective, negative_frequencies=side) for side in sides)
    found = (
        s.refined(_fewest(s.grow(), objective.error, options), _POLISHING_STEPS) for s in searches
    )
    rows = min(found, key=lambda rows: _rank(objective.error(rows), len(rows), options))
    rows = rows[np.argsort(rows[:, FREQUENCY])]
    if not objective.feels_temperature:
        rows[:, NBAR] = thermal_nbar(target.bath, rows[:, FREQUENCY]) * (rows[:, FREQUENCY] > 0)
    limit = _count_limit(len(rows), options) if objective.error(rows) > _aim(options) else ""
    model = _model(target, as_modes(rows))
    return BathFit(model, None, objective.error(rows), limit, _doubts(target, options, rows))


def _lab_fit(target: Target, options: FitOptions, lab: Lab) -> BathFit:
    apparatus, given = Apparatus(lab), _given_modes(target, options)
    if given is not None and (exact := _exact_fit(target, given, apparatus)):
        return exact
    if given is not None:
        options = options.model_copy(update={"objective": "correlation"})
    objective = objective_for(target, options, thermal_share=_THERMAL_SHARE)
    two_sided = _two_sided(objective, options)
    search = LabSearch(objective, apparatus, target.scan.duration, negative_frequencies=two_sided)
    tones, error = sum(search.capacities), objective_for(target, options).error
    if given is not None and len(given) <= tones:
        problem, design = search.keeping(as_rows(given))
    else:
        if given is None and (options.modes or 0) > tones:
            raise InputError(f"fit.modes = {options.modes}, but {_tone_limit(search, lab)}")
        aim = 0.0 if options.modes else _aim(options)
        designs = search.grow(options.modes or options.max_modes, aim)
        best = _fewest(designs, lambda design: error(design.modes), options)
        problem, design = search.finished(best)
    rows = problem.playable_modes(design)
    warnings = [*_departures(problem, design), *_doubts(target, options, rows)]
    if given is not None and len(given) > tones:
        warnings.append(f"the {len(given)} modes were merged, as {_tone_limit(search, lab)}")
    limit = _lab_limit(search, problem, design, options) if error(rows) > _aim(options) else ""
    model = _model(target, as_modes(rows))
    return BathFit(model, problem.layout(design), error(rows), limit, tuple(warnings))


def _lab_limit(
    search: LabSearch, problem: DesignProblem, design: Design, options: FitOptions
) -> str:
    if limit := binding_limit(problem, design, widest_hz=search.widest_hz):
        return limit
    if len(design.slots) == sum(search.capacities):
        return f"the number of tones: {_tone_limit(search, problem.cooling.apparatus.lab)}"
    return _count_limit(len(design.slots), options)


def _exact_fit(
    target: Target, modes: tuple[DampedMode, ...], apparatus: Apparatus
) -> BathFit | None:
    """One mode or none, for which the knobs are solved directly; None if they cannot be."""
    if len(modes) > 1:
        return None
    try:
        layout = single_mode_layout(modes[0] if modes else _IDLE_MODE, apparatus)
    except InputError:
        if not modes:
            raise
        return None
    routes = layout.routes[: len(modes)]
    return BathFit(_model(target, modes), layout.model_copy(update={"routes": routes}), 0.0)


def _tone_limit(search: LabSearch, lab: Lab) -> str:
    channels = sum(len(pair.tones.devices) for pair in lab.raman)
    return (
        f'lab "{lab.name}" can play {sum(search.capacities)} (DDS channels for tones: {channels}; '
        f"normal modes that its beams reach: {len(search.slots)}); use a lab with more of them"
    )


def _departures(problem: DesignProblem, design: Design) -> Iterator[str]:
    """For a bath given as modes, each one that the lab plays otherwise."""
    if problem.asked is None:
        return
    played = as_modes(problem.playable_modes(design))
    for number, (asked, got) in enumerate(zip(as_modes(problem.asked), played, strict=True)):
        changes = [
            f"{name} = {hertz(has, 3)} in place of {hertz(wants, 3)}"
            for name, wants, has in (
                ("coupling", asked.coupling_hz, got.coupling_hz),
                ("damping", asked.damping_hz, got.damping_hz),
            )
            if abs(has - wants) > 0.01 * wants
        ]
        if abs(got.nbar - asked.nbar) > 0.001 + 0.01 * asked.nbar:
            changes.append(f"nbar = {got.nbar:.3g} in place of {asked.nbar:.3g}")
        if changes:
            yield f"bath.modes.{number}: the lab gives {' and '.join(changes)}"


def _doubts(target: Target, options: FitOptions, rows: np.ndarray) -> tuple[str, ...]:
    """A close J does not make a close L(t) if the modes are broad or the bath is cold."""
    if options.objective != "density":
        return ()
    error = CorrelationObjective(target).error(rows)
    if error <= 2 * _aim(options):
        return ()
    return (
        f"these modes fit J, but their L(t), which the spin feels, errs by {error:.2g}; "
        'objective = "correlation" fits that',
    )
