"""The ``ionbath`` command. Each subcommand imports its work when it runs, so help is instant."""

import io
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

import click

_REFUSED = 2


class _Commands(click.Group):
    """The ``command`` of each ``<name>_command`` module beside this one."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = Path(__file__).parent.glob("*_command.py")
        return sorted(module.stem.removesuffix("_command") for module in modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f".{cmd_name}_command", __package__).command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (ValueError, OSError) as error:
            from ..model.errors import InputError

            if not isinstance(error, InputError | OSError) or isinstance(error, BrokenPipeError):
                raise
            click.echo(f"ionbath: {error}", err=True)
            ctx.exit(_REFUSED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="ionbath")
def cli() -> None:
    """Spin-boson models on trapped ions: compile, predict, run and analyse."""


def main() -> None:
    # A Windows pipe may lack Greek letters; a question mark there beats a crash.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    cli(prog_name="ionbath")
