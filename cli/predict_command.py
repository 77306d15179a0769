"""``ionbath predict``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from .common import json_option, show
from .study_options import LEVELS, takes_study

if TYPE_CHECKING:
    from ..control.prediction import Level
    from ..model.study import Study
    from ..simulator.prediction import Prediction
    from ..simulator.target import Method

_MOST_ROWS = 21


@click.command("predict")
@takes_study
@click.option("--level", type=click.Choice(LEVELS), default="modes", show_default=True)
@click.option("--rhp-window", type=float, metavar="X", help="Take RHP over X/Δ.  [default: 0.1]")
@click.option(
    "--method",
    type=click.Choice(["auto", "hierarchy", "tedopa"]),
    default="auto",
    help="The solver of level target.",
)
@json_option
def command(
    study: "Study", level: "Level", rhp_window: float | None, method: "Method", as_json: bool
) -> None:
    """The twin's maps and witnesses."""
    from ..control.prediction import predict

    prediction = predict(study, level=level, rhp_window=rhp_window, target_method=method)
    values = {**prediction.as_json(), "level": level, "scale": study.target().scale}
    lines = [f"Level {level}", study.target().describe_scale(), *_lines(prediction)]
    show(as_json, values, [line for line in lines if line])


def _lines(prediction: "Prediction") -> Iterator[str]:
    from ..model.units import format_quantity

    series, blp, rhp = prediction.series, prediction.blp, prediction.rhp
    yield f"Solved by {series.method}; estimated error {series.error_estimate:.1g}"
    yield f"{'time':>12} {'⟨σx⟩':>8} {'⟨σy⟩':>8} {'⟨σz⟩':>8}   from |↑⟩"
    stride = -(-len(series.times_s) // _MOST_ROWS)
    for time_s, spin_map in zip(series.times_s[::stride], series.maps[::stride], strict=True):
        bloch = " ".join(f"{value:z8.4f}" for value in spin_map[1:, 0] + spin_map[1:, 3])
        yield f"{format_quantity(time_s, 's', 4):>12} {bloch}"
    yield f"BLP: x {blp.x:.4g}, y {blp.y:.4g}, z {blp.z:.4g}, best pair {blp.max:.4g}"
    window, unit = (format_quantity(time_s, "s", 4) for time_s in (rhp.window_s, rhp.time_unit_s))
    yield f"RHP: {rhp.value:.4g} over {window}, with the time unit {unit}"
    yield from (f"Warning: {warning}" for warning in prediction.warnings)
