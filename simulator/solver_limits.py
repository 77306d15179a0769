"""The stated limits of level `modes`, enforced before memory or time is spent."""

from ..model.errors import InputError
from ..model.spin_boson import SpinBoson
from ..model.units import angular
from .hierarchy import ProductTruncation
from .truncation import MAX_LEVELS, fastest_hz, memory_bytes, work

MAX_MODES = 8
MAX_MEMORY_BYTES = 4e9
MAX_WORK = 1e12
MAX_PHASE_RAD = 1e7
TOLERANCES = (1e-9, 0.1)

_WAY_OUT = (
    "use fewer, weaker or colder modes, a shorter duration or a looser tolerance; "
    "level target treats any number of modes as one bath"
)


def check_request(model: SpinBoson, duration_s: float, tolerance: float) -> None:
    if not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
        raise InputError(
            f"tolerance = {tolerance:g}: must lie between {TOLERANCES[0]:g} and {TOLERANCES[1]:g}"
        )
    if len(model.modes) > MAX_MODES:
        raise InputError(
            f"bath.modes: {len(model.modes)} coupled modes, but level modes takes at most "
            f"{MAX_MODES}; fit the bath with fewer, or use level target"
        )
    phase = angular(fastest_hz(model)) * duration_s
    if phase > MAX_PHASE_RAD:
        raise InputError(
            f"duration = {duration_s:g} s: the fastest motion turns through {phase:.2g} rad, "
            f"above the limit of {MAX_PHASE_RAD:g}; shorten it, or check the units"
        )


def check_size(truncation: ProductTruncation, model: SpinBoson, duration_s: float) -> None:
    memory = memory_bytes(truncation, model, duration_s)
    need = f"bath.modes: the solver would need {truncation.size:.3g} equations"
    if memory > MAX_MEMORY_BYTES:
        raise InputError(
            f"{need} and {memory / 1e9:.3g} GB, above the limit of "
            f"{MAX_MEMORY_BYTES / 1e9:g} GB; {_WAY_OUT}"
        )
    if any(cut.top >= MAX_LEVELS for cut in truncation.cuts):
        raise InputError(
            f"{need} and {memory / 1e9:.3g} GB or more: one mode exceeds the limit of "
            f"{MAX_LEVELS} levels; {_WAY_OUT}"
        )
    operations = work(truncation, model, duration_s)
    if operations > MAX_WORK:
        raise InputError(
            f"{need}, {memory / 1e9:.3g} GB and {operations:.2g} operations, above the limit of "
            f"{MAX_WORK:g} operations (a quarter of an hour); {_WAY_OUT}"
        )
