"""A core device for real ARTIQ that runs the compiled kernel in an emulator. Imports ARTIQ.

    device_db["core"] = {"type": "local", "module": "support.emulated_core",
                         "class": "EmulatedCore", "arguments": {"lab": "mg-ideal", "seed": 1}}

Its RTIO events go to the same model of the gateware as a dry run's, and from there to the trap.
"""

import math
import struct
import time

from artiq.coredevice import exceptions
from artiq.coredevice.core import Core
from support.riscv import RA, SP, KernelRaise, Machine
from support.sequences import Lamp

from ionbath.hardware import rtio, urukul
from ionbath.hardware.timeline import CpuCosts
from ionbath.hardware.wiring import Wiring

_HOST_EXCEPTION = 0xFFFF
_FA0 = 42
_SELECT_STATUS, _REGISTER_SYNC, _AUX_DAC_DEFAULT = 1, 0x0A, 0x7F
_WIDEST_SYNC_WINDOW = 2


class EmulatedCore(Core):
    """Photons come from the virtual trap of `lab`, or from a Lamp if only `wiring` (JSON) is given.

    `shot_delay_s` of real time pass in each shot, so that a run can be caught in the middle.
    """

    def __init__(self, dmgr, lab=None, wiring=None, seed=0, shot_delay_s=0.0, costs=None):
        super().__init__(dmgr, host=None, ref_period=1e-9)
        if lab is None:
            self.wiring, self.source = Wiring.model_validate_json(wiring), Lamp(seed)
        else:
            from ionbath.hardware.apparatus import Apparatus
            from ionbath.hardware.lab import load_lab
            from ionbath.simulator.virtual_trap import VirtualTrap

            apparatus = Apparatus(load_lab(lab))
            self.wiring, self.source = apparatus.lab.wiring, VirtualTrap(apparatus, seed)
        self.shot_delay_s, self.costs = shot_delay_s, CpuCosts(**costs or {})
        self.firmware = None

    def connect(self):
        """Late, because the other devices ask for the core while they are made."""
        if self.firmware is None:
            self.firmware = Firmware(self)
        return self.firmware

    def close(self):
        """There is no connection."""

    def _run_compiled(self, kernel_library, embedding_map, symbolizer, demangler):
        self.connect().run(kernel_library, embedding_map)


