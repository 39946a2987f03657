"""A whole generation of the population search on the device: survival, breeding, and a walk for each run.

This is the GPU's form of `search/tabu/breeding.py`, and breeds the same children from the same dice. An
island needs nothing from another but its migrant, so the result can be the next call's input as it stands.
Islands are padded to one width; a padding slot walks too, but never survives and is never drawn.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt32

from ..paper.records import Record
from ..platform import Form
from . import walk
from .changes import Rules


class Runs(NamedTuple):
    record: Record
    parents: Int[Array, "*runs stations"]
    parent_values: Float[Array, "*runs"]
    children: Int[Array, "*runs stations"]  # Where the next walk starts; after it, the best that it found.
    child_values: Float[Array, "*runs"]


class Dice(NamedTuple):
    """What is drawn for each child. None of it depends on the layouts."""

    first: Int[Array, "*runs"]  # The places of its two parents in their island.
    second: Int[Array, "*runs"]
    crossed: Bool[Array, "*runs"]  # Otherwise, or if the parents are alike, it is a mutant of the first.
    centre: Int[Array, "*runs"]  # The second parent gives the `region` stations around this one.
    region: Int[Array, "*runs"]
    moves: Int[Array, "*runs"]  # Of a mutant.


class Constants(NamedTuple):
    walk: walk.Constants
    rules: Rules
    neighbours: Int[Array, "stations stations"]  # Each station's row is itself, then the others by nearness.


class Orders(NamedTuple):
    walk: walk.Orders
    goal: Int[Array, ""]  # Each run's iterations after this generation. One that has them already rests.
    breed: Bool[Array, ""]  # False where the children are there already.
    migrate: Bool[Array, ""]
    distance: Int[Array, ""]
    stranger_runs: Int[Array, "strangers"]  # These start from the layouts below instead; -1 for none.
    strangers: Int[Array, "strangers stations"]


class Supplies(NamedTuple):
    """What the host gives each island for one generation."""

    numbers: Int[Array, "islands width"]  # Of the runs; -1 for padding.
    dice: Dice
    pairs: Int[Array, "islands moves 2 width"]  # The stations of a mutant's moves.
    seeds: UInt32[Array, "islands width"]
    tenures: Int[Array, "islands width"]
    migrant: Int[Array, "islands stations"]
    migrant_value: Float[Array, "islands"]


def generation(
    form: Form, shape: walk.Shape, constants: Constants, orders: Orders, rows: tuple[Runs, Supplies]
) -> Runs:
    runs, supplies = rows
    bred = jax.vmap(lambda *island: _bred(constants, orders, *island))(runs, supplies)
    runs = jax.tree.map(lambda new, old: jnp.where(orders.breed, new, old), bred, runs)
    slots, record = supplies.numbers.shape, runs.record
    starts = (row.reshape(-1, *row.shape[2:]) for row in (runs.children, supplies.seeds, supplies.tenures))
    bests = walk.walk(form, shape, constants.walk, orders.walk, walk.Starts(*starts))
    layouts, values, hits = (row.reshape(*slots, *row.shape[1:]) for row in bests)
    due = record.iterations < orders.goal
    better = due & ((values < record.value) | (hits > 0))
    record = Record(
        jnp.where(better[..., None], layouts, record.best),
        jnp.where(better, values, record.value),
        jnp.where(due & (hits > 0) & (record.hit == 0), record.iterations + hits, record.hit),
        jnp.maximum(record.iterations, orders.goal),
    )
    return runs._replace(
        record=record,
        children=jnp.where(due[..., None], layouts, runs.children),
        child_values=jnp.where(due, values, runs.child_values),
    )


def _bred(constants: Constants, orders: Orders, runs: Runs, supplies: Supplies) -> Runs:
    """One island with new parents and children."""
    layouts = jnp.concatenate([runs.children, runs.parents, supplies.migrant[None]])
    values = jnp.concatenate([runs.child_values, runs.parent_values, supplies.migrant_value[None]])
    real = supplies.numbers >= 0
    present = jnp.concatenate([real, real, orders.migrate[None]])
    kept = _survivors(layouts, values, present, len(real), orders.distance)
    parents, dice = layouts[kept], supplies.dice
    children = jax.vmap(lambda *one: _child(constants, *one), in_axes=(0, 0, 0, 2))(
        parents[dice.first], parents[dice.second], dice, supplies.pairs
    )
    strange = (supplies.numbers[:, None] == orders.stranger_runs) & real[:, None]
    stranger = orders.strangers[lax.argmax(strange, 1, jnp.int32)]
    children = jnp.where(strange.any(axis=1, keepdims=True), stranger, children)
    return runs._replace(parents=parents, parent_values=values[kept], children=children)


def _survivors(layouts: Array, values: Array, present: Array, count: int, distance: Array) -> Array:
    size = len(values)
    places = jnp.arange(size, dtype=jnp.int32)
    ahead = (values < values[:, None]) | ((values == values[:, None]) & (places < places[:, None]))
    rank = ahead.sum(axis=1, dtype=jnp.int32)

    def choose(nearest: Array, _: None) -> tuple[Array, Array]:
        chosen = lax.argmax(nearest * size - rank, 0, jnp.int32)
        apart = (layouts != layouts[chosen]).sum(axis=1, dtype=jnp.int32)
        return jnp.where(places == chosen, -1, jnp.minimum(nearest, apart)), chosen

    return lax.scan(choose, jnp.where(present, distance, -1), length=count)[1]


def _child(constants: Constants, first: Array, mate: Array, dice: Dice, pairs: Array) -> Array:
    rules, ranged = constants.rules, constants.walk.rules is not None
    stations = jnp.arange(len(first), dtype=jnp.int32)
    crossed = dice.crossed & (first != mate).any()

    def swapped(layout: Array, due: Array, i: Array, j: Array) -> Array:
        exchanged = jnp.where(stations == i, layout[j], jnp.where(stations == j, layout[i], layout))
        return jnp.where(due, exchanged, layout)

    def changed(layout: Array, due: Array, i: Array, new: Array) -> Array:
        spare = (layout == layout[i]).sum(dtype=jnp.int32) > rules.least[layout[i]]
        room = (layout == new).sum(dtype=jnp.int32) < rules.most[new]
        return jnp.where(due & spare & room & rules.allowed[i, new] & (stations == i), new, layout)

    def relink(turn: Array, layout: Array) -> Array:
        station = constants.neighbours[dice.centre, turn]
        have, want = layout[station], mate[station]
        due = crossed & (have != want) & (turn < dice.region)
        sources = (layout == want) & (layout != mate) & rules.allowed[:, have]
        layout = swapped(layout, due & sources.any(), station, lax.argmax(sources, 0, jnp.int32))
        return changed(layout, due & ~sources.any(), station, want) if ranged else layout

    def mutate(turn: Array, layout: Array) -> Array:
        (i, j), due = pairs[turn], ~crossed & (turn < dice.moves)
        moved = swapped(layout, due & rules.allowed[i, layout[j]] & rules.allowed[j, layout[i]], i, j)
        return jnp.where(turn % 4 == 1, changed(layout, due, i, layout[j]), moved) if ranged else moved

    return lax.fori_loop(0, len(pairs), mutate, lax.fori_loop(0, len(first) // 2, relink, first))
