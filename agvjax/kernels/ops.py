"""Array operations that the kernels share, each in the form that compiles well for the platform.

XLA's CPU backend vectorises a chain of elementwise operations but not a reduction, so short axes are unrolled there.
"""

import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from .platform import KernelForm

Tree = TypeVar("Tree")

# A GPU's default precision, TF32, holds integers only to 2^11.
FULL_PRECISION = lax.Precision.HIGHEST
LONGEST_CHAIN = 24  # The longest axis to unroll, since long chains compile slowly.
ROWS_A_PASS = 13  # Rows of 32 float32 take two of the 32 vector registers each.
LONGEST_PRODUCT = 128  # The longest inner size to unroll in passes.
SHORT_PRODUCT = 16  # Up to this inner size, a call to a matrix library costs more than the sum.


def materialize(form: KernelForm, value: Tree) -> Tree:
    """Return `value`, which the CPU then keeps in memory instead of recomputing it inside each use."""
    return value if form.wide else lax.optimization_barrier(value)


def store_row_major(form: KernelForm, table: Array) -> Array:
    """Return `table`, held in memory. A GPU holds it flat, or XLA would choose its own order of the axes."""
    return lax.optimization_barrier(table.ravel() if form.wide else table).reshape(table.shape)


def compile_as_one_call(form: KernelForm, function: Callable[..., Tree], *arguments: object) -> Tree:
    """Return `function(*arguments)`, which the CPU compiles, loops and all, into one native function.

    XLA otherwise dispatches each step of a loop's body on its own, at some 100 ns each. It does this by
    itself only for loops over a few bytes. The function must not sort, scatter or call a library.
    """
    if form.wide:
        return function(*arguments)
    return set_xla_metadata(jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false")


def add_all(terms: Iterable[Array]) -> Array:
    """Return the sum of the terms, without the first addition to 0 that the built-in `sum` would trace."""
    return reduce(operator.add, terms)


def take_unchecked(table: Array, index: Array | np.ndarray, axis: int = 0) -> Array:
    """Return `jnp.take` for indices that are known to be in range, with none of its checks."""
    kept = [d if d < axis else d + index.ndim - 1 for d in range(table.ndim) if d != axis]
    numbers = lax.GatherDimensionNumbers(tuple(kept), (axis,), (axis,))
    sizes = [1 if d == axis else size for d, size in enumerate(table.shape)]
    return lax.gather(table, index.astype(np.int32)[..., None], numbers, sizes, mode="promise_in_bounds")


def take_entries(matrix: Array, rows: Array, columns: Array) -> Array:
    """Return `matrix[rows, columns]` for indices that are known to be in range."""
    return take_unchecked(matrix.ravel(), rows * matrix.shape[1] + columns)


def sum_first_axis(form: KernelForm, terms: Array) -> Array:
    """Return `terms.sum(axis=0)`."""
    if form.wide or len(terms) > LONGEST_CHAIN:
        return terms.sum(axis=0)
    return materialize(form, add_all(list(terms)))


def min_first_axis(
    form: KernelForm, *tables: Array | np.ndarray, through: Callable[..., Array] = jnp.asarray
) -> Array:
    """Return `through(*tables).min(axis=0)`, where `through` is elementwise.

    On the CPU a long axis is folded in about sqrt(length) parts, of which the last two may overlap.
    """
    if form.wide:
        return through(*tables).min(axis=0)
    size = len(tables[0])
    part = 1 if size <= LONGEST_CHAIN else math.isqrt(size)
    firsts = sorted({min(first, size - part) for first in range(0, size, part)})
    chain = [through(*(table[first : first + part] for table in tables)) for first in firsts]
    folded = materialize(form, reduce(jnp.minimum, chain))
    return folded[0] if part == 1 else min_first_axis(form, folded)


def count_matches(
    form: KernelForm, rows: Array, against: Array, test: Callable[[Array, Array], Array] = jnp.equal
) -> Array:
    """Return `test(rows, against).sum(axis=0)` in int32, for `rows` (k, ...) and `against` (1, ...)."""
    if form.wide or len(rows) > 2 * LONGEST_CHAIN:
        return test(rows, against).sum(axis=0, dtype=jnp.int32)
    return materialize(form, add_all(test(rows[k], against[0]).astype(jnp.int32) for k in range(len(rows))))


def small_matmul(form: KernelForm, matrix: Array, stack: Array) -> Array:
    """Return the product of a small `matrix` (i, k) and `stack` (k, ...), as (i, ...). A GPU fuses it."""
    if form.wide:
        return (matrix.reshape(matrix.shape + (1,) * (stack.ndim - 1)) * stack).sum(axis=1)
    if len(stack) <= SHORT_PRODUCT:
        return add_all(
            matrix[:, k].reshape((-1,) + (1,) * (stack.ndim - 1)) * stack[k] for k in range(len(stack))
        )
    return jnp.tensordot(matrix, stack, axes=1, precision=FULL_PRECISION)


def unrolled_matmul(form: KernelForm, matrix: Array, stack: Array) -> Array:
    """Return `small_matmul` for a `stack` (k, lanes). The CPU sums it in passes whose rows stay in registers.

    That is faster than a matrix library for so few lanes, and may add the terms in another order.
    """
    if form.wide or not SHORT_PRODUCT < len(stack) <= LONGEST_PRODUCT:
        return small_matmul(form, matrix, stack)
    total: list[Array] = []
    for rows in np.array_split(np.arange(len(stack)), -(-len(stack) // ROWS_A_PASS)):
        products = [matrix[:, k, None] * stack[k] for k in rows.tolist()]
        total = [materialize(form, add_all(products + total))]
    return total[0]


def random_bits(seeds: Array, counter: Array | int) -> Array:
    """Return a random uint32 for each seed and counter. It is a hash, so a run's draws do not depend on its batch.

    The mixer is Wellons's lowbias32, a few vector instructions where threefry takes about a hundred.
    """

    def mix(bits: Array) -> Array:
        bits = (bits ^ (bits >> 16)) * jnp.uint32(0x7FEB352D)
        bits = (bits ^ (bits >> 15)) * jnp.uint32(0x846CA68B)
        return bits ^ (bits >> 16)

    return mix(seeds ^ mix(jnp.asarray(counter).astype(jnp.uint32) + jnp.uint32(0x9E3779B9)))


def random_below(bits: Array, limit: Array | int) -> Array:
    """Return an int32 in [0, limit) from 32 random bits, by multiplying and shifting instead of dividing."""
    return ((bits.astype(jnp.uint64) * jnp.asarray(limit).astype(jnp.uint64)) >> 32).astype(jnp.int32)
