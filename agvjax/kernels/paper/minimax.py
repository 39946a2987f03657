"""The paper's search (section 4), for any cost function of a layout.

Try a random move, and take it if it gains more than a threshold. After `patience` failures the run has
stalled, and it takes the worst of `swaps` random moves. The first tabu list holds the layouts taken, and
bars a return to one. The second holds those where the run stalled; a step onto one sends the run back to
a random layout of the first list. Each list is a ring buffer of 64-bit hashes.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt32, UInt64

from ..clashes import CLASH_VALUE, ClashTables, clash_counts
from ..ops import materialize, random_below, random_bits
from ..platform import KernelForm
from ..random_moves import LayoutRules, random_neighbour
from ..run_records import AnyArray, RunLimits, RunRecord, recorded, running
from ..score import CostArrays, layout_values

LIST_LENGTH = 32
EVENTS = ("", "start", "better", "stalled", "back")


class MinimaxShape(NamedTuple):
    steps: int
    ranged: bool  # Whether the numbers of copies may vary.
    trace: bool
    function: Callable[[Array], Array] | None  # The cost of one layout, in place of a plant's.


class MinimaxConstants(NamedTuple):
    costs: CostArrays | None
    rules: LayoutRules | None  # None for plain permutations.
    clashes: ClashTables | None = None


class MinimaxOptions(NamedTuple):
    limits: RunLimits
    threshold: Float[AnyArray, ""]
    patience: Int[AnyArray, ""]
    swaps: Int[AnyArray, ""]
    first_list: Bool[AnyArray, ""]
    second_list: Bool[AnyArray, ""]


class MinimaxState(NamedTuple):
    record: RunRecord
    seed: UInt32[AnyArray, ""]
    layout: Int[AnyArray, "stations"]
    value: Float[AnyArray, ""]
    failures: Int[AnyArray, ""]  # Past `patience`, it counts the moves tried for the worst.
    worst_layout: Int[AnyArray, "stations"]  # Of the moves tried since the run stalled.
    worst_value: Float[AnyArray, ""]
    taken: Int[AnyArray, ""]  # How many layouts have entered the first tabu list, the next three fields.
    taken_layouts: Int[AnyArray, "list stations"]
    taken_values: Float[AnyArray, "list"]
    taken_digests: UInt64[AnyArray, "list"]
    stalls: Int[AnyArray, ""]  # How many have entered the second.
    stall_digests: UInt64[AnyArray, "list"]


def initial_state(record: RunRecord, seeds: np.ndarray) -> MinimaxState:
    """Return the state, in NumPy arrays, of a batch of runs that start from the layouts in `record`."""
    runs, start = len(seeds), np.asarray(record.best)
    return MinimaxState(
        record=record,
        seed=seeds,
        layout=start.copy(),
        value=record.value.copy(),
        failures=np.zeros(runs, np.int64),
        worst_layout=start.copy(),
        worst_value=record.value.copy(),
        taken=np.zeros(runs, np.int64),
        taken_layouts=np.repeat(start[:, None], LIST_LENGTH, axis=1),
        taken_values=np.zeros((runs, LIST_LENGTH)),
        taken_digests=np.zeros((runs, LIST_LENGTH), np.uint64),
        stalls=np.zeros(runs, np.int64),
        stall_digests=np.zeros((runs, LIST_LENGTH), np.uint64),
    )


def minimax(
    form: KernelForm,
    shape: MinimaxShape,
    constants: MinimaxConstants,
    options: MinimaxOptions,
    runs: MinimaxState,
) -> tuple[MinimaxState, tuple | None]:
    """Return the runs after `shape.steps` iterations and, for a trace, each step's event and layout."""
    costs, rules, clashes = constants

    def step(batch: MinimaxState, _: None) -> tuple[MinimaxState, tuple | None]:
        count = batch.record.iterations
        seeds = random_bits(random_bits(batch.seed, count >> 32), count)
        moved = jax.vmap(partial(random_neighbour, rules, shape.ranged))(batch.layout, seeds)
        tried = jnp.where(count[:, None] == 0, batch.layout, moved)
        if costs is not None:
            scores = layout_values(form, costs, materialize(form, tried.T.astype(jnp.int32)))
        elif shape.function is not None:
            scores = jax.vmap(shape.function)(tried.astype(jnp.int32)).astype(jnp.float64)
            scores = jnp.where(jnp.isnan(scores), jnp.inf, scores)
        if clashes is not None:  # A stalled run may step on a clash, and any move that mends it then gains.
            broken = clash_counts(form, clashes, tried.T.astype(jnp.int32))
            scores = jnp.where(broken > 0, broken * CLASH_VALUE, scores)
        batch, events = jax.vmap(partial(_decide, options))(batch, tried, scores, seeds)
        return batch, (events, batch.layout) if shape.trace else None

    runs, trace = lax.scan(step, runs, length=shape.steps)
    return runs, jax.tree.map(lambda steps: jnp.swapaxes(steps, 0, 1), trace)


