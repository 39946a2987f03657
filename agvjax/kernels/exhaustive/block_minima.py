"""The screen of exhaustive search: a close lower bound on the least cost in each block of layouts.

The stations form three groups A, B and C, and any others are outer. A block fixes the operation at each outer
station and the operations in each group. Its layouts are the orderings a, b and c of the groups, and

    cost[a, b, c] = BA[b, a] + BC[b, c] + AC[a, c]

so a layout takes one add and one minimum. The tables hold 16-bit integers: each term is scaled, rounded down and
capped at CAP. All terms are non-negative, so the result never exceeds the scaled cost by more than float32's
rounding. A block above the threshold is thus proved to hold no better layout, and the host costs the others
exactly. In large blocks the CPU rounds down once more, to bytes.

A tile is the blocks that are computed together. The last axis of every array runs over them, so each step is
elementwise with constant indices. On a GPU a tile is one block and the tiles are the first axis, so that a block's
tables lie together.
"""

import math
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt16

from ..ops import (
    add_all,
    count_matches,
    materialize,
    min_first_axis,
    store_row_major,
    sum_first_axis,
    take_entries,
    take_unchecked,
    unrolled_matmul,
)
from ..platform import KernelForm
from .blocks import BlockPaths, PermutedStations, UnrankShape, swap_pairs, unpack_fields, unrank

CAP = 65535 // 6  # A table entry is a sum of at most six capped terms.
FEW_OPERATIONS = 8  # Up to here the CPU selects a block's flows faster than it gathers them.
BYTE_LAYOUTS = 120 * 24 * 120  # Smaller blocks would not repay the conversion to bytes.
BYTE_SHIFT = 5  # A byte counts in steps of 0.3% of CAP, and so reaches 37% of it.
BYTE_CAP = 255 // 2  # Two bytes are added.
ORDERINGS_A_FOLD = 12  # Of A. Neighbours in their order share most of their terms of AC.
TERMS_A_PASS = 12  # XLA's GPU backend fuses a reduction into another only below 16 terms.


class BlockShape(NamedTuple):
    """What the kernel is compiled for. Slots are the stations of A, B and C, then the outer ones."""

    groups: tuple[PermutedStations, ...]
    machines: int  # The most that stand at outer stations.
    unranking: UnrankShape
    shared: bool  # Some operation has several copies, which share its flows.
    repeats: bool  # Some operation, or "empty", may stand at several stations.
    linear: bool  # Pinned stations add a cost for each slot and operation.
    bans: bool  # Some operation is not allowed at some slot of a group.
    symmetric: bool  # Flows and times are both symmetric, and one flow stands for both directions.

    @property
    def inner(self) -> int:
        return self.groups[-1].slots.stop

    @property
    def layouts(self) -> int:
        """The layouts in a block, repeats included."""
        return math.prod(len(group.orderings) for group in self.groups)

    @property
    def tile(self) -> int:
        """Blocks a CPU tile: one 512-bit register of uint16 or of bytes, or two where the tables are small."""
        return 32 if 24**3 <= self.layouts < BYTE_LAYOUTS else 64


class BlockTables(NamedTuple):
    paths: BlockPaths
    flows: Float[Array, "operations operations"]
    times: Float[Array, "slots slots"]
    linear: Float[Array, "slots operations"]  # The cost of placing, and against the pinned stations.
    banned: Bool[Array, "slots operations"]


class TileFlows(NamedTuple):
    """The flows between the machines of each block of a tile. The groups' machines come before the outer ones."""

    form: KernelForm
    held: Int[Array, "machines blocks"]  # Each machine's operation.
    shares: Float[Array, "machines blocks"] | None  # 1 / copies; None where all are 1.
    table: Float[Array, "operations operations"]  # The flows between operations.
    inflows: Float[Array, "operations machines blocks"] | None  # From each operation to each machine.

    @classmethod
    def of(cls, form: KernelForm, held: Array, flows: Array, shared: bool) -> "TileFlows":
        shares = (
            materialize(form, 1 / count_matches(form, held[:, None], held[None]).astype(jnp.float32))
            if shared
            else None
        )
        tile = cls(form=form, held=held, shares=shares, table=flows, inflows=None)
        if form.wide or len(flows) > FEW_OPERATIONS:
            return tile
        return tile._replace(
            inflows=materialize(form, tile.share_of(_select(held, flows.T[..., None, None]), slice(None)))
        )

    def share_of(self, costs: Array, machines: slice | np.ndarray) -> Array:
        """`costs` (..., machines, blocks), each divided by the number of copies of its machine's operation."""
        return costs if self.shares is None else costs * _rows(self.shares, machines)

    def between(self, origins: slice, ends: slice) -> Float[Array, "origins ends blocks"]:
        held = self.held[origins, None]
        if self.inflows is None:
            flows = self.share_of(take_entries(self.table, held, self.held[None, ends]), ends)
        else:
            flows = _select(held, self.inflows[:, ends])
        return materialize(self.form, flows if self.shares is None else flows * self.shares[origins, None])

    def pairwise(self, origins: np.ndarray, ends: np.ndarray) -> Float[Array, "pairs blocks"]:
        """The flow from origins[k] to ends[k], for each k."""
        held = take_unchecked(self.held, origins)
        if self.inflows is None:
            flows = self.share_of(take_entries(self.table, held, take_unchecked(self.held, ends)), ends)
        else:
            flows = _select(held, [take_unchecked(row, ends) for row in self.inflows])
        return materialize(self.form, self.share_of(flows, origins))


