"""What counts are compared with: the study, lab and settings in their file, or a given study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.inputs import Source, study_difference
from ..compiler.compilation import design_study
from ..compiler.fit import fit_bath
from ..compiler.settings import Settings
from ..compiler.twin import predict_trap
from ..hardware.apparatus import Apparatus
from ..hardware.budget_item import BudgetItem
from ..hardware.lab import Lab, load_lab
from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from ..model.study import Study
from ..simulator.prediction import Prediction, predict_modes
from .prediction import Level, predict


@dataclass(frozen=True, eq=False)
class RunContext:
    """A study and what was made of it."""

    study: Study
    model: SpinBoson
    apparatus: Apparatus | None = None
    settings: Settings | None = None
    stored: bool = False
    """Whether the settings are those that were played, not ones compiled for the comparison."""
    budget: tuple[BudgetItem, ...] = ()
    warnings: tuple[str, ...] = ()

    def predict(self, level: Level, times_s: np.ndarray) -> Prediction:
        """The twin at the measured times, which need not be the study's."""
        if level == "trap":
            assert self.settings and self.apparatus
            return predict_trap(self.settings, self.apparatus, times_s)
        if level == "modes":
            return predict_modes(self.model, times_s, tolerance=self.study.options.tolerance)
        scale = self.study.target().scale
        scan = self.study.scan.model_copy(update={"duration": float(times_s[-1]) * scale})
        found = predict(self.study.model_copy(update={"scale": scale, "scan": scan}), level=level)
        return replace(found, series=found.fine.at(times_s))


def given_context(study: Study, *, with_settings: bool) -> RunContext:
    """For counts that did not come with this study. The lab is read only if it is needed."""
    if with_settings:
        design = design_study(study, load_lab(study.lab))
        model, settings = design.fit.model, design.settings
        return RunContext(study, model, design.apparatus, settings, warnings=design.warnings)
    target = study.target()
    if target.modes is None:
        apparatus = Apparatus(load_lab(study.lab))
        fit = fit_bath(study, apparatus)
        return RunContext(study, fit.model, apparatus, warnings=fit.warnings)
    spin = {"tunneling_hz": target.tunneling_hz, "bias_hz": target.bias_hz}
    return RunContext(study, SpinBoson(**spin, modes=target.modes))


def stored_context(source: Source) -> RunContext:
    """From the documents in a results file. No other file is read."""
    study, lab, settings = source.study(), source.document("lab"), source.document("settings")
    if not (study and lab and settings):
        raise InputError(f"{source.path} holds no study, lab and settings")
    where = f"{source.path}, stored"
    settings = Settings.from_values(settings, source=f"{where} settings")
    apparatus = Apparatus(Lab.from_values(lab, source=f"{where} lab"))
    budget = tuple(
        BudgetItem.from_values(item, source=f"{where} budget") for item in _listed(source, "budget")
    )
    warnings = tuple(map(str, _listed(source, "warnings")))
    return RunContext(study, settings.model, apparatus, settings, True, budget, warnings)


def _listed(source: Source, name: str) -> list:
    items = source.document(name) or []
    if not isinstance(items, list):
        raise InputError(f"{source.path}: its stored {name} is not a list")
    return items


def merging_warnings(recorded: Sequence[Source]) -> Iterator[str]:
    """Runs of one study may differ in their settings, as after a new calibration."""
    first, *others = recorded
    for other in others:
        for name in ("lab", "settings"):
            if other.document(name) != first.document(name):
                yield (
                    f"{other.path} differs from {first.path} in its {name}. The counts are pooled, "
                    "and the twin, settings and budget are those of the first."
                )
                break


def choose_context(
    recorded: Sequence[Source], study: Study | None, *, with_settings: bool
) -> tuple[RunContext | None, list[str]]:
    """The file's own context unless `study` describes other dynamics; and what to warn of."""
    stored, warnings = None, []
    if recorded:
        try:
            stored = stored_context(recorded[0])
            warnings += merging_warnings(recorded)
        except InputError as error:
            outcome = "The given study is used." if study else "There is no twin without --study."
            warnings.append(f"{error}. {outcome}")
    difference = study_difference(stored.study, study) if stored and study else ""
    if study is None or (stored and not difference):
        return stored, warnings
    if difference:
        warnings.append(
            f"The run was compiled from another study than the given one ({difference}). "
            "The twin is that of the given study."
        )
    return given_context(study, with_settings=with_settings), warnings


def ready_prediction(
    predictions: Mapping[Level, Prediction], level: Level, times_s: np.ndarray
) -> Prediction | None:
    """The caller's prediction cut down to the measured times, if it holds them all."""
    if level not in predictions:
        return None
    series = predictions[level].series
    nearest = np.array([np.abs(series.times_s - time_s).argmin() for time_s in times_s])
    if not np.allclose(series.times_s[nearest], times_s, rtol=1e-9, atol=0):
        return None
    return replace(
        predictions[level], series=replace(series, times_s=times_s, maps=series.maps[nearest])
    )
