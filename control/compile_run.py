"""What ``compile`` tells and writes before any trap time is spent."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.forecast import Forecast, forecast
from ..analysis.photon_model import PhotonModel
from ..compiler.compilation import Compilation
from ..compiler.settings_sheet import budget_lines, settings_sheet
from ..compiler.shot import planned_blocks, sequence_shot, wall_time_s
from ..compiler.twin import predict_trap
from ..hardware.vcd import shot_vcd
from ..model.files import write_text
from ..simulator.prediction import rhp_time_unit_s

COMPILED_FILES = ("experiment.py", "settings.txt", "timeline.png", "timeline.vcd")


@dataclass(frozen=True, eq=False)
class Briefing:
    """A compilation, with the time that it will take and the significance to expect."""

    compilation: Compilation
    wall_time_s: float
    forecast: Forecast | None
    """None if it was not asked for, or if the twin cannot solve the case."""

    def as_json(self) -> dict[str, Any]:
        compiled, settings = self.compilation, self.compilation.settings
        return {
            "drive": settings.drive.model_dump(mode="json"),
            "tones": [tone.model_dump(mode="json") for tone in settings.tones],
            "budget": [item.model_dump(mode="json") for item in compiled.budget],
            "warnings": list(compiled.warnings),
            "settings": settings.model_dump(mode="json"),
            "deviation": compiled.deviation and compiled.deviation._asdict(),
            "wall_time_s": self.wall_time_s,
            "forecast": self.forecast and self.forecast.as_json(),
        }

    def summary(self) -> list[str]:
        compiled = self.compilation
        scale = compiled.study.target().describe_scale()
        return [
            *settings_sheet(compiled.settings, compiled.apparatus),
            "",
            *budget_lines(compiled.budget),
            "",
            *([scale] if scale else []),
            f"The run takes {self.wall_time_s / 60:.1f} min of trap time.",
            *(self.forecast.summary().splitlines() if self.forecast else []),
            *(f"Warning: {warning}" for warning in compiled.warnings),
        ]

    def write(self, out: Path) -> None:
        """Write `COMPILED_FILES` into the folder `out`."""
        from ..analysis.plot_style import save_figure
        from ..analysis.timeline_figure import timeline_figure

        compiled, wiring = self.compilation, self.compilation.lab.wiring
        experiment, sheet, picture, dump = (out / name for name in COMPILED_FILES)
        write_text(experiment, compiled.source)
        write_text(sheet, "\n".join([*self.summary(), ""]))
        fullest = max(
            compiled.sequence.points, key=lambda point: sum(s.duration_ns for s in point.steps)
        )
        shot = sequence_shot(compiled.sequence, fullest, wiring)
        roles = {channel.write.device: channel.purpose for channel in compiled.settings.channels}
        save_figure(timeline_figure(shot, wiring, roles=roles), picture)
        write_text(dump, shot_vcd(shot, wiring))


def brief(compilation: Compilation, *, with_forecast: bool = True) -> Briefing:
    expected = _forecast(compilation) if with_forecast and compilation.deviation else None
    return Briefing(
        compilation, wall_time_s(compilation.sequence, compilation.lab.wiring), expected
    )


def _forecast(compilation: Compilation) -> Forecast:
    sequence, lab, scan = compilation.sequence, compilation.lab, compilation.study.target().scan
    times_s = np.linspace(0, scan.duration, min(scan.points, 41))
    fine = predict_trap(compilation.settings, compilation.apparatus, times_s).fine
    visits = (visit for block in planned_blocks(sequence) for visit in block)
    window_s, error = lab.timing.detection, lab.pumping.error
    photons = PhotonModel(
        bright_mean=sequence.bright_counts,
        dark_mean=sequence.dark_counts,
        bright_to_dark=lab.detection.bright_to_dark * window_s,
        dark_to_bright=lab.detection.dark_to_bright * window_s,
        bright_error=error,
        dark_error=error,
    )
    return forecast(
        fine.times_s,
        fine.maps,
        scan,
        time_unit_s=rhp_time_unit_s(compilation.settings.model, scan.duration),
        photons=photons,
        reference_shots=sum(
            v.shots for v in visits if sequence.points[v.point].label.kind == "dark"
        ),
    )
