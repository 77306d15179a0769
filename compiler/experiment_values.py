"""Names for a sequence's numbers: a constant if all points share it, else a column of the table."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..hardware.dds import asf_to_amplitude, ftw_to_frequency, pow_to_turns
from ..hardware.wiring import Wiring
from ..model.units import format_quantity
from .sequence import PulseSequence
from .shot_plan import Write

_LONGEST_NOTE = 200


class Constant(NamedTuple):
    name: str
    value: int | float
    comment: str


class Column(NamedTuple):
    name: str
    values: list[int]
    comment: str


class Section(NamedTuple):
    """Constants that belong together."""

    title: str
    constants: list[Constant]


def comment(text: str) -> str:
    """One line of printable characters, which cannot end the comment that holds it."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())[:_LONGEST_NOTE].rstrip("\\ ")


class Values:
    """Collects constants and columns, and returns the kernel's expression for each."""

    def __init__(self, sequence: PulseSequence, wiring: Wiring) -> None:
        self._sequence, self._wiring = sequence, wiring
        self._names: set[str] = set()
        self.notes = {name: comment(text) for name, text in sequence.notes}
        self.sections: list[Section] = []
        self.columns: list[Column] = []

    def begin(self, kind: str, name: str) -> None:
        """Start the section of a step or a channel."""
        note = self.notes.get(name)
        self.sections.append(Section(f"{kind} {name}: {note}" if note else f"{kind} {name}", []))

    def constant(self, name: str, value: int | float, meaning: str) -> str:
        name = self._unique(name)
        self.sections[-1].constants.append(Constant(name, value, meaning))
        return name

    def duration(self, index: int) -> str:
        steps = [point.steps[index] for point in self._sequence.points]
        return self._value(
            f"{steps[0].name}_duration_ns",
            [step.duration_ns for step in steps],
            lambda duration_ns: format_quantity(duration_ns * 1e-9, "s", 9),
        )

    def words(self, write: Write) -> str:
        """The FTW, POW and ASF, in the order that set_mu takes them."""
        points, clock_hz = self._sequence.points, self._wiring.dds_clock
        step = "" if write.step is None else f"{points[0].steps[write.step].name}_"
        writes = [write.words(self._sequence, point) for point in points]
        meanings: dict[str, Callable[[int], str]] = {
            "ftw": lambda word: format_quantity(ftw_to_frequency(word, clock_hz), "Hz", 10),
            "pow": lambda word: f"{pow_to_turns(word):.5g} turns",
            "asf": lambda word: f"{asf_to_amplitude(word):.5g} of full scale",
        }
        return ", ".join(
            self._value(f"{step}{write.device}_{word}", [getattr(w, word) for w in writes], meaning)
            for word, meaning in meanings.items()
        )

    def _value(self, name: str, values: Sequence[int], meaning: Callable[[int], str]) -> str:
        low, high = int(min(values)), int(max(values))
        if low == high:
            return self.constant(name, low, meaning(low))
        name = self._unique(f"column_{name}")
        span = f"{meaning(low)} to {meaning(high)}"
        self.columns.append(Column(name, [int(value) for value in values], span))
        return f"point[{name}]"

    def _unique(self, name: str) -> str:
        """Devices may differ only in case."""
        name = name.upper()
        while name in self._names:
            name += "_"
        self._names.add(name)
        return name
