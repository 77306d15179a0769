"""The whole way from a study and a lab to an ARTIQ experiment."""

import json
from dataclasses import dataclass

import numpy as np

from ..hardware.apparatus import Apparatus
from ..hardware.budget_item import BudgetItem
from ..hardware.lab import Lab
from ..model.errors import InputError
from ..model.study import Study
from ..simulator.modes import solve_modes
from .budget import error_budget, refuse_hopeless
from .correction import Deviation, deviation, tune, undo_dressing
from .emit import emit
from .fit import BathFit, fit_bath
from .plan import plan
from .schedule import played_times_s, schedule
from .sequence import PulseSequence
from .settings import Settings

_MOST_COMPARED_TIMES = 64
_MODEL_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Design:
    """The settings that make a lab follow a study."""

    apparatus: Apparatus
    fit: BathFit
    settings: Settings
    deviation: Deviation | None
    """None if the twin could not solve the case; `warnings` then says why."""
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Compilation(Design):
    """A design with its error budget and its experiment."""

    study: Study
    lab: Lab
    budget: tuple[BudgetItem, ...]
    sequence: PulseSequence
    documents: dict[str, str]
    """JSON texts that travel with the experiment into its results."""
    source: str


def design_study(study: Study, lab: Lab) -> Design:
    """Fit the bath to the lab, plan the settings and, unless the study says no, correct them."""
    apparatus = Apparatus(lab)
    fit = fit_bath(study, apparatus)
    assert fit.layout is not None
    settings = plan(fit.model, fit.layout, apparatus)
    if study.options.correct:
        settings = undo_dressing(settings, apparatus)
    times_s = played_times_s(study.target().scan)
    compared = np.linspace(0, len(times_s) - 1, min(len(times_s), _MOST_COMPARED_TIMES))
    left, warnings = None, ()
    try:
        wanted = solve_modes(fit.model, times_s[compared.astype(int)], tolerance=_MODEL_TOLERANCE)
        settings = tune(settings, apparatus, wanted) if study.options.correct else settings
        left = deviation(settings, apparatus, wanted)
    except InputError as error:
        warnings = (f"the settings were not checked against the twin: {error}",)
    return Design(apparatus, fit, settings, left, (*fit.warnings, *settings.warnings, *warnings))


def compile_study(study: Study, lab: Lab) -> Compilation:
    """Everything that a run needs. A run that cannot show the physics is refused unless forced."""
    design, scan = design_study(study, lab), study.target().scan
    apparatus, settings = design.apparatus, design.settings
    extra = [_deviation_item(design.deviation, study)] if design.deviation else []
    as_lorentzians = study.target().modes is not None or study.fit.objective == "density"
    budget = error_budget(settings, apparatus, scan, extra=extra, as_lorentzians=as_lorentzians)
    warnings = (*design.warnings, *refuse_hopeless(budget, force=study.options.force))
    sequence = schedule(settings, apparatus, scan)
    documents = {
        "study": study.model_dump_json(),
        "lab": lab.model_dump_json(),
        "settings": settings.model_dump_json(),
        "budget": json.dumps([item.model_dump(mode="json") for item in budget]),
        "warnings": json.dumps(warnings),
    }
    source = emit(sequence, lab.wiring, documents)
    parts = {**vars(design), "warnings": warnings}
    return Compilation(
        **parts,
        study=study,
        lab=lab,
        budget=budget,
        sequence=sequence,
        documents=documents,
        source=source,
    )


def _deviation_item(left: Deviation, study: Study) -> BudgetItem:
    return BudgetItem(
        name="all simulated effects together",
        size=left.largest,
        detail=(
            f"solved, not estimated: level trap is within {left.largest:.2g} of level modes in "
            f"every element and {left.sigma_z:.2g} in ⟨σz⟩, to ±{left.error_estimate:.2g}"
        ),
        remedy=(
            "see the largest of the other items"
            if study.options.correct
            else "set options.correct = true, or leave out --bare"
        ),
    )
