"""``ionbath analyze``."""

from pathlib import Path
from typing import Any

import click

from .common import PATH, json_option, overwrite_option, show
from .study_options import LEVELS

_LEVEL = click.Choice(LEVELS)


@click.command()
@click.argument("paths", metavar="FILE...", type=PATH, nargs=-1, required=True)
@click.option("--study", type=PATH, help="Compare with this study; a results file has its own.")
@click.option("--out", type=PATH, metavar="DIR", help="Write report.html into this folder.")
@click.option(
    "--level",
    type=_LEVEL,
    help="The twin to test against.  [default: trap; modes for a table of counts]",
)
@click.option("--overlay", type=_LEVEL, multiple=True, help="Also draw this level; repeatable.")
@click.option("--fit-parameters", is_flag=True, help="Fit Δ, ε, ω, λ, κ and n̄ to the data.")
@click.option(
    "--pulse-error",
    metavar="ANGLE",
    help='One sigma of the tomography pulses\' angles and phases, such as "1 deg".',
)
@click.option(
    "--export",
    "exports",
    type=click.Choice(["csv", "png", "pdf"], case_sensitive=False),
    multiple=True,
    help="Also write the tables or the figures in this format; repeatable.",
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook that holds the counts.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="A table's decimal mark, if in doubt."
)
@overwrite_option
@json_option
def command(
    paths: tuple[Path, ...], pulse_error: str | None, as_json: bool, **options: Any
) -> None:
    """Find maps and witnesses in measured counts.

    FILE is a results file, a checkpoint, or a table with the columns time_us, prepare, measure,
    shots and up. Several runs of one study are merged.
    """
    from ..control.analysis_run import analyze_files
    from ..model.errors import naming
    from ..model.units import parse_quantity

    if pulse_error is not None:
        with naming(f"--pulse-error {pulse_error}"):
            options["pulse_error_rad"] = parse_quantity(pulse_error, "angle")
    outcome = analyze_files(paths, **options)
    show(as_json, outcome.as_json(), outcome.summary())
