"""``ionbath calibrate``."""

from pathlib import Path

import click

from .common import PATH, json_option, overwrite_option, show


@click.command("calibrate")
@click.argument("nominal", metavar="LAB")
@click.option("--truth", metavar="LAB", help="The virtual trap's lab.  [default: LAB itself]")
@click.option("--out", type=PATH, metavar="FILE", help="The overlay to write; plots go beside it.")
@click.option("--only", multiple=True, metavar="NAME", help="Just this calibration; may repeat.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the photon counts.")
@overwrite_option
@json_option
def command(
    nominal: str,
    truth: str | None,
    out: Path | None,
    only: tuple[str, ...],
    seed: int,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Rehearse the calibration routine on a virtual trap.

    The calibrations are detection, qubit, drive, modes, light-shifts, cooling and force. A real
    trap runs the same from the dashboard. The exit status is 1 if a fit is in doubt.
    """
    from ..control.calibration import rehearse_calibration
    from ..hardware.lab import load_lab

    true_lab = load_lab(truth) if truth else None
    routine = rehearse_calibration(
        nominal, truth=true_lab, out=out, only=only, seed=seed, overwrite=overwrite
    )
    show(as_json, routine.as_json(), routine.summary())
    if not routine.complete:
        raise click.exceptions.Exit(1)
