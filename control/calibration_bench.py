"""What every calibration works with: the lab as it is believed, and a way to take counts."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..analysis.calibration_figure import Panel, fit_panel
from ..analysis.curve_fit import Curve, CurveFit, binomial_error
from ..analysis.recording import Recording
from ..compiler.emit import emit
from ..compiler.probe import Probe, probe_sequence
from ..compiler.pulses import expected_counts
from ..compiler.sequence import PulseSequence
from ..compiler.shot import wall_time_s
from ..hardware.apparatus import Apparatus
from ..hardware.lab import Lab
from ..model.units import format_quantity

#: Plays an experiment's source, on a trap or as a dry run.
Player = Callable[[str, PulseSequence, Lab], Recording]


class DoubtfulFit(Exception):
    """A calibration that must change nothing; the message says why."""


class Reading(NamedTuple):
    """A measured value with one sigma."""

    name: str
    value: float
    error: float
    unit: str = ""

    def __str__(self) -> str:
        """With two digits of the error, and the value to the same place."""
        place = math.floor(math.log10(max(self.error, 1e-12))) - 1
        value, error = round(self.value, -place), round(self.error, -place)
        if self.unit == "Hz":
            return (
                f"{self.name} = {format_quantity(value, 'Hz', 12)} ± {format_quantity(error, 'Hz')}"
            )
        return f"{self.name} = {value:.12g} ± {error:.12g} {self.unit}".rstrip()


class Bench:
    """One calibration's workspace. Its changes count only if the calibration ends without doubt."""

    def __init__(self, lab: Lab, play: Player) -> None:
        self.apparatus, self._play = Apparatus(lab), play
        self.changes: dict[str, Any] = {}
        self.readings: list[Reading] = []
        self.panels: list[Panel] = []
        self.notes: list[str] = []
        self.trap_time_s = 0.0

    @property
    def lab(self) -> Lab:
        return self.apparatus.lab

    def believe(self, changes: dict[str, Any]) -> None:
        """Later scans of this calibration are compiled with these lab values."""
        self.apparatus = Apparatus(self.lab.with_values(changes))
        self.changes |= changes

    def record(self, sequence: PulseSequence) -> Recording:
        documents = {"lab": self.lab.model_dump_json()}
        recording = self._play(emit(sequence, self.lab.wiring, documents), sequence, self.lab)
        self.trap_time_s += wall_time_s(sequence, self.lab.wiring)
        if recording.status != "complete":
            raise DoubtfulFit(f"the scan stopped early: {recording.status}")
        return recording

    def scan(self, probes: Sequence[Probe], *, shots: int) -> Curve:
        return self.curve(probe_sequence(self.apparatus, probes, shots=shots))

    def curve(self, sequence: PulseSequence) -> Curve:
        """Play a sequence whose last two points are the bright and the dark reference."""
        recording = self.record(sequence)
        bright, dark = expected_counts(self.apparatus)
        # Where two Poisson distributions cross.
        threshold = (bright - dark) / math.log(bright / max(dark, bright * 1e-3))
        counts = recording.counts_by_point()
        shares = np.array([np.mean(photons < threshold) for photons in counts])
        shots = np.array([len(photons) for photons in counts])
        labels = recording.labels[:-2]
        return Curve(
            np.array([label.value for label in labels]),
            np.array([label.series for label in labels]),
            shares[:-2],
            shots[:-2],
            shares[-2:],
            binomial_error(shares[-2:], shots[-2:]),
        )

    def judge(
        self, fit: CurveFit, title: str, axis: tuple[str, float], names: Sequence[str] = ("",)
    ) -> None:
        """Plot a fit, and doubt it if it misses the data. `axis` is a label and its unit."""
        self.panels.append(fit_panel(fit, title, *axis, names))
        self.require(not fit.misfit, f"{title}: {fit.misfit}")
        contrast = fit.levels[1] - fit.levels[0]
        self.require(contrast > 0.2, f"{title}: bright and dark differ by only {contrast:.2f}")

    @staticmethod
    def require(condition: bool | np.bool_, otherwise: str) -> None:
        if not condition:
            raise DoubtfulFit(otherwise)

    def require_within(self, fit: CurveFit, title: str, *, reach: float, error: float) -> None:
        """The first parameter must lie in the searched range ±reach, and be known to `error`."""
        found, known_to = fit.values[0], fit.errors[0]
        self.require(
            known_to < error,
            f"{title}: the signal is too weak: the uncertainty is {known_to:.2g}, and at most "
            f"{error:.2g} is of use",
        )
        self.require(
            abs(found) < reach,
            f"{title}: the fit ends {found:.3g} from the lab's value, outside the ±{reach:.3g} "
            "that was searched; correct the lab file by hand first",
        )