class Firmware:
    """The functions that a kernel imports, under their own names."""

    def __init__(self, core):
        wiring, device = core.wiring, core.dmgr.get
        selects = {channel.device: device(channel.device).chip_select for channel in wiring.dds}
        self.rtio = rtio.Rtio(wiring, core.source, costs=core.costs, selects=selects)
        self.stack_at_rpc = []
        self._shot_delay_s = core.shot_delay_s
        self._names = {device(name).channel: name for name in (*wiring.ttls(), wiring.counter)}
        self._names |= {device(name).sw.channel: f"{name}.sw" for name in selects}
        for name in wiring.cards():
            self._names[device(name).bus.channel] = f"{name}.spi"
            self._names[device(name).io_update.channel] = f"{name}.io_update"
        self._duration = 0
        self._edges = self._trace = None
        self._last_words, self._sync_window = (0, 0), 0
        self._polling = None

    def run(self, library, embedding_map):
        self._embedded, self._reply = embedding_map, None
        machine = Machine(library, self)
        machine.now = self.rtio.cursor_ns
        machine.run()
        self.rtio.cursor_ns = machine.now

    def raised(self, machine, address):
        """The exception that the kernel itself has made."""
        type_id, *_, text, length = machine.unpack("<9I", address)
        message = machine.read(text, length).decode()
        return KernelRaise(type_id, RuntimeError(self._embedded.retrieve_str(type_id), message))

    def _in_kernel(self, function, *arguments):
        self._polling = None
        try:
            return function(*arguments)
        except (rtio.RTIOUnderflow, rtio.RTIOOverflow) as error:
            name = type(error).__name__
            type_id = self._embedded.store_str(f"0:artiq.coredevice.exceptions.{name}")
            raise KernelRaise(type_id, getattr(exceptions, name)(str(error))) from None

    def rtio_init(self, machine):
        self._edges = None
        self._in_kernel(self.rtio.reset)

    def rtio_get_counter(self, machine):
        # The same call twice with nothing between is a busy wait for the cursor.
        if self._polling == machine.register(RA):
            self.rtio.clock_ns = max(self.rtio.clock_ns, machine.now)
        self._polling = machine.register(RA)
        return self.rtio.clock_ns

    def rtio_output(self, machine):
        target, data = machine.argument(0), machine.argument(1)
        name = self._names.get(target >> 8, "")
        if name.endswith(".spi") and target & 0xFF == urukul.SPI_DATA:
            self._last_words = self._last_words[1], data
            if self._last_words[0] == _REGISTER_SYNC << 24:
                self._sync_window = data >> 28
        if name:  # The others are the cards' SYNC clocks.
            self.rtio.cursor_ns = machine.now
            self._in_kernel(self.rtio.output, name, target & 0xFF, data)

    def rtio_input_data(self, machine):
        name = self._names[machine.argument(0)]
        value = self._in_kernel(self.rtio.read, name)
        if not name.endswith(".spi"):
            return value
        config = self.rtio.decoder.cards[name.removesuffix(".spi")].config
        if config.select == _SELECT_STATUS:
            revision, locked = (8 if config.length == 24 else 9), 0xF
            sample_errors = 0xF * (self._sync_window > _WIDEST_SYNC_WINDOW)
            return revision << 16 | locked << 8 | sample_errors << 4
        return value if config.select == urukul.SELECT_ATTENUATORS else _AUX_DAC_DEFAULT

    def rtio_input_timestamp(self, machine):
        if self._edges is None:
            self._edges = self._in_kernel(self.rtio.read_edges, self._names[machine.argument(2)])
        if self._edges == 0:
            self._edges = None
            return -1
        self._edges -= 1
        return self.rtio.clock_ns

    def dma_record_start(self, machine):
        self.rtio.start_recording()

    def dma_record_stop(self, machine):
        self._trace, self._duration = self.rtio.stop_recording(), machine.long_argument(0)

    def dma_retrieve(self, machine):
        machine.write(machine.argument(0), struct.pack("<qi?", self._duration, 0, False))

    def dma_playback(self, machine):
        if self._shot_delay_s:
            time.sleep(self._shot_delay_s)
        self._in_kernel(self.rtio.play, self._trace, machine.long_argument(0))

    def rpc_send_async(self, machine):
        self.rtio.clock_ns += self.rtio.costs.async_rpc_ns
        self._serve(machine)

    def rpc_send(self, machine):
        self.rtio.clock_ns += self.rtio.costs.rpc_ns
        self.stack_at_rpc.append(machine.register(SP))
        try:
            self._reply = _writer(machine, *self._serve(machine))
            next(self._reply)
        except Exception as error:
            self._reply = KernelRaise(_HOST_EXCEPTION, error)

    def rpc_recv(self, machine):
        if isinstance(self._reply, KernelRaise):
            raise self._reply
        return self._reply.send(machine.argument(0))

    def _serve(self, machine):
        self._polling = None
        tags = machine.read(*machine.unpack("<II", machine.argument(1))).decode()
        argument_tags, return_tag = tags.split(":")
        arguments = []
        while argument_tags:
            size = len(argument_tags) - len(argument_tags.lstrip("l")) + 1
            (address,) = machine.unpack("<I", machine.argument(2) + 4 * len(arguments))
            arguments.append(self._value(machine, argument_tags[:size], address))
            argument_tags = argument_tags[size:]
        return return_tag, self._embedded.retrieve_object(machine.argument(0))(*arguments)

    def _value(self, machine, tag, address):
        if tag == "n":
            return None
        if tag == "i":
            return machine.unpack("<i", address)[0]
        (pointer,) = machine.unpack("<I", address)
        if tag == "O":
            return self._embedded.retrieve_object(*machine.unpack("<I", pointer))
        elements, length = machine.unpack("<II", pointer)
        return [self._value(machine, tag[1:], elements + 4 * index) for index in range(length)]

    def memset(self, machine):
        machine.write(
            machine.argument(0), bytes([machine.argument(1) & 0xFF]) * machine.argument(2)
        )

    def memcpy(self, machine):
        machine.write(machine.argument(0), machine.read(machine.argument(1), machine.argument(2)))

    def round(self, machine):
        value = _float(machine.register(_FA0))
        rounded = math.copysign(math.floor(abs(value) + 0.5), value)
        machine.set_register(_FA0, int.from_bytes(struct.pack("<d", rounded), "little"))

    def fixdfdi(self, machine):
        return int(_float(machine.register(_FA0)))


def _float(bits):
    return struct.unpack("<d", bits.to_bytes(8, "little"))[0]


def _writer(machine, tag, value):
    """Takes addresses from the kernel, and yields how many bytes it wants next; 0 when done."""
    slot = yield
    yield from _store(machine, tag, value, slot)
    yield 0


def _store(machine, tag, value, slot):
    """A list is a pointer to its elements' address and its length."""
    if tag == "i":
        machine.write(slot, struct.pack("<i", value))
    elif tag != "n":
        assert tag[0] == "l" and isinstance(value, list), f"cannot send {value!r} as {tag}"
        storage = yield 8 + 4 * len(value)
        machine.write(slot, struct.pack("<I", storage))
        machine.write(storage, struct.pack("<II", storage + 8, len(value)))
        for index, element in enumerate(value):
            yield from _store(machine, tag[1:], element, storage + 8 + 4 * index)
