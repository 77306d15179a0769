from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from support.synthetic_counts import FEW_PHOTONS, MANY_PHOTONS, Ion, dynamics, photon_run
from support.synthetic_counts import up_probabilities as chances

from ionbath.analysis.analyze import analyze
from ionbath.analysis.cells import tabulate
from ionbath.analysis.drift import find_drifts
from ionbath.analysis.likelihood import likeliest_populations
from ionbath.analysis.measurements import Measurements
from ionbath.analysis.photon_model import PhotonModel
from ionbath.analysis.readout import calibrate_readout
from ionbath.model.errors import InputError

CASE = dynamics("amplitude damping", 3)


def run_of(shots=200, seed=0, **options):
    return photon_run(CASE, shots, np.random.default_rng(seed), **options).runs[0]


def changed(run, kind, change):
    points = (
        point._replace(photons=change(point)) if point.label.kind == kind else point
        for point in run.points
    )
    return replace(run, points=tuple(points))


def cells_of(*runs):
    return tabulate(Measurements(runs), [calibrate_readout(run) for run in runs])


def test_depumping_follows_the_closed_form_without_background():
    mean, rate, counts = 12.0, 0.3, np.arange(40)
    jumped = rate / mean * (1 + rate / mean) ** -(counts + 1.0)
    exact = np.exp(-rate) * stats.poisson.pmf(counts, mean)
    exact += jumped * stats.gamma.cdf(mean + rate, counts + 1)
    found = PhotonModel(mean, 0.0, bright_to_dark=rate).distributions(counts)[0]
    assert found == pytest.approx(exact, abs=1e-12)


def test_the_fit_finds_the_rates_of_a_simulated_ion():
    readout = calibrate_readout(run_of(ion=Ion(20, 0.3, 0.05, 0.02, 0.03), references=60_000))
    model = readout.model
    assert (model.bright_mean, model.dark_mean) == pytest.approx((20, 0.3), rel=0.02)
    assert model.bright_to_dark == pytest.approx(0.05, abs=0.005)
    assert model.dark_to_bright == pytest.approx(0.02, abs=0.004)
    assert model.dark_error == pytest.approx(0.03, abs=0.003)
    assert readout.fit_p_value > 1e-3


def test_populations_are_free_of_misreading_and_failed_pumping():
    cells = cells_of(run_of(20_000, ion=FEW_PHOTONS._replace(unpumped=0.1), references=200_000))
    assert np.abs(likeliest_populations(cells) - chances(CASE.maps)).max() < 0.015


def test_classes_lose_little_against_the_likelihood_of_the_raw_counts():
    run = run_of(500)
    readout, point = calibrate_readout(run), run.of_kind("tomography")[1]
    bright, dark = readout.model.distributions(point.photons)
    best = optimize.minimize_scalar(
        lambda p: -np.log(p * dark + (1 - p) * bright).sum(), bounds=(0, 1), method="bounded"
    )
    assert likeliest_populations(cells_of(run))[0, 0, 1] == pytest.approx(best.x, abs=0.004)


def test_the_stated_common_error_is_the_scatter_from_run_to_run():
    pulls = []
    for seed in range(40):
        cells = cells_of(run_of(1500, seed, references=100))
        truth = 2 * chances(CASE.maps) - 1
        common = np.linalg.norm(cells.readout_shifts(truth).sum(axis=(1, 2, 3)))
        own = np.sqrt(cells.variance(truth).sum())
        assert common > 5 * own
        pulls.append((cells.bloch - truth).sum() / np.hypot(common, own))
    assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.3


def test_merged_runs_keep_their_own_read_out():
    cells = cells_of(run_of(2000, 1), run_of(2000, 2, ion=MANY_PHOTONS))
    assert np.abs(cells.bloch - (2 * chances(CASE.maps) - 1)).max() < 0.06


@pytest.mark.parametrize(("name", "warned"), [("amplitude damping", False), ("dephasing", True)])
def test_merged_runs_that_differ_are_flagged(name, warned):
    other = photon_run(dynamics(name, 3), 3000, np.random.default_rng(5), references=200, name="b")
    found = analyze(Measurements((*other.runs, run_of(3000, references=200))))
    assert any("b disagrees with the last of the merged" in w for w in found.warnings) == warned


def test_one_wild_count_changes_nothing():
    run = run_of()
    wild = changed(run, "dark", lambda point: np.append(5000, point.photons[1:]))
    assert np.abs(cells_of(wild).bloch - cells_of(run).bloch).max() < 0.005


def test_references_that_the_model_cannot_fit_are_used_as_they_are():
    random, run = np.random.default_rng(1), run_of(4000, ion=Ion(12.0), references=20_000)
    for kind in ("bright", "dark", "tomography"):
        run = changed(
            run, kind, lambda p: random.binomial(p.photons, random.random(p.photons.size))
        )
    found = analyze(Measurements((run,)), twin_maps=CASE.maps)
    assert "do not follow Poisson counts" in found.warnings[0]
    assert found.agreement.p_value > 0.01


@pytest.mark.parametrize("ion", [Ion(2.0, 2.0), Ion(0.0, 0.0), Ion(0.1, 3.0)])
def test_references_that_cannot_be_told_apart_are_refused(ion):
    with pytest.raises(InputError, match=r"run: the bright reference .* not 3σ above the dark"):
        calibrate_readout(run_of(ion=ion))


@pytest.mark.parametrize(
    ("kind", "flagged"), [("", []), ("bright", ["bright reference"]), ("tomography", ["dynamics"])]
)
def test_drift_between_passes_is_flagged_where_it_is(kind, flagged):
    random = np.random.default_rng(2)
    run = changed(run_of(1000), kind, lambda p: random.binomial(p.photons, 1 - 0.12 * p.passes))
    drifts = find_drifts(run, calibrate_readout(run))
    assert len(drifts) == 3
    assert [drift.what for drift in drifts if drift.flagged] == flagged
    warnings = analyze(Measurements((run,))).warnings
    assert sum("drifted between passes" in text for text in warnings) == len(flagged)


def test_one_pass_gives_no_drift_test():
    run = run_of(passes=1)
    assert find_drifts(run, calibrate_readout(run)) == []
