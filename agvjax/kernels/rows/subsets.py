"""One level of the dynamic program over subsets that proves the best order of one row.

    least(S) = min over k in S of least(S - k) + 2 * lengths[k] * cut(S) + own[k] + sum over j in S of shared[k, j]

A few machines are "inner" and the rest "outer". A level holds a row for each set of so many outer machines, in the
order of their bits, with an entry for each set of inner machines, the smaller sets first. Taking away an outer machine
then reads a whole row of the level before. Taking away an inner one stays within the row, so that part is done on a
transposed tile. Either way the last axis is contiguous.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int

from ..ops import add_all, materialize, take_entries, take_unchecked
from ..platform import KernelForm
from ..run_records import AnyArray

TILE = 64  # Rows that are worked on together.


class SubsetShape(NamedTuple):
    inner: int  # Machines 0 to inner - 1.
    outer: int  # An even number. A set of them is looked up by the two halves of its bits.


class SubsetTables(NamedTuple):
    lengths: Int[AnyArray, "machines"]  # Doubled.
    flows: Int[AnyArray, "2 half_sets machines"]  # Between a half's set and each machine.
    shared: Int[AnyArray, "2 half_sets machines"]  # Summed over a half's set.
    inner_steps: Int[AnyArray, "machines inner_sets"]  # `own`, and `shared` summed over the inner set.
    inner_cuts: Int[AnyArray, "inner_sets"]
    ranks: Int[AnyArray, "half_sets"]  # Among the sets of its size.


class PreviousLevel(NamedTuple):
    least: Int[AnyArray, "rows inner_sets"]
    firsts: Int[AnyArray, "half_sets"]  # The first row whose set has this upper half.


def inner_sets(count: int) -> np.ndarray:
    """Return the sets of inner machines as bits, in the order of a row. Reversed, it lists their complements."""
    return np.bitwise_count(np.arange(1 << count)).argsort(kind="stable")


def next_level(
    form: KernelForm,
    shape: SubsetShape,
    tables: SubsetTables,
    previous: PreviousLevel,
    sets: Int[Array, "tiles tile"],
) -> Int[Array, "tiles tile inner_sets"]:
    """Return the rows for these sets of outer machines, none of which is empty."""
    tile = partial(_tile, form, shape, tables, previous)
    return jax.vmap(tile)(sets) if form.wide else lax.map(tile, sets)


def _tile(
    form: KernelForm,
    shape: SubsetShape,
    tables: SubsetTables,
    previous: PreviousLevel,
    sets: Int[Array, "tile"],
) -> Int[Array, "tile inner_sets"]:
    inner, half, kind = shape.inner, shape.outer // 2, tables.lengths.dtype
    low_bits, order = (1 << half) - 1, inner_sets(shape.inner)
    members = (order >> np.arange(inner)[:, None] & 1).astype(kind)

    def transposed(table: Array) -> Array:
        """Flat, it is truly transposed; XLA would otherwise only relabel its axes."""
        return materialize(form, table.T.ravel()).reshape(table.shape[::-1])

    def summed(table: Array) -> Array:
        return materialize(
            form, take_unchecked(table[0], sets & low_bits) + take_unchecked(table[1], sets >> half)
        )

    flows, shared = summed(tables.flows), summed(tables.shared)
    outside = 1 - (sets[:, None].astype(jnp.int64) << inner >> np.arange(inner + shape.outer) & 1).astype(
        kind
    )
    outer_cuts = materialize(form, (flows * outside).sum(axis=1, dtype=kind))
    lost = add_all(flows[:, k, None] * (2 * members[k]) for k in range(inner))
    cuts = materialize(form, outer_cuts[:, None] + tables.inner_cuts - lost)

    # A set with fewer than `half` machines takes its last one away several times.
    ends, left = [], sets
    for _ in range(half):
        ends.append(left & -left)
        left = jnp.where(left == ends[-1], left, left ^ ends[-1])
    bits = materialize(form, jnp.stack(ends))
    machines = materialize(form, lax.population_count(bits - 1) + inner)
    rest = sets ^ bits
    rows = take_unchecked(previous.firsts, rest >> half) + take_unchecked(tables.ranks, rest & low_bits)
    lengths, steps = (
        take_unchecked(tables.lengths, machines),
        take_entries(shared, jnp.arange(len(sets)), machines),
    )
    rows, lengths, steps = materialize(form, (rows, lengths, steps))
    ways = [
        take_unchecked(previous.least, rows[k])
        + take_unchecked(tables.inner_steps, machines[k])
        + (lengths[k, :, None] * cuts + steps[k, :, None])
        for k in range(half)
    ]
    by_outer = materialize(form, reduce(jnp.minimum, ways))

    by_outer, flows, shared = map(transposed, (by_outer, flows[:, :inner], shared[:, :inner]))
    lost = add_all(flows[k] * (2 * members[k, :, None]) for k in range(inner))
    cuts = materialize(form, outer_cuts + tables.inner_cuts[:, None] - lost)
    stages, first = [by_outer[:1]], 1
    for size in range(1, inner + 1):
        stage = np.arange(first, first + math.comb(inner, size))
        best = by_outer[first : first + len(stage)]
        for last in members[:, stage].T.nonzero()[1].reshape(-1, size).T:
            before = order.argsort()[order[stage] ^ 1 << last] - (first - len(stages[-1]))
            way = take_unchecked(stages[-1], before) + take_unchecked(shared, last)
            way += (
                tables.lengths[last, None] * cuts[first : first + len(stage)]
                + tables.inner_steps[last, stage, None]
            )
            best = jnp.minimum(best, way)
        stages.append(materialize(form, best))
        first += len(stage)
    return materialize(form, jnp.concatenate(stages).ravel()).reshape(-1, len(sets)).T
