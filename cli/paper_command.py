"""``ionbath paper``."""

from pathlib import Path

import click

from .common import PATH, json_option, overwrite_option, show


@click.command("paper")
@click.option("--out", type=PATH, required=True, metavar="DIR", help="For figures and tables.")
@click.option(
    "--only",
    multiple=True,
    metavar="FIGURE",
    help="dynamics, witnesses, correlation, distance, densities or tedopa; may be repeated.",
)
@click.option("--quick", is_flag=True, help="Fewer couplings, and the hierarchy for TEDOPA.")
@overwrite_option
@json_option
def command(out: Path, only: tuple[str, ...], quick: bool, overwrite: bool, as_json: bool) -> None:
    """Recompute the data figures of the paper by Lemmer et al."""
    from ..control.paper import FIGURES, reproduce_paper

    figures = reproduce_paper(out, figures=only or FIGURES, quick=quick, overwrite=overwrite)
    lines = []
    for figure in figures:
        lines.append(f"{figure.files[1]} (also .pdf and .csv)")
        for name, value in figure.findings.items():
            lines.append(f"  {name}: {value if isinstance(value, str) else format(value, '.3g')}")
    values = {figure.name: {"files": figure.files, **figure.findings} for figure in figures}
    show(as_json, {"figures": values}, lines)
