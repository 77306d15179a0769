"""Write a pulse sequence as an ARTIQ experiment.

Only checked identifiers, numbers, string literals made by Python itself and one-line comments
enter the source, so no text of a user's can become code.
"""

import ast
import hashlib
import inspect
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import jinja2

from ..hardware import timeline
from ..hardware.wiring import Wiring
from ..model import checkpoint, run_log, run_order
from ..model.errors import InputError
from ..model.scan import PointLabel
from ..model.units import format_quantity
from .experiment_values import Column, Values
from .sequence import DdsWrite, PulseSequence, Step
from .shot import wall_time_s
from .shot_plan import ShotPlan, Write, plan_shot

_DOCUMENT_NAME = re.compile(r"[a-z][a-z0-9_]{0,31}")
_DOCUMENT_LINE = 80


class _Device(NamedTuple):
    attribute: str
    name: str
    note: str


class _Channel(NamedTuple):
    """A DDS channel in use, with its words if it is written only once."""

    dds: str
    attenuation: str
    words: str


class _Write(NamedTuple):
    dds: str
    phase: str
    mode: str
    words: str
    origin: str


class _Step(NamedTuple):
    """A step in the kernel's own expressions."""

    name: str
    start: str
    duration: str
    end: str
    gap: str
    may_be_skipped: bool
    writes: list[_Write]
    ramped: tuple[str, ...]
    plain: tuple[str, ...]
    delayed: tuple[str, ...]
    lagging: tuple[str, ...]


def emit(sequence: PulseSequence, wiring: Wiring, documents: Mapping[str, str]) -> str:
    """The source of experiment.py. `documents` are JSON texts, stored with the results."""
    plan, values = plan_shot(sequence, wiring), Values(sequence, wiring)
    writes = [*plan.setup, *(write for step in plan.steps for write in step.writes)]
    used = [c for c in wiring.dds if any(write.device == c.device for write in writes)]
    channels = [_channel(c.device, c.attenuation, plan, values) for c in used]
    cards = list(dict.fromkeys(channel.card for channel in used))
    steps = _steps(sequence, plan, values)
    return _template().render(
        sequence=sequence,
        wiring=wiring,
        timing=timeline,
        coarse_ns=timeline.COARSE_NS,
        slack_ns=plan.slack_ns,
        wall_time=_rough_duration(wall_time_s(sequence, wiring)),
        devices=_devices(wiring, cards, values.notes),
        switches=_switches(wiring),
        cards=[f"self.card_{card}" for card in cards],
        channels=channels,
        steps=steps,
        sections=values.sections,
        columns=values.columns,
        label_fields=tuple(PointLabel.model_fields),
        points=_rows(sequence, values.columns),
        documents=[_literal_document(name, text) for name, text in documents.items()],
        fingerprint=_fingerprint(sequence, wiring, documents),
        bookkeeping=[_definitions(module) for module in (run_order, checkpoint, run_log)],
    )


@cache
def _template() -> jinja2.Template:
    text = (Path(__file__).parent / "templates" / "experiment.py.j2").read_text(encoding="utf-8")
    return jinja2.Template(
        text,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )


@cache
def _definitions(module: ModuleType) -> str:
    """A module's source from below its imports."""
    source = inspect.getsource(module)
    imports = [n for n in ast.parse(source).body if isinstance(n, ast.Import | ast.ImportFrom)]
    return "\n".join(source.splitlines()[imports[-1].end_lineno :]).strip()


def _rough_duration(seconds: float) -> str:
    return f"{seconds / 60:.0f} min" if seconds > 120 else format_quantity(seconds, "s", 2)


def _dds(device: str) -> str:
    """A prefix keeps a device's name from being a keyword or one of the experiment's own."""
    return f"self.{device}" if device.startswith("dds_") else f"self.channel_{device}"


