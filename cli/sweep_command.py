"""``ionbath sweep``."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import PATH, json_option, overwrite_option, show
from .study_options import LEVELS, takes_study

if TYPE_CHECKING:
    from ..model.study import Study

_SOME_FAILED = 1
_INTERRUPTED = 130


@click.command("sweep")
@takes_study
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="FIELD=VALUES",
    help="A field of the study, or lab.FIELD, with A,B,C or START:STOP:COUNT[:log]. "
    "Repeat it for a grid.",
)
@click.option("--out", type=PATH, required=True, metavar="DIR", help="Resumed if it was begun.")
@click.option("--level", type=click.Choice(LEVELS), default="modes", show_default=True)
@click.option("--rhp-window", type=float, metavar="X", help="Take RHP over X/Δ.  [default: 0.1]")
@click.option("--workers", type=int, metavar="N", help="Local processes.  [default: one a core]")
@click.option("--cluster", metavar="ADDRESS", help="A Dask scheduler, as tcp://HOST:PORT.")
@overwrite_option
@json_option
def command(
    study: "Study", vary: tuple[str, ...], out: Path, as_json: bool, **options: Any
) -> None:
    """The twin over a grid of study or lab fields, with tables and plots."""
    from ..control.sweep import run_sweep
    from ..control.sweep_axes import parse_axis
    from ..model.errors import InputError

    try:
        sweep = run_sweep(study, [parse_axis(text) for text in vary], out, **options)
    except KeyboardInterrupt:
        again = "the same command" + " without --overwrite" * options["overwrite"]
        click.echo(
            f"\nionbath: interrupted; {out} keeps the finished points, and {again} resumes",
            err=True,
        )
        raise SystemExit(_INTERRUPTED) from None
    if sweep.count("refused") == len(sweep.results):
        raise InputError(f"every point was refused. The first:\n{sweep.results[0].messages[0]}")
    show(as_json, sweep.as_json(), sweep.summary())
    if sweep.count("failed"):
        raise SystemExit(_SOME_FAILED)
