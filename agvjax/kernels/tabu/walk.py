"""One walk of robust tabu search (Taillard 1991) for each run of a batch.

A step scans every swap and takes the best that is not tabu, or that beats the walk's best (aspiration).
The swapped pair then stays tabu for a random number of steps. Where copies may vary, the walk is cut
into legs, and each leg may start by changing one station's operation.

Under rules between machines a walk may cross layouts that break them, at a price for each clash (see
`kernels.clashes`), and only a layout with none can become its best.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from ..clashes import STEPS_A_DOUBLING, ClashTables, next_level, price_factor
from ..ops import (
    LONGEST_CHAIN,
    materialize,
    min_first_axis,
    random_below,
    random_bits,
    store_row_major,
    take_unchecked,
)
from ..platform import KernelForm
from ..random_moves import LayoutRules
from ..run_records import AnyArray
from ..score import CostArrays, layout_values
from .clash_deltas import ClashSwapTable, clash_swap_table, swapped_clash_table
from .deltas import SwapTable, SwapTerms, at_run, change_deltas, partners, swap_table, swapped_table

MAX_STEPS = 2**15 - 1  # A walk and its last tenure must end before this.
FORCED_CHANGE_PERIOD = 4  # One leg in this many starts with a change, even where none is an improvement.
CHANGE_TENURE = 3  # A changed station keeps its operation for this many legs.
BASE_PRICE = 2.0**-16  # Of a clash, as a share of the largest change in cost that a swap makes at the start.
FIRST_LEVEL = 13 * STEPS_A_DOUBLING


class WalkShape(NamedTuple):
    legs: int  # 1 unless copies may vary.
    steps: int  # Of each leg.
    loops: bool  # Whether any operation has a flow to itself.


class WalkConstants(NamedTuple):
    costs: CostArrays
    terms: SwapTerms
    rules: LayoutRules | None  # None unless copies may vary.
    clashes: ClashTables | None = None  # None unless there are rules between machines.


class WalkLimits(NamedTuple):
    steps: Int[AnyArray, ""]  # Later steps may be taken, but do not update the best.
    target: Float[AnyArray, ""]


class WalkStarts(NamedTuple):
    layouts: Int[AnyArray, "runs stations"]
    seeds: UInt32[AnyArray, "runs"]
    tenures: Int[AnyArray, "runs"]  # A swap stays tabu for this many steps, up to twice as many.


class WalkBests(NamedTuple):
    layouts: Int[Array, "runs stations"]
    values: Float[Array, "runs"]
    hits: Int[Array, "runs"]  # The step that first reached the target, from 1; 0 for none.


class ClashState(NamedTuple):
    swaps: ClashSwapTable
    base: Float[Array, "runs"]
    level: Int[Array, "runs"]

    @property
    def price(self) -> Float[Array, "runs"]:
        """What one clash adds to a layout's value."""
        return self.base * price_factor(self.level).astype(self.base.dtype)


class WalkState(NamedTuple):
    swaps: SwapTable
    expiry: Int[Array, "stations offsets runs"]  # The first step at which each swap is free again.
    value: Float[Array, "runs"]
    best: WalkBests  # With runs as the last axis.
    clashes: ClashState | None = None


def walk(
    form: KernelForm, shape: WalkShape, constants: WalkConstants, limits: WalkLimits, starts: WalkStarts
) -> WalkBests:
    """Return the best layout that each run passes on its walk."""
    best = final_state(form, shape, constants, limits, starts).best
    return best._replace(layouts=store_row_major(form, best.layouts).T.astype(starts.layouts.dtype))