def _rows(table: Array, rows: slice | np.ndarray) -> Array:
    return table[rows] if isinstance(rows, slice) else take_unchecked(table, rows)


def _select(index: Array, choices: Array | list[Array]) -> Array:
    """choices[index], as a chain of selections."""
    chosen = jnp.broadcast_to(choices[0], jnp.broadcast_shapes(index.shape, choices[0].shape))
    for k in range(1, len(choices)):
        chosen = jnp.where(index == k, choices[k], chosen)
    return chosen


def block_minima(
    form: KernelForm,
    shape: BlockShape,
    tables: BlockTables,
    scale: Float[Array, ""],
    indices: Int[Array, "blocks"],
) -> tuple[UInt16[Array, "blocks"], Int[Array, "blocks"] | None]:
    """Each block's least scaled cost, and its number of distinct feasible layouts where that varies."""
    words, swaps = unrank(form, tables.paths, shape.unranking, indices)
    lanes = 1 if form.wide else shape.tile
    tiles = jnp.concatenate([words, swaps[None]]).reshape(len(words) + 1, -1, lanes).transpose(1, 0, 2)
    tables = materialize(form, tables._replace(flows=tables.flows * scale, linear=tables.linear * scale))
    screen = partial(_screen, form, shape, tables)
    minima, sizes = jax.vmap(screen)(tiles) if form.wide else lax.map(screen, materialize(form, tiles))
    return minima.ravel(), None if sizes is None else sizes.ravel()


def _screen(
    form: KernelForm, shape: BlockShape, tables: BlockTables, code: Int[Array, "words blocks"]
) -> tuple[Array, Array | None]:
    """`block_minima` for one tile. `code` is the blocks' packed fields, with a last row for their swaps."""
    held, outer_slots = _decode(shape, len(tables.flows), materialize(form, code))
    tile, (a, b, c) = TileFlows.of(form, held, tables.flows, shape.shared), shape.groups
    bans = [
        _banned_orderings(form, tables, tile.held, group) if shape.bans else None for group in shape.groups
    ]
    own = [_own_cost(shape, tables, tile, outer_slots, group) for group in shape.groups]
    own = [
        _capped(cost if ban is None else jnp.where(ban, CAP, cost))
        for cost, ban in zip(own, bans, strict=True)
    ]
    own = lax.optimization_barrier(own)
    by_station = partial(_station_costs, shape, tables.times, tile)
    ba = _pair_table(by_station(b, a), b, own[0][None])
    bc = _pair_table(by_station(b, c), b, own[1][:, None])
    if shape.layouts >= BYTE_LAYOUTS and not form.wide:
        minima = _min_plus_in_bytes(form, ba, bc, by_station(a, c), a, own[2])
    else:
        minima = _min_plus(form, ba, bc, _pair_table(by_station(a, c), a, own[2][None]))
    if not (shape.repeats or shape.bans):
        return minima, None
    first, second, third = map(partial(_count_orderings, form, tile.held), shape.groups, bans)
    return minima, first * second * third


def _decode(shape: BlockShape, operations: int, code: Array) -> tuple[Array, Array]:
    """The operation of each machine (machines, blocks), and the slots of the outer ones (outer, blocks).

    `BlockIndex` describes the fields. A missing outer machine becomes "empty", the last operation.
    """
    rows = unpack_fields(code[:-1], shape.unranking.bits, shape.inner + 2 * shape.machines)
    held, outer, outer_slots = jnp.split(
        swap_pairs(shape.groups, lax.optimization_barrier(rows), code[-1]),
        [shape.inner, shape.inner + shape.machines],
    )
    return lax.optimization_barrier(
        (jnp.concatenate([held, jnp.where(outer == 0, operations, outer) - 1]), outer_slots)
    )


