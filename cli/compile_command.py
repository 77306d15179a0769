"""``ionbath compile``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import PATH, json_option, overwrite_option, show
from .study_options import takes_study

if TYPE_CHECKING:
    from ..model.study import Study


@click.command("compile")
@takes_study
@click.option("--out", type=PATH, metavar="DIR", help="Write the files here; else only print.")
@overwrite_option
@json_option
def command(study: "Study", out: Path | None, overwrite: bool, as_json: bool) -> None:
    """Settings, error budget, timeline and experiment.py."""
    from ..compiler.compilation import compile_study
    from ..control.compile_run import COMPILED_FILES, brief
    from ..hardware.lab import load_lab
    from ..model.files import refuse_overwrite

    paths = [out / name for name in COMPILED_FILES] if out else []
    refuse_overwrite(*paths, overwrite=overwrite)
    briefing = brief(compile_study(study, load_lab(study.lab)))
    if out:
        briefing.write(out)
    lines = [*briefing.summary(), *(f"Wrote {path}" for path in paths)]
    show(as_json, {**briefing.as_json(), "files": paths}, lines)
