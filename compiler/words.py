"""From fields at the ions to DDS words, through AOMs and the mixer, and back to signals."""

from collections.abc import Iterable, Sequence

from ..hardware import dds
from ..hardware.apparatus import Apparatus
from ..hardware.beams import Beam
from ..hardware.signals import Signals, Tone
from ..model.errors import InputError
from ..model.units import format_quantity
from .sequence import DdsWrite


def hertz(frequency_hz: float, digits: int = 6) -> str:
    return format_quantity(frequency_hz, "Hz", digits)


def tuning_word(apparatus: Apparatus, frequency_hz: float, way_out: str) -> int:
    try:
        return dds.frequency_to_ftw(frequency_hz, apparatus.lab.wiring.dds_clock)
    except InputError as error:
        raise apparatus.ions.refusal(f"{error}; {way_out}") from None


def drive_write(
    apparatus: Apparatus, frequency_hz: float, rabi_hz: float, phase_turns: float
) -> DdsWrite:
    """Coherent words for H = (Ω/2)(σx cos φ + σy sin φ) in the frame of `frequency_hz`."""
    source, largest_hz = apparatus.lab.drive, apparatus.largest_drive_hz
    if rabi_hz < 0:
        rabi_hz, phase_turns = -rabi_hz, phase_turns + 0.5
    if not rabi_hz <= largest_hz * (1 + 1e-9) or largest_hz < 1:
        cure = "drive.beams.power, or cross its angles" if source.beams else "drive.rabi"
        raise apparatus.ions.refusal(
            f"the drive needs a Rabi frequency of {hertz(rabi_hz)}, and it reaches "
            f"{hertz(largest_hz)}; lower spin.tunneling, or raise {cure}"
        )
    ftw = tuning_word(
        apparatus,
        (frequency_hz - source.oscillator) / source.gain,
        f"change drive.oscillator, sideband or multiplier to reach {hertz(frequency_hz, 9)}",
    )
    asf = dds.amplitude_to_asf(source.amplitude(rabi_hz / largest_hz))
    return DdsWrite(source.device, ftw, asf, dds.turns_to_pow(phase_turns / source.gain), True)


def beam_writes(
    apparatus: Apparatus,
    key: str,
    beam: Beam,
    devices: Sequence[str],
    rf_hz: Sequence[float],
    fractions: Sequence[float],
) -> list[DdsWrite]:
    """Free-running words that put these fractions of a beam's peak power at these frequencies."""
    aom = beam.aom
    for rf in rf_hz:
        if not aom.reaches(rf):
            raise apparatus.ions.refusal(
                f"{key}.aom needs {hertz(rf)}, outside its {hertz(aom.centre)} ± "
                f"{hertz(aom.bandwidth / 2)}; change the beam's offset, or use a wider AOM"
            )
    load = aom.load(rf_hz, fractions)
    if load > 1 + 1e-6:
        needed, there = (format_quantity(beam.power * part, "W", 3) for part in (load, 1))
        raise apparatus.ions.refusal(
            f"{key}.power = {there} is too little: these settings need {needed}; raise it, or "
            "focus the beam more tightly"
        )
    return [
        DdsWrite(
            device, tuning_word(apparatus, rf, f"check {key}.aom"), dds.amplitude_to_asf(level)
        )
        for device, rf, level in zip(devices, rf_hz, aom.amplitudes(rf_hz, fractions), strict=True)
    ]


def tone_of(write: DdsWrite, apparatus: Apparatus) -> Tone:
    """What a channel sends with its switch open, with t = 0 at the origin of coherent phases."""
    wiring = apparatus.lab.wiring
    return Tone(
        write.device,
        dds.ftw_to_frequency(write.ftw, wiring.dds_clock),
        dds.asf_to_amplitude(write.asf),
        next(channel.attenuation for channel in wiring.dds if channel.device == write.device),
        dds.pow_to_turns(write.pow) if write.coherent else None,
    )


def signals_of(writes: Iterable[DdsWrite], on: Iterable[str], apparatus: Apparatus) -> Signals:
    """The signals after `writes`, while the switches and TTLs in `on` are open."""
    on, latest = set(on), {write.device: write for write in writes}
    channels = {channel.device for channel in apparatus.lab.wiring.dds}
    tones = tuple(tone_of(latest[device], apparatus) for device in sorted(on & set(latest)))
    return Signals(tones, frozenset(on - channels))
