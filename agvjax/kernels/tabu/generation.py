"""A whole generation of the tabu population on the device: selection, breeding, and a walk for each run.

This is the GPU's form of `search/local/tabu_population/breeding.py`, which says why there are two. Both breed the
same children from the same draws, so change them together. An island needs nothing from another but its migrant, so
the result is the next call's input and stays on the device. Islands are padded to one width; a padding slot walks
too, but never survives and is never drawn.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt32

from ..platform import KernelForm
from ..random_moves import LayoutRules
from ..run_records import AnyArray, RunRecord
from . import walk


class PopulationState(NamedTuple):
    record: RunRecord
    parents: Int[AnyArray, "*runs stations"]
    parent_values: Float[AnyArray, "*runs"]
    children: Int[AnyArray, "*runs stations"]  # Where the next walk starts; after it, the best that it found.
    child_values: Float[AnyArray, "*runs"]


class BreedingDraws(NamedTuple):
    """The random numbers that make each child. None of them depends on the layouts."""

    first: Int[AnyArray, "*runs"]  # The places of its two parents in their island.
    second: Int[AnyArray, "*runs"]
    crossed: Bool[AnyArray, "*runs"]  # Otherwise, or if the parents are alike, it is a mutant of the first.
    centre: Int[AnyArray, "*runs"]  # The second parent gives the `region` stations around this one.
    region: Int[AnyArray, "*runs"]
    moves: Int[AnyArray, "*runs"]  # Of a mutant.


class GenerationConstants(NamedTuple):
    walk: walk.WalkConstants
    rules: LayoutRules
    neighbours: Int[AnyArray, "stations stations"]  # For each station, all of them by nearness.


class GenerationOptions(NamedTuple):
    walk: walk.WalkLimits
    goal: Int[AnyArray, ""]  # Each run's iterations after this generation. One already there is skipped.
    breed: Bool[AnyArray, ""]  # False where the children are there already.
    migrate: Bool[AnyArray, ""]
    distance: Int[AnyArray, ""]  # Survivors should differ at this many stations.
    restart_runs: Int[AnyArray, "restarts"]  # These start from the layouts below instead; -1 for none.
    restarts: Int[AnyArray, "restarts stations"]


class IslandInputs(NamedTuple):
    """What the host gives each island for one generation."""

    numbers: Int[AnyArray, "islands width"]  # Of the runs; -1 for padding.
    draws: BreedingDraws
    pairs: Int[AnyArray, "islands moves 2 width"]  # The stations of a mutant's moves.
    seeds: UInt32[AnyArray, "islands width"]
    tenures: Int[AnyArray, "islands width"]
    migrant: Int[AnyArray, "islands stations"]
    migrant_value: Float[AnyArray, "islands"]


def generation(
    form: KernelForm,
    shape: walk.WalkShape,
    constants: GenerationConstants,
    options: GenerationOptions,
    rows: tuple[PopulationState, IslandInputs],
) -> PopulationState:
    """Return the population one generation later. Each array starts with the axes (islands, width)."""
    runs, inputs = rows
    bred = jax.vmap(lambda *island: _breed_island(constants, options, *island))(runs, inputs)
    runs = jax.tree.map(lambda new, old: jnp.where(options.breed, new, old), bred, runs)
    slots, record = inputs.numbers.shape, runs.record
    starts = (row.reshape(-1, *row.shape[2:]) for row in (runs.children, inputs.seeds, inputs.tenures))
    bests = walk.walk(form, shape, constants.walk, options.walk, walk.WalkStarts(*starts))
    layouts, values, hits = (row.reshape(*slots, *row.shape[1:]) for row in bests)
    due = record.iterations < options.goal
    better = due & ((values < record.value) | (hits > 0))
    record = RunRecord(
        jnp.where(better[..., None], layouts, record.best),
        jnp.where(better, values, record.value),
        jnp.where(due & (hits > 0) & (record.hit == 0), record.iterations + hits, record.hit),
        jnp.maximum(record.iterations, options.goal),
    )
    return runs._replace(
        record=record,
        children=jnp.where(due[..., None], layouts, runs.children),
        child_values=jnp.where(due, values, runs.child_values),
    )


def _breed_island(
    constants: GenerationConstants, options: GenerationOptions, runs: PopulationState, inputs: IslandInputs
) -> PopulationState:
    """One island with new parents and children."""
    layouts = jnp.concatenate([runs.children, runs.parents, inputs.migrant[None]])
    values = jnp.concatenate([runs.child_values, runs.parent_values, inputs.migrant_value[None]])
    real = inputs.numbers >= 0
    present = jnp.concatenate([real, real, options.migrate[None]])
    kept = _survivors(layouts, values, present, len(real), options.distance)
    parents, draws = layouts[kept], inputs.draws
    children = jax.vmap(lambda *one: _child(constants, *one), in_axes=(0, 0, 0, 2))(
        parents[draws.first], parents[draws.second], draws, inputs.pairs
    )
    restarted = (inputs.numbers[:, None] == options.restart_runs) & real[:, None]
    restart = options.restarts[lax.argmax(restarted, 1, jnp.int32)]
    children = jnp.where(restarted.any(axis=1, keepdims=True), restart, children)
    return runs._replace(parents=parents, parent_values=values[kept], children=children)


def _survivors(layouts: Array, values: Array, present: Array, count: int, distance: Array) -> Array:
    """Return the indices of `count` survivors among the layouts that are `present`, as `breeding.survivors` does."""
    size = len(values)
    places = jnp.arange(size, dtype=jnp.int32)
    ahead = (values < values[:, None]) | ((values == values[:, None]) & (places < places[:, None]))
    rank = ahead.sum(axis=1, dtype=jnp.int32)

    def choose(nearest: Array, _: None) -> tuple[Array, Array]:
        chosen = lax.argmax(nearest * size - rank, 0, jnp.int32)
        apart = (layouts != layouts[chosen]).sum(axis=1, dtype=jnp.int32)
        return jnp.where(places == chosen, -1, jnp.minimum(nearest, apart)), chosen

    return lax.scan(choose, jnp.where(present, distance, -1), length=count)[1]


def _child(
    constants: GenerationConstants, first: Array, mate: Array, draws: BreedingDraws, pairs: Array
) -> Array:
    """Return one child: `first` relinked towards `mate`, or else mutated by moves on `pairs` (moves, 2)."""
    rules, ranged = constants.rules, constants.walk.rules is not None
    stations = jnp.arange(len(first), dtype=jnp.int32)
    crossed = draws.crossed & (first != mate).any()

    def swapped(layout: Array, due: Array, i: Array, j: Array) -> Array:
        exchanged = jnp.where(stations == i, layout[j], jnp.where(stations == j, layout[i], layout))
        return jnp.where(due, exchanged, layout)

    def changed(layout: Array, due: Array, i: Array, new: Array) -> Array:
        spare = (layout == layout[i]).sum(dtype=jnp.int32) > rules.least[layout[i]]
        room = (layout == new).sum(dtype=jnp.int32) < rules.most[new]
        return jnp.where(due & spare & room & rules.allowed[i, new] & (stations == i), new, layout)

    def relink(turn: Array, layout: Array) -> Array:
        station = constants.neighbours[draws.centre, turn]
        have, want = layout[station], mate[station]
        due = crossed & (have != want) & (turn < draws.region)
        sources = (layout == want) & (layout != mate) & rules.allowed[:, have]
        layout = swapped(layout, due & sources.any(), station, lax.argmax(sources, 0, jnp.int32))
        return changed(layout, due & ~sources.any(), station, want) if ranged else layout

    def mutate(turn: Array, layout: Array) -> Array:
        (i, j), due = pairs[turn], ~crossed & (turn < draws.moves)
        moved = swapped(layout, due & rules.allowed[i, layout[j]] & rules.allowed[j, layout[i]], i, j)
        return jnp.where(turn % 4 == 1, changed(layout, due, i, layout[j]), moved) if ranged else moved

    return lax.fori_loop(0, len(pairs), mutate, lax.fori_loop(0, len(first) // 2, relink, first))
