"""``ionbath submit``: queue a study on an ARTIQ master."""

from typing import Any

import click

from .common import json_option, master_options, show
from .study_options import takes_study


@click.command()
@takes_study
@click.option("--wait", is_flag=True, help="Follow the run and print its outcome.")
@click.option("--dry-run", is_flag=True, help="Use the virtual trap and touch no hardware.")
@click.option("--seed", default=0, type=click.IntRange(0, 2**31 - 1), help="Of the virtual trap.")
@click.option("--resume", default="", metavar="RID", help="Take only what that run left missing.")
@click.option("--controller", default="", metavar="DEVICE", help="An aqctl_ionbath to compute on.")
@master_options
@click.option("-p", "--pipeline", default="main", show_default=True)
@click.option("-P", "--priority", default=0, show_default=True)
@json_option
def command(
    study: Any,
    wait: bool,
    server: str,
    port_control: int,
    port_notify: int,
    as_json: bool,
    **options: Any,
) -> None:
    """Queue a study on an ARTIQ master; without --dry-run it runs on the real trap.

    With --wait the exit status is 0 for a complete run, 2 for a refused one and otherwise 1.
    """
    from ..control.submission import Master, submit, wait_for
    from ..hardware.lab import load_lab
    from ..model.errors import InputError

    master = Master(server, port_control, port_notify)
    rid = submit(study, load_lab(study.lab), master, **options)
    if not wait:
        show(as_json, {"rid": rid, "status": "queued"}, [f"RID {rid} is queued."])
        return
    click.echo(f"RID {rid} is queued. Ctrl-C stops the waiting, not the run.", err=True)
    state = wait_for(rid, master)
    if state.status == "refused":
        raise InputError(f"RID {rid}: {state.message}")
    show(as_json, {"rid": rid, **state.model_dump()}, state.describe(rid))
    if state.status != "complete":
        raise click.exceptions.Exit(1)
