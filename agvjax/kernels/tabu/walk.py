"""One walk of robust tabu search for each run of a batch.

A step scans every swap and takes the best that is not tabu, or that beats the walk's best (aspiration).
The swapped pair then stays tabu for a random number of steps. Where copies may vary, the walk stops
between legs to scan the changes of operation as well.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from ..ops import below, least, materialize, noise
from ..platform import Form
from ..score import Costs, values
from . import swaps
from .changes import Rules, change_deltas
from .swaps import Swaps, Terms, at_run

MAX_STEPS = 2**15 - 1  # A walk and its last tenure must end before this.
FORCED_CHANGES = 4  # One leg in this many starts with a change, even where none is an improvement.
RESTING_LEGS = 3  # A changed station keeps its operation for this many legs.


class Shape(NamedTuple):
    legs: int  # 1 unless copies may vary.
    steps: int  # A leg.
    loops: bool


class Constants(NamedTuple):
    costs: Costs
    terms: Terms
    rules: Rules | None  # None unless copies may vary.


class Orders(NamedTuple):
    steps: Int[Array, ""]  # Steps past this count for nothing.
    target: Float[Array, ""]


class Starts(NamedTuple):
    layouts: Int[Array, "runs stations"]
    seeds: UInt32[Array, "runs"]
    tenures: Int[Array, "runs"]  # A swap stays tabu for this many steps, up to twice as many.


class Bests(NamedTuple):
    layouts: Int[Array, "runs stations"]
    values: Float[Array, "runs"]
    hits: Int[Array, "runs"]  # The step that first reached the target, from 1; 0 for none.


class Walker(NamedTuple):
    swaps: Swaps
    expiry: Int[Array, "stations offsets runs"]  # The first step at which each swap is free again.
    value: Float[Array, "runs"]
    best: Bests  # With runs as the last axis.


def walk(form: Form, shape: Shape, constants: Constants, orders: Orders, starts: Starts) -> Bests:
    best = final_walker(form, shape, constants, orders, starts).best
    return best._replace(layouts=best.layouts.T.astype(starts.layouts.dtype))


def final_walker(form: Form, shape: Shape, constants: Constants, orders: Orders, starts: Starts) -> Walker:
    """The whole state at the end of a walk, so that tests can hold its tables against `score`."""
    costs, terms, rules = constants
    layout = materialize(form, starts.layouts.T.astype(jnp.int32))
    n, runs = layout.shape

    def step(t: Array, walker: Walker) -> Walker:
        pair, change = _choose(form, walker, t)
        tenure = starts.tenures + below(noise(starts.seeds, t), starts.tenures + 1)
        expiry = _mark(walker.expiry, pair, t + 1 + tenure)
        moved = swaps.swap(form, shape.loops, terms, walker.swaps, pair, change)
        value = walker.value + change
        best = _keep_best(orders, walker.best, moved.layout, value, t)
        return Walker(moved, expiry, value, best)

    def leg(first: Array, layout: Array, expiry: Array, best: Bests) -> Walker:
        value = values(form, costs, layout)
        tables = swaps.start(form, shape.loops, terms, layout)
        walker = Walker(tables, expiry, value, _keep_best(orders, best, layout, value, first))
        # A GPU loop with a constant count runs without asking the host whether to go on.
        count = shape.steps if form.wide else jnp.clip(orders.steps - first, 0, shape.steps)
        return lax.fori_loop(0, count, lambda k, state: step(first + k.astype(jnp.int32), state), walker)

    # With an even n, opposite stations have two cells. The second stays shut, and the first takes the marks.
    second = swaps.partners(n) == np.arange(n)[:, None] - n / 2
    expiry = jnp.broadcast_to(jnp.asarray(second * MAX_STEPS, jnp.int16)[..., None], (*second.shape, runs))
    best = Bests(layout, jnp.full(runs, jnp.inf, costs.flows.dtype), jnp.zeros(runs, jnp.int32))
    if rules is None:
        return leg(jnp.int32(0), layout, expiry, best)

    def change_then_leg(k: Array, state: tuple[Walker, Array]) -> tuple[Walker, Array]:
        walker, resting = state
        forced = below(noise(~starts.seeds, k), FORCED_CHANGES) == 0
        layout, resting = _change(costs, rules, walker.swaps.layout, resting, forced, k)
        return leg(k.astype(jnp.int32) * shape.steps, layout, walker.expiry, walker.best), resting

    blank = jax.eval_shape(lambda: swaps.start(form, shape.loops, terms, layout))
    tables = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), blank)._replace(layout=layout)
    value = values(form, costs, layout)
    walker = Walker(tables, expiry, value, _keep_best(orders, best, layout, value, jnp.int32(0)))
    return lax.fori_loop(0, shape.legs, change_then_leg, (walker, jnp.zeros((n, runs), jnp.int32)))[0]


def _choose(form: Form, walker: Walker, t: Array) -> tuple[Array, Array]:
    """Each run's best open swap: its two stations and its change in cost."""
    delta, shut = walker.swaps.delta, walker.swaps.shut
    tables = [delta, walker.expiry] + ([] if shut is None else [shut])
    n, offsets, _ = delta.shape
    aspiration = materialize(form, (walker.best.values - walker.value).astype(delta.dtype))

    def if_open(change: Array, free_at: Array, closed: Array | None = None) -> Array:
        free = (free_at <= t.astype(jnp.int16)) | (change < aspiration)
        return jnp.where(free if closed is None else free & ~closed, change, jnp.inf)

    _, offset = _argmin(form, least(form, *tables, through=if_open))
    cells = jnp.arange(n, dtype=jnp.int32)[:, None] * offsets + offset
    change, first = _argmin(form, materialize(form, if_open(*(at_run(table, cells) for table in tables))))
    stuck = change == jnp.inf
    pair = jnp.stack([first, jnp.where(stuck, first, (first + offset + 1) % n)])
    return materialize(form, (pair, jnp.where(stuck, 0, change)))