def final_state(
    form: KernelForm, shape: WalkShape, constants: WalkConstants, limits: WalkLimits, starts: WalkStarts
) -> WalkState:
    """Return the whole state at the end of a walk, so that tests can check its tables against `score`."""
    costs, terms, rules, clashes = constants
    layout = store_row_major(form, starts.layouts.T.astype(jnp.int32))
    n, runs = layout.shape

    def step(t: Array, walker: WalkState) -> WalkState:
        pair, change = _choose(form, walker, t)
        tenure = starts.tenures + random_below(random_bits(starts.seeds, t), starts.tenures + 1)
        expiry = _mark(walker.expiry, pair, t + 1 + tenure)
        moved = swapped_table(form, shape.loops, terms, walker.swaps, pair, change)
        broken = walker.clashes
        if clashes is not None and broken is not None:
            table = swapped_clash_table(form, clashes, broken.swaps, moved.layout, pair)
            broken = ClashState(table, broken.base, next_level(broken.level, table.total))
        return _keep_best(limits, WalkState(moved, expiry, walker.value + change, walker.best, broken), t)

    def arrive(first: Array, tables: SwapTable, expiry: Array, best: WalkBests) -> WalkState:
        value, broken = layout_values(form, costs, tables.layout), None
        if clashes is not None:
            largest = jnp.abs(tables.delta).max(axis=(0, 1))
            base, level = (
                jnp.where(largest > 0, largest, 1) * BASE_PRICE,
                jnp.full(runs, FIRST_LEVEL, jnp.int32),
            )
            broken = ClashState(clash_swap_table(form, clashes, tables.layout), base, level)
        return _keep_best(limits, WalkState(tables, expiry, value, best, broken), first)

    def leg(first: Array, layout: Array, expiry: Array, best: WalkBests) -> WalkState:
        walker = arrive(first, swap_table(form, shape.loops, terms, layout), expiry, best)
        # A GPU loop with a constant count runs without asking the host whether to go on.
        count = shape.steps if form.wide else jnp.clip(limits.steps - first, 0, shape.steps)
        return lax.fori_loop(0, count, lambda k, state: step(first + k.astype(jnp.int32), state), walker)

    # With an even n, opposite stations have two cells. The second stays tabu, and the first takes the marks.
    second = partners(n) == np.arange(n)[:, None] - n / 2
    expiry = jnp.broadcast_to(jnp.asarray(second * MAX_STEPS, jnp.int16)[..., None], (*second.shape, runs))
    best = WalkBests(layout, jnp.full(runs, jnp.inf, costs.flows.dtype), jnp.zeros(runs, jnp.int32))
    if rules is None:
        return leg(jnp.int32(0), layout, expiry, best)

    def change_then_leg(k: Array, state: tuple[WalkState, Array]) -> tuple[WalkState, Array]:
        walker, frozen_until = state
        forced = random_below(random_bits(~starts.seeds, k), FORCED_CHANGE_PERIOD) == 0
        layout, frozen_until = _change(constants, rules, walker, frozen_until, forced, k)
        return leg(k.astype(jnp.int32) * shape.steps, layout, walker.expiry, walker.best), frozen_until

    blank = jax.eval_shape(lambda: swap_table(form, shape.loops, terms, layout))
    tables = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), blank)._replace(layout=layout)
    if clashes is not None:  # Or XLA takes seconds to find the largest of these zeros while it compiles.
        tables = lax.optimization_barrier(tables)
    walker = arrive(jnp.int32(0), tables, expiry, best)
    return lax.fori_loop(0, shape.legs, change_then_leg, (walker, jnp.zeros((n, runs), jnp.int32)))[0]


def _choose(form: KernelForm, walker: WalkState, t: Array) -> tuple[Array, Array]:
    """Return each run's best admissible swap: its stations (2, runs) and its change in cost (runs,)."""
    delta, closed, broken = walker.swaps.delta, walker.swaps.closed, walker.clashes
    tables = [delta, walker.expiry] + ([] if closed is None else [closed])
    tables += [] if broken is None else [broken.swaps.delta]
    n, offsets, _ = delta.shape
    aspiration = materialize(form, (walker.best.values - walker.value).astype(delta.dtype))

    price = None if broken is None else materialize(form, broken.price)

    def if_open(change: Array, free_at: Array, *optional: Array) -> Array:
        aspires = change < aspiration
        if broken is not None and price is not None:
            aspires &= optional[-1] == -broken.swaps.total
            change += optional[-1].astype(change.dtype) * price
        free = (free_at <= t.astype(jnp.int16)) | aspires
        return jnp.where(free if closed is None else free & ~optional[0], change, jnp.inf)

    change, first, offset = _least_cell(form, tables, if_open)
    stuck = change == jnp.inf
    if broken is not None:  # The cost alone, without the price of clashes.
        change = at_run(delta, first * offsets + offset)
    pair = jnp.stack([first, jnp.where(stuck, first, (first + offset + 1) % n)])
    return materialize(form, (pair, jnp.where(stuck, 0, change)))


