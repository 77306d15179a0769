"""Device databases for the built-in lab, and ways in which a lab's own could differ."""

import copy

from ionbath.control.device_db import device_db_source
from ionbath.hardware.lab import load_lab

EEPROM = {"type": "local", "module": "artiq.coredevice.kasli_i2c", "class": "KasliEEPROM"}


def matching_device_db(lab=None):
    """One whose core has no host, so that kernels are compiled and sent nowhere."""
    lab, names = lab or load_lab("mg-ideal"), {}
    exec(device_db_source(lab.wiring, host=None), names)
    return names["device_db"]


def changed(device_db, changes):
    """A copy with ``{"name": entry}``, ``{"name.class": ...}`` or ``{"name.argument": ...}``.

    None removes an entry or an argument.
    """
    device_db = copy.deepcopy(device_db)
    for path, value in changes.items():
        name, _, key = path.partition(".")
        holder = device_db[name] if key else device_db
        if key not in ("", "class", "module"):
            holder = holder["arguments"]
        if value is None:
            del holder[key or name]
        else:
            holder[key or name] = copy.deepcopy(value)
    return device_db


def with_eeprom(*channels):
    """The changes that make `channels` read their sync data from an EEPROM."""
    switch = {"type": "local", "module": "artiq.coredevice.i2c", "class": "I2CSwitch"}
    keys = ("sync_delay_seed", "io_update_delay")
    return {
        "i2c_switch0": switch | {"arguments": {"address": 0xE0}},
        "i2c_switch1": switch | {"arguments": {"address": 0xE2}},
        "eeprom": EEPROM | {"arguments": {"port": "EEM0"}},
        **{f"{channel}.{key}": "eeprom:64" for channel in channels for key in keys},
    }
