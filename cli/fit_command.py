"""``ionbath fit``: from a target bath to damped modes."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import PATH, json_option, overwrite_option, show, study_argument

if TYPE_CHECKING:
    from ..model.fit_quality import FitQuality

_FILES = ("fit.png", "density.csv", "correlation.csv")


@click.command()
@study_argument
@click.option("--modes", type=int, metavar="N", help="Use N modes, not the fewest that do.")
@click.option("--objective", type=click.Choice(["correlation", "density"]), help="Fit L or J.")
@click.option("--tolerance", type=float, help="The relative error to meet.")
@click.option("--ignore-lab", is_flag=True, help="Leave every rate and occupation free.")
@click.option("--lab", metavar="LAB", help="A built-in lab or a file, in place of the study's.")
@click.option("--force", is_flag=True, help="Show the best fit even past the tolerance.")
@click.option(
    "--dynamics/--no-dynamics",
    default=None,
    help="Compare the spin's dynamics with level target. By default, where that is quick.",
)
@click.option("--out", type=PATH, metavar="DIR", help="Save asked and achieved J and L(t).")
@overwrite_option
@json_option
def command(
    study_path: Path,
    ignore_lab: bool,
    lab: str | None,
    force: bool,
    dynamics: bool | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
    **fit_options: object,
) -> None:
    """Fit damped modes to the study's bath, and say how close they come."""
    from ..compiler.fit import fit_bath
    from ..compiler.fit_assessment import assess_fit
    from ..compiler.fit_sheet import fit_lines, fit_values
    from ..hardware.apparatus import Apparatus
    from ..hardware.lab import load_lab
    from ..model.errors import naming
    from ..model.files import refuse_overwrite
    from ..model.study import load_study

    refuse_overwrite(*(out / name for name in _FILES if out), overwrite=overwrite)
    changes = {f"fit.{key}": value for key, value in fit_options.items() if value is not None}
    study = load_study(study_path).with_values(changes | ({"options.force": True} if force else {}))
    apparatus = None if ignore_lab else Apparatus(load_lab(lab or study.lab))
    with naming(study_path):
        fit = fit_bath(study, apparatus)
        quality = assess_fit(study.target(), fit.model, limit=fit.limit, dynamics=dynamics)
    lines = fit_lines(study, fit, quality, apparatus)
    if out:
        _save(quality, out)
        lines.append(f"Wrote {', '.join(_FILES)} to {out}")
    show(as_json, fit_values(study, fit, quality, apparatus), lines)


def _save(quality: "FitQuality", out: Path) -> None:
    from ..analysis.bath_figure import bath_figure
    from ..analysis.csv_table import write_csv
    from ..analysis.plot_style import save_figure

    figure, density_path, correlation_path = (out / name for name in _FILES)
    save_figure(bath_figure(quality), figure)
    density, correlation = quality.density, quality.correlation
    rows = zip(density.grid, density.asked, density.achieved, strict=True)
    write_csv(density_path, ["frequency_hz", "asked_hz", "achieved_hz"], rows)
    names = [f"{side}_{part}_rad2_s2" for side in ("asked", "achieved") for part in ("re", "im")]
    triples = zip(correlation.grid, correlation.asked, correlation.achieved, strict=True)
    rows = ((t, a.real, a.imag, b.real, b.imag) for t, a, b in triples)
    write_csv(correlation_path, ["time_s", *names], rows)