def _least_cell(
    form: KernelForm, tables: list[Array], through: Callable[..., Array]
) -> tuple[Array, Array, Array]:
    """Return each run's least entry of `through(*tables)`, its station and its offset.

    Ties go to the first offset, then the first station. Only minima are taken over the whole table, and the station
    is then found by looking up single cells. That is slow on the CPU, which therefore keeps the minimum of each band
    of about sqrt(n) stations, and looks into one band.
    """
    n, offsets, _ = tables[0].shape
    if form.wide or n <= LONGEST_CHAIN:
        width, start = n, jnp.int32(0)
        _, offset = _argmin(form, min_first_axis(form, *tables, through=through))
    else:
        width = math.isqrt(n)
        starts = np.minimum(np.arange(0, n, width), n - width)  # The last two bands may overlap.
        rows = [through(*(take_unchecked(table, starts + k) for table in tables)) for k in range(width)]
        bands = materialize(form, reduce(jnp.minimum, rows))
        _, offset = _argmin(form, min_first_axis(form, bands))
        cells = np.arange(len(bands), dtype=np.int32)[:, None] * offsets + offset
        start = jnp.minimum(
            _argmin(form, materialize(form, at_run(bands, jnp.asarray(cells))))[1] * width, n - width
        )
    cells = (start + jnp.arange(width, dtype=jnp.int32)[:, None]) * offsets + offset
    least, row = _argmin(form, materialize(form, through(*(at_run(table, cells) for table in tables))))
    return least, start + row, offset


def _mark(expiry: Array, pair: Array, free_at: Array) -> Array:
    """Return `expiry` with each run's pair tabu until `free_at`. A station paired with itself marks nothing."""
    n, _, runs = expiry.shape
    low, high = jnp.minimum(*pair), jnp.maximum(*pair)
    near = high - low <= n // 2
    cell = jnp.where(near, low, high), jnp.where(near, high - low, n + low - high) - 1, jnp.arange(runs)
    return expiry.at[cell].set(
        free_at.astype(jnp.int16), mode="drop", wrap_negative_indices=False, unique_indices=True
    )


def _argmin(form: KernelForm, table: Float[Array, "rows runs"]) -> tuple[Array, Array]:
    """The least entry of each column, and the first row that holds it."""
    if form.wide:
        return table.min(axis=0), lax.argmin(table, 0, jnp.int32)
    smallest = min_first_axis(form, table)
    rows = np.arange(len(table), dtype=np.int32)[:, None]
    return smallest, min_first_axis(
        form, table, rows, through=lambda row, k: jnp.where(row == smallest, k, len(table))
    )


def _keep_best(limits: WalkLimits, walker: WalkState, t: Array) -> WalkState:
    best, layout, value = walker.best, walker.swaps.layout, walker.value
    better = (value < best.values) & (t < limits.steps)
    if walker.clashes is not None:
        better &= walker.clashes.swaps.total == 0
    hits = jnp.where(better & (best.hits == 0) & (value <= limits.target), t + 1, best.hits)
    best = WalkBests(jnp.where(better, layout, best.layouts), jnp.where(better, value, best.values), hits)
    return walker._replace(best=best)


def _change(
    constants: WalkConstants,
    rules: LayoutRules,
    walker: WalkState,
    frozen_until: Array,
    forced: Array,
    k: Array,
) -> tuple[Array, Array]:
    """Return `layout` and `frozen_until` after each run's best change of operation, where that gains or is forced."""
    (n, m), costs, layout = rules.allowed.shape, constants.costs, walker.swaps.layout
    deltas = jax.vmap(lambda one: change_deltas(costs, rules, one), in_axes=1, out_axes=2)(layout)
    if constants.clashes is not None and walker.clashes is not None:
        placed = take_unchecked(walker.clashes.swaps.placed, constants.clashes.slot).transpose(1, 0, 2)
        own = at_run(placed, jnp.arange(n, dtype=jnp.int32)[:, None] * m + layout)
        scale = 1 if costs.shares is None else costs.shares[1] ** 2  # `change_deltas` are in smaller units.
        deltas += (placed - own[:, None]) * (walker.clashes.price / scale)
    deltas = jnp.where((frozen_until <= k)[:, None], deltas, jnp.inf).reshape(n * m, -1)
    cell, delta = lax.argmin(deltas, 0, jnp.int32), deltas.min(axis=0)
    changed = (jnp.arange(n)[:, None] == cell // m) & ((delta < 0) | (forced & (delta < jnp.inf)))
    layout = jnp.where(changed, cell % m, layout)
    return layout, jnp.where(changed, k.astype(jnp.int32) + CHANGE_TENURE, frozen_until)
