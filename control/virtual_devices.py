"""Stand-ins for ARTIQ's drivers, which put the same words on the timeline at the same times."""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import NamedTuple

from ..hardware import urukul
from ..hardware.dds import ASF_FULL_SCALE
from ..hardware.decoder import (
    COUNT_RISING,
    RESET_COUNT,
    SEND_COUNT,
    TTL_DIRECTION,
    TTL_OUTPUT,
    TTL_SENSITIVITY,
)
from ..hardware.rtio import Rtio, Trace
from ..hardware.timeline import BREAK_REALTIME_NS, COARSE_NS
from ..hardware.urukul import SPI_END, SPI_INPUT, SpiConfig

PHASE_MODE_CONTINUOUS, PHASE_MODE_ABSOLUTE, PHASE_MODE_TRACKING = range(3)


class DMAError(Exception):
    """A handle was used after a newer recording."""


class Core:
    """The core device's own calls."""

    virtual = True

    def __init__(self, rtio: Rtio) -> None:
        self._rtio = rtio

    def reset(self) -> None:
        self._rtio.reset()
        self._rtio.cursor_ns = self._rtio.clock_ns + BREAK_REALTIME_NS

    def break_realtime(self) -> None:
        self._rtio.cursor_ns = max(self._rtio.cursor_ns, self._rtio.clock_ns + BREAK_REALTIME_NS)

    def wait_until_mu(self, time_mu: int) -> None:
        self._rtio.clock_ns = max(self._rtio.clock_ns, int(time_mu))

    def close(self) -> None:
        self._rtio.flush()


class Handle(NamedTuple):
    epoch: int
    duration_ns: int
    trace: Trace


class CoreDma:
    """Recording starts at time 0 and leaves the cursor alone; playback advances it."""

    def __init__(self, rtio: Rtio) -> None:
        self._rtio, self._epoch = rtio, 0
        self._recorded: dict[str, tuple[int, Trace]] = {}

    @contextmanager
    def record(self, name: str) -> Iterator[None]:
        rtio = self._rtio
        self._epoch += 1
        rtio.start_recording()
        saved_ns, rtio.cursor_ns = rtio.cursor_ns, 0
        try:
            yield
        finally:
            self._recorded[name] = rtio.cursor_ns, rtio.stop_recording()
            rtio.cursor_ns = saved_ns

    def get_handle(self, name: str) -> Handle:
        return Handle(self._epoch, *self._recorded[name])

    def playback_handle(self, handle: Handle) -> None:
        epoch, duration_ns, trace = handle
        if epoch != self._epoch:
            raise DMAError("Invalid handle")
        rtio = self._rtio
        rtio.play(trace, rtio.cursor_ns)
        rtio.cursor_ns += duration_ns


class TtlOut:
    """Its edges take no time."""

    def __init__(self, rtio: Rtio, channel: str) -> None:
        self._rtio, self._channel = rtio, channel

    def output(self) -> None:
        """Nothing to do: the direction is fixed."""

    def set_o(self, level: bool) -> None:
        self._rtio.output(self._channel, TTL_OUTPUT, 1 if level else 0)

    def on(self) -> None:
        self._rtio.output(self._channel, TTL_OUTPUT, 1)

    def off(self) -> None:
        self._rtio.output(self._channel, TTL_OUTPUT, 0)

    def pulse_mu(self, duration_mu: int) -> None:
        self.on()
        self._rtio.cursor_ns += int(duration_mu)
        self.off()


class _Counter:
    _address: int
    _opening: int
    _closing: int

    def __init__(self, rtio: Rtio, channel: str) -> None:
        self._rtio, self._channel = rtio, channel

    def gate_rising_mu(self, duration_mu: int) -> int:
        """Advances the cursor by the gate's length, and returns its end."""
        self._rtio.output(self._channel, self._address, self._opening)
        self._rtio.cursor_ns += int(duration_mu)
        self._rtio.output(self._channel, self._address, self._closing)
        return self._rtio.cursor_ns


class EdgeCounter(_Counter):
    """Counts in the gateware."""

    _address, _opening, _closing = 0, COUNT_RISING | RESET_COUNT, SEND_COUNT

    def fetch_count(self) -> int:
        return self._rtio.read(self._channel)


class TtlInput(_Counter):
    """Has the CPU read one event for each photon."""

    _address, _opening, _closing = TTL_SENSITIVITY, 1, 0

    def input(self) -> None:
        self._rtio.output(self._channel, TTL_DIRECTION, 0)

    def count(self, up_to_timestamp_mu: int) -> int:
        return self._rtio.read_edges(self._channel)


