"""The twin and the virtual trap as the target of a sipyco controller.

Requests are JSON text and answers plain values and arrays, which every PYON version carries.
"""

import asyncio
import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ..hardware.apparatus import Apparatus
from ..hardware.signals import Shot
from ..model.errors import InputError
from ..simulator.virtual_trap import VirtualTrap
from .prediction import predict
from .request import lab_from_json, study_from_json
from .sipyco_support import MAX_DOCUMENT_BYTES

MAX_REPEATS = 100_000
MAX_SHOT_BYTES = 2**18
MAX_SHOT_NS = 10 * 10**9

SHOT_JSON = TypeAdapter[Shot](Shot)

# One calculation at a time bounds the memory. It runs beside the server, since ARTIQ's
# controller manager restarts a controller that leaves a ping unanswered.
_SOLVER = ThreadPoolExecutor(max_workers=1)


class Controller:
    """The twin and the virtual trap of ionbath. Each connection has a virtual trap of its own."""

    # sipyco lists a method by the names of its annotations, so each is a plain class, never None.

    def __init__(self) -> None:
        self._trap: VirtualTrap | None = None

    def ping(self) -> bool:
        """True, also while a calculation is under way."""
        return True

    async def predict(self, study: str, lab: str, level: str = "trap") -> dict:
        """What `ionbath predict --json` prints, and under "fine" the maps on the twin's own grid.

        `study` and `lab` are JSON texts; `level` is "target", "modes" or "trap".
        """
        return await _solved(_prediction, study, lab, level)

    async def load_trap(self, lab: str, seed: int = 0) -> bool:
        """Start this connection's virtual trap from a lab's JSON text, and return True."""
        self._trap = await _solved(_trap, lab, seed)
        return True

    async def count(self, shot: str, repeats: int = 1) -> list:
        """The photons in each of `repeats` plays of a shot, given as JSON text."""
        return await _solved(_counts, self._trap, shot, repeats)


async def _solved(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return await asyncio.get_running_loop().run_in_executor(_SOLVER, function, *arguments)
    except InputError as error:
        # sipyco passes on the class of built-in exceptions only.
        raise ValueError(str(error)) from None


def _prediction(study: str, lab: str, level: Any) -> dict[str, Any]:
    prediction = predict(
        study_from_json(_bounded("study", study, MAX_DOCUMENT_BYTES)),
        lab_from_json(_bounded("lab", lab, MAX_DOCUMENT_BYTES)),
        level=level,
    )
    fine = prediction.fine
    return prediction.as_json() | {
        "fine": {"times_s": fine.times_s, "map": fine.maps, "error_estimate": fine.error_estimate}
    }


def _trap(lab: str, seed: int) -> VirtualTrap:
    apparatus = Apparatus(lab_from_json(_bounded("lab", lab, MAX_DOCUMENT_BYTES)))
    return VirtualTrap(apparatus, _within("seed", seed, 0, 2**63 - 1))


def _counts(trap: VirtualTrap | None, text: str, repeats: int) -> list[int]:
    if trap is None:
        raise InputError("this connection has no virtual trap yet; call load_trap first")
    shot = _shot(_bounded("shot", text, MAX_SHOT_BYTES))
    return [int(trap.count(shot)) for _ in range(_within("repeats", repeats, 1, MAX_REPEATS))]


@functools.lru_cache(maxsize=64)
def _shot(text: str) -> Shot:
    try:
        shot = SHOT_JSON.validate_json(text)
    except ValidationError as error:
        raise InputError(f"shot: {error.errors()[0]['msg']}; send a list of segments") from None
    durations_ns = [segment.duration_ns for segment in shot]
    if min(durations_ns, default=-1) < 0 or sum(durations_ns) > MAX_SHOT_NS:
        raise InputError(
            f"shot: its segments must last from 0 to {MAX_SHOT_NS / 1e9:g} s in all, "
            "and there must be at least one"
        )
    return shot


def _bounded(name: str, text: Any, most_bytes: int) -> str:
    if not isinstance(text, str):
        raise InputError(f"{name} must be JSON text, not {type(text).__name__}")
    if len(text) > most_bytes:
        raise InputError(f"{name} takes {len(text)} bytes; the limit is {most_bytes}")
    return text


def _within(name: str, value: Any, low: int, high: int) -> int:
    if not hasattr(value, "__index__") or not low <= value <= high:
        raise InputError(f"{name} = {value!r:.40}: must be an integer from {low} to {high}")
    return int(value)
