"""``ionbath modes``: the normal modes and Lamb-Dicke factors of a lab."""

import click

from .common import json_option, show


@click.command()
@click.argument("lab_name", metavar="LAB")
@json_option
def command(lab_name: str, as_json: bool) -> None:
    """Show the normal modes and Lamb-Dicke factors.

    LAB is a lab file or a built-in lab, such as mg-ideal. A file that holds only a crystal is
    shown with the beams of mg-ideal.
    """
    from ..compiler.settings_sheet import table
    from ..hardware.apparatus import Apparatus
    from ..hardware.lab import load_lab

    apparatus = Apparatus(load_lab(lab_name, default_base="mg-ideal"))
    lab, modes, rows = apparatus.lab, [], []
    for number, mode in enumerate(apparatus.modes):
        by_pair = [beams.lamb_dicke[number] for beams in apparatus.raman]
        pair = max(range(len(by_pair)), key=lambda n: abs(by_pair[n]).max())
        etas, reached = by_pair[pair], by_pair[pair].any()
        modes.append(
            {
                "name": mode.name,
                "axis": mode.axis,
                "frequency_hz": mode.frequency_hz,
                "lamb_dicke": etas,
                "beam_pair": pair if reached else None,
                "vector": mode.vector,
            }
        )
        cells = [f"{eta:7.4f}" if reached else "" for eta in etas]
        rows.append(
            [mode.name, f"{mode.frequency_hz / 1e6:9.6f}", pair if reached else "none", *cells]
        )
    positions_m = apparatus.ions.positions_m
    lines = [
        f"{lab.name}: normal modes, with Lamb-Dicke factors for the best Raman pair",
        *table(["mode", "MHz", "pair", *(f"{ion:>7}" for ion in lab.crystal.ions)], rows),
        "Positions along z in µm: "
        + ", ".join(f"{round(z * 1e6, 3) + 0.0:g}" for z in positions_m),
    ]
    values = {"lab": lab.name, "ions": lab.crystal.ions, "positions_m": positions_m, "modes": modes}
    show(as_json, values, lines)
