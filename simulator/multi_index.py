"""Truncated product bases: every multi-index whose summed cost stays within a budget."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse


def count_states(costs: Sequence[np.ndarray], budget: int) -> int:
    """The size of `MultiIndexBasis(costs, budget)`, without building it."""
    ways = np.ones(1)
    for cost in costs:
        ways = np.convolve(ways, np.bincount(cost[cost <= budget]))[: budget + 1]
    return round(ways.sum())


class MultiIndexBasis:
    """All (i₁, …, i_M) with Σₖ costs[k][iₖ] ≤ budget, in lexicographic order.

    Costs are non-negative integers. With ``costs[k] = arange(n + 1)`` and ``budget = n`` these
    are the Fock states of M modes with at most n quanta in all.
    """

    def __init__(self, costs: Sequence[np.ndarray], budget: int) -> None:
        indices, spent = np.zeros((1, 0), np.int32), np.zeros(1, np.int32)
        for cost in costs:
            parent, local = np.nonzero(spent[:, None] <= budget - cost)
            indices = np.column_stack([indices[parent], local.astype(np.int32)])
            spent = spent[parent] + cost[local]
        #: Shape (size, M).
        self.indices = indices
        self._costs, self._spare = costs, budget - spent
        self._shape = tuple(len(cost) for cost in costs)
        self._keys = np.ravel_multi_index(tuple(indices.T), self._shape) if costs else spent

    def __len__(self) -> int:
        return len(self.indices)

    def embed(self, factor: int, operator: np.ndarray | sparse.csc_array) -> sparse.coo_array:
        """1 ⊗ … ⊗ operator ⊗ … ⊗ 1 projected on the basis; shape (size, size)."""
        local, source = sparse.csc_array(operator), self.indices[:, factor]
        counts = np.diff(local.indptr)[source]
        columns = np.repeat(np.arange(len(self), dtype=np.int32), counts)
        entries = np.arange(len(columns)) + (local.indptr[source + 1] - counts.cumsum())[columns]
        before, after, cost = source[columns], local.indices[entries], self._costs[factor]
        kept = cost[after] - cost[before] <= self._spare[columns]
        stride = np.prod(self._shape[factor + 1 :], dtype=np.int64)
        keys = self._keys[columns[kept]] + (after - before)[kept].astype(np.int64) * stride
        rows = np.searchsorted(self._keys, keys).astype(np.int32)
        size = len(self)
        return sparse.coo_array((local.data[entries[kept]], (rows, columns[kept])), (size, size))

    def product(self, vectors: Sequence[np.ndarray]) -> np.ndarray:
        """v₁ ⊗ … ⊗ v_M projected on the basis; shape (size,)."""
        result = np.ones(len(self))
        for vector, local in zip(vectors, self.indices.T, strict=True):
            result = result * vector[local]
        return result
