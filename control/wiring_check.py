"""Whether a device database has the devices that a lab's wiring names, before anything runs."""

import math
from collections.abc import Collection, Hashable
from typing import Any, NamedTuple

from ..compiler.sequence import PulseSequence
from ..hardware.lab import Lab
from ..hardware.wiring import DdsChannel, Wiring
from ..model.errors import InputError
from .device_db import Device, DeviceDb, resolve

_OUTPUT = ("TTLOut", "TTLInOut")
_COUNTERS = {"edge_counter": "EdgeCounter", "ttl": "TTLInOut"}


class WiringReport(NamedTuple):
    """Problems stop a run on the real core device; warnings deserve a look."""

    problems: tuple[str, ...]
    warnings: tuple[str, ...]
    devices: dict[str, Device]
    """What each name in the wiring turned out to be."""

    def refuse_problems(self, source: str) -> None:
        if self.problems:
            raise InputError("\n".join(f"{source}: {problem}" for problem in self.problems))


def check_wiring(
    lab: Lab, device_db: DeviceDb, *, sequence: PulseSequence | None = None
) -> WiringReport:
    """Compare descriptions only: no driver is made and no connection opened.

    Only a `sequence` can tell whether missing SYNC is a problem; without one it is a warning.
    """
    check, wiring = _Check(device_db), lab.wiring
    check.core()
    check.ttls(wiring)
    for index, channel in enumerate(wiring.dds):
        check.dds(f"wiring.dds.{index}", channel, wiring.dds_clock)
    check.alike(initialise=wiring.initialise)
    check.sync(None if sequence is None else _coherent_devices(sequence))
    return WiringReport(
        tuple(dict.fromkeys(check.problems)), tuple(dict.fromkeys(check.warnings)), check.devices
    )


def _coherent_devices(sequence: PulseSequence) -> set[str]:
    writes = (write for point in sequence.points for step in point.steps for write in step.writes)
    return {write.device for write in writes if write.coherent}


class _Urukul(NamedTuple):
    """One channel with what it hangs on."""

    dds: Device
    card: Device
    switch: Device | None
    io_update: Device | None

    @property
    def uses_eeprom(self) -> bool:
        return isinstance(self.dds.arguments.get("sync_delay_seed"), str)

    @property
    def has_seed(self) -> bool:
        return self.uses_eeprom or _number(self.dds, "sync_delay_seed", -1) >= 0

    @property
    def card_has_sync(self) -> bool:
        return self.card.arguments.get("sync_device") is not None

    @property
    def clock_hz(self) -> float:
        divider = {0: 4, 1: 1, 2: 2, 3: 4}.get(_number(self.card, "clk_div", 0), math.nan)
        multiplier = _number(self.dds, "pll_n", 40) if self.dds.arguments.get("pll_en", 1) else 1
        return _number(self.card, "refclk", 125e6) / divider * multiplier


def _number(device: Device, key: str, default: float) -> Any:
    """An argument, the driver's default for it, or NaN if it is no number."""
    value = device.arguments.get(key, default)
    return float(value) if hasattr(value, "__float__") else math.nan


