"""Exhaustive search: the least cost in each block of layouts.

The stations form three groups A, B and C, and any others are outer. A block fixes the operation at each
outer station and the operations in each group. Its layouts are the orderings a, b and c of the groups, and

    cost[a, b, c] = BA[b, a] + BC[b, c] + AC[a, c]

so a layout takes one add and one minimum. The tables hold 16-bit integers: each term is scaled, rounded
down and capped at CAP. All terms are non-negative, so the result never exceeds the scaled cost by more
than float32's rounding. A block above the threshold is thus proved to hold no better layout, and the
others get an exact second look on the host.

The last axis of every array runs over the blocks of a tile, so each step is elementwise with constant indices.
On a GPU a tile is one block and the tiles are the first axis, so that a block's tables lie together.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt16

from ..ops import entries, materialize, small_product, summed, take_unchecked, total
from ..platform import Form
from .minplus import kept, min_plus
from .orderings import Group, turned
from .tiles import Tile
from .unrank import Paths, Reach, fields, unrank

CAP = 65535 // 6  # A table entry is a sum of at most six capped terms.


class Shape(NamedTuple):
    """What the kernel is compiled for. Slots are the stations of A, B and C, then the outer ones."""

    groups: tuple[Group, ...]
    machines: int  # The most that stand at outer stations.
    reach: Reach
    shared: bool  # Some operation has several copies, which share its flows.
    repeats: bool  # Some operation, or "empty", may stand at several stations.
    linear: bool  # Pinned stations add a cost for each slot and operation.
    bans: bool
    symmetric: bool  # The tables' flows and times are, and a flow stands for both ways.

    @property
    def inner(self) -> int:
        return self.groups[-1].slots.stop

    @property
    def layouts(self) -> int:
        """In a block, repeats included."""
        return math.prod(len(group.orderings) for group in self.groups)

    @property
    def tile(self) -> int:
        """Blocks a CPU tile: one 512-bit register of uint16, or two where the tables leave room in the cache."""
        return 32 if self.layouts >= 24**3 else 64


class Tables(NamedTuple):
    paths: Paths
    flows: Float[Array, "operations operations"]
    times: Float[Array, "slots slots"]
    linear: Float[Array, "slots operations"]
    banned: Bool[Array, "slots operations"]


def block_minima(
    form: Form, shape: Shape, tables: Tables, scale: Float[Array, ""], indices: Int[Array, "blocks"]
) -> tuple[UInt16[Array, "blocks"], Int[Array, "blocks"] | None]:
    """Each block's least scaled cost, and its number of distinct feasible layouts where that varies."""
    words, turns = unrank(form, tables.paths, shape.reach, indices)
    lanes = 1 if form.wide else shape.tile
    tiles = jnp.concatenate([words, turns[None]]).reshape(len(words) + 1, -1, lanes).transpose(1, 0, 2)
    tables = materialize(form, tables._replace(flows=tables.flows * scale, linear=tables.linear * scale))
    screen = partial(_screen, form, shape, tables)
    minima, sizes = jax.vmap(screen)(tiles) if form.wide else lax.map(screen, materialize(form, tiles))
    return minima.ravel(), None if sizes is None else sizes.ravel()


def _screen(
    form: Form, shape: Shape, tables: Tables, code: Int[Array, "words blocks"]
) -> tuple[Array, Array | None]:
    held, seats = _machines(shape, len(tables.flows), materialize(form, code))
    tile, (a, b, c) = Tile.of(form, held, tables.flows, shape.shared), shape.groups
    bans = [
        _banned_orderings(form, tables, tile.held, group) if shape.bans else None for group in shape.groups
    ]
    own = [_own_cost(shape, tables, tile, seats, group) for group in shape.groups]
    own = [
        _capped(cost if ban is None else jnp.where(ban, CAP, cost))
        for cost, ban in zip(own, bans, strict=True)
    ]
    own = lax.optimization_barrier(own)
    table = partial(_pair_table, shape, tables.times, tile)
    minima = min_plus(
        form, table(b, a, own[0][None]), table(b, c, own[1][:, None]), table(a, c, own[2][None])
    )
    if not (shape.repeats or shape.bans):
        return minima, None
    first, second, third = map(partial(_distinct, form, tile.held), shape.groups, bans)
    return minima, first * second * third


def _machines(shape: Shape, operations: int, code: Array) -> tuple[Array, Array]:
    """The operation of each machine, and the slots of the outer ones. See `Diagram` for the fields.

    A missing outer machine becomes "empty", the last operation.
    """
    rows = fields(code[:-1], shape.reach.bits, shape.inner + 2 * shape.machines)
    held, outer, seats = jnp.split(
        turned(shape.groups, lax.optimization_barrier(rows), code[-1]),
        [shape.inner, shape.inner + shape.machines],
    )
    return lax.optimization_barrier(
        (jnp.concatenate([held, jnp.where(outer == 0, operations, outer) - 1]), seats)
    )


