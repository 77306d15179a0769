"""``ionbath calibrate``."""

from pathlib import Path
from typing import Any

import click

from .common import json_option, master_options, overwrite_option, show

_FILE = click.Path(dir_okay=False, path_type=Path)
_NAMES = ("detection", "qubit", "drive", "modes", "light-shifts", "cooling", "force")


@click.command("calibrate")
@click.argument("nominal", metavar="LAB")
@click.option("--truth", metavar="LAB", help="The virtual trap's lab.  [default: LAB itself]")
@click.option("--out", type=_FILE, metavar="FILE", help="The overlay to write; plots go beside it.")
@click.option("--only", type=click.Choice(_NAMES), multiple=True, help="Just this one; may repeat.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the virtual trap.")
@click.option("--submit", is_flag=True, help="Queue it on an ARTIQ master, for the real trap.")
@master_options
@overwrite_option
@json_option
def command(
    nominal: str,
    truth: str | None,
    submit: bool,
    server: str,
    port_control: int,
    port_notify: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Calibrate a lab: as a dry run, or with --submit on the real trap.

    The exit status of a dry run is 1 if a fit is in doubt.
    """
    from ..control.calibration import rehearse_calibration
    from ..control.submission import Master, submit_calibration
    from ..hardware.lab import load_lab

    if submit:
        if truth:
            raise click.UsageError("--truth is for the virtual trap; it cannot go with --submit")
        out, master = (
            options["out"] or Path("calibrated.toml"),
            Master(server, port_control, port_notify),
        )
        rid = submit_calibration(nominal, out, master, only=options["only"])
        line = f"RID {rid} is queued; it will update {out} and report to the master's log."
        show(as_json, {"rid": rid, "status": "queued", "lab": out}, [line])
        return
    routine = rehearse_calibration(nominal, truth=load_lab(truth) if truth else None, **options)
    show(as_json, routine.as_json(), ["Dry run on the virtual trap.", *routine.summary()])
    if not routine.complete:
        raise click.exceptions.Exit(1)