class _Check:
    def __init__(self, device_db: DeviceDb) -> None:
        self._device_db = device_db
        self._users: dict[Hashable, str] = {}
        self._channels: dict[str, _Urukul] = {}
        self.problems: list[str] = []
        self.warnings: list[str] = []
        self.devices: dict[str, Device] = {}

    def core(self) -> None:
        core = self._wired("the core device", "core", ("Core",))
        self._wired("pulse playback", "core_dma", ("CoreDMA",))
        if core is None:
            return
        period_s, cycle = _number(core, "ref_period", 1e-9), _number(core, "ref_multiplier", 8)
        if not math.isclose(period_s, 1e-9, rel_tol=1e-9) or cycle != 8:
            self.problems.append(
                f'"core" has ref_period = {period_s:g} and ref_multiplier = {cycle:g}; sequences '
                "are timed for 1e-09 and 8, which needs gateware with a 125 MHz RTIO clock"
            )
        if core.kind == "Core" and core.arguments.get("host") is None:
            self.warnings.append('"core" has no host: ARTIQ will compile kernels but run nothing')

    def ttls(self, wiring: Wiring) -> None:
        shutters = (f"shutters.{index}" for index in range(len(wiring.shutters)))
        roles = ("doppler", "pumping", "detection", *shutters)
        for role, name in zip(roles, wiring.ttls(), strict=True):
            self._claim(f"wiring.{role}", self._wired(f"wiring.{role}", name))
        kind = wiring.counter_kind
        field = f'wiring.counter (counter_kind = "{kind}")'
        self._claim(field, self._wired(field, wiring.counter, (_COUNTERS[kind],)))

    def dds(self, field: str, channel: DdsChannel, clock_hz: float) -> None:
        dds = self._wired(f"{field}.device", channel.device, ("AD9910",))
        card = self._wired(f"{field}.card", channel.card, ("CPLD",))
        if dds is None or card is None or dds.kind != "AD9910":
            return
        parent = self._part(dds, "cpld_device", ("CPLD",))
        if parent is None:
            return
        # ARTIQ makes one driver of equal descriptions, whatever their names.
        if parent[1:] != card[1:]:
            self.problems.append(
                f'{field}.card = "{channel.card}", but "{channel.device}" is on the card '
                f'"{parent.name}"; correct the lab file'
            )
        self._part(parent, "spi_device", ("SPIMaster",))
        io_update = self._part(parent, "io_update_device", _OUTPUT)
        urukul = _Urukul(dds, parent, self._part(dds, "sw_device", _OUTPUT), io_update)
        if urukul.card_has_sync:
            self._part(parent, "sync_device", ("TTLClockGen",))
        self._channels[channel.device] = urukul
        self._chip(field, urukul, clock_hz)
        self._seed(urukul)

    def _chip(self, field: str, urukul: _Urukul, clock_hz: float) -> None:
        name, select = urukul.dds.name, _number(urukul.dds, "chip_select", math.nan)
        if select not in (4, 5, 6, 7):
            self.problems.append(f'"{name}" has chip_select = {select:g}; one channel is 4 to 7')
        if self._take(field, (urukul.card.name, select), f'the DDS chip of "{name}"'):
            self._claim(f'the switch of "{name}"', urukul.switch)
        # A relative 1e-9 is already a visible fraction of a hertz in the output.
        if not math.isclose(urukul.clock_hz, clock_hz, rel_tol=1e-9):
            self.problems.append(
                f'"{name}" is clocked at {urukul.clock_hz / 1e6:.10g} MHz (refclk, clk_div, pll_n)'
                f", but wiring.dds_clock is {clock_hz / 1e6:.10g} MHz: every frequency would be "
                "wrong; make them agree"
            )

    def _seed(self, urukul: _Urukul) -> None:
        name, arguments = urukul.dds.name, urukul.dds.arguments
        seed, delay = arguments.get("sync_delay_seed"), arguments.get("io_update_delay")
        if (isinstance(seed, str) or isinstance(delay, str)) and seed != delay:
            self.problems.append(
                f'"{name}" has sync_delay_seed = {seed!r} and io_update_delay = {delay!r}; '
                "with an EEPROM both must be the same text"
            )
        elif isinstance(seed, str):
            self._find(f'the EEPROM of "{name}"', seed.partition(":")[0], ("KasliEEPROM",))
        if urukul.has_seed and not urukul.card_has_sync:
            # An unprogrammed EEPROM means no synchronisation, which the driver accepts.
            (self.warnings if urukul.uses_eeprom else self.problems).append(
                f'"{name}" has a sync_delay_seed, but its card "{urukul.card.name}" has no '
                "sync_device, so init() will fail; add the one or remove the other"
            )

    def alike(self, *, initialise: bool) -> None:
        """ARTIQ's compiler needs an attribute to have one type in all drivers of a class."""
        traits = {
            "take their sync data from an EEPROM": lambda u: u.uses_eeprom,
            "have a TTLInOut as their switch": lambda u: u.switch and u.switch.kind == "TTLInOut",
            "have a TTLInOut as their IO_UPDATE": (
                lambda u: u.io_update and u.io_update.kind == "TTLInOut"
            ),
            "are on a card with proto_rev = 8": lambda u: _number(u.card, "proto_rev", 9) == 8,
        }
        if initialise:  # Only a card's init() touches its SYNC.
            traits["are on a card with a sync_device"] = lambda u: u.card_has_sync
        for description, trait in traits.items():
            some = [name for name, urukul in self._channels.items() if trait(urukul)]
            if 0 < len(some) < len(self._channels):
                others = [name for name in self._channels if name not in some]
                self.problems.append(
                    f"some channels {description} ({_listed(some)}), but not {_listed(others)}; "
                    "ARTIQ cannot compile both kinds into one kernel, so set them all up alike"
                )

    def sync(self, coherent: Collection[str] | None) -> None:
        needed = [name for name in self._channels if coherent is None or name in coherent]
        synced = {name for name, u in self._channels.items() if u.has_seed and u.card_has_sync}
        lacking = [name for name in needed if name not in synced]
        if not lacking or len(needed) < 2:  # One channel is coherent with itself.
            return
        if coherent is None:
            self.warnings.append(
                f"there is no SYNC for {_listed(lacking)}, which matters only to a sequence that "
                "fixes phases between channels; check a study to find out"
            )
        else:
            self.problems.append(
                f"the sequence fixes the phases between {_listed(needed)}, but there is no SYNC "
                f"for {_listed(lacking)}; give each card a sync_device and each channel a "
                "sync_delay_seed and an io_update_delay"
            )

    def _wired(self, field: str, name: str, kinds: tuple[str, ...] = _OUTPUT) -> Device | None:
        if device := self._find(field, name, kinds):
            self.devices[name] = device
        return device

    def _part(self, device: Device, key: str, kinds: tuple[str, ...]) -> Device | None:
        if device.arguments.get(key) is not None:
            return self._find(f'{key} of "{device.name}"', device.arguments[key], kinds)
        self.problems.append(
            f'"{device.name}" has no {key}, which the sequence needs; add it '
            "(an Urukul has its switch lines only with both EEM cables)"
        )
        return None

    def _find(self, field: str, name: Any, kinds: tuple[str, ...]) -> Device | None:
        try:
            device = resolve(self._device_db, name)
        except InputError as error:
            self.problems.append(f"{field}: {error}")
            return None
        if device.kind in kinds:
            return device
        found = f'{field}: "{name}" is of the kind {device.kind}, not {" or ".join(kinds)}'
        if device.module and not device.module.startswith("artiq."):
            self.warnings.append(f"{found}; this driver from {device.module} must behave like one")
            return device
        self.problems.append(f"{found}; name another device in the lab file")
        return None

    def _claim(self, field: str, device: Device | None) -> None:
        if device and not math.isnan(channel := _number(device, "channel", math.nan)):
            self._take(field, channel, f"RTIO channel {channel:.0f}")

    def _take(self, field: str, resource: Hashable, description: str) -> bool:
        first = self._users.setdefault(resource, field)
        if first != field:
            self.problems.append(f"{first} and {field} both use {description}; give each its own")
        return first == field


def _listed(names: Collection[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
