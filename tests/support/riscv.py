"""Runs a kernel that ARTIQ has compiled for RV32G, with the firmware's functions in Python."""

import io
import struct

from elftools.dwarf.callframe import FDE
from elftools.elf.elffile import ELFFile
from elftools.elf.relocation import RelocationSection
from unicorn import UC_ARCH_RISCV, UC_HOOK_CODE, UC_MODE_RISCV32, Uc, riscv_const

NOW, EXCEPTIONS, STUBS, EXIT, BASE, STACK_TOP = 0x1000, 0x2000, 0x3000, 0x4000, 0x10000, 0x800000
EXCEPTION_BYTES = 64
RA, SP, A0 = 1, 2, 10
_RETURN = struct.pack("<I", 0x00008067)
_R_RISCV_RELATIVE = 3
_FPU_ON = 0x6000


class KernelRaise(Exception):
    """Raised by a firmware function to raise `error` inside the kernel."""

    def __init__(self, type_id, error):
        self.type_id, self.error = type_id, error


class Machine:
    """`firmware` has a method for each imported function, which gets this machine."""

    def __init__(self, library, firmware):
        self._elf, self._firmware = ELFFile(io.BytesIO(library)), firmware
        self._cpu = Uc(UC_ARCH_RISCV, UC_MODE_RISCV32)
        self._cpu.mem_map(NOW, STACK_TOP - NOW)
        self._cpu.reg_write(riscv_const.UC_RISCV_REG_MSTATUS, _FPU_ON)
        self._symbols = self._elf.get_section_by_name(".dynsym")
        self._imports, self._in_flight, self._pending, self._frames = [], [], None, None
        for segment in self._elf.iter_segments("PT_LOAD"):
            self.write(BASE + segment["p_vaddr"], segment.data())
        for section in self._elf.iter_sections():
            if isinstance(section, RelocationSection):
                for relocation in section.iter_relocations():
                    self._relocate(relocation)
        self.write(STUBS, _RETURN * len(self._imports))
        self._cpu.hook_add(UC_HOOK_CODE, self._call, begin=STUBS, end=EXIT - 1)

    def run(self):
        """To the kernel's end. An exception that it does not catch is raised here."""
        self.set_register(SP, STACK_TOP - 16)
        self.set_register(RA, EXIT)
        address = BASE + self._symbols.get_symbol_by_name("__modinit__")[0]["st_value"]
        while True:
            self._cpu.emu_start(address, EXIT)
            pending, self._pending = self._pending, None
            if pending is None:
                return
            if not isinstance(pending, KernelRaise):
                raise pending
            address = self._unwind(pending)

    def register(self, number):
        """By DWARF number: x0 to x31, then f0 to f31."""
        return self._cpu.reg_read(_register_id(number))

    def set_register(self, number, value):
        self._cpu.reg_write(_register_id(number), value & (2 ** (32 if number < 32 else 64) - 1))

    def argument(self, index):
        return self._cpu.reg_read(riscv_const.UC_RISCV_REG_X10 + index)

    def long_argument(self, index):
        value = self.argument(index) | self.argument(index + 1) << 32
        return value - (value >> 63 << 64)

    def read(self, address, size):
        return bytes(self._cpu.mem_read(address, size))

    def write(self, address, data):
        self._cpu.mem_write(address, data)

    def unpack(self, layout, address):
        return struct.unpack(layout, self.read(address, struct.calcsize(layout)))

    @property
    def now(self):
        """The timeline cursor, which the compiler keeps in two registers of the RTIO core."""
        high, _, low = self.unpack("<iII", NOW)
        return high << 32 | low

    @now.setter
    def now(self, value):
        self.write(NOW, struct.pack("<iII", value >> 32, 0, value & 0xFFFF_FFFF))

    def _relocate(self, relocation):
        symbol = self._symbols.get_symbol(relocation["r_info_sym"])
        if relocation["r_info_type"] == _R_RISCV_RELATIVE:
            target = BASE
        elif symbol["st_shndx"] != "SHN_UNDEF":
            target = BASE + symbol["st_value"]
        elif symbol.name == "now":
            target = NOW
        else:
            target = STUBS + len(_RETURN) * len(self._imports)
            self._imports.append(symbol.name)
        self.write(
            BASE + relocation["r_offset"], struct.pack("<I", target + relocation["r_addend"])
        )

    def _call(self, cpu, address, size, _):
        name = self._imports[(address - STUBS) // len(_RETURN)].lstrip("_")
        try:
            if name.startswith("artiq_"):
                return self._exception_call(name)
            result = getattr(self._firmware, name)(self)
            if result is not None:
                self.set_register(A0, result)
                self.set_register(A0 + 1, result >> 32)
        except BaseException as error:  # It cannot pass through the emulator's C code.
            self._pending = error
            cpu.emu_stop()

    def _exception_call(self, name):
        if name == "artiq_end_catch":
            self._in_flight.pop()
        elif name == "artiq_resume" or EXCEPTIONS <= self.argument(0) < STUBS:
            raise self._in_flight.pop()
        else:
            raise self._firmware.raised(self, self.argument(0))

    def _unwind(self, raised):
        """Restore the registers of the nearest caller that has a handler, and return that."""
        while (address := self.register(RA)) != EXIT:
            offset = address - 1 - BASE
            frame = self._frame(offset)
            if pad := self._landing_pad(frame, offset, raised.type_id):
                slot = EXCEPTIONS + EXCEPTION_BYTES * len(self._in_flight)
                self._in_flight.append(raised)
                self.write(slot, struct.pack("<I", raised.type_id))
                self.set_register(A0 + 1, slot)
                return BASE + pad
            self._leave(frame, offset)
        raise raised.error

    def _frame(self, offset):
        if self._frames is None:
            entries = self._elf.get_dwarf_info(relocate_dwarf_sections=False).EH_CFI_entries()
            self._frames = [entry for entry in entries if isinstance(entry, FDE)]
        return next(
            f for f in self._frames if 0 <= offset - f["initial_location"] < f["address_range"]
        )

    def _leave(self, frame, offset):
        rules = [row for row in frame.get_decoded().table if row["pc"] <= offset][-1]
        caller_stack = self.register(rules["cfa"].reg) + rules["cfa"].offset
        for number, rule in rules.items():
            if isinstance(number, int):
                layout = "<I" if number < 32 else "<Q"
                self.set_register(number, *self.unpack(layout, caller_stack + rule.arg))
        self.set_register(SP, caller_stack)

    def _landing_pad(self, frame, offset, type_id):
        """Look the call up in the function's exception table, laid out as for C++."""
        if not frame.lsda_pointer:
            return None
        table = io.BytesIO(self.read(BASE + frame.lsda_pointer, 4096))
        _, type_encoding = table.read(2)
        types = 0 if type_encoding == 0xFF else _leb128(table) + table.tell()
        field = _leb128 if table.read(1) == b"\x01" else _uint32
        actions = _leb128(table) + table.tell()
        while table.tell() < actions:
            start, length, pad, action = field(table), field(table), field(table), _leb128(table)
            if pad and 0 <= offset - frame["initial_location"] - start < length:
                table.seek(actions + action - 1)
                caught = self._caught_types(table, BASE + frame.lsda_pointer + types)
                if not action or any(handled in (None, type_id) for handled in caught):
                    return frame["initial_location"] + pad
                break
        return None

    def _caught_types(self, table, types):
        """Along a chain of actions; None for a clean-up or for a handler of everything."""
        while True:
            index = _leb128(table, signed=True)
            entry = types - 4 * index
            distance = self.unpack("<i", entry)[0] if index else 0
            yield self.unpack("<I", *self.unpack("<I", entry + distance))[0] if distance else None
            here = table.tell()
            if not (step := _leb128(table, signed=True)):
                return
            table.seek(here + step)


def _register_id(number):
    first = riscv_const.UC_RISCV_REG_X0 if number < 32 else riscv_const.UC_RISCV_REG_F0 - 32
    return first + number


def _uint32(stream):
    return int.from_bytes(stream.read(4), "little")


def _leb128(stream, signed=False):
    (byte,) = stream.read(1)
    if byte < 0x80:
        return byte - 0x80 if signed and byte & 0x40 else byte
    return byte & 0x7F | _leb128(stream, signed) << 7
