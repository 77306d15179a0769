import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import expm

from ionbath.simulator.faber import DivergenceError, Ellipse, sample_sparse


def chain(frequency, decay, size=12):
    hopping = np.diag(np.full(size - 1, frequency / 2), 1)
    return hopping - hopping.T - np.diag(np.linspace(0, decay, size))


@pytest.mark.parametrize(
    ("frequency", "decay"), [(900, 0), (900, 20), (200, 200), (1, 900), (0, 0)]
)
def test_the_series_matches_the_exponential_from_ringing_to_overdamped(frequency, decay):
    dense, ends = chain(frequency, decay), np.eye(12)
    generator = sparse.csr_array(dense)
    found = sample_sparse(
        generator, ends[:, :2], ends[:3], ellipse=Ellipse.around(generator), steps=1500
    )
    for step in (0, 1, 777, 1500):
        assert found[..., step] == pytest.approx(expm(dense * step / 1500)[:3, :2], abs=1e-9)


def test_an_ellipse_that_misses_eigenvalues_costs_time_and_not_accuracy():
    dense, ends = chain(300, 5), np.eye(12)
    ellipse = Ellipse.around(sparse.csr_array(0.7 * dense))
    found = sample_sparse(sparse.csr_array(dense), ends[:, :1], ends, ellipse=ellipse, steps=600)
    assert found[..., -1] == pytest.approx(expm(dense)[:, :1], abs=1e-7)


def test_a_growing_solution_is_reported():
    generator, ends = sparse.csr_array([[0.0, 40.0], [40.0, 0.0]]), np.eye(2)
    with pytest.raises(DivergenceError):
        sample_sparse(generator, ends, ends, ellipse=Ellipse.around(generator), steps=100)
