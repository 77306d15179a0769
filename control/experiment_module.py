"""Load an experiment's source, with ARTIQ or with stand-ins for it."""

import builtins
import hashlib
import linecache
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any

EXPERIMENT_CLASS = "IonbathScan"


def load_module(source: str, stand_ins: Mapping[str, object] | None = None) -> ModuleType:
    """Execute `source`. Only its own imports see the `stand_ins`; sys.modules is not touched."""
    name = f"ionbath_experiment_{hashlib.sha256(source.encode()).hexdigest()[:12]}"
    filename = f"{name}.py"
    # ARTIQ's compiler reads kernels through linecache, which keeps entries that have no mtime.
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    module = ModuleType(name)
    if stand_ins:
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": _importer(stand_ins)}
    exec(compile(source, filename, "exec", dont_inherit=True), vars(module))
    return module


def load_experiment(source: str) -> Any:
    """The experiment's class, for real ARTIQ: ``cls(parent, checkpoint=, resume=, on_point=)``."""
    return getattr(load_module(source), EXPERIMENT_CLASS)


def _importer(stand_ins: Mapping[str, object]) -> Callable[..., object]:
    def import_module(name: str, *arguments: Any, **options: Any) -> object:
        return stand_ins[name] if name in stand_ins else __import__(name, *arguments, **options)

    return import_module
