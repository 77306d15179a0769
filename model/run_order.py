"""The order in which a run takes its points.

Everything below the imports is copied into each experiment, so it needs only the standard library.
"""

import math
import random
from collections.abc import Sequence
from typing import NamedTuple

VISIT_SHOTS = 500  # at most, so that the kernel's buffer has a fixed size
BLOCK_SHOTS = 1000  # references follow after this many shots...
BLOCK_VISITS = 200  # ...or visits, and at the end of each pass
REFERENCE_SHARE = 0.04  # of a block's shots, for each reference point
REFERENCE_PHOTONS = 100  # wanted from a bright reference, to tell it from a lost ion


class PlannedVisit(NamedTuple):
    """Consecutive shots of one point."""

    point: int
    pass_number: int
    shots: int


def plan_blocks(
    kinds: Sequence[str], *, shots: int, passes: int, seed: int, bright_counts: float
) -> list[list[PlannedVisit]]:
    """Shuffled passes over the points, cut into blocks that each end with the references.

    The bright reference comes last, so that it vouches for the whole block.
    """
    references = [i for last in ("dark", "bright") for i, kind in enumerate(kinds) if kind == last]
    if len(references) == len(kinds):
        references = []
    points = sorted(set(range(len(kinds))) - set(references))
    generator, blocks = random.Random(seed), []
    for number in range(min(passes, shots)):
        # Unlike shuffle(), random() gives the same values in every version of Python.
        order = sorted(points, key=lambda _: generator.random())
        blocks += _cut_pass(order, number, math.ceil((shots - number) / passes))
    fewest = max(20, 2 * shots / len(blocks), bright_counts and REFERENCE_PHOTONS / bright_counts)
    for block in blocks:
        wanted = max(fewest, REFERENCE_SHARE * sum(visit.shots for visit in block))
        each = min(math.ceil(wanted), VISIT_SHOTS)
        block += [PlannedVisit(point, block[0].pass_number, each) for point in references]
    return blocks


def _cut_pass(order: list[int], pass_number: int, shots: int) -> list[list[PlannedVisit]]:
    blocks: list[list[PlannedVisit]] = []
    in_block = BLOCK_SHOTS
    for point in order:
        for taken in range(0, shots, VISIT_SHOTS):
            if in_block >= BLOCK_SHOTS or len(blocks[-1]) == BLOCK_VISITS:
                blocks.append([])
                in_block = 0
            blocks[-1].append(PlannedVisit(point, pass_number, min(VISIT_SHOTS, shots - taken)))
            in_block += blocks[-1][-1].shots
    return blocks
