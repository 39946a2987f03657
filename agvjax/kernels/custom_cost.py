"""The kernels for a cost that is the caller's own function of one layout: scoring tiles, and simulated annealing.

Nothing is known of such a function, so each layout is scored in full.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from .clashes import ClashTables, clash_counts, next_level, price_factor
from .ops import materialize, random_bits, take_unchecked
from .platform import KernelForm
from .random_moves import LayoutRules, random_proposal
from .run_records import AnyArray, RunLimits, RunRecord, recorded, running

COOLING = 0.03  # Each uphill move that is taken lowers the temperature by this share.
BASE_PRICE = 2.0**-8  # Of a clash, in temperatures.


class TileShape(NamedTuple):
    function: Callable[[Array], Array]
    width: int  # The layouts of a tile.
    group: int  # The tiles that are scored together.


class TileConstants(NamedTuple):
    tails: Int[AnyArray, "tails last_stations"]
    clashes: ClashTables | None


class Tiles(NamedTuple):
    """Each tile is one filling of the first stations, followed in turn by `length` tails from `first` on."""

    head: Int[AnyArray, "tiles first_stations"]
    first: Int[AnyArray, "tiles"]
    length: Int[AnyArray, "tiles"]


def batch_values(
    form: KernelForm,
    function: Callable[[Array], Array],
    clashes: ClashTables | None,
    _: None,
    layouts: Int[Array, "batch stations"],
) -> Float[Array, "batch"]:
    """Return the function's value for each layout; infinite for one that breaks a rule."""
    layouts = materialize(form, layouts.astype(jnp.int32))
    values = jax.vmap(function)(layouts)
    return (
        values if clashes is None else jnp.where(clash_counts(form, clashes, layouts.T) > 0, jnp.inf, values)
    )


def tile_values(
    form: KernelForm, shape: TileShape, constants: TileConstants, _: None, tiles: Tiles
) -> Float[Array, "tiles width"]:
    """Return `batch_values` for the layouts of each tile. Past its length it repeats its last, and gives infinity."""
    places = jnp.arange(shape.width, dtype=jnp.int32)

    def score_group(group: Tiles) -> Array:
        count = group.length[:, None]
        tails = take_unchecked(constants.tails, group.first[:, None] + jnp.minimum(places, count - 1))
        heads = jnp.broadcast_to(group.head[:, None], (*tails.shape[:2], group.head.shape[1]))
        layouts = jnp.concatenate([heads, tails], axis=2).reshape(shape.group * shape.width, -1)
        values = batch_values(form, shape.function, constants.clashes, None, layouts)
        return jnp.where(places < count, values.reshape(-1, shape.width), jnp.inf)

    groups = len(tiles.first) // shape.group
    grouped = jax.tree.map(lambda rows: rows.reshape(groups, shape.group, *rows.shape[1:]), tiles)
    return lax.map(score_group, grouped).reshape(-1, shape.width)


class AnnealShape(NamedTuple):
    function: Callable[[Array], Array]
    steps: int
    ranged: bool  # Whether the numbers of copies may vary.


class AnnealConstants(NamedTuple):
    rules: LayoutRules | None  # None for plain permutations.
    clashes: ClashTables | None


class AnnealOptions(NamedTuple):
    limits: RunLimits
    acceptance: Float[AnyArray, ""]  # The share of uphill moves that a run aims to take.


class Chain(NamedTuple):
    """Where a run stands. A `value` of infinity with `clashes` of -1 marks a layout that is yet to be scored."""

    layout: Int[AnyArray, "runs stations"]
    value: Float[AnyArray, "runs"]
    clashes: Int[AnyArray, "runs"]
    level: Int[AnyArray, "runs"]  # Of a clash's price.
    temperature: Float[AnyArray, "runs"]  # Zero until the first uphill move, whose size it then takes.


class AnnealState(NamedTuple):
    record: RunRecord
    seed: UInt32[AnyArray, "runs"]
    chain: Chain


def anneal(
    form: KernelForm,
    shape: AnnealShape,
    constants: AnnealConstants,
    options: AnnealOptions,
    runs: AnnealState,
) -> AnnealState:
    """Return the runs after `shape.steps` Metropolis steps.

    The function's scale is unknown, so each run steers its temperature until it takes the wanted share of uphill
    moves, in the manner of Lam and Delosme (1988). A run that stands on an infinite value takes any move.
    """

    def step(_: Array, state: AnnealState) -> AnnealState:
        record, seed, chain = state
        seeds = random_bits(random_bits(seed, record.iterations >> 32), record.iterations)
        moved = jax.vmap(partial(random_proposal, constants.rules, shape.ranged))(chain.layout, seeds)
        fresh = chain.clashes < 0
        tried = materialize(form, jnp.where(fresh[:, None], chain.layout, moved))
        value, clashes = batch_values(form, shape.function, None, None, tried), jnp.zeros_like(chain.clashes)
        if constants.clashes is not None:
            clashes = clash_counts(form, constants.clashes, tried.T.astype(jnp.int32))
            value = jnp.where(
                (clashes > 0) & (value == -jnp.inf), jnp.inf, value
            )  # No fault where a rule is broken.
        rise = jnp.where(value == chain.value, 0, value - chain.value)
        uphill = (rise > 0) & (rise < jnp.inf) & (clashes == chain.clashes)
        temperature = jnp.where(uphill & (chain.temperature == 0), rise, chain.temperature)
        penalty = (clashes - chain.clashes) * price_factor(chain.level).astype(jnp.float64) * BASE_PRICE
        threshold = -jnp.log((random_bits(seeds, 7).astype(jnp.float64) + 0.5) / 2**32) - penalty
        taken = fresh | jnp.where(rise == 0, threshold >= 0, rise < temperature * threshold)
        temperature *= jnp.where(uphill, 1 + COOLING * (options.acceptance - taken), 1)
        count = jnp.where(taken, clashes, chain.clashes)
        after = Chain(
            layout=jnp.where(taken[:, None], tried, chain.layout),
            value=jnp.where(taken, value, chain.value),
            clashes=count,
            level=next_level(chain.level, count),
            temperature=temperature,
        )
        live = running(options.limits, record)
        after = jax.tree.map(lambda new, old: jnp.where(live, new.T, old.T).T, after, chain)
        return AnnealState(
            recorded(options.limits, record, tried, jnp.where(clashes > 0, jnp.inf, value)), seed, after
        )

    return lax.fori_loop(0, shape.steps, step, runs)
