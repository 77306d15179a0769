"""The settings and the error budget as text, for the person at the optical table."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from ..hardware import dds
from ..hardware.apparatus import Apparatus
from ..hardware.beams import PolarisedBeam
from ..hardware.budget_item import BudgetItem
from ..model.units import format_quantity
from .plan import evolution_signals
from .polarisation import Recommendation, recommend_polarisations
from .settings import Settings, Trim
from .words import hertz, tone_of

_WIDTH = 100
# Smaller items are only named.
_NEGLIGIBLE = 1e-3


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """Indented lines with aligned columns."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _drive(settings: Settings, apparatus: Apparatus) -> list[str]:
    drive, qubit = settings.drive, apparatus.ions.qubit
    slope = hertz(qubit.sensitivity_hz_per_t * 1e-4, 4)
    return [
        "Drive",
        f"  qubit {hertz(apparatus.qubit_hz, 10)} ({slope}/G), light-shifted by "
        f"{hertz(settings.qubit_hz - apparatus.qubit_hz, 4)} during the evolution",
        f"  {hertz(drive.frequency_hz, 10)}, Rabi frequency {hertz(drive.rabi_hz)}, detuning "
        f"{hertz(round(drive.detuning_hz, 1) + 0.0)}, phase {drive.phase_turns:g} turns",
    ]


def _tones(settings: Settings, apparatus: Apparatus) -> list[str]:
    rows = [
        (
            apparatus.modes[tone.mode].name,
            hertz(apparatus.modes[tone.mode].frequency_hz + tone.pull_hz, 7),
            tone.beam_pair,
            f"{tone.lamb_dicke:.4f}",
            hertz(tone.beat_hz, 7),
            hertz(tone.odf_rabi_hz, 5),
            f"{got.nbar:.3g} for {asked.nbar:.3g}",
        )
        for tone, asked, got in zip(
            settings.tones, settings.model.modes, settings.achieved.modes, strict=True
        )
    ]
    header = ("mode", "frequency", "pair", "η", "beat note", "Ω_odf", "nbar")
    return ["Force", *table(header, rows)] if rows else []


def _correction(settings: Settings) -> list[str]:
    trim = settings.trim
    if trim == Trim():
        return ["Correction", "  none: these are the bare settings"]
    scales = ", ".join(f"{scale:.4f}" for scale in trim.force_scales)
    moved = ", ".join(hertz(round(-offset) + 0.0) for offset in trim.frequency_offsets_hz)
    ramp, bias = ", ".join(map(str, trim.ramp_ns)), hertz(round(trim.bias_offset_hz) + 0.0)
    return [
        "Correction, included above",
        f"  drive × {trim.drive_scale:.4f}, bias moved by {bias}",
        f"  force × {scales}" + (f", beat note moved by {moved}" if moved else ""),
        *([f"  force ramped by switching at {ramp} ns around each end"] if ramp else []),
    ]


def _cooling(settings: Settings) -> list[str]:
    layout = settings.layout
    duration = format_quantity(settings.cooling_s, "s", 3)
    when = "and throughout" if layout.damped else "but not during"
    rows = [
        (number, *(hertz(value, 5) for value in (k.detuning_hz, k.pump_rabi_hz, k.probe_rabi_hz)))
        for number, k in enumerate(layout.eit)
    ]
    return [
        f"EIT cooling, for {duration} before {when} the evolution",
        *table(("pair", "detuning", "pump Ω_σ", "probe Ω_π"), rows),
        *(
            f"  noise.{number} adds {knobs.rate_per_s:.4g} quanta/s at {hertz(knobs.frequency_hz)}"
            for number, knobs in enumerate(layout.noise)
        ),
    ]


