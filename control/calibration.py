"""The daily routine: every calibration in order, each starting from those before it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ..analysis.calibration_figure import Panel, calibration_figure
from ..analysis.plot_style import save_figure
from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab, load_lab
from ..model.errors import InputError
from ..model.files import refuse_overwrite
from ..model.progress import progress
from ..simulator.virtual_trap import VirtualTrap
from .calibrate_cooling import calibrate_cooling
from .calibrate_detection import calibrate_detection
from .calibrate_drive import calibrate_drive
from .calibrate_force import calibrate_force
from .calibrate_modes import calibrate_modes
from .calibrate_qubit import calibrate_qubit
from .calibrate_shifts import calibrate_light_shifts
from .calibration_bench import Bench, DoubtfulFit, Player, Reading
from .calibration_file import CalibrationFile
from .virtual_run import dry_run

#: Coarse to fine.
CALIBRATIONS: Mapping[str, Callable[[Bench], None]] = {
    "detection": calibrate_detection,
    "qubit": calibrate_qubit,
    "drive": calibrate_drive,
    "modes": calibrate_modes,
    "light-shifts": calibrate_light_shifts,
    "cooling": calibrate_cooling,
    "force": calibrate_force,
}


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The outcome of one calibration."""

    name: str
    lab: Lab
    """With the changes; as it was if there is a doubt."""
    changes: Mapping[str, Any]
    """By dotted key, as a lab file has them."""
    readings: tuple[Reading, ...]
    doubt: str
    """Why nothing was changed; empty after a good fit."""
    notes: tuple[str, ...]
    panels: tuple[Panel, ...]
    trap_time_s: float

    def summary(self) -> list[str]:
        state = f"nothing changed, because {self.doubt}" if self.doubt else "done"
        lines = (*map(str, self.readings), *self.notes)
        return [f"{self.name} ({self.trap_time_s:.0f} s): {state}", *(f"  {n}" for n in lines)]

    def as_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "readings": [reading._asdict() for reading in self.readings],
            "doubt": self.doubt or None,
            "notes": list(self.notes),
            "trap_time_s": self.trap_time_s,
        }

    def save_plot(self, folder: Path, *, run_id: str) -> Path | None:
        if not self.panels:
            return None
        findings = [*map(str, self.readings)] or [f"Nothing changed: {self.doubt}"]
        path = folder / f"{self.name}.png"
        save_figure(calibration_figure(findings, self.panels, run_id=run_id), path)
        return path


@dataclass(frozen=True, eq=False)
class Routine:
    """The calibrations that ran, and the overlay if one was written."""

    steps: tuple[Calibrated, ...]
    path: Path | None = None

    @property
    def lab(self) -> Lab:
        return self.steps[-1].lab

    @property
    def complete(self) -> bool:
        return not self.steps[-1].doubt

    @property
    def trap_time_s(self) -> float:
        return sum(step.trap_time_s for step in self.steps)

    def summary(self) -> list[str]:
        return [
            *(line for step in self.steps for line in step.summary()),
            *([] if self.complete else ["The routine stopped there; the rest builds on that fit."]),
            f"Trap time: {self.trap_time_s / 60:.1f} min",
            *([f"Wrote {self.path}"] if self.path else []),
        ]

    def as_json(self) -> dict[str, Any]:
        return {
            "calibrations": [step.as_json() for step in self.steps],
            "complete": self.complete,
            "trap_time_s": self.trap_time_s,
            "lab": self.path and str(self.path),
        }


def rehearse_calibration(
    nominal: str | Path,
    *,
    truth: Lab | None = None,
    out: str | Path | None = None,
    only: Sequence[str] = (),
    seed: int = 0,
    overwrite: bool = False,
) -> Routine:
    """The routine as a dry run. The overlay `out` is rewritten after each good calibration."""
    lab, file = load_lab(nominal), None
    if out is not None:
        file = CalibrationFile(Path(out), nominal, rehearsal=True)
        refuse_overwrite(file.path, file.plots, overwrite=overwrite)
    steps, outcomes = [], calibrate(lab, virtual_player(truth or lab, seed), only=only)
    for step in progress(outcomes, "Calibrating", total=len(only or CALIBRATIONS)):
        steps.append(step)
        if file:
            file.add(step.changes)
            step.save_plot(file.plots, run_id=f"dry run, seed {seed}")
    return Routine(tuple(steps), file.path if file and steps[0].changes else None)


def virtual_player(truth: Lab, seed: int = 0) -> Player:
    """Dry runs on one virtual trap, which tells of `truth` only through photon counts."""
    trap = VirtualTrap(Apparatus(truth), seed)
    return lambda source, _, lab: dry_run(source, lab.wiring, trap).recording


def calibrate(
    lab: Lab, play: Player, *, only: Sequence[str] = (), run_id: int | None = None
) -> Iterator[Calibrated]:
    """Run the routine, or `only` some of it. It ends at the first doubt: the rest builds on it."""
    for name in set(only) - set(CALIBRATIONS):
        raise InputError(f'there is no calibration "{name}"; use {", ".join(CALIBRATIONS)}')
    for name in (name for name in CALIBRATIONS if not only or name in only):
        outcome = _one(name, lab, play, run_id)
        yield outcome
        if outcome.doubt:
            return
        lab = outcome.lab


def _one(name: str, lab: Lab, play: Player, run_id: int | None) -> Calibrated:
    bench = Bench(lab, play)
    try:
        CALIBRATIONS[name](bench)
    except (DoubtfulFit, InputError) as doubt:
        if isinstance(doubt, InputError) and not bench.trap_time_s:
            raise
        return Calibrated(name, lab, {}, (), str(doubt), (), (*bench.panels,), bench.trap_time_s)
    date = datetime.now(UTC).isoformat(timespec="seconds")
    own = {"quantity": name, "date": date} | ({} if run_id is None else {"run_id": run_id})
    others = (record for record in lab.calibration.records if record.quantity != name)
    records = [record.model_dump(mode="json", exclude_none=True) for record in others]
    bench.believe({"calibration.records": [*records, own]})
    return Calibrated(
        name,
        bench.lab,
        bench.changes,
        (*bench.readings,),
        "",
        (*bench.notes,),
        (*bench.panels,),
        bench.trap_time_s,
    )