def _capped(*costs: Array) -> UInt16[Array, "..."]:
    """A whole number that is at most 1 below the sum of `costs`, or CAP.

    Adding 3 * 2^22 leaves the nearest integer in the low bits, without the checks that a conversion makes.
    """
    shifted = jnp.minimum(add_all([costs[0] - 0.5, *costs[1:]]), CAP) + 3 * 2.0**22
    return lax.bitcast_convert_type(shifted, jnp.uint32).astype(jnp.uint16)


def _station_costs(
    shape: BlockShape, times: Array, tile: TileFlows, rows: PermutedStations, columns: PermutedStations
) -> UInt16[Array, "stations operations orderings blocks"]:
    """The cost between each operation of `rows`, at each of its stations, and each ordering of `columns`.

    Summing over one group's stations and then the other's takes 8 terms an entry, not 16.
    """
    u, w = rows.slots, columns.slots
    # terms[j, y, i, x]: operation x at station i of u, with operation y at station j of w.
    ways = [times[w, u][:, None, :, None, None] * tile.between(w, u)[None, :, None]]
    if not shape.symmetric:
        ways.append(
            times[u, w].T[:, None, :, None, None] * tile.between(u, w).transpose(1, 0, 2)[None, :, None]
        )
    halves = _sum_by_ordering(store_row_major(tile.form, _capped(*ways)), columns.orderings)
    return store_row_major(tile.form, jnp.minimum(halves, CAP).transpose(1, 2, 0, 3))


def _pair_table(by_station: Array, rows: PermutedStations, own: Array) -> Array:
    """The cost between two groups for each ordering of both, plus `own`: (orderings, orderings, blocks)."""
    return jnp.minimum(_sum_by_ordering(by_station, rows.orderings) + own, CAP)


def _sum_by_ordering(costs: Array, orderings: np.ndarray) -> Array:
    """For each ordering, the sum over the stations i of costs[i, the slot that it puts there]."""
    size, costs = len(costs), costs.reshape(-1, *costs.shape[2:])
    return add_all(take_unchecked(costs, i * size + slots) for i, slots in enumerate(orderings.T))


def _own_cost(
    shape: BlockShape, tables: BlockTables, tile: TileFlows, outer_slots: Array, group: PermutedStations
) -> Float[Array, "orderings blocks"]:
    """The cost inside a group, and between it and the outer and pinned stations. A also carries the rest."""
    form, held, times, places = tile.form, tile.held, tables.times, group.places
    own, size, outer, blocks = group.slots, group.size, slice(shape.inner, None), held.shape[1]
    x, y = np.triu_indices(size) if shape.symmetric else np.indices((size, size)).reshape(2, -1)
    weights = [take_unchecked(times[own, own].ravel(), places[:, x] * size + places[:, y])]
    if shape.symmetric:
        weights[0] *= np.where(x == y, 0.5, 1).astype(np.float32)
    features, single, rest = [tile.pairwise(own.start + x, own.start + y)], [], []
    if shape.linear:
        single.append(tile.share_of(take_unchecked(tables.linear[own], held[own], 1), own))
    if shape.machines:
        at = outer_slots[:, None], jnp.arange(own.start, own.stop, dtype=jnp.int32)[:, None]
        ways = [materialize(form, take_entries(times, *at))[:, :, None] * tile.between(outer, own)[:, None]]
        if not shape.symmetric:
            out = materialize(form, take_entries(times, *at[::-1]))  # (outer, size, blocks)
            ways.append(out[:, :, None] * tile.between(own, outer).transpose(1, 0, 2)[:, None])
        single.append(sum_first_axis(form, add_all(ways)))
    if shape.machines and group.start == 0:
        among = materialize(
            form, take_entries(times, outer_slots[:, None], outer_slots[None])
        ) * tile.between(outer, outer)
        rest.append(sum_first_axis(form, sum_first_axis(form, among)) * (0.5 if shape.symmetric else 1))
        if shape.linear:
            placing = take_entries(tables.linear, outer_slots, held[outer])
            rest.append(sum_first_axis(form, tile.share_of(placing, outer)))
    if single:
        weights.append(jnp.asarray(np.eye(size, dtype=np.float32)[group.orderings].reshape(len(places), -1)))
        features.append(materialize(form, add_all(single)).reshape(-1, blocks))
    costs = [unrolled_matmul(form, *factors) for factors in zip(weights, features, strict=True)]
    return add_all(costs + rest)


