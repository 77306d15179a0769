"""The dashboard's way into ionbath, which must be installed in the master's environment."""

# pyright: reportMissingImports=false

from pathlib import Path

from artiq.experiment import BooleanValue, EnumerationValue, EnvExperiment, NumberValue, StringValue

# The worker imports this file in the master's folder, and then moves to the results folder.
_MASTER_FOLDER = Path.cwd()

_KEEP = "; blank keeps the study's"


class IonbathStudy(EnvExperiment):
    """Spin-boson study (ionbath)"""

    def build(self) -> None:
        self.inputs = {
            "study": self._text("study", None, "Path from the master's folder", "study.toml"),
            "lab": self._text("lab", None, "A built-in lab or a path" + _KEEP),
            "resume": self._text("resume", None, "The RID, or checkpoint, of a run to finish"),
            "dry_run": self.get_argument(
                "dry_run", BooleanValue(True), tooltip="Use the virtual trap; touch no hardware"
            ),
        }
        # Text, because a NumberValue cannot be blank and drops its unit on the command line.
        scale = NumberValue(1.0, min=0, step=0.1, precision=4)
        tomography = EnumerationValue(
            ["as in the study", "process", "state", "population"], "as in the study"
        )
        self.overrides = {
            "tunneling": self._text("tunneling", "Model", "Δ/2π, such as 100 kHz" + _KEEP),
            "bias": self._text("bias", "Model", "ε/2π, such as 0 kHz" + _KEEP),
            "coupling_scale": self.get_argument(
                "coupling_scale", scale, "Model", "Multiplies every λ"
            ),
            "duration": self._text("duration", "Scan", "Last time, such as 30 us" + _KEEP),
            "points": self._text("points", "Scan", "Number of times" + _KEEP),
            "shots": self._text("shots", "Scan", "Shots for each setting" + _KEEP),
            "tomography": self.get_argument("tomography", tomography, "Scan"),
        }
        seed = NumberValue(0, min=0, step=1, precision=0, scale=1)
        self.inputs |= {
            "seed": self.get_argument("seed", seed, "Twin", "Of the virtual trap"),
            "truth": self._text("truth", "Twin", "Another lab for the virtual trap"),
            "controller": self._text(
                "controller", "Twin", "The device name of an aqctl_ionbath; blank computes here"
            ),
        }

    def prepare(self) -> None:
        # Not at the top: the repository scan unloads what a file imports, which compiled
        # libraries do not survive, and it allows build() only a few seconds.
        from ionbath.control.dashboard import StudyRun

        self.study_run = StudyRun(self, _MASTER_FOLDER, self.inputs, self.overrides)
        self.study_run.prepare()

    def run(self) -> None:
        self.study_run.run()

    def analyze(self) -> None:
        if not hasattr(self, "study_run"):  # artiq_browser skips the earlier stages.
            raise RuntimeError("analyse an earlier run with `ionbath analyze FILE`")
        self.study_run.analyze()

    def _text(self, name: str, group: str | None, tooltip: str, default: str = "") -> str:
        return self.get_argument(name, StringValue(default), group, tooltip)
