from functools import reduce
from itertools import product

import numpy as np
import pytest

from ionbath.simulator.multi_index import MultiIndexBasis, count_states

COSTS = [np.array([0, 1, 2, 3]), np.array([0, 4, 2]), np.array([0, 0, 3, 9])]


def test_the_basis_holds_exactly_the_affordable_indices():
    every = product(*(range(len(cost)) for cost in COSTS))
    expected = [list(i) for i in every if sum(c[k] for c, k in zip(COSTS, i, strict=True)) <= 5]
    assert MultiIndexBasis(COSTS, 5).indices.tolist() == expected
    assert count_states(COSTS, 5) == len(expected)


@pytest.mark.parametrize("factor", range(3))
def test_operators_and_vectors_are_projected_kronecker_products(factor):
    rng, basis, shape = np.random.default_rng(factor), MultiIndexBasis(COSTS, 5), (4, 3, 4)
    kept = np.ravel_multi_index(basis.indices.T, shape)
    factors = [np.eye(size) for size in shape]
    factors[factor] = np.triu(rng.normal(size=factors[factor].shape), -1)
    expected = reduce(np.kron, factors)[np.ix_(kept, kept)]
    assert basis.embed(factor, factors[factor]).toarray() == pytest.approx(expected)
    vectors = [rng.normal(size=size) for size in shape]
    assert basis.product(vectors) == pytest.approx(reduce(np.kron, vectors)[kept])