class Cpld:
    """An Urukul card. Its configuration register is not modelled, only the time that it takes."""

    _INIT_NS, _IO_RESET_NS = 1_105_000, 832

    def __init__(self, rtio: Rtio, name: str) -> None:
        self._rtio, self._bus = rtio, f"{name}.spi"
        self.io_update = TtlOut(rtio, f"{name}.io_update")
        self.att_reg = 0

    def init(self) -> None:
        self._rtio.cursor_ns += self._INIT_NS

    def io_rst(self) -> None:
        self._rtio.cursor_ns += self._IO_RESET_NS

    def send(self, config: SpiConfig, word: int) -> None:
        """Advances the cursor by one coarse cycle and the transfer."""
        self._configure(config)
        self._write(config, word)

    def set_att_mu(self, channel: int, code: int) -> None:
        """Writes all four attenuators from the software copy."""
        self.att_reg = self.att_reg & ~(0xFF << 8 * channel) | code << 8 * channel
        self.send(_WRITE_ATTENUATORS, self.att_reg)

    def get_att_mu(self) -> int:
        """Shifts the register out, and back in."""
        self.send(_READ_ATTENUATORS, 0)
        self._configure(_WRITE_ATTENUATORS)
        self._rtio.cursor_ns += 10_000
        self.att_reg = self._rtio.read(self._bus)
        self._write(_WRITE_ATTENUATORS, self.att_reg)
        return self.att_reg

    def _configure(self, config: SpiConfig) -> None:
        self._rtio.output(self._bus, urukul.SPI_CONFIG, config.word)
        self._rtio.cursor_ns += COARSE_NS

    def _write(self, config: SpiConfig, word: int) -> None:
        self._rtio.output(self._bus, urukul.SPI_DATA, word)
        self._rtio.cursor_ns += config.transfer_ns


def _config(flags: int, length: int, divider: int, select: int) -> SpiConfig:
    return SpiConfig(urukul.SPI_CS_POLARITY | flags, length, divider, select)


_READ_ATTENUATORS = _config(SPI_INPUT, 32, 16, urukul.SELECT_ATTENUATORS)
_WRITE_ATTENUATORS = _config(SPI_END, 32, 6, urukul.SELECT_ATTENUATORS)


class Ad9910:
    """One channel, clocked at 1 GHz as far as tracking mode is concerned."""

    _INIT_NS = 53_000_000
    _CFR1_THREE_WIRE = 2

    def __init__(self, rtio: Rtio, name: str, cpld: Cpld) -> None:
        self._rtio, self.cpld, self.chip_select = rtio, cpld, rtio.selects[name]
        self.sw = TtlOut(rtio, f"{name}.sw")
        self.sync_data = SimpleNamespace(init=lambda: None, io_update_delay=0)
        self._address = _config(0, 8, 2, self.chip_select)
        self._word = _config(0, 32, 2, self.chip_select)
        self._last_word = _config(SPI_END, 32, 2, self.chip_select)

    def init(self) -> None:
        self._rtio.cursor_ns += self._INIT_NS
        self._set_autoclear(False)
        self.cpld.io_update.pulse_mu(1000)

    def set_att(self, attenuation_db: float) -> None:
        code = 0xFF - round(attenuation_db * 8)
        if not 0 <= code <= 0xFF:
            raise ValueError("Invalid urukul.CPLD attenuation!")
        self.cpld.set_att_mu(self.chip_select - urukul.SELECT_FIRST_DDS, code)

    def set_mu(
        self,
        ftw: int = 0,
        pow_: int = 0,
        asf: int = ASF_FULL_SCALE,
        phase_mode: int = PHASE_MODE_CONTINUOUS,
        ref_time_mu: int = -1,
    ) -> int:
        """Rounds the cursor down to the coarse clock, and advances it by 1256 or 2664 ns."""
        rtio, ftw, pow_ = self._rtio, int(ftw), int(pow_)
        rtio.cursor_ns -= rtio.cursor_ns % COARSE_NS
        if phase_mode != PHASE_MODE_CONTINUOUS:
            self._set_autoclear(True)
            if phase_mode == PHASE_MODE_TRACKING or ref_time_mu >= 0:
                pow_ += (rtio.cursor_ns - max(int(ref_time_mu), 0)) * ftw >> 16
        self.cpld.send(self._address, urukul.REGISTER_PROFILE << 24)
        self.cpld.send(self._word, int(asf) << 16 | pow_ & 0xFFFF)
        self.cpld.send(self._last_word, ftw)
        rtio.cursor_ns += self.sync_data.io_update_delay
        self.cpld.io_update.pulse_mu(COARSE_NS)
        rtio.cursor_ns -= rtio.cursor_ns % COARSE_NS
        if phase_mode != PHASE_MODE_CONTINUOUS:
            self._set_autoclear(False)
        return pow_

    def _set_autoclear(self, on: bool) -> None:
        self.cpld.send(self._address, urukul.REGISTER_CFR1 << 24)
        self.cpld.send(self._last_word, on * urukul.CFR1_AUTOCLEAR | self._CFR1_THREE_WIRE)


def virtual_devices(rtio: Rtio) -> dict[str, object]:
    """Every device of the wiring, by name."""
    wiring = rtio.wiring
    cards = {name: Cpld(rtio, name) for name in wiring.cards()}
    counter = TtlInput if wiring.counter_kind == "ttl" else EdgeCounter
    return {
        "core": Core(rtio),
        "core_dma": CoreDma(rtio),
        wiring.counter: counter(rtio, wiring.counter),
        **cards,
        **{c.device: Ad9910(rtio, c.device, cards[c.card]) for c in wiring.dds},
        **{name: TtlOut(rtio, name) for name in wiring.ttls()},
    }
