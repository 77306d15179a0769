"""Options and output that every command shares. Imports nothing slow."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace earlier output.")
study_argument = click.argument("study_path", metavar="STUDY", type=PATH)

_PORT = click.IntRange(1, 65535)


def master_options(command: Callable[..., None]) -> Callable[..., None]:
    """Where an ``artiq_master`` listens."""
    for option in (
        click.option("--port-notify", default=3250, type=_PORT, show_default=True),
        click.option("--port-control", default=3251, type=_PORT, show_default=True),
        click.option("-s", "--server", default="localhost", help="The master's host."),
    ):
        command = option(command)
    return command


def show(as_json: bool, values: Mapping[str, Any], lines: Sequence[str]) -> None:
    """Print a command's result: `values` for programs or `lines` for people."""
    from ..model.json_values import jsonable

    click.echo(json.dumps(jsonable(values)) if as_json else "\n".join(lines))
