"""Recompute the data figures of Lemmer et al., "Simulating spin-boson models with trapped ions"."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..analysis.csv_table import write_csv
from ..analysis.plot_style import save_figure
from ..model.errors import InputError
from ..model.files import refuse_overwrite
from ..model.progress import progress
from . import paper_data, paper_plots

FIGURES = ("dynamics", "correlation", "distance", "densities", "witnesses", "tedopa")
_SUFFIXES = (".csv", ".png", ".pdf")


class PaperFigure(NamedTuple):
    name: str
    files: tuple[Path, ...]
    findings: Mapping[str, float | str]
    """The figure's headline numbers."""


def reproduce_paper(
    out: str | Path,
    *,
    figures: Sequence[str] = FIGURES,
    quick: bool = False,
    overwrite: bool = False,
) -> list[PaperFigure]:
    """Write each figure to `out` as PNG and PDF, and its numbers as CSV.

    With `quick` the witnesses take 4 couplings instead of 20, and the hierarchy solves the
    continuous bath instead of TEDOPA.
    """
    for name in figures:
        if name not in FIGURES:
            raise InputError(f'there is no figure "{name}"; use {", ".join(FIGURES)}')
    files = {name: [Path(out, name + suffix) for suffix in _SUFFIXES] for name in figures}
    refuse_overwrite(*(path for paths in files.values() for path in paths), overwrite=overwrite)
    Path(out).mkdir(parents=True, exist_ok=True)
    return [_reproduce(name, files[name], quick) for name in progress(files, "Figures")]


def _reproduce(name: str, files: list[Path], quick: bool) -> PaperFigure:
    if name == "witnesses":
        data = paper_data.witnesses(paper_data.COUPLINGS_KHZ if quick else range(10, 201, 10))
    elif name == "tedopa":
        data = paper_data.tedopa("hierarchy" if quick else "tedopa")
    else:
        data = getattr(paper_data, name)()
    write_csv(files[0], list(data.columns), np.column_stack(list(data.columns.values())).tolist())
    save_figure(getattr(paper_plots, name)(data), *files[1:])
    return PaperFigure(name, tuple(files), data.findings)