def _banned_orderings(
    form: KernelForm, tables: BlockTables, held: Array, group: PermutedStations
) -> Bool[Array, "orderings blocks"]:
    banned = materialize(form, take_unchecked(tables.banned[group.slots], held[group.slots], 1))
    return materialize(
        form,
        reduce(jnp.logical_or, [take_unchecked(banned[i], row) for i, row in enumerate(group.orderings.T)]),
    )


def _count_orderings(
    form: KernelForm, held: Array, group: PermutedStations, banned: Array | None
) -> Int[Array, "blocks"]:
    """How many of a group's orderings are feasible and distinct. One that reverses two copies is a repeat.

    Each bit of a uint32 stands for an ordering.
    """
    excluded = []
    for first in range(0, len(group.orderings), 32):
        some = slice(first, first + 32)
        bits = np.uint32(1) << np.arange(len(group.orderings[some]), dtype=np.uint32)
        masks = [
            jnp.where(held[x] == held[y], bits @ reverses[some], np.uint32(0))
            for (x, y), reverses in group.inversions.items()
        ]
        if banned is not None:
            masks.append(sum_first_axis(form, jnp.where(banned[some], bits[:, None], 0)).astype(jnp.uint32))
        excluded.append(
            lax.population_count(reduce(jnp.bitwise_or, masks, jnp.zeros(held.shape[1], jnp.uint32)))
        )
    return len(group.orderings) - add_all(excluded).astype(jnp.int32)


def _min_plus(form: KernelForm, ba: Array, bc: Array, ac: Array) -> UInt16[Array, "blocks"]:
    """The least of ba[b, a] + bc[b, c] + ac[a, c].

    A GPU thread takes every b for its a and c, in registers. It also makes that entry of AC, the largest table,
    which is never stored. The CPU takes a few b a pass, for two a at once. Their BA entries then stay in
    registers, their rows of BC stay in the first cache, and each load serves two layouts.
    """
    passes = [slice(first, first + TERMS_A_PASS) for first in range(0, len(ba), TERMS_A_PASS)]
    if form.wide:
        sums = [
            store_row_major(form, ba[some])[:, :, None] + store_row_major(form, bc[some])[:, None]
            for some in passes
        ]
        return (reduce(jnp.minimum, [each.min(axis=0) for each in sums]) + ac).min(axis=(0, 1))
    (ba, bc, ac), half = (store_row_major(form, table) for table in (ba, bc, ac)), (len(ac) + 1) // 2
    best: list[Array] = []
    for some in passes:
        for a in (slice(None, half), slice(-half, None)):
            best.append(
                reduce(jnp.minimum, [ba[b, a, None] + bc[b, None] for b in range(len(ba))[some]]) + ac[a]
            )
        best = [materialize(form, reduce(jnp.minimum, best))]
    return min_first_axis(form, min_first_axis(form, best[0]))


def _min_plus_in_bytes(
    form: KernelForm, ba: Array, bc: Array, ac_by_station: Array, group: PermutedStations, own_c: Array
) -> UInt16[Array, "blocks"]:
    """A lower bound on the CPU's `_min_plus`, with twice the layouts in each instruction.

    Each a's least BA and each c's least BC are set aside. What is left above them is rounded down and capped to fit
    a byte, and each layout takes its add and minimum there. AC, the largest table, is never stored: its entries
    are made from `ac_by_station` and `own_c` as the bytes are widened again. `group` is A.
    """
    ba, bc = materialize(form, (ba, bc))
    least_ba, least_bc = min_first_axis(form, ba), min_first_axis(form, bc)
    steps = [(ba - least_ba) >> BYTE_SHIFT, (bc - least_bc) >> BYTE_SHIFT]
    ba, bc = materialize(form, [jnp.minimum(table, BYTE_CAP).astype(jnp.uint8) for table in steps])
    excess = materialize(form, reduce(jnp.minimum, [ba[b, :, None] + bc[b, None] for b in range(len(ba))]))
    fold = math.gcd(len(least_ba), ORDERINGS_A_FOLD)
    excess, least_ba = (table.reshape(-1, fold, *table.shape[1:]) for table in (excess, least_ba))
    totals = [
        jnp.minimum(_sum_by_ordering(ac_by_station, group.orderings[k::fold]) + least_ba[:, k, None], CAP)
        + (excess[:, k].astype(jnp.uint16) << BYTE_SHIFT)
        for k in range(fold)
    ]
    by_c = min_first_axis(form, materialize(form, reduce(jnp.minimum, totals)))
    return min_first_axis(form, by_c + least_bc + own_c)
