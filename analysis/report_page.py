"""report.html: one page that needs no other file, no network and no script."""

from base64 import b64encode
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ..model.units import format_quantity
from .plot_style import figure_bytes
from .report import Report
from .report_sections import Plot, Section
from .verdict import findings

_HALF_PAGE_IN = 5.0


def render_page(report: Report, sections: Sequence[Section]) -> str:
    """The page's HTML. Every value is escaped, so text from a user's file stays text."""
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html.j2").render(
        report=report,
        facts=describe_run(report),
        scale=report.study.target().describe_scale() if report.study else "",
        findings=findings(report),
        sections=sections,
        image=_image,
        is_narrow=lambda plot: plot.figure.get_figwidth() < _HALF_PAGE_IN,
        version=_version(),
    )


def describe_run(report: Report) -> list[str]:
    """The model and the scan in a few short phrases."""
    tomography, times_s = report.analysis.tomography, report.analysis.times_s
    shots = tomography.shots[tomography.shots > 0]
    fewest, most = int(np.min(shots)), int(np.max(shots))
    facts = [f"lab {report.lab_name}"] if report.lab_name else []
    if report.study:
        target = report.study.target()
        facts += [
            f"Δ/2π = {format_quantity(target.tunneling_hz, 'Hz', 4)}",
            f"ε/2π = {format_quantity(target.bias_hz, 'Hz', 4)}",
        ]
    return [
        *facts,
        f"{len(times_s)} times up to {format_quantity(float(times_s[-1]), 's', 4)}",
        "populations only" if tomography.kind == "population" else f"{tomography.kind} tomography",
        f"{most if fewest == most else f'{fewest} to {most}'} shots a setting",
    ]


def _image(plot: Plot) -> str:
    # As an image, an SVG can run no script and shares no identifiers with its neighbours.
    return "data:image/svg+xml;base64," + b64encode(figure_bytes(plot.figure, "svg")).decode()


def _version() -> str:
    try:
        return version("ionbath")
    except PackageNotFoundError:
        return ""
