"""The options with which a command reads a study and its lab."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from .common import study_argument

LEVELS = ("target", "modes", "trap")


def takes_study(command: Callable[..., None]) -> Callable[..., None]:
    """Give `command` a loaded `study`, with the changes asked for on the command line."""

    @study_argument
    @click.option("--lab", metavar="LAB", help="A built-in lab or a file, in place of the study's.")
    @click.option("--bare", is_flag=True, help="The paper's plain settings: no correction or ramp.")
    @click.option("--force", is_flag=True, help="Go on although the fit or the budget says no.")
    @wraps(command)
    def loading(study_path: Path, lab: str | None, bare: bool, force: bool, **rest: Any) -> None:
        from ..model.errors import naming
        from ..model.study import load_study

        study = load_study(study_path)
        options = {
            "correct": study.options.correct and not bare,
            "force": study.options.force or force,
        }
        changes = {"lab": lab or study.lab, "options": study.options.model_copy(update=options)}
        with naming(study_path):
            command(study=study.model_copy(update=changes), **rest)

    return loading
