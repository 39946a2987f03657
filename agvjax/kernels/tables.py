"""Loops that read and write single entries of large tables in place, for kernels that are scalar by nature.

XLA copies a whole table unless it can tell that each read comes before the write that follows it. So a step only
reads, and hands its writes to the next step, which makes them first.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

Index = Array | int
LANES = 8


class Write(NamedTuple):
    """New values for some columns of one row. Row -1 is the last, which every table keeps as scratch."""

    row: Array
    cells: dict[int, Array]


class Replay(NamedTuple):
    """A new key for one leaf of the tournament at `root`. Leaf 0 is scratch."""

    root: Array
    leaf: Array
    key: Array


def write_if(when: Array, row: Array, cells: dict[int, Array]) -> Write:
    return Write(jnp.where(when, row, -1), cells)


def entry(table: Array, *at: Index) -> Array:
    """`table[at]` in int64, without the test for a negative index."""
    rest = table.shape[len(at) :]
    starts = [jnp.asarray(index, jnp.int64) for index in (*at, *[0] * len(rest))]
    part = lax.dynamic_slice(table, starts, (1,) * len(at) + rest, allow_negative_indices=False)
    return part.reshape(rest).astype(jnp.int64)


def smallest(values: Array) -> Array:
    """The least of a row whose length is a multiple of `LANES`. On the CPU a plain reduction of over 32 is scalar."""
    return reduce(jnp.minimum, list(values.reshape(-1, LANES))).min()


def _put(table: Array, value: Array, *at: Index) -> Array:
    starts = [jnp.asarray(index, jnp.int64) for index in at[: table.ndim]]
    update = value.astype(table.dtype).reshape((1,) * table.ndim)
    return lax.dynamic_update_slice(table, update, starts, allow_negative_indices=False)


def written(table: Array, writes: Sequence[Write]) -> Array:
    for row, cells in writes:
        row = jnp.where(row < 0, len(table) - 1, row)
        for column, value in cells.items():
            table = _put(table, value, row, column)
    return table


def replayed(tree: Array, replay: Replay, depth: Index) -> Array:
    """Node k of a tournament, at `root + k`, is the least of nodes 2k and 2k + 1. A climb past the top ends in node 0."""

    def climb(level: Array, tree: Array) -> Array:
        node = replay.leaf >> level
        key = jnp.minimum(entry(tree, replay.root + node), entry(tree, replay.root + (node ^ 1)))
        return _put(tree, key, replay.root + (node >> 1))

    return lax.fori_loop(0, depth, climb, _put(tree, replay.key, replay.root + replay.leaf))
