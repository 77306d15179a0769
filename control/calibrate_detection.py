"""Calibration of the read-out: the count rates of a bright and a dark ion."""

import numpy as np

from ..analysis.calibration_figure import Panel, Trace
from ..analysis.photon_model import PhotonModel, fit_photon_model
from ..compiler.probe import Probe, Turn, probe_sequence
from .calibration_bench import Bench, Reading

_SHOTS = 4000
_RESAMPLES = 16
_SMALLEST_P_VALUE = 1e-6
_MOST_DARK_OVER_BRIGHT = 0.4


def calibrate_detection(bench: Bench) -> None:
    """Histograms of the pumped ion and of the ion after a π pulse."""
    sequence = probe_sequence(bench.apparatus, [Probe(0, (Turn("prepare", 0, 0),))], shots=_SHOTS)
    # The count rate is what is in question, so it cannot vouch for the ion.
    references = sequence._replace(points=sequence.points[1:], bright_counts=0.0, dark_counts=0.0)
    counts = bench.record(references).counts_by_point()
    bins = max(int(photons.max()) for photons in counts) + 1
    histograms = np.array([np.bincount(photons, minlength=bins) for photons in counts])
    model, p_value = fit_photon_model(histograms)
    bench.panels.append(_panel(histograms, model))
    bench.require(
        counts[1].mean() < _MOST_DARK_OVER_BRIGHT * counts[0].mean(),
        f"a bright ion gives {counts[0].mean():.2f} photons and a dark one {counts[1].mean():.2f}; "
        "check the ion and the detection light, or calibrate the qubit first",
    )
    bench.require(
        p_value > _SMALLEST_P_VALUE,
        f"the histograms are not those of one steady ion (p = {p_value:.1g})",
    )
    random, window_s = np.random.default_rng(0), bench.lab.timing.detection
    resamples = random.multinomial(_SHOTS, histograms / _SHOTS, (_RESAMPLES, 2))
    errors = np.std([fit_photon_model(resample)[0][:2] for resample in resamples], axis=0, ddof=1)
    for name, mean, error in zip(("bright", "dark"), model, errors, strict=False):
        bench.readings.append(Reading(f"{name} rate", mean / window_s, error / window_s, "/s"))
    rates = (f"{reading.value:.5g} /s" for reading in bench.readings)
    bench.believe(dict(zip(("detection.bright", "detection.dark"), rates, strict=True)))


def _panel(histograms: np.ndarray, model: PhotonModel) -> Panel:
    photons = np.arange(histograms.shape[1])
    traces = (
        Trace(name, photons, seen, np.sqrt(seen), photons, seen.sum() * expected)
        for name, seen, expected in zip(
            ("bright", "dark"), histograms, model.distributions(photons), strict=True
        )
    )
    return Panel("Histograms", "photons", "shots", tuple(traces))
