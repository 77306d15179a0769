import numpy as np

from ionbath.analysis.curve_fit import Curve, Parameter, binomial_error, fit_curve

TIMES = np.linspace(0, 1, 25) ** 1.5


def flops(values, times, _):
    return -np.cos(2 * np.pi * values[0] * times)


def noisy_curve(random, spin, shots=100):
    shares = random.binomial(shots, 0.1 + 0.8 * (1 + spin) / 2) / shots
    levels = random.binomial(400, [0.1, 0.9]) / 400
    errors = binomial_error(levels, np.full(2, 400))
    return Curve(TIMES, np.zeros(25, int), shares, np.full(25, shots), levels, errors)


def fitted(curve):
    return fit_curve(curve, flops, [Parameter(5.0, 0.1)], search=np.arange(3, 7, 0.1))


def test_the_error_bar_is_the_scatter_of_repeated_fits():
    random = np.random.default_rng(0)
    fits = [fitted(noisy_curve(random, flops([4.3], TIMES, 0))) for _ in range(150)]
    pulls = np.array([(fit.values[0] - 4.3) / fit.errors[0] for fit in fits])
    assert abs(pulls.mean()) < 0.25
    assert 0.8 < pulls.std() < 1.1
    assert not any(fit.misfit for fit in fits)


def test_a_wrong_model_is_named():
    decaying = flops([4.3], TIMES, 0) * np.exp(-2 * TIMES)
    assert "misses the data" in fitted(noisy_curve(np.random.default_rng(0), decaying)).misfit
