"""Small array steps that the kernels share."""

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from .platform import Form

Tree = TypeVar("Tree")

# A GPU's default precision, TF32, holds integers only to 2^11.
EXACT = lax.Precision.HIGHEST
LONGEST_CHAIN = 24
SHORT_PRODUCT = 16


def materialize(form: Form, value: Tree) -> Tree:
    """On the CPU, keep `value` in memory instead of letting XLA recompute it inside each user."""
    return value if form.wide else lax.optimization_barrier(value)


def compile_as_one_call(form: Form, function: Callable[..., Tree], *arguments: object) -> Tree:
    """`function(*arguments)`, which the CPU compiles, loops and all, into one native function.

    XLA otherwise dispatches each step of a loop's body on its own, at some 100 ns each. It does this by
    itself only for loops over a few bytes. The function must not sort, scatter or call a library.
    """
    if form.wide:
        return function(*arguments)
    return set_xla_metadata(jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false")


def total(terms: Iterable[Array]) -> Array:
    return reduce(operator.add, terms)


def take_unchecked(table: Array, index: Array | np.ndarray, axis: int = 0) -> Array:
    """`jnp.take` for indices that are known to be in range, with none of its checks."""
    kept = [d if d < axis else d + index.ndim - 1 for d in range(table.ndim) if d != axis]
    numbers = lax.GatherDimensionNumbers(tuple(kept), (axis,), (axis,))
    sizes = [1 if d == axis else size for d, size in enumerate(table.shape)]
    return lax.gather(table, index.astype(np.int32)[..., None], numbers, sizes, mode="promise_in_bounds")


def entries(matrix: Array, rows: Array, columns: Array) -> Array:
    """matrix[rows, columns], unchecked."""
    return take_unchecked(matrix.ravel(), rows * matrix.shape[1] + columns)


def summed(form: Form, terms: Array) -> Array:
    """The sum over the first axis. On the CPU a short axis is a chain, as in `least`."""
    return (
        terms.sum(axis=0)
        if form.wide or len(terms) > LONGEST_CHAIN
        else materialize(form, total(list(terms)))
    )


def least(form: Form, *tables: Array | np.ndarray, through: Callable[..., Array] = jnp.asarray) -> Array:
    """The minimum over the first axis of `through(*tables)`, where `through` is elementwise.

    XLA's CPU backend vectorises a chain of minima but not a reduction. A long axis is folded in parts,
    which may overlap, since long chains compile slowly.
    """
    if form.wide:
        return through(*tables).min(axis=0)
    size = len(tables[0])
    part = 1 if size <= LONGEST_CHAIN else math.isqrt(size)
    firsts = sorted({min(first, size - part) for first in range(0, size, part)})
    chain = [through(*(table[first : first + part] for table in tables)) for first in firsts]
    folded = materialize(form, reduce(jnp.minimum, chain))
    return folded[0] if part == 1 else least(form, folded)


def count(
    form: Form, rows: Array, against: Array, test: Callable[[Array, Array], Array] = jnp.equal
) -> Array:
    """For how many k `test(rows[k], against[0])` holds. On the CPU a short axis is a chain, as in `least`."""
    if form.wide or len(rows) > 2 * LONGEST_CHAIN:
        return test(rows, against).sum(axis=0, dtype=jnp.int32)
    return materialize(form, total(test(rows[k], against[0]).astype(jnp.int32) for k in range(len(rows))))


def small_product(form: Form, matrix: Array, stack: Array) -> Array:
    """The sum over k of matrix[i, k] * stack[k, ...], for a thin product. A GPU fuses it with its neighbours."""
    if form.wide:
        return (matrix.reshape(matrix.shape + (1,) * (stack.ndim - 1)) * stack).sum(axis=1)
    if len(stack) <= SHORT_PRODUCT:  # A call to a matrix library would cost more than the sum.
        return total(
            matrix[:, k].reshape((-1,) + (1,) * (stack.ndim - 1)) * stack[k] for k in range(len(stack))
        )
    return jnp.tensordot(matrix, stack, axes=1, precision=EXACT)


def noise(seeds: Array, counter: Array | int) -> Array:
    """32 random bits for each seed and counter, so a run's draws do not depend on its batch.

    The mixer is Wellons's lowbias32, a few vector instructions where threefry takes about a hundred.
    """

    def mix(bits: Array) -> Array:
        bits = (bits ^ (bits >> 16)) * jnp.uint32(0x7FEB352D)
        bits = (bits ^ (bits >> 15)) * jnp.uint32(0x846CA68B)
        return bits ^ (bits >> 16)

    return mix(seeds ^ mix(jnp.asarray(counter).astype(jnp.uint32) + jnp.uint32(0x9E3779B9)))


def below(bits: Array, limit: Array | int) -> Array:
    """An integer from 0 up to but not including `limit`, from 32 random bits."""
    return ((bits.astype(jnp.uint64) * jnp.asarray(limit).astype(jnp.uint64)) >> 32).astype(jnp.int32)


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
