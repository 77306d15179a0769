"""A folder to start from: a study, a lab, and what an ARTIQ master needs to run them."""

from pathlib import Path
from typing import NamedTuple

from ..hardware.lab import lab_text, load_lab
from ..model.errors import InputError
from ..model.files import refuse_overwrite, write_text
from .device_db import TEMPLATES, device_db_source

_REPOSITORY = Path(__file__).parents[1] / "repository"


class Scaffold(NamedTuple):
    written: tuple[Path, ...]
    kept: tuple[Path, ...]
    """These were there already, and are untouched."""


def init_folder(folder: Path, *, lab: str = "mg-ideal") -> Scaffold:
    """Write the files that `folder` lacks, starting from a built-in lab.

    Nothing is ever replaced: the folder may be that of a working master.
    """
    lab_path = folder / "lab.toml"
    wiring = load_lab(lab_path.absolute() if lab_path.exists() else lab).wiring
    texts = {
        folder / "study.toml": (TEMPLATES / "study.toml").read_text("utf-8"),
        lab_path: lab_text(lab),
        folder / "device_db.py": device_db_source(wiring),
        **{folder / "repository" / name: text for name, text in _experiments().items()},
    }
    missing = tuple(path for path in texts if not path.exists())
    if not missing:
        raise InputError(f"{folder} has all the files already; delete those that you want afresh")
    refuse_overwrite(*missing)
    for path in missing:
        write_text(path, texts[path])
    return Scaffold(missing, tuple(path for path in texts if path not in missing))


def _experiments() -> dict[str, str]:
    return {path.name: path.read_text("utf-8") for path in sorted(_REPOSITORY.glob("[!_.]*.py"))}
