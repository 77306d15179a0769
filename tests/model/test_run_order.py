from collections import Counter

import pytest

from ionbath.model.run_order import BLOCK_SHOTS, VISIT_SHOTS, plan_blocks


def plan(points, shots, passes, seed=0, bright_counts=10.0):
    kinds = ["bright", "dark", *["tomography"] * points]
    return plan_blocks(kinds, shots=shots, passes=passes, seed=seed, bright_counts=bright_counts)


@pytest.mark.parametrize(
    ("points", "shots", "passes"), [(738, 500, 5), (2, 1, 5), (3, 100_000, 1), (900, 7, 3)]
)
def test_every_point_gets_its_shots_and_references_get_their_share(points, shots, passes):
    blocks = plan(points, shots, passes)
    totals = Counter()
    for block in blocks:
        assert [visit.point for visit in block[-2:]] == [1, 0]
        assert len({visit.pass_number for visit in block}) == 1
        assert sum(visit.shots for visit in block[:-2]) < BLOCK_SHOTS + VISIT_SHOTS
        for visit in block:
            assert 0 < visit.shots <= VISIT_SHOTS
            totals[visit.point] += visit.shots
    assert [totals[point] for point in range(2, points + 2)] == [shots] * points
    assert totals[0] + totals[1] > 0.07 * totals.total()


def test_each_pass_has_its_own_order_and_the_seed_fixes_them():
    def orders(seed):
        return [[visit.point for visit in block] for block in plan(20, 3, 3, seed)]

    assert orders(1) == orders(1) != orders(2)
    assert len(set(map(tuple, orders(1)))) == 3


def test_a_dim_ion_gets_longer_references():
    assert plan(5, 10, 1, bright_counts=0.5)[0][-1].shots == 200


def test_references_alone_are_taken_like_points():
    (block,) = plan(0, 30, 1)
    assert sorted(block) == [(0, 0, 30), (1, 0, 30)]