def _switches(wiring: Wiring) -> dict[str, str]:
    roles = ["doppler", "pumping", "detection", *(f"shutter_{name}" for name in wiring.shutters)]
    ttls = {name: f"self.{role}" for name, role in zip(wiring.ttls(), roles, strict=True)}
    return {**{channel.device: f"{_dds(channel.device)}.sw" for channel in wiring.dds}, **ttls}


def _devices(wiring: Wiring, cards: list[str], notes: Mapping[str, str]) -> list[_Device]:
    attributes = {name: switch.removesuffix(".sw") for name, switch in _switches(wiring).items()}
    attributes |= {wiring.counter: "self.counter"} | {card: f"self.card_{card}" for card in cards}
    return [_Device(attribute, name, notes.get(name, "")) for name, attribute in attributes.items()]


def _channel(device: str, attenuation_db: float, plan: ShotPlan, values: Values) -> _Channel:
    values.begin("Channel", device)
    attenuation = values.constant(f"{device}_attenuation_db", float(attenuation_db), "")
    words = [values.words(write) for write in plan.setup if write.device == device]
    return _Channel(_dds(device), attenuation, words[0] if words else "")


def _steps(sequence: PulseSequence, plan: ShotPlan, values: Values) -> list[_Step]:
    """A write's constants stand with the step that asks for it, wherever it is made."""
    writes = [write for step in plan.steps for write in step.writes]
    words: dict[Write, str] = {write: values.words(write) for write in writes if write.step is None}
    steps = []
    for index, step in enumerate(plan.steps):
        values.begin("Step", step.name)
        gap = values.constant(f"{step.name}_gap_ns", step.gap_ns, "dead time before it")
        start, duration = f"{step.name}_start", values.duration(index)
        end = f"{start} + {duration}" + (f" + {step.tail_ns}" if step.tail_ns else "")
        skipped = any(point.steps[index].duration_ns == 0 for point in sequence.points)
        words |= {write: values.words(write) for write in writes if write.step == index}
        switches = (step.ramped, step.plain, step.delayed, step.lagging)
        steps.append(_Step(step.name, start, duration, end, gap, skipped, [], *switches))
    origins = {sequence.lag.device: "origin + LAG_NS"} if sequence.lag else {}
    for step, planned in zip(steps, plan.steps, strict=True):
        step.writes.extend(
            _Write(
                _dds(w.device),
                f"{w.device}_phase",
                w.mode,
                words[w],
                origins.get(w.device, "origin"),
            )
            for w in planned.writes
        )
    return steps


def _rows(sequence: PulseSequence, columns: list[Column]) -> list[str]:
    return [
        ascii((tuple(point.label.model_dump().values()), [c.values[index] for c in columns]))
        for index, point in enumerate(sequence.points)
    ]


def _literal_document(name: str, text: str) -> tuple[str, list[str]]:
    if not _DOCUMENT_NAME.fullmatch(name):
        raise InputError(f"the document name {name!r} must be like 'error_budget'")
    starts = range(0, len(text) or 1, _DOCUMENT_LINE)
    return ascii(name), [ascii(text[start : start + _DOCUMENT_LINE]) for start in starts]


def _fingerprint(sequence: PulseSequence, wiring: Wiring, documents: Mapping[str, str]) -> str:
    """Changes with anything that would make counts of two runs unfit to be pooled."""
    played = [
        (point.label.model_dump_json(), [_step_numbers(step) for step in point.steps])
        for point in sequence.points
    ]
    parts = (
        played,
        [_write_numbers(write) for write in sequence.setup],
        [int(offset) for offset in sequence.ramp.offsets_ns] if sequence.ramp else [],
        (int(sequence.shots), int(sequence.passes), int(sequence.seed), sequence.origin),
        (wiring.model_dump_json(), documents.get("study"), documents.get("lab")),
        *(sequence.lag or ()),
    )
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def _step_numbers(step: Step) -> tuple:
    return (int(step.duration_ns), step.on, step.ramped, [_write_numbers(w) for w in step.writes])


def _write_numbers(write: DdsWrite) -> tuple:
    """Plain numbers, because numpy's print differently from version to version."""
    return (write.device, *map(int, write[1:]))