def _digest(layout: Array) -> UInt64[Array, ""]:
    weights = np.random.default_rng(0).integers(0, 2**64, len(layout), np.uint64)
    return ((layout + 1).astype(jnp.uint64) * weights).sum()


def _decide(
    options: MinimaxOptions, run: MinimaxState, tried: Array, value: Array, seed: Array
) -> tuple[MinimaxState, Array]:
    """Return one run's state after it accepts or rejects `tried`, and the event as an index into `EVENTS`."""
    live, start, digest = running(options.limits, run.record), run.record.iterations == 0, _digest(tried)
    stalled = live & (run.failures >= options.patience)
    barred = options.first_list & (run.taken_digests == digest).any()
    gains = live & ~start & ~stalled & (value < run.value - options.threshold)
    back = gains & options.second_list & (run.stall_digests == digest).any()
    better = gains & ~back & ~barred

    just_stalled = stalled & (run.failures == options.patience)
    rank = jnp.where(barred, -jnp.inf, value)  # If all the moves tried are barred, the run stays put.
    worse = just_stalled | (rank > run.worst_value)
    worst_layout = jnp.where(worse, tried, run.worst_layout)
    worst_value = jnp.where(worse, rank, run.worst_value)
    over = stalled & (run.failures >= options.patience + options.swaps - 1)
    kicked = over & (worst_value > -jnp.inf)

    old = random_below(random_bits(seed, 5), jnp.minimum(run.taken, LIST_LENGTH))
    takes = start | better | kicked

    def chosen(new: Array, worst: Array, earlier: Array, same: Array) -> Array:
        return jnp.where(kicked, worst, jnp.where(takes, new, jnp.where(back, earlier[old], same)))

    def ring(entries: Array, count: Array, entry: Array, add: Array) -> Array:
        return entries.at[jnp.where(add, count % LIST_LENGTH, LIST_LENGTH)].set(entry, mode="drop")

    layout = chosen(tried, worst_layout, run.taken_layouts, run.layout)
    current = chosen(value, worst_value, run.taken_values, run.value)
    return MinimaxState(
        recorded(options.limits, run.record, tried, jnp.where(value < CLASH_VALUE, value, jnp.inf)),
        run.seed,
        layout,
        current,
        jnp.where(takes | back | over, 0, run.failures + 1),
        worst_layout,
        worst_value,
        run.taken + takes,
        ring(run.taken_layouts, run.taken, layout, takes),
        ring(run.taken_values, run.taken, current, takes),
        ring(run.taken_digests, run.taken, _digest(layout), takes),
        run.stalls + just_stalled,
        ring(run.stall_digests, run.stalls, _digest(run.layout), just_stalled),
    ), (start + 2 * better + 3 * kicked + 4 * back).astype(jnp.int8)
