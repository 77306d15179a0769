"""``ionbath check``: a lab's wiring against an ARTIQ device database."""

from pathlib import Path

import click

from .common import PATH, json_option, show


@click.command()
@click.argument("name", metavar="STUDY_OR_LAB")
@click.option("--device-db", default="device_db.py", type=PATH, show_default=True)
@json_option
def command(name: str, device_db: Path, as_json: bool) -> None:
    """Check a lab's wiring against an ARTIQ device database.

    The database is executed as Python, as ARTIQ does. No device is touched. A study is compiled,
    to find out whether its sequence needs SYNC.
    """
    from ..control.device_db import load_device_db
    from ..control.wiring_check import check_wiring
    from ..hardware.lab import load_lab
    from ..model.errors import naming
    from ..model.files import read_toml

    entries, sequence = load_device_db(device_db), None
    if Path(name).is_file() and {"spin", "bath", "scan"} & read_toml(Path(name)).keys():
        from ..compiler.compilation import compile_study
        from ..model.study import load_study

        study = load_study(name)
        with naming(name):
            lab = load_lab(study.lab)
            sequence = compile_study(study, lab).sequence
    else:
        lab = load_lab(name)
    report = check_wiring(lab, entries, sequence=sequence)
    report.refuse_problems(str(device_db))
    devices = {key: {"name": item.name, "class": item.kind} for key, item in report.devices.items()}
    width = max(map(len, devices))
    lines = [
        *(
            f"{key:{width}}  {item.kind}" + ("" if item.name == key else f"  -> {item.name}")
            for key, item in report.devices.items()
        ),
        *(f"warning: {warning}" for warning in report.warnings),
        f"{device_db} has every device that the lab's wiring names.",
    ]
    show(as_json, {"devices": devices, "warnings": report.warnings}, lines)
