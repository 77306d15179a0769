"""The read-out of one run: how photon counts become populations, and how well that is known.

The two references define the populations 0 and 1. Failed pumping, which takes the same part of
the shots out of every point, therefore cancels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..model.errors import InputError
from .measurements import PhotonRun
from .photon_model import PhotonModel, fit_photon_model

POOR_FIT = 1e-3
# Counts that speak about equally for dark against bright share a class; these are the borders.
_LOG_ODDS = np.array([4.0, 2.0, 0.7, -0.7, -2.0, -4.0])
_LEAST_SEPARATION_SIGMA = 3.0


@dataclass(frozen=True, eq=False)
class Detector:
    """Outcomes sorted into K classes, with their probabilities for a bright and a dark ion."""

    classes: np.ndarray
    """Shape (2, K): bright, dark."""
    reference_shots: np.ndarray
    """Shots behind each row of `classes`; infinite if it is known exactly."""

    @classmethod
    def perfect(cls) -> Self:
        return cls(np.eye(2), np.full(2, np.inf))

    @property
    def scores(self) -> np.ndarray:
        """A number for each class whose mean over shots is the population of |↑⟩, without bias."""
        dark_odds = self.classes[1] / self.classes.sum(axis=0)
        bright, dark = self.classes @ dark_odds
        return (dark_odds - bright) / (dark - bright)

    @property
    def variances(self) -> np.ndarray:
        """Of one shot's score, for a bright and for a dark ion."""
        return np.sum(self.classes * (self.scores - [[0.0], [1.0]]) ** 2, axis=1)

    @property
    def efficiency(self) -> float:
        """What a shot is worth at a population of one half; 1 for a perfect read-out."""
        return float(1 / (1 + 2 * self.variances.sum()))

    @property
    def uncertainty(self) -> np.ndarray:
        """One sigma of the populations 0 and 1 that is common to all points."""
        return np.sqrt((self.variances + 0.5 / self.reference_shots) / self.reference_shots)

    def probabilities(self, populations: np.ndarray) -> np.ndarray:
        """Of the classes; shape (..., K)."""
        bright, dark = self.classes
        return bright + np.clip(populations, 0, 1)[..., None] * (dark - bright)


@dataclass(frozen=True, eq=False)
class Readout:
    """What the references of one run say."""

    name: str
    model: PhotonModel
    histograms: np.ndarray
    """Bright and dark reference shots by photon count; shape (2, n)."""
    fit_p_value: float
    """Below `POOR_FIT` the histograms themselves are used in place of the model."""
    thresholds: np.ndarray
    """The lowest count of each class but the first."""
    detector: Detector

    @property
    def error(self) -> float:
        """The mean probability that the best threshold misreads a reference shot."""
        return float(self.detector.classes.min(axis=0).sum() / 2)

    @property
    def uncertainty(self) -> float:
        """One sigma of a population that is common to all points, at worst."""
        return float(self.detector.uncertainty.max())

    def classify(self, photons: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.thresholds, photons, side="right")


def calibrate_readout(run: PhotonRun) -> Readout:
    """Fit the run's bright and dark references."""
    histograms = _reference_histograms(run)
    _check_separation(histograms, run.name)
    model, p_value = fit_photon_model(histograms)
    thresholds, classes = count_classes(model)
    shots = histograms.sum(axis=1, keepdims=True).astype(float)
    if p_value < POOR_FIT:
        classes = (_by_class(histograms, thresholds) + classes) / (shots + 1)
    # Half a misread shot in each reference: seeing no error does not prove that there is none.
    classes = (shots * classes + 0.5 * classes[::-1]) / (shots + 0.5)
    return Readout(
        run.name, model, histograms, p_value, thresholds, Detector(classes, shots.ravel())
    )


def count_classes(model: PhotonModel) -> tuple[np.ndarray, np.ndarray]:
    """Thresholds (K − 1,) that lose almost no information, and the classes' probabilities."""
    counts = np.arange(int(model.bright_mean + 3 * np.sqrt(model.bright_mean)) + 2)
    shares = model.distributions(counts)
    shares[:, -1] = np.maximum(1 - shares[:, :-1].sum(axis=1), 0)
    log_odds = np.log(shares[1] + 1e-300) - np.log(shares[0] + 1e-300)
    # Below the dark peak both tails vanish, and their ratio means nothing.
    log_odds[: np.argmax(shares[1])] = log_odds[np.argmax(shares[1])]
    rank = np.searchsorted(-_LOG_ODDS, -np.minimum.accumulate(log_odds))
    thresholds = np.flatnonzero(np.diff(rank)) + 1
    if not len(thresholds):
        thresholds = np.array([int((model.bright_mean + model.dark_mean) / 2) + 1])
    classes = _by_class(shares, thresholds) + 1e-12
    return thresholds, classes / classes.sum(axis=1, keepdims=True)


def _by_class(by_count: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    return np.column_stack([part.sum(axis=1) for part in np.split(by_count, thresholds, axis=1)])


def _reference_histograms(run: PhotonRun) -> np.ndarray:
    photons = [
        np.concatenate([point.photons for point in run.of_kind(kind)])
        for kind in ("bright", "dark")
    ]
    length = max(int(counts.max()) for counts in photons) + 1
    return np.array([np.bincount(counts, minlength=length) for counts in photons])


def _check_separation(histograms: np.ndarray, name: str) -> None:
    """Refuse unless a rank test, which no wild count can sway, finds the bright one brighter."""
    bright, dark = histograms.sum(axis=1).astype(float)
    pooled = histograms.sum(axis=0)
    ranks = np.cumsum(pooled) - pooled / 2 - (bright + dark) / 2
    spread = np.sqrt(pooled @ ranks**2 * bright * dark) / (bright + dark)
    if histograms[0] @ ranks <= _LEAST_SEPARATION_SIGMA * spread:
        means = histograms @ np.arange(len(pooled)) / [bright, dark]
        raise InputError(
            f"{name}: the bright reference ({means[0]:.3g} photons a shot, {bright:.0f} shots) is "
            f"not {_LEAST_SEPARATION_SIGMA:.0f}σ above the dark one ({means[1]:.3g}, {dark:.0f} "
            "shots); check the ion, the detection beam and the π pulse, or take more shots"
        )
