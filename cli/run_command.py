"""``ionbath run``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import PATH, json_option, overwrite_option, show
from .study_options import LEVELS, takes_study

if TYPE_CHECKING:
    from ..control.prediction import Level
    from ..model.study import Study


@click.command("run")
@takes_study
@click.option("--out", type=PATH, metavar="DIR", required=True, help="The folder to write.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the photon counts.")
@click.option("--truth", metavar="LAB", help="The virtual trap's lab, unknown to the compiler.")
@click.option("--overlay", type=click.Choice(LEVELS), multiple=True, help="Also draw this level.")
@overwrite_option
@json_option
def command(
    study: "Study",
    out: Path,
    seed: int,
    truth: str | None,
    overlay: "tuple[Level, ...]",
    overwrite: bool,
    as_json: bool,
) -> None:
    """A dry run, from the study to results.h5 and report.html."""
    from ..control.run import run_study
    from ..hardware.lab import load_lab

    true_lab = load_lab(truth) if truth else None
    run = run_study(
        study, None, out, seed=seed, truth=true_lab, overlay=overlay, overwrite=overwrite
    )
    show(as_json, run.as_json(), run.summary())
