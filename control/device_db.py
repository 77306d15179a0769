"""ARTIQ device databases: reading a lab's own, and writing one that matches a wiring."""

import contextlib
import itertools
import sys
import traceback
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from ..hardware.wiring import Wiring
from ..model.errors import InputError
from ..model.files import read_bytes
from .sipyco_support import CONTROLLER_PORT

MAX_DEVICE_DB_BYTES = 16 * 2**20
TEMPLATES = Path(__file__).parent / "templates"

# The AD9910 has six overlapping VCO ranges; these are the tops of all but the highest.
_VCO_TOPS_HZ = (510e6, 590e6, 700e6, 880e6, 950e6)

#: As ARTIQ holds it: a description or an alias under each name.
DeviceDb = Mapping[str, Any]


class Device(NamedTuple):
    """An entry of a device database, with its aliases followed."""

    name: str
    """The name at the end of the aliases."""
    kind: str
    """The driver's class, or the entry's type if it is not a local device."""
    module: str
    arguments: Mapping[str, Any]


def resolve(device_db: DeviceDb, name: Any) -> Device:
    """The device that ARTIQ would give for `name`, or a refusal that says why there is none."""
    chain = [name]
    while True:
        if not isinstance(chain[-1], str) or chain[-1] not in device_db:
            raise InputError(_missing(device_db, chain))
        entry = device_db[chain[-1]]
        if not isinstance(entry, str):
            return _device(chain[-1], entry)
        if entry in chain:
            raise InputError(f"the aliases {' -> '.join([*chain, entry])} form a loop")
        chain.append(entry)


def _missing(device_db: DeviceDb, chain: list[Any]) -> str:
    names = [name for name in device_db if isinstance(name, str) and name not in chain]
    nearest = get_close_matches(str(chain[-1]), names, n=1)
    hint = f' (the nearest name is "{nearest[0]}")' if nearest else ""
    route = f', which "{chain[0]}" is an alias of,' if len(chain) > 1 else ""
    return f'"{chain[-1]}"{route} is not in the device database{hint}; add it or an alias'


def _device(name: str, entry: Any) -> Device:
    if not isinstance(entry, Mapping) or "type" not in entry:
        raise InputError(f'"{name}" is neither an alias nor a dictionary with a "type"')
    if entry["type"] != "local":
        return Device(name, str(entry["type"]), "", {})
    arguments = entry.get("arguments", {})
    if not ("module" in entry and "class" in entry and isinstance(arguments, Mapping)):
        raise InputError(f'"{name}" needs "module", "class" and a dictionary of "arguments"')
    return Device(name, str(entry["class"]), str(entry["module"]), arguments)


def load_device_db(path: Path) -> DeviceDb:
    """Execute a ``device_db.py`` as a master started in its folder does. No device is touched.

    The file is a program and runs with the caller's rights. What it prints goes to standard error.
    """
    source = read_bytes(path, MAX_DEVICE_DB_BYTES)
    file = path.resolve()
    names: dict[str, Any] = {"__name__": f"file_import_{path.stem}", "__file__": str(file)}
    try:
        with _working_in(file.parent), contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, file, "exec", dont_inherit=True), names)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(file)]
        raise InputError(
            f"{path}{f', line {lines[-1]}' if lines else ''}: {type(error).__name__}: {error}. "
            "It must run as UTF-8 Python; check it in the environment of the ARTIQ master"
        ) from None
    if not isinstance(names.get("device_db"), Mapping):
        raise InputError(f"{path}: defines no dictionary called device_db; check the path")
    return names["device_db"]


@contextlib.contextmanager
def _working_in(folder: Path) -> Iterator[None]:
    """Let a file import its siblings, and forget them so that the next file finds its own."""
    known = set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        with contextlib.chdir(folder):
            yield
    finally:
        for name in set(sys.modules) - known:
            origin = getattr(sys.modules[name], "__file__", None) or ""
            if Path(origin).is_relative_to(folder) and _is_sibling(name, folder):
                del sys.modules[name]
        with contextlib.suppress(ValueError):
            sys.path.remove(str(folder))


def _is_sibling(module: str, folder: Path) -> bool:
    """False for a library in a virtual environment that happens to lie in the folder."""
    top = folder / module.partition(".")[0]
    return top.is_dir() or top.with_suffix(".py").is_file()


def device_db_source(wiring: Wiring, *, host: str | None = "127.0.0.1") -> str:
    """The text of a ``device_db.py`` with every device of `wiring`, and SYNC on every card."""
    environment = jinja2.Environment(
        trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["python"] = repr
    template = (TEMPLATES / "device_db.py.j2").read_text("utf-8")
    return environment.from_string(template).render(
        wiring=wiring,
        host=host,
        controller_port=CONTROLLER_PORT,
        next_channel=itertools.count().__next__,
        pll_vco=sum(wiring.dds_clock > top_hz for top_hz in _VCO_TOPS_HZ),
    )
