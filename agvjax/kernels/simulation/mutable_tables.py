"""Reads and writes of single cells, in a form that XLA does in place inside a loop, and tournament trees on top.

A write is first described as data and applied later, so that no read of the old table forces a copy of it.
A write whose condition is false goes to a scratch row or leaf, so that the loop needs no branch.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

VECTOR_WIDTH = 8


class RowWrite(NamedTuple):
    """New values, by column, for one row. Row -1 is the last, which every table keeps as scratch."""

    row: Array
    cells: dict[int, Array]


class LeafWrite(NamedTuple):
    """A new key for one leaf of the tournament tree that starts at `root`. Leaf 0 is scratch."""

    root: Array
    leaf: Array
    key: Array


def write_if(condition: Array, row: Array, cells: dict[int, Array]) -> RowWrite:
    return RowWrite(jnp.where(condition, row, -1), cells)


def read(table: Array, *at: Array | int) -> Array:
    """Return `table[at]` in int64, without the test for a negative index."""
    rest = table.shape[len(at) :]
    starts = [jnp.asarray(index, jnp.int64) for index in (*at, *[0] * len(rest))]
    part = lax.dynamic_slice(table, starts, (1,) * len(at) + rest, allow_negative_indices=False)
    return part.reshape(rest).astype(jnp.int64)


def vector_min(values: Array) -> Array:
    """Return the least of a multiple of `VECTOR_WIDTH` values. The CPU leaves a plain `min` of over 32 scalar."""
    return reduce(jnp.minimum, list(values.reshape(-1, VECTOR_WIDTH))).min()


def _put(table: Array, value: Array, *at: Array | int) -> Array:
    starts = [jnp.asarray(index, jnp.int64) for index in at[: table.ndim]]
    update = value.astype(table.dtype).reshape((1,) * table.ndim)
    return lax.dynamic_update_slice(table, update, starts, allow_negative_indices=False)


def apply_writes(table: Array, writes: Sequence[RowWrite]) -> Array:
    for row, cells in writes:
        row = jnp.where(row < 0, len(table) - 1, row)
        for column, value in cells.items():
            table = _put(table, value, row, column)
    return table


def update_tournament(tree: Array, write: LeafWrite, depth: Array) -> Array:
    """Return the tree with the new key in its leaf, and the minima recomputed for `depth` levels above it.

    Node k lies at `root + k` and holds the lesser of nodes 2k and 2k + 1. A climb past node 1 ends in node 0.
    """

    def climb(level: Array, tree: Array) -> Array:
        node = write.leaf >> level
        key = jnp.minimum(read(tree, write.root + node), read(tree, write.root + (node ^ 1)))
        return _put(tree, key, write.root + (node >> 1))

    return lax.fori_loop(0, depth, climb, _put(tree, write.key, write.root + write.leaf))
