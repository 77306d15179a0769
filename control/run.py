"""A whole dry run: compile a study, play it on the virtual trap, and analyse the counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..compiler.compilation import compile_study
from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab, load_lab
from ..hardware.rtio import TimelineReport
from ..hardware.vcd import timeline_vcd
from ..model.files import refuse_overwrite, write_text
from ..model.study import Study
from ..simulator.virtual_trap import VirtualTrap
from .analysis_run import Outcome, analyze_files
from .compile_run import COMPILED_FILES, Briefing, brief
from .prediction import Level
from .virtual_run import dry_run


@dataclass(frozen=True, eq=False)
class Run:
    briefing: Briefing
    timeline: TimelineReport
    outcome: Outcome
    results_path: Path

    def as_json(self) -> dict[str, Any]:
        return {
            **self.outcome.as_json(),
            "results": str(self.results_path),
            "timeline": {
                "duration_s": self.timeline.duration_s,
                "dead_fraction": self.timeline.dead_fraction,
                "least_slack_ns": self.timeline.least_slack_ns,
            },
        }

    def summary(self) -> list[str]:
        timeline = self.timeline
        return [
            f"Dry run of {timeline.duration_s / 60:.1f} min of trap time, "
            f"{timeline.dead_fraction:.1%} of it dead; the timeline passed its checks.",
            f"Counts: {self.results_path}",
            *self.outcome.summary(),
        ]


def run_study(
    study: Study,
    lab: Lab | None,
    out: str | Path,
    *,
    seed: int = 0,
    truth: Lab | None = None,
    overlay: Sequence[Level] = (),
    overwrite: bool = False,
) -> Run:
    """Write the compiled files, ``results.h5`` and ``report.html`` into the folder `out`.

    The compiler believes `lab` (the study's own if None), and the virtual trap is `truth`.
    """
    out, lab = Path(out), lab or load_lab(study.lab)
    results_path = out / "results.h5"
    written = (results_path, out / "report.html", *(out / name for name in COMPILED_FILES))
    refuse_overwrite(*written, overwrite=overwrite)
    briefing = brief(compile_study(study, lab), with_forecast=False)
    briefing.write(out)
    trap = VirtualTrap(Apparatus(truth or lab), seed)
    played = dry_run(briefing.compilation.source, lab.wiring, trap, results_path)
    write_text(out / "timeline.vcd", timeline_vcd(played.timeline))
    outcome = analyze_files([results_path], out=out, overlay=overlay, overwrite=True)
    return Run(briefing, played.report, outcome, results_path)
