"""The steps that every shot is built from: cooling, pumping, resonant pulses and detection."""

import math
from collections.abc import Sequence

from ..hardware.apparatus import Apparatus
from ..hardware.signals import Signals
from ..model.scan import Axis, Preparation
from .sequence import Lag, Step
from .settings import Channel
from .words import drive_write, signals_of

#: The turn, and the phase of its axis, that take |↓⟩ to each state; both in turns.
PREPARING: dict[Preparation, tuple[float, float]] = {
    "+x": (0.25, 0.75),
    "-x": (0.25, 0.25),
    "+y": (0.25, 0.0),
    "-y": (0.25, 0.5),
    "+z": (0.5, 0.0),
    "-z": (0.0, 0.0),
}
#: The same for taking each axis's +1 state to |↑⟩.
ANALYSING: dict[Axis, tuple[float, float]] = {"x": (0.25, 0.75), "y": (0.25, 0.0), "z": (0.0, 0.0)}
STEP_NOTES = (
    ("doppler", "Doppler cooling"),
    ("cooling", "EIT cooling"),
    ("pumping", "optical pumping into |down>"),
    ("detect", "fluorescence: |down> is bright"),
)

# Pulses stay this far below the drive's full Rabi frequency, where an amplifier is least known.
_HEADROOM = 0.9
_GRID_NS = 8


def nanoseconds(time_s: float) -> int:
    return round(time_s * 1e9)


def drive_lag(apparatus: Apparatus) -> Lag | None:
    """What makes a microwave arrive together with the light."""
    drive = apparatus.lab.drive
    return Lag(drive.device, drive.lead_ns) if drive.lead_ns else None


class Pulses:
    """Resonant pulses, all at one Rabi frequency at which a quarter turn fits the clock."""

    def __init__(self, apparatus: Apparatus) -> None:
        self._apparatus = apparatus
        shortest_ns = 1e9 / (4 * _HEADROOM * apparatus.largest_drive_hz)
        self.quarter_turn_ns = _GRID_NS * math.ceil(shortest_ns / _GRID_NS)
        self.rabi_hz = 1e9 / (4 * self.quarter_turn_ns)
        write = drive_write(apparatus, apparatus.qubit_hz, self.rabi_hz, 0.0)
        lit = apparatus.conditions(signals_of([write], apparatus.drive_switches, apparatus))
        #: Of the qubit, by a Raman drive's own light; zero for a microwave.
        self.shift_hz = lit.qubit_hz - apparatus.qubit_hz

    def step(self, name: str, turns: float, phase_turns: float, *, at_s: float = 0.0) -> Step:
        """A turn about an axis at `phase_turns` in the dark qubit's frame.

        Under a light shift that frame drifts during the pulse, so the phase holds at one moment,
        `at_s` after the sequence's origin.
        """
        apparatus, phase_turns = self._apparatus, phase_turns - self.shift_hz * at_s
        write = drive_write(
            apparatus, apparatus.qubit_hz + self.shift_hz, self.rabi_hz, phase_turns
        )
        duration_ns = round(4 * turns * self.quarter_turn_ns)
        return Step(name, duration_ns, apparatus.drive_switches, (write,))


def light_step(name: str, duration_s: float, channels: Sequence[Channel]) -> Step:
    """These channels open, and nothing else."""
    writes = tuple(channel.write for channel in channels)
    return Step(name, nanoseconds(duration_s), tuple(write.device for write in writes), writes)


def reset_steps(apparatus: Apparatus, cooling: Sequence[Channel], cooling_s: float) -> list[Step]:
    """Doppler cooling, EIT cooling if there are channels for it, and pumping into |↓⟩."""
    timing, wiring = apparatus.lab.timing, apparatus.lab.wiring
    return [
        Step("doppler", nanoseconds(timing.doppler), (wiring.doppler,)),
        *([light_step("cooling", cooling_s, cooling)] if cooling else []),
        Step("pumping", nanoseconds(timing.pumping), (wiring.pumping,)),
    ]


def detection_step(apparatus: Apparatus) -> Step:
    lab = apparatus.lab
    return Step("detect", nanoseconds(lab.timing.detection), (lab.wiring.detection,), counting=True)


def expected_counts(apparatus: Apparatus) -> tuple[float, float]:
    """Mean photons of a bright and of a dark ion, without depumping."""
    lab = apparatus.lab
    light = apparatus.conditions(Signals(ttls=frozenset({lab.wiring.detection})))
    duration_s = lab.timing.detection
    return light.bright_counts_per_s * duration_s, light.dark_counts_per_s * duration_s
