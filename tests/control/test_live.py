import numpy as np
import pytest

from ionbath.control.live import LiveEstimate, predicted_curves
from ionbath.model.scan import AXES, PREPARATIONS, PointLabel

# Relaxation towards +z, then a turn about y: the two states end up neither opposite nor along z.
TURN = np.array([[1, 0, 0, 0], [0, 0.6, 0, 0.8], [0, 0, 1, 0], [0, -0.8, 0, 0.6]])
MAP = TURN @ np.array([[1, 0, 0, 0], [0, 0.8, 0, 0], [0, 0, 0.8, 0], [0.36, 0, 0, 0.64]])
SIGMA_Z, DISTANCE = 0.6, 0.64
REFERENCES = [PointLabel(kind="bright"), PointLabel(kind="dark")]


def labels_for(preparations, axes):
    return REFERENCES + [
        PointLabel(kind="tomography", time_s=1e-6, prepare=prepare, measure=measure)
        for prepare in preparations
        for measure in axes
    ]


def chance_of_up(label):
    if label.kind != "tomography":
        return float(label.kind == "dark")
    start = np.eye(4)[0] + int(label.prepare[0] + "1") * np.eye(4)[1 + AXES.index(label.prepare[1])]
    return (1 + (MAP @ start)[1 + AXES.index(label.measure)]) / 2


def estimate(labels, random, shots=200):
    live = LiveEstimate(labels)
    for _ in range(2):
        for point, label in enumerate(labels):
            is_up = random.random(shots) < chance_of_up(label)
            live.add(point, random.poisson(np.where(is_up, 1.0, 12.0)))
    return live.curves()


def test_the_predicted_curves_are_those_of_the_map():
    curves = predicted_curves(np.zeros(1), MAP[None])
    assert (curves.sigma_z[0], curves.trace_distance[0]) == pytest.approx((SIGMA_Z, DISTANCE))


def test_estimates_scatter_about_the_truth_as_their_error_bars_say():
    random, labels = np.random.default_rng(1), labels_for(PREPARATIONS, AXES)
    runs = np.array([estimate(labels, random) for _ in range(300)])[:, 1:, 0].T
    for value, error, truth in ((*runs[:2], SIGMA_Z), (*runs[2:], DISTANCE)):
        assert value.mean() == pytest.approx(truth, abs=0.01)
        assert value.std() == pytest.approx(error.mean(), rel=0.15)


def test_what_is_not_measured_is_not_shown():
    labels = labels_for(["+z"], ["z"])
    assert np.isnan(LiveEstimate(labels).curves()[1:]).all()
    curves = estimate(labels, np.random.default_rng(2))
    assert curves.sigma_z[0] == pytest.approx(SIGMA_Z, abs=0.2)
    assert np.isnan(curves.trace_distance[0])
