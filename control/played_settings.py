"""The settings and one shot of a run, in the form that the report shows."""

from ..analysis.report import ExampleShot
from ..analysis.table import Cell, Column, Table
from ..compiler.schedule import schedule
from ..compiler.settings import Settings
from ..compiler.shot import sequence_shot
from ..hardware.apparatus import Apparatus
from ..hardware.dds import asf_to_amplitude, ftw_to_frequency, pow_to_turns
from ..model.scan import Scan
from ..model.units import format_quantity


def example_shot(settings: Settings, apparatus: Apparatus, duration_s: float) -> ExampleShot:
    """The longest shot, with a preparation pulse and an analysis pulse."""
    scan = Scan(duration=f"{duration_s!r} s", points=2, tomography="state")  # pyright: ignore[reportArgumentType]
    sequence, wiring = schedule(settings, apparatus, scan), apparatus.lab.wiring
    *_, point = (p for p in sequence.points if (p.label.prepare, p.label.measure) == ("+z", "x"))
    return ExampleShot(
        sequence_shot(sequence, point, wiring),
        wiring,
        {channel.write.device: channel.purpose for channel in settings.channels},
        f"One shot: prepare +z, evolve for {format_quantity(duration_s, 's', 4)}, measure x.",
    )


def settings_tables(settings: Settings, apparatus: Apparatus) -> tuple[Table, ...]:
    return (
        _drive(settings),
        _tones(settings, apparatus),
        _cooling(settings),
        _channels(settings, apparatus),
        _calibration(settings),
    )


def _drive(settings: Settings) -> Table:
    drive = settings.drive
    columns = (
        Column("Rabi frequency", "Hz", 6),
        Column("detuning", "Hz", 4),
        Column("frequency", "Hz", 10),
        Column("phase", "turns", 4),
        Column("light-shifted qubit", "Hz", 10),
    )
    row = (drive.rabi_hz, drive.detuning_hz, drive.frequency_hz, drive.phase_turns)
    return Table("drive", "Drive", columns, [(*row, settings.qubit_hz)])


def _tones(settings: Settings, apparatus: Apparatus) -> Table:
    columns = (
        Column("mode"),
        Column("normal mode"),
        Column("its frequency", "Hz", 7),
        Column("η", digits=4),
        Column("beat note", "Hz", 7),
        Column("Ω_odf/2π", "Hz", 5),
    )
    rows = [
        (number, mode.name, mode.frequency_hz, tone.lamb_dicke, tone.beat_hz, tone.odf_rabi_hz)
        for number, tone in enumerate(settings.tones)
        for mode in [apparatus.modes[tone.mode]]
    ]
    return Table("tones", "Force", columns, rows)


def _cooling(settings: Settings) -> Table:
    titles = ("detuning", "pump Rabi frequency", "probe Rabi frequency")
    columns = (
        Column("beam pair"),
        *(Column(t, "Hz", 5) for t in titles),
        Column("before a shot", "s"),
    )
    rows = [
        (number, knobs.detuning_hz, knobs.pump_rabi_hz, knobs.probe_rabi_hz, settings.cooling_s)
        for number, knobs in enumerate(settings.layout.eit)
        if knobs.pump_rabi_hz or knobs.probe_rabi_hz
    ]
    return Table("cooling", "EIT cooling", columns, rows)


def _channels(settings: Settings, apparatus: Apparatus) -> Table:
    columns = (
        Column("device"),
        Column("feeds"),
        Column("frequency", "Hz", 9),
        Column("amplitude", digits=4),
        Column("phase", "turns", 4),
        *map(Column, ("FTW", "ASF", "POW")),
    )
    rows: list[tuple[Cell, ...]] = []
    for channel in settings.channels:
        device, ftw, asf, phase_word, _ = channel.write
        frequency_hz = ftw_to_frequency(ftw, apparatus.lab.wiring.dds_clock)
        values = (frequency_hz, asf_to_amplitude(asf), pow_to_turns(phase_word))
        rows.append((device, channel.purpose, *values, ftw, asf, phase_word))
    return Table("channels", "DDS channels during the evolution", columns, rows)


def _calibration(settings: Settings) -> Table:
    rows = [(r.quantity, f"{r.date:%Y-%m-%d %H:%M %Z}", r.run_id) for r in settings.calibration]
    columns = (Column("quantity"), Column("measured"), Column("RID"))
    return Table("calibration", "Calibration", columns, rows)
