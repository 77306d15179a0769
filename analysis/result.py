"""What an analysis finds, and its JSON form."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ..model.json_values import jsonable
from .agreement import Agreement
from .blp_witness import BlpWitness
from .drift import Drift
from .parameter_fit import ParameterFit
from .pulses import Pulses
from .readout import Readout
from .rhp_witness import RhpWitness
from .tomography import Tomography


@dataclass(frozen=True, eq=False)
class Analysis:
    """A part that the data cannot give is None, and a note says why."""

    times_s: np.ndarray
    readouts: tuple[Readout, ...]
    drifts: tuple[Drift, ...]
    pulses: Pulses
    tomography: Tomography
    blp: BlpWitness | None
    rhp: RhpWitness | None
    agreement: Agreement | None
    fit: ParameterFit | None
    notes: tuple[str, ...]
    """What was left out or cannot be known."""
    warnings: tuple[str, ...]
    """What looks wrong with the run."""

    def as_json(self) -> dict[str, Any]:
        """Plain numbers and lists; whatever is unknown is None."""
        tomography = _fields(self.tomography)
        values = {
            "times_s": self.times_s,
            "tomography": tomography.pop("kind"),
            "map": tomography.pop("maps"),
            **tomography,
            "blp": self.blp and _fields(self.blp),
            "rhp": self.rhp and {**_fields(self.rhp), "left_out_s": self.rhp.left_out_s},
            "readout": [_readout_json(readout) for readout in self.readouts],
            "drift": [{**drift._asdict(), "flagged": drift.flagged} for drift in self.drifts],
            "preparations_corrected": bool(self.pulses.measured.any()),
            "notes": self.notes,
            "warnings": self.warnings,
        }
        if self.agreement:
            values["agreement"] = _fields(self.agreement)
        if self.fit:
            values["parameter_fit"] = _fit_json(self.fit)
        return jsonable(values)


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _readout_json(readout: Readout) -> dict[str, Any]:
    return {
        "run": readout.name,
        **readout.model._asdict(),
        "reference_shots": readout.histograms.sum(axis=1),
        "fit_p_value": readout.fit_p_value,
        "error": readout.error,
        "uncertainty": readout.uncertainty,
    }


def _fit_json(fit: ParameterFit) -> dict[str, Any]:
    return {
        "parameters": [
            {**item._asdict(), "unit": item.unit, "pull": item.pull} for item in fit.parameters
        ],
        "nominal_p_value": fit.nominal_p_value,
        "covariance": fit.covariance,
        "reduced_chi2": fit.agreement.reduced_chi2,
        "p_value": fit.agreement.p_value,
    }
