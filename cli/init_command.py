"""``ionbath init``: a folder to start from."""

from pathlib import Path

import click

from .common import PATH, json_option, show


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option("--lab", default="mg-ideal", show_default=True, help="The built-in lab to copy.")
@json_option
def command(folder: Path, lab: str, as_json: bool) -> None:
    """Write a study, a lab and an ARTIQ folder to start from.

    Files that exist are kept as they are.
    """
    from ..control.scaffold import init_folder

    scaffold = init_folder(folder, lab=lab)
    lines = [
        *(f"wrote {path}" for path in scaffold.written),
        *(f"kept  {path}" for path in scaffold.kept),
        "",
        "In that folder, `ionbath run study.toml --out out` makes a dry run, and",
        "`artiq_master` serves the experiment to the dashboard.",
    ]
    show(as_json, scaffold._asdict(), lines)
