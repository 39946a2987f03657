"""Counting the clashes of layouts, which are the pairs of machines that break a rule. See `model.clashes`.

Only the operations that rules name matter, so each has a slot, and all others share the last. With p the slots of a
layout and T[a, b] the table of two slots,

    placed[a, i] = sum over j of T[a, p[j]][i, j]        the clashes that a would have at station i

A swap changes `placed` only for the partners of the two machines, and each partner changes the table of all swaps by
one product of differences, as a term of the cost does in `tabu.deltas`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from .ops import count_matches, materialize, sum_first_axis, take_entries, take_unchecked
from .platform import KernelForm
from .run_records import AnyArray

# A search that may cross layouts with clashes makes each clash dearer for as long as it has any, and cheaper while it
# has none (Gendreau, Hertz and Laporte 1994). The price is a base times a power of two, so that no device rounds it.
STEPS_A_DOUBLING = 4
MAX_DOUBLINGS = 24
CLASH_VALUE = 1e290  # Of one clash, in a search that needs no finer price. It is above any cost.


class ClashTables(NamedTuple):
    slot: Int[AnyArray, "operations"]
    table_of: Int[AnyArray, "slots slots"]
    tables: Int[AnyArray, "tables stations stations"]  # Zeros and ones, in int8.
    partners: Int[AnyArray, "slots most"]  # The slots that each has a rule with, padded with the last.
    machines: Int[AnyArray, "machines"]  # Counts from 0 over the most machines that rules can concern.


def clash(clashes: ClashTables, a: Array, b: Array, i: Array, j: Array) -> Array:
    """Return 1 where slot a at station i clashes with slot b at station j, and else 0, in int16."""
    n, table = clashes.tables.shape[1], take_entries(clashes.table_of, a, b)
    return take_unchecked(clashes.tables.ravel(), (table * n + i) * n + j).astype(jnp.int16)


def clash_counts(
    form: KernelForm, clashes: ClashTables, layouts: Int[Array, "stations runs"]
) -> Int[Array, "runs"]:
    """Return the clashes of each layout. It first finds the machines that rules concern, and pairs only those."""
    (n, runs), last = layouts.shape, len(clashes.table_of) - 1
    slots = take_unchecked(clashes.slot, layouts)
    seen = materialize(form, jnp.cumsum(slots < last, axis=0, dtype=jnp.int32))
    at = count_matches(form, seen[:, None], clashes.machines[None, :, None], jnp.less_equal)
    stations = jnp.minimum(at, n - 1)
    held = jnp.where(at < n, take_entries(slots, stations, jnp.arange(runs, dtype=jnp.int32)), last)
    held, stations = materialize(form, (held, stations))
    pairs = clash(clashes, held[:, None], held[None], stations[:, None], stations[None]).astype(jnp.int32)
    return sum_first_axis(form, sum_first_axis(form, pairs)).astype(jnp.int32) // 2


def placements(clashes: ClashTables, slots: Int[Array, "stations runs"]) -> Int[Array, "slots stations runs"]:
    """Return `placed` for each run, computed in full."""
    (n, runs), count = slots.shape, len(clashes.table_of)
    a, i = jnp.arange(count, dtype=jnp.int32)[:, None, None], jnp.arange(n, dtype=jnp.int32)[:, None]

    def add(j: Array, placed: Array) -> Array:
        return placed + clash(clashes, a, slots[j], j.astype(jnp.int32), i)

    return lax.fori_loop(0, n, add, jnp.zeros((count, n, runs), jnp.int16))


def pair_term(clashes: ClashTables, a: Array, b: Array, i: Array, j: Array) -> Array:
    """Return what `placed` miscounts when a at station i swaps with b at station j: their clashes with each other."""
    return 2 * clash(clashes, a, b, i, j) - clash(clashes, a, a, i, j) - clash(clashes, b, b, i, j)


def price_factor(level: Array) -> Array:
    """Return the power of two, in int32, by which a clash's base price is multiplied at this level."""
    return jnp.int32(1) << (level // STEPS_A_DOUBLING)


def next_level(level: Array, count: Array) -> Array:
    """Return the level of a clash's price after a step that leaves `count` clashes."""
    return jnp.clip(jnp.where(count > 0, level + 1, level - 1), 0, MAX_DOUBLINGS * STEPS_A_DOUBLING)
