"""Where a run under ARTIQ keeps its files, and where an earlier run kept its checkpoint."""

import itertools
import shutil
from pathlib import Path
from typing import NamedTuple, Self

from ..model.errors import InputError
from ..model.files import replacing
from .request import locate

_CHECKPOINT = ".checkpoint.jsonl"


class RunFiles(NamedTuple):
    checkpoint: Path
    report_folder: Path
    results: Path
    """Written by the master's worker when the run ends."""

    @classmethod
    def in_folder(cls, folder: Path, rid: int, class_name: str) -> Self:
        """Named like ARTIQ's results file, with a number added if ``artiq_run`` reuses RID 0."""
        name = f"{rid:09}-{class_name}"
        stems = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
        choices = ((folder / (stem + _CHECKPOINT), folder / f"{stem}-report") for stem in stems)
        unused = next(paths for paths in choices if not any(path.exists() for path in paths))
        return cls(*unused, folder / f"{name}.h5")

    def continue_from(self, earlier: Path) -> None:
        """Start from a copy, so that this run can in turn be resumed by its own RID."""
        with replacing(self.checkpoint) as partial:
            shutil.copyfile(earlier, partial)


def find_checkpoint(resume: str, master_folder: Path) -> Path:
    """From a RID, or from a path that counts from the master's folder."""
    if not resume.isdecimal():
        path = locate(resume, master_folder)
        if not path.is_file():
            raise InputError(f'resume = "{resume}": there is no file {path}; give a run\'s RID')
        return path
    results = master_folder / "results"
    found = sorted(results.glob(f"*/*/{resume:0>9}-*{_CHECKPOINT}"))
    if not found:
        raise InputError(
            f"resume = {resume}: {results} holds no checkpoint of that RID; check the number, "
            "or give the checkpoint's path"
        )
    return found[-1]