def _capped(*costs: Array) -> UInt16[Array, "..."]:
    """A whole number that is at most 1 below the sum of `costs`, or CAP.

    Adding 3 * 2^22 leaves the nearest integer in the low bits, without the checks that a conversion makes.
    """
    shifted = jnp.minimum(total([costs[0] - 0.5, *costs[1:]]), CAP) + 3 * 2.0**22
    return lax.bitcast_convert_type(shifted, jnp.uint32).astype(jnp.uint16)


def _pair_table(shape: Shape, times: Array, tile: Tile, rows: Group, columns: Group, own: Array) -> Array:
    """The cost between two groups for each ordering of both, plus `own`: (orderings, orderings, blocks).

    Summing over one group's stations and then the other's takes 8 terms an entry, not 16.
    """
    u, w = rows.slots, columns.slots
    # terms[j, y, i, x]: operation x at station i of u, with operation y at station j of w.
    ways = [times[w, u][:, None, :, None, None] * tile.between(w, u)[None, :, None]]
    if not shape.symmetric:
        ways.append(
            times[u, w].T[:, None, :, None, None] * tile.between(u, w).transpose(1, 0, 2)[None, :, None]
        )
    halves = _ordered(kept(tile.form, _capped(*ways)), columns)
    halves = kept(tile.form, jnp.minimum(halves, CAP).transpose(1, 2, 0, 3))
    return jnp.minimum(_ordered(halves, rows) + own, CAP)


def _ordered(costs: Array, group: Group) -> Array:
    """For each ordering, the sum over the stations i of costs[i, the slot that it puts there]."""
    costs = costs.reshape(-1, *costs.shape[2:])
    return total(take_unchecked(costs, i * group.size + slots) for i, slots in enumerate(group.orderings.T))


def _own_cost(
    shape: Shape, tables: Tables, tile: Tile, seats: Array, group: Group
) -> Float[Array, "orderings blocks"]:
    """The cost inside a group, and between it and the outer and pinned stations. A also carries the rest."""
    form, held, times, places = tile.form, tile.held, tables.times, group.places
    own, size, outer, blocks = group.slots, group.size, slice(shape.inner, None), held.shape[1]
    x, y = np.triu_indices(size) if shape.symmetric else np.indices((size, size)).reshape(2, -1)
    weights = [take_unchecked(times[own, own].ravel(), places[:, x] * size + places[:, y])]
    if shape.symmetric:
        weights[0] *= np.where(x == y, 0.5, 1).astype(np.float32)
    features, single, rest = [tile.along(own.start + x, own.start + y)], [], []
    if shape.linear:
        single.append(tile.shared(take_unchecked(tables.linear[own], held[own], 1), own))
    if shape.machines:
        at = seats[:, None], jnp.arange(own.start, own.stop, dtype=jnp.int32)[:, None]
        ways = [materialize(form, entries(times, *at))[:, :, None] * tile.between(outer, own)[:, None]]
        if not shape.symmetric:
            out = materialize(form, entries(times, *at[::-1]))  # (outer, size, blocks)
            ways.append(out[:, :, None] * tile.between(own, outer).transpose(1, 0, 2)[:, None])
        single.append(summed(form, total(ways)))
    if shape.machines and group.start == 0:
        among = materialize(form, entries(times, seats[:, None], seats[None])) * tile.between(outer, outer)
        rest.append(summed(form, summed(form, among)) * (0.5 if shape.symmetric else 1))
        if shape.linear:
            placing = entries(tables.linear, seats, held[outer])
            rest.append(summed(form, tile.shared(placing, outer)))
    if single:
        weights.append(jnp.asarray(np.eye(size, dtype=np.float32)[group.orderings].reshape(len(places), -1)))
        features.append(materialize(form, total(single)).reshape(-1, blocks))
    costs = [small_product(form, *factors) for factors in zip(weights, features, strict=True)]
    return total(costs + rest)


def _banned_orderings(
    form: Form, tables: Tables, held: Array, group: Group
) -> Bool[Array, "orderings blocks"]:
    banned = materialize(form, take_unchecked(tables.banned[group.slots], held[group.slots], 1))
    return materialize(
        form,
        reduce(jnp.logical_or, [take_unchecked(banned[i], row) for i, row in enumerate(group.orderings.T)]),
    )


def _distinct(form: Form, held: Array, group: Group, banned: Array | None) -> Int[Array, "blocks"]:
    """How many of a group's orderings are feasible and no repeats, which reverse two copies. A bit is an ordering."""
    void = []
    for first in range(0, len(group.orderings), 32):
        some = slice(first, first + 32)
        bits = np.uint32(1) << np.arange(len(group.orderings[some]), dtype=np.uint32)
        masks = [
            jnp.where(held[x] == held[y], bits @ reverses[some], np.uint32(0))
            for (x, y), reverses in group.inversions.items()
        ]
        if banned is not None:
            masks.append(summed(form, jnp.where(banned[some], bits[:, None], 0)).astype(jnp.uint32))
        void.append(lax.population_count(reduce(jnp.bitwise_or, masks, jnp.zeros(held.shape[1], jnp.uint32))))
    return len(group.orderings) - total(void).astype(jnp.int32)
