"""The change in the number of clashes for every swap, kept up to date beside the swap table of `deltas`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int

from ..clashes import ClashTables, clash, pair_term, placements
from ..ops import materialize, sum_first_axis, take_entries, take_unchecked
from ..platform import KernelForm
from .deltas import at_run, partners


class ClashSwapTable(NamedTuple):
    placed: Int[Array, "slots stations runs"]  # See `kernels.clashes`.
    delta: Int[Array, "stations offsets runs"]  # With the cells of `SwapTable.delta`.
    total: Int[Array, "runs"]  # The layout's clashes.


def _swap_deltas(
    form: KernelForm, clashes: ClashTables, placed: Array, slots: Array, i: Array, j: Array
) -> Array:
    """Return the change in clashes if stations i and j swap. Both broadcast against (..., runs)."""
    n = len(slots)
    stations = jnp.arange(n, dtype=jnp.int32)[:, None]
    own = materialize(form, at_run(placed, slots * n + stations))
    a, b, here, there = materialize(form, [at_run(table, k) for table in (slots, own) for k in (i, j)])
    return (
        at_run(placed, a * n + j) + at_run(placed, b * n + i) - here - there + pair_term(clashes, a, b, i, j)
    )


def clash_swap_table(
    form: KernelForm, clashes: ClashTables, layout: Int[Array, "stations runs"]
) -> ClashSwapTable:
    """Return the layouts' tables, computed in full."""
    n, slots = len(layout), materialize(form, take_unchecked(clashes.slot, layout))
    placed, stations = placements(clashes, slots), jnp.arange(n, dtype=jnp.int32)[:, None]
    second = jnp.asarray(partners(n), jnp.int32)[..., None]
    delta = _swap_deltas(form, clashes, placed, slots, stations[:, None], second)
    return ClashSwapTable(
        placed, delta, at_run(placed, slots * n + stations).sum(axis=0, dtype=jnp.int32) // 2
    )


def swapped_clash_table(
    form: KernelForm,
    clashes: ClashTables,
    old: ClashSwapTable,
    layout: Int[Array, "stations runs"],
    pair: Int[Array, "2 runs"],
) -> ClashSwapTable:
    """Return the tables after each run has swapped its `pair` of stations, which gave `layout`."""
    (n, runs), most = layout.shape, clashes.partners.shape[1]
    stations, slots = (
        jnp.arange(n, dtype=jnp.int32)[:, None],
        materialize(form, take_unchecked(clashes.slot, layout)),
    )
    moved = at_run(slots, pair)[:, None]
    affected = take_entries(clashes.partners, moved, jnp.arange(most, dtype=jnp.int32)[:, None])
    moved, affected = materialize(form, (moved[:, :, None], affected[:, :, None]))
    # For each partner of each moved machine: its clashes with the machine's new station, less those with the old.
    arrived, left = (
        clash(clashes, moved, affected, at[:, None, None], stations) for at in (pair, pair[::-1])
    )
    affected = affected.reshape(-1, 1, runs)
    u, g = materialize(form, ((arrived - left).reshape(-1, n, runs), (slots == affected).astype(jnp.int16)))
    each_slot = jnp.arange(len(old.placed), dtype=jnp.int32)[:, None, None]
    gained = jnp.where(affected[:, None] == each_slot, u[:, None], 0)
    placed = materialize(form, old.placed + sum_first_axis(form, gained).astype(jnp.int16))

    j = partners(n)
    terms = (u[:, :, None] - take_unchecked(u, j, 1)) * (take_unchecked(g, j, 1) - g[:, :, None])
    delta = old.delta + sum_first_axis(form, terms).astype(jnp.int16)
    rows = materialize(form, _swap_deltas(form, clashes, placed, slots, pair[:, None], stations))
    first, second = stations[:, None], j[..., None].astype(np.int32)
    for station, row in zip(pair, rows, strict=True):
        delta = jnp.where(
            first == station, take_unchecked(row, j), jnp.where(second == station, row[:, None], delta)
        )
    return ClashSwapTable(
        placed, delta, old.total - at_run(rows[0], pair[1])
    )  # The swap back would undo the change.