def _words(settings: Settings, apparatus: Apparatus) -> list[str]:
    rows = [
        (
            purpose,
            write.device,
            hertz(tone_of(write, apparatus).frequency_hz, 10),
            f"{dds.asf_to_amplitude(write.asf):.4f}",
            f"0x{write.ftw:08x}",
            f"0x{write.asf:04x}",
            f"0x{write.pow:04x}" if write.coherent else "free",
        )
        for purpose, write in ((channel.purpose, channel.write) for channel in settings.channels)
    ]
    header = ("feeds", "device", "frequency", "amplitude", "FTW", "ASF", "POW")
    return ["DDS words", *table(header, rows)]


def _roundings(settings: Settings) -> list[str]:
    rows = [
        (r.quantity, hertz(r.asked_hz, 7), hertz(round(r.achieved_hz, 2) + 0.0, 7))
        for r in settings.roundings
    ]
    trimmed = settings.trim != type(settings.trim)()
    return [
        f"Rounding{', after the correction' if trimmed else ''}",
        *table(("", "asked", "achieved"), rows),
    ]


def _waveplates(beam: PolarisedBeam) -> str:
    angle, ellipticity = (
        round(math.degrees(value), 2) + 0.0 for value in (beam.angle, beam.ellipticity)
    )
    return f"{angle:g}°, {ellipticity:g}°"


def _beams(settings: Settings, apparatus: Apparatus) -> Iterator[str]:
    sent = {tone.device: tone for tone in evolution_signals(settings, apparatus).tones}
    recommended = recommend_polarisations(settings, apparatus)
    for beams in apparatus.raman:
        tones, references = beams.lights(sent)
        if not references:
            continue
        best, rows = recommended.get(beams.number), []
        for key, lights in (("reference", references), ("tones", tones)):
            beam = getattr(beams.pair, key)
            power_w = (
                beam.power
                * sum(light.intensity_w_m2 for _, light in lights)
                / beam.peak_intensity_w_m2
            )
            rows.append([key, format_quantity(power_w, "W", 3), _waveplates(beam)])
            if best:
                power = format_quantity(getattr(best, f"{key}_power_w"), "W", 3)
                rows[-1].append(f"{_waveplates(getattr(best.pair, key))} at {power}")
        yield f"Raman pair {beams.number}"
        yield from table(
            ("beam", "power", "angle, ellipticity", "recommended")[: len(rows[0])], rows
        )
        yield from [_leftovers(best)] if best else []


def _leftovers(best: Recommendation) -> str:
    common = max(abs(ratio) for ratio in best.common_ratios)
    return (
        f"  the recommended ones leave a common force of {common:.2%} and a light shift of "
        f"{hertz(round(best.shift_hz) + 0.0, 3)}"
    )


def _calibration(settings: Settings) -> list[str]:
    rows = [
        (
            record.quantity,
            f"{record.date:%Y-%m-%d %H:%M %z}",
            "" if record.run_id is None else record.run_id,
        )
        for record in settings.calibration
    ]
    return ["Calibration", *table(("quantity", "measured", "run"), rows)] if rows else []


def settings_sheet(settings: Settings, apparatus: Apparatus) -> list[str]:
    """Lines with the drive, tones, beams, cooling, DDS words, rounding and calibration."""
    sections = (
        _drive(settings, apparatus),
        _tones(settings, apparatus),
        _correction(settings),
        list(_beams(settings, apparatus)),
        _cooling(settings),
        _words(settings, apparatus),
        _roundings(settings),
        _calibration(settings),
    )
    return [line for section in sections if section for line in (*section, "")][:-1]


def _wrapped(text: str, first: str = " " * 9) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=first, subsequent_indent=" " * 9)


def budget_lines(budget: Sequence[BudgetItem]) -> list[str]:
    """Lines with each item's size, figures and remedy."""
    lines = ["Error budget: estimated error in an element of the map over this run"]
    for item in (item for item in budget if item.size >= _NEGLIGIBLE):
        lines += _wrapped(f"{item.name}: {item.detail}", f"  {item.size:.3f}  ")
        lines += _wrapped(f"→ {item.remedy}")
    small = ", ".join(item.name for item in budget if item.size < _NEGLIGIBLE)
    return lines + (_wrapped(small, f" <{_NEGLIGIBLE:.3f}  ") if small else [])
