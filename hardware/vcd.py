"""Timelines as value change dumps, for GTKWave and the like."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from .decoder import COUNT_RISING, TTL_OUTPUT, TTL_SENSITIVITY
from .signals import Shot
from .timeline import Timeline
from .urukul import SPI_CONFIG
from .wiring import Wiring


class _Variable(NamedTuple):
    device: str
    name: str
    bits: int = 1
    """0 for a real number."""


_Change = tuple[int, _Variable, float]


def shot_vcd(shot: Shot, wiring: Wiring) -> str:
    """One shot's signals: switches, TTLs and gate, and each tone's frequency, amplitude and phase.

    A phase is in turns at the shot's start, and −1 for a channel that runs free.
    """
    return _dump(_shot_changes(shot, wiring))


def timeline_vcd(timeline: Timeline, *, shots: int = 20) -> str:
    """The RTIO events of a run, SPI words included, up to the end of its first `shots` gates."""
    return _dump(_event_changes(timeline, shots))


def _shot_changes(shot: Shot, wiring: Wiring) -> Iterator[_Change]:
    time_ns = 0
    for duration_ns, (tones, ttls), counting in [*shot, (0, ((), ()), False)]:
        playing = {tone.device for tone in tones}
        for channel in wiring.dds:
            yield time_ns, _Variable(channel.device, "sw"), channel.device in playing
        for device, frequency_hz, amplitude, _, phase in tones:
            yield time_ns, _Variable(device, "frequency_hz", 0), frequency_hz
            yield time_ns, _Variable(device, "amplitude", 0), amplitude
            yield time_ns, _Variable(device, "phase_turns", 0), -1 if phase is None else phase
        for device in wiring.ttls():
            yield time_ns, _Variable(device, "level"), device in ttls
        yield time_ns, _Variable(wiring.counter, "gate"), counting
        time_ns += duration_ns


def _event_changes(timeline: Timeline, shots: int) -> Iterator[_Change]:
    wiring, gates, last_ns = timeline.wiring, 0, 0
    gate_address = TTL_SENSITIVITY if wiring.counter_kind == "ttl" else 0
    for time_ns, channel, address, data in timeline.events():
        if gates >= shots and time_ns > last_ns:
            return
        last_ns = time_ns
        device, _, line = channel.partition(".")
        if line == "spi":
            name = "spi_config" if address == SPI_CONFIG else "spi_data"
            yield time_ns, _Variable(device, name, 32), data
        elif device == wiring.counter:
            if address == gate_address:
                gates += not data & COUNT_RISING
                yield time_ns, _Variable(device, "gate"), data & COUNT_RISING
        elif address == TTL_OUTPUT:
            yield time_ns, _Variable(device, line or "level"), data


def _dump(changes: Iterable[_Change]) -> str:
    codes: dict[_Variable, str] = {}
    latest: dict[_Variable, float] = {}
    body = []
    for time_ns, group in groupby(sorted(changes, key=itemgetter(0)), key=itemgetter(0)):
        body.append(f"#{time_ns}")
        for _, variable, value in group:
            if latest.get(variable) != value:
                latest[variable] = value
                code = codes.setdefault(variable, f"v{len(codes)}")
                body.append(_value_line(variable.bits, value, code))
    return "\n".join(["$timescale 1 ns $end", *_declarations(codes), *body, ""])


def _declarations(codes: dict[_Variable, str]) -> Iterator[str]:
    for device, variables in groupby(sorted(codes), key=itemgetter(0)):
        yield f"$scope module {device} $end"
        for variable in variables:
            kind = f"wire {variable.bits}" if variable.bits else "real 64"
            yield f"$var {kind} {codes[variable]} {variable.name} $end"
        yield "$upscope $end"
    yield "$enddefinitions $end"


def _value_line(bits: int, value: float, code: str) -> str:
    if bits == 0:
        return f"r{value:.16g} {code}"
    return f"{int(value)}{code}" if bits == 1 else f"b{int(value):b} {code}"
