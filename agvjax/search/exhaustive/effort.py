"""Roughly the nanoseconds that one core needs for a plan, by which plans are compared."""

import math

import numpy as np

from ...kernels.exhaustive.blocks import Shape
from ...kernels.exhaustive.orderings import Group
from .diagram import Diagram

SAMPLE = 128  # Blocks from which to judge pairs.
GOLDEN = (5**0.5 - 1) / 2  # Its multiples spread evenly, and fall in step with no pattern.


def effort_a_block(shape: Shape, pairs: tuple[int, ...]) -> float:
    """For the layouts, the tables, the flows and the index."""
    a, b, c = (math.factorial(group.size) >> taken for group, taken in zip(shape.groups, pairs, strict=True))
    entries = a * b + b * c + a * c + 16 * (a + 2 * c)
    return a * b * c / 45 + entries / 14 + 1.5 * (shape.inner + shape.machines) ** 2 + 6 * shape.reach.depth


def best_pairs(shape: Shape, diagram: Diagram) -> tuple[float, tuple[int, ...]]:
    """The least effort that pairs bring a plan without any to, and those pairs.

    A pair halves a block's orderings, and doubles the blocks that have no copies to put in it.
    """
    growth = np.ones((1,) * len(shape.groups))
    if shape.repeats:
        held = diagram.blocks((np.arange(SAMPLE) * GOLDEN % 1 * diagram.size).astype(np.int64))
        growth = np.einsum("ak,bk,ck->abc", *(_pieces(held, group) for group in shape.groups)) / SAMPLE
    return min(
        (diagram.size * float(growth[pairs]) * effort_a_block(shape, pairs), pairs)
        for pairs in np.ndindex(growth.shape)
    )


def _pieces(held: np.ndarray, group: Group) -> np.ndarray:
    """[pairs, block]: how many blocks one becomes where the group has so many pairs."""
    mine = held[:, group.slots]
    earlier = np.tril(mine[:, :, None] == mine[:, None], -1).sum(axis=2)
    return 1 << np.maximum(np.arange(group.size // 2 + 1)[:, None] - (earlier & 1).sum(axis=1), 0)