def _mark(expiry: Array, pair: Array, free_at: Array) -> Array:
    """Make each run's pair tabu. A station paired with itself has no cell, and is dropped."""
    n, _, runs = expiry.shape
    low, high = jnp.minimum(*pair), jnp.maximum(*pair)
    near = high - low <= n // 2
    cell = jnp.where(near, low, high), jnp.where(near, high - low, n + low - high) - 1, jnp.arange(runs)
    return expiry.at[cell].set(
        free_at.astype(jnp.int16), mode="drop", wrap_negative_indices=False, unique_indices=True
    )


def _argmin(form: Form, table: Float[Array, "rows runs"]) -> tuple[Array, Array]:
    """The least entry of each column, and the first row that holds it."""
    if form.wide:
        return table.min(axis=0), lax.argmin(table, 0, jnp.int32)
    smallest = least(form, table)
    rows = np.arange(len(table), dtype=np.int32)[:, None]
    return smallest, least(
        form, table, rows, through=lambda row, k: jnp.where(row == smallest, k, len(table))
    )


def _keep_best(orders: Orders, best: Bests, layout: Array, value: Array, t: Array) -> Bests:
    better = (value < best.values) & (t < orders.steps)
    hits = jnp.where(better & (best.hits == 0) & (value <= orders.target), t + 1, best.hits)
    return Bests(jnp.where(better, layout, best.layouts), jnp.where(better, value, best.values), hits)


def _change(
    costs: Costs, rules: Rules, layout: Array, resting: Array, forced: Array, k: Array
) -> tuple[Array, Array]:
    """Make each run's best change of operation, where that is an improvement or is forced."""
    n, m = rules.allowed.shape
    deltas = jax.vmap(lambda one: change_deltas(costs, rules, one), in_axes=1, out_axes=2)(layout)
    deltas = jnp.where((resting <= k)[:, None], deltas, jnp.inf).reshape(n * m, -1)
    cell, delta = lax.argmin(deltas, 0, jnp.int32), deltas.min(axis=0)
    changed = (jnp.arange(n)[:, None] == cell // m) & ((delta < 0) | (forced & (delta < jnp.inf)))
    return jnp.where(changed, cell % m, layout), jnp.where(
        changed, k.astype(jnp.int32) + RESTING_LEGS, resting
    )
