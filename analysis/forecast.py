"""Before a run: the significance to expect, and the shots and times that a 5σ witness needs.

The figures come from putting simulated counts through the tests that the real ones will meet.
"""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.interpolate import BSpline

from ..model.errors import InputError
from ..model.scan import AXES, PREPARATIONS, Scan
from ..simulator.maps import MapSeries
from .blp_witness import cross_fitted_backflow
from .cells import Cells, Counts
from .cross_fit import LEAST_SHOTS, SEED, split_shots
from .inversion import Inversion
from .photon_model import PhotonModel
from .pulses import DEFAULT_PULSE_ERROR_RAD, Pulses
from .readout import Detector, count_classes
from .rhp_witness import cross_fitted_indivisibility, invertible_steps

MOST_SHOTS = 100_000
# Significance scatters by about one from run to run, so this mean gives 5σ nine times in ten.
_AIM = 6.3
_POINTS_TRIED = (21, 11, 41, 81)
_SPLITS = 16

_Name = Literal["blp", "rhp"]


class WitnessForecast(NamedTuple):
    """Shots are for each setting, and None where even `MOST_SHOTS` are too few."""

    significance: float
    """To be expected from the scan as it stands, in sigma."""
    shots_at_scan_points: int | None
    """For 5σ in about nine runs of ten, at the scan's own number of times."""
    points: int | None
    shots: int | None
    """With `points`, the cheapest of the scans tried that does the same."""


@dataclass(frozen=True)
class Forecast:
    """A witness that the scan's tomography cannot give is None."""

    blp: WitnessForecast | None
    rhp: WitnessForecast | None

    def as_json(self) -> dict[str, Any]:
        return {"blp": self.blp and self.blp._asdict(), "rhp": self.rhp and self.rhp._asdict()}

    def summary(self) -> str:
        """One line for each witness."""
        return f"BLP: {_sentence(self.blp, 'state')}\nRHP: {_sentence(self.rhp, 'process')}"


def _sentence(found: WitnessForecast | None, needed: str) -> str:
    if found is None:
        return f'not measured; it needs tomography = "{needed}".'
    expected = f"expect {found.significance:.1f}σ"
    if found.shots is None:
        return f"{expected}; 5σ is out of reach even with {MOST_SHOTS} shots."
    own = found.shots_at_scan_points or f"over {MOST_SHOTS}"
    needs = f"{expected}; 5σ needs {own} shots at the scan's times"
    if found.shots == found.shots_at_scan_points:
        return f"{needs}."
    return f"{needs}, or {found.shots} shots at {found.points} times."


def forecast(
    times_s: np.ndarray,
    maps: np.ndarray,
    scan: Scan,
    *,
    time_unit_s: float,
    photons: PhotonModel | None = None,
    reference_shots: int = 2000,
    pulse_error_rad: float = DEFAULT_PULSE_ERROR_RAD,
) -> Forecast:
    """From the twin's maps (n, 4, 4), on a grid over the scan that is fine enough to interpolate.

    Without `photons` the read-out is perfect. `reference_shots` are those of each reference.
    """
    if times_s.min() > 0 or times_s.max() < 0.99 * scan.duration:
        raise InputError(
            f"the maps cover {times_s.min():g} to {times_s.max():g} s; a forecast needs the whole "
            f"scan, 0 to {scan.duration:g} s"
        )
    detector = Detector.perfect()
    if photons is not None:
        detector = Detector(count_classes(photons)[1], np.full(2, float(reference_shots)))
    rehearsal = _Rehearsal(
        MapSeries(times_s, maps, 0.0, "twin").spline(),
        scan,
        detector,
        Pulses.nominal(pulse_error_rad),
        time_unit_s,
        np.random.default_rng(SEED),
    )
    return Forecast(
        blp=None if scan.tomography == "population" else rehearsal.forecast("blp"),
        rhp=rehearsal.forecast("rhp") if scan.tomography == "process" else None,
    )


@dataclass(frozen=True, eq=False)
class _Rehearsal:
    maps_at: BSpline
    scan: Scan
    detector: Detector
    pulses: Pulses
    time_unit_s: float
    random: np.random.Generator

    def forecast(self, witness: _Name) -> WitnessForecast:
        points, shots = self.scan.points, self.scan.shots
        expected = self.significance(witness, points, shots, runs=max(min(250 // points, 6), 1))
        own = self.shots_needed(witness, points, shots * _step_towards_aim(expected))
        best = (points, own) if own else None
        for other in (count for count in _POINTS_TRIED if count != points):
            affordable = min(best[0] * best[1] // other, MOST_SHOTS) if best else MOST_SHOTS
            if self.significance(witness, other, affordable, runs=2) > _AIM:
                needed = self.shots_needed(witness, other, affordable)
                if needed and (not best or other * needed < 0.8 * best[0] * best[1]):
                    best = other, needed
        return WitnessForecast(max(expected, 0.0), own, *(best or (None, None)))

    def shots_needed(self, witness: _Name, points: int, shots: float) -> int | None:
        """Stochastic approximation: the steps shrink once the aim is near."""
        settled, failures = 0, 0
        for _ in range(16):
            shots = min(max(shots, LEAST_SHOTS), MOST_SHOTS)
            found = self.significance(witness, points, round(shots), runs=1)
            failures += shots == MOST_SHOTS and found < _AIM
            settled += settled > 0 or abs(found - _AIM) < 2 or shots == LEAST_SHOTS
            shots *= _step_towards_aim(found) ** (1 / max(settled, 1))
            if failures == 2 or settled >= max(min(400 // points, 8), 2):
                break
        if shots > MOST_SHOTS or failures == 2:
            return None
        unit = 10 ** max(int(math.log10(shots)) - 1, 0)
        return max(unit * math.ceil(shots / unit), LEAST_SHOTS)

    def significance(self, witness: _Name, points: int, shots: int, *, runs: int) -> float:
        if shots < LEAST_SHOTS:
            return 0.0
        return sum(self._one_run(witness, points, shots) for _ in range(runs)) / runs

    def _one_run(self, witness: _Name, points: int, shots: int) -> float:
        inversion = Inversion(self._cells(points, shots), self.pulses)
        splits = split_shots(inversion, splits=_SPLITS)
        if witness == "blp":
            return cross_fitted_backflow(splits)[0].significance
        steps = np.diff(inversion.cells.times_s) / self.time_unit_s
        found, _ = cross_fitted_indivisibility(splits, steps, invertible_steps(inversion))
        return found.significance

    def _cells(self, points: int, shots: int) -> Cells:
        times_s = np.linspace(0, self.scan.duration, points)
        wanted = np.zeros((len(PREPARATIONS), len(AXES)), int)
        for prepare, measure in self.scan.settings():
            wanted[PREPARATIONS.index(prepare), AXES.index(measure)] = shots
        chances = self.detector.probabilities((1 + self.pulses.expected(self.maps_at(times_s))) / 2)
        # A longer run takes more reference shots in proportion.
        growth = max(points * shots / (self.scan.points * self.scan.shots), 1.0)
        detector = Detector(self.detector.classes, self.detector.reference_shots * growth)
        return Cells(times_s, (Counts(detector, self.random.multinomial(wanted, chances)),))


def _step_towards_aim(significance: float) -> float:
    """The factor on the shots; near its threshold a witness grows faster than their root."""
    return (_AIM / max(significance, 1.0)) ** 1.6
