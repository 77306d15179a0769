"""The signals and the times that a sequence intends, worked out without running a kernel."""

from collections.abc import Iterator

from ..hardware.dds import FTW_STEPS, asf_to_amplitude, ftw_to_frequency, pow_to_turns
from ..hardware.decoder import Change, shot_from_changes
from ..hardware.signals import Shot, Signals, Tone
from ..hardware.timeline import BREAK_REALTIME_NS, COARSE_NS, CpuCosts, on_grid
from ..hardware.wiring import Wiring
from ..model.run_order import PlannedVisit, plan_blocks
from .sequence import DdsWrite, Point, PulseSequence
from .shot_plan import StepPlan, plan_shot


def step_starts_ns(sequence: PulseSequence, point: Point, wiring: Wiring) -> dict[str, int]:
    """When each step starts, from the start of the shot."""
    starts = plan_shot(sequence, wiring).starts_ns(point)
    return {step.name: start for step, start in zip(point.steps, starts, strict=False)}


def sequence_shot(sequence: PulseSequence, point: Point, wiring: Wiring) -> Shot:
    """One shot of `point`. The kernel plays the same but for phases rounded to 2⁻¹⁶ turns."""
    plan = plan_shot(sequence, wiring)
    starts = step_starts_ns(sequence, point, wiring)
    tones = {
        write.device: _tone(write.words(sequence, point), None, wiring) for write in plan.setup
    }
    changes = [Change(0, Signals(), False)]
    for step, planned in zip(point.steps, plan.steps, strict=True):
        for write in planned.writes:
            origin_ns = None if write.mode == "free" else starts[sequence.origin]
            if origin_ns is not None and sequence.lag and sequence.lag.device == write.device:
                origin_ns += sequence.lag.delay_ns
            tones[write.device] = _tone(write.words(sequence, point), origin_ns, wiring)
        high: set[str] = set()
        for offset_ns, devices in sorted(_toggles(planned, step.duration_ns, sequence)):
            high ^= set(devices)
            playing = tuple(tones[device] for device in sorted(high) if device in tones)
            signals = Signals(playing, frozenset(high.difference(tones)))
            changes.append(Change(starts[step.name] + offset_ns, signals, step.counting))
    return shot_from_changes(changes, plan.starts_ns(point)[-1])


def _tone(write: DdsWrite, origin_ns: int | None, wiring: Wiring) -> Tone:
    attenuation_db = next(c.attenuation for c in wiring.dds if c.device == write.device)
    phase_turns = None
    if origin_ns is not None:
        by_origin = int(write.ftw) * int(origin_ns) % FTW_STEPS / FTW_STEPS
        phase_turns = (pow_to_turns(write.pow) - by_origin) % 1.0
    frequency_hz = ftw_to_frequency(write.ftw, wiring.dds_clock)
    return Tone(
        write.device, frequency_hz, asf_to_amplitude(write.asf), attenuation_db, phase_turns
    )


def _toggles(
    step: StepPlan, duration_ns: int, sequence: PulseSequence
) -> Iterator[tuple[int, tuple[str, ...]]]:
    for offset_ns in (0, duration_ns) if duration_ns else ():
        yield offset_ns, step.plain
        if step.delayed:
            yield offset_ns + COARSE_NS, step.delayed
        if step.lagging and sequence.lag:
            yield offset_ns + sequence.lag.delay_ns, step.lagging
    if sequence.ramp and step.ramped:
        for offset_ns in sequence.ramp.toggles_ns(duration_ns):
            yield offset_ns, step.ramped


def planned_blocks(sequence: PulseSequence) -> list[list[PlannedVisit]]:
    """The visits of the run in their order, as the experiment will take them."""
    return plan_blocks(
        [point.label.kind for point in sequence.points],
        shots=sequence.shots,
        passes=sequence.passes,
        seed=sequence.seed,
        bright_counts=sequence.bright_counts,
    )


def wall_time_s(sequence: PulseSequence, wiring: Wiring) -> float:
    """Trap time of the whole run under the CPU-cost model, without compiling and initialising."""
    plan, costs, blocks = plan_shot(sequence, wiring), CpuCosts(), planned_blocks(sequence)
    shots_ns = [on_grid(plan.starts_ns(point)[-1]) + plan.slack_ns for point in sequence.points]
    recording_ns = sum(step.events for step in plan.steps) * costs.record_ns + costs.store_ns
    visit_ns = recording_ns + BREAK_REALTIME_NS + costs.async_rpc_ns
    visits_ns = sum(v.shots * shots_ns[v.point] + visit_ns for block in blocks for v in block)
    return (visits_ns + len(blocks) * costs.rpc_ns) * 1e-9
