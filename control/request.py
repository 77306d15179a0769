"""What the dashboard experiment is asked to run: its arguments, turned into a study and a lab."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from ..hardware.lab import Lab, load_lab
from ..model.baths import ModesBath, OhmicBath
from ..model.errors import InputError
from ..model.frozen import Frozen
from ..model.study import Study, load_study
from .sipyco_support import MAX_DOCUMENT_BYTES

_STUDY_FIELDS = {
    "tunneling": "spin.tunneling",
    "bias": "spin.bias",
    "duration": "scan.duration",
    "points": "scan.points",
    "shots": "scan.shots",
    "tomography": "scan.tomography",
}
_AS_IN_THE_STUDY = ("", "as in the study")


class Overrides(Frozen):
    """Changes to a study, in the study's own units. A blank changes nothing."""

    tunneling: str | int | float = ""
    bias: str | int | float = ""
    coupling_scale: float = Field(default=1.0, ge=0, le=1000)
    """Multiplies every λ, and so J by its square."""
    duration: str | int | float = ""
    points: str | int | float = ""
    shots: str | int | float = ""
    tomography: str = ""

    def applied_to(self, study: Study) -> Study:
        """The changed study, validated as a file would be: ARTIQ enforces no limit or unit."""
        changes = {} if self.coupling_scale == 1 else _scaled_bath(study, self.coupling_scale)
        for name, path in _STUDY_FIELDS.items():
            value = getattr(self, name)
            text = str(value).strip()
            if text not in _AS_IN_THE_STUDY:
                is_count = name in ("points", "shots") and text.isdecimal() and len(text) < 20
                changes[path] = int(text) if is_count else text
        return study.with_values(changes) if changes else study


def _scaled_bath(study: Study, scale: float) -> dict[str, Any]:
    bath = study.bath
    if isinstance(bath, ModesBath):
        return {
            f"bath.modes.{index}.coupling": f"{mode.coupling * scale!r} Hz"
            for index, mode in enumerate(bath.modes)
        }
    if isinstance(bath, OhmicBath) and bath.alpha is not None:
        return {"bath.alpha": bath.alpha * scale**2}
    if bath.huang_rhys is not None:
        return {"bath.huang_rhys": bath.huang_rhys * scale**2}
    present_hz = float(bath.thermal().reorganisation_hz)
    return {"bath.reorganisation": f"{present_hz * scale**2!r} Hz"} if present_hz else {}


class Request(Frozen):
    """The experiment's arguments other than the overrides."""

    study: str
    lab: str = ""
    resume: str | int = ""
    dry_run: bool = True
    seed: int = Field(default=0, ge=0, lt=2**63)
    truth: str = ""
    controller: str = ""


class Inputs(NamedTuple):
    study: Study
    lab: Lab


def load_inputs(study: str, lab: str, folder: Path) -> Inputs:
    """Each is a path that counts from `folder`, or JSON text. A blank `lab` is the study's."""
    if not str(study).strip():
        raise InputError("study is blank; give the path of a study file")
    loaded = study_from_json(study) if _is_json(study) else load_study(locate(study, folder))
    return Inputs(loaded, lab_from_argument(str(lab).strip() or loaded.lab, folder))


def lab_from_argument(lab: str, folder: Path) -> Lab:
    """A built-in lab's name, a path that counts from `folder`, or JSON text."""
    return lab_from_json(lab) if _is_json(lab) else load_lab(_unquoted(lab), relative_to=folder)


def documents_to_send(study: Study, lab: Lab) -> dict[str, str]:
    """Both as JSON text, tables included, so that the receiver needs no shared disk."""
    documents = {"study": study.model_dump_json(), "lab": lab.model_dump_json()}
    if (size := sum(len(text.encode()) for text in documents.values())) > MAX_DOCUMENT_BYTES:
        raise InputError(
            f"the study and its tables take {size / 2**20:.1f} MiB, and a request holds "
            f"{MAX_DOCUMENT_BYTES / 2**20:g} MiB; thin the table, or give the dashboard the "
            "study's path and no controller"
        )
    return documents


def study_from_json(text: str) -> Study:
    return Study.from_values(_json_object(text, "study"))


def lab_from_json(text: str) -> Lab:
    return Lab.from_values(_json_object(text, "lab"))


def locate(path: str, folder: Path) -> Path:
    return folder / Path(_unquoted(path)).expanduser()


def _unquoted(path: str) -> str:
    """Windows puts quotes round a copied path."""
    return str(path).strip().strip('"')


def _is_json(text: str) -> bool:
    return str(text).lstrip().startswith("{")


def _json_object(text: str, name: str) -> dict[str, Any]:
    try:
        values = json.loads(text)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{name}: not valid JSON ({error}); send model_dump_json()") from None
    if not isinstance(values, dict):
        raise InputError(f"{name}: a JSON object is needed; send model_dump_json()")
    return values
