"""Blocks from their indices, on the device."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from ..ops import materialize, take_unchecked
from ..platform import Form


class Paths(NamedTuple):
    """A layered graph whose paths are the blocks. A node is its first edge, and the root is 0.

    In each layer the paths from all its nodes are numbered in a row, so `starts` ascends until the padding that
    ends the layer.
    """

    starts: Int[Array, "edges"]  # The number of the first path that takes an edge.
    shifts: Int[Array, "edges"]  # What turns that number into the next layer's.
    children: Int[Array, "edges"]
    fills: Int[Array, "words edges"]  # What an edge puts in each field of a block's row; zero elsewhere.


class Reach(NamedTuple):
    depth: int
    steps: int  # Of the binary search among a node's edges.
    bits: int  # In a field.


def unrank(
    form: Form, paths: Paths, reach: Reach, indices: Int[Array, "blocks"]
) -> tuple[Int[Array, "words blocks"], Int[Array, "blocks"]]:
    """Follow each index down the graph: the sum of the fills along its path, and what is left of the index."""

    def descend(_: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        edge, index, words = state
        for step in reversed(range(reach.steps)):
            edge = edge + jnp.where(
                take_unchecked(paths.starts, edge + (1 << step)) <= index, 1 << step, 0
            ).astype(jnp.int32)
            edge = materialize(form, edge)
        fill = take_unchecked(
            paths.fills.ravel(), edge + len(paths.children) * jnp.arange(len(words))[:, None]
        )
        return take_unchecked(paths.children, edge), index + take_unchecked(paths.shifts, edge), words + fill

    root = jnp.zeros(indices.shape, jnp.int32)
    blank = jnp.zeros((len(paths.fills), len(indices)), paths.fills.dtype)
    _, rest, words = lax.fori_loop(0, reach.depth, descend, (root, indices, blank), unroll=form.wide)
    return words, rest.astype(jnp.int32)


def fields(words: Any, bits: int, count: int) -> Any:
    """The first `count` fields of (words, blocks), as (count, blocks). For NumPy's arrays or JAX's."""
    shifts = np.arange(0, 32, bits, dtype=np.int32)[:, None]
    return ((words[:, None] >> shifts) & ((1 << bits) - 1)).reshape(len(words) * len(shifts), -1)[:count]
