"""Simulated annealing of machines in rows, on the chains of one run side by side.

A chain may overfill a row or break a rule, at a price for each step of it, since a full floor leaves no other way
from one layout to the next. Only layouts without such faults are recorded.

With many machines there is no time for every chain to cool. The chains are then united: they stand at one layout, try
a move each, and all take the same one. Most moves fail, so that goes nearly as far as so many steps in turn.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from ..ops import compile_as_one_call, random_bits
from ..platform import KernelForm
from ..run_records import AnyArray
from .costs import travel_and_faults
from .exchange import DRAWS, MoveMix, random_exchange
from .tape import FloorTables, FlowBands, FlowGroups, Tape, TapeShape, fold, stored, stored_mask, zero_using


class RowConstants(NamedTuple):
    flows: FlowBands | FlowGroups
    floors: FloorTables  # With one more axis in front, over the floors.
    mix: MoveMix


class RowChains(NamedTuple):
    tape: Tape
    cost: Int[AnyArray, "chains"]
    faults: Int[AnyArray, "chains"]  # Steps of overfull rows and broken rules.
    best: Int[AnyArray, "machines chains"]  # The middles of the best layout without faults.
    best_cost: Int[AnyArray, "chains"]  # The type's largest number until there is one.


class RowRound(NamedTuple):
    """What one run is to do in one call."""

    floor: Int[AnyArray, ""]
    seeds: UInt32[AnyArray, "chains"]
    temperature: Float[AnyArray, ""]
    price: Float[AnyArray, ""]  # Of one step of faults.


def anneal(
    form: KernelForm,
    shape: TapeShape,
    constants: RowConstants,
    steps: Array,
    rows: tuple[RowChains, RowRound],
) -> RowChains:
    """Return each run's chains after `steps` moves."""
    return for_each_run(form, partial(_anneal_run, form, shape, constants, steps), rows)


def for_each_run(
    form: KernelForm, run: Callable[..., RowChains], rows: tuple[RowChains, RowRound]
) -> RowChains:
    """Return `run` of each row: all at once on a GPU, and in turn on the CPU."""
    return jax.vmap(run)(*rows) if form.wide else lax.map(lambda one: run(*one), rows)


def uniform_draws(seeds: UInt32[Array, "chains"], step: Array, count: int) -> Float[Array, "count chains"]:
    """Return one step's random numbers, strictly between 0 and 1."""
    bits = random_bits(seeds, step * count + jnp.arange(count, dtype=jnp.int32)[:, None])
    return ((bits >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def _anneal_run(
    form: KernelForm,
    shape: TapeShape,
    constants: RowConstants,
    steps: Array,
    chains: RowChains,
    task: RowRound,
) -> RowChains:
    floor = jax.tree.map(lambda table: table[task.floor], constants.floors)
    arguments = constants.flows, floor, constants.mix, task, steps, chains
    return compile_as_one_call(form, partial(_steps, form, shape), *arguments)


def _steps(
    form: KernelForm,
    shape: TapeShape,
    flows: FlowBands | FlowGroups,
    floor: FloorTables,
    mix: MoveMix,
    task: RowRound,
    steps: Array,
    chains: RowChains,
) -> RowChains:
    def overfill(fills: Array, highs: Array) -> Array:
        """Return the steps too many, and more for many, or all machines would crowd into one row."""
        excess = jnp.maximum(fills - highs, 0)
        square = excess.astype(jnp.float32) ** 2 / floor.mean_length
        return excess + jnp.minimum(square, 2**29 // len(floor.highs)).astype(jnp.int32)

    def step(number: Array, chains: RowChains) -> RowChains:
        draws = stored(form, uniform_draws(task.seeds, number, DRAWS + 1))
        moved, allowed = random_exchange(form, shape, floor, mix, chains.tape, draws[:DRAWS])
        cost, faults = travel_and_faults(form, shape, flows, floor, moved.middles)
        faults = stored(form, faults + fold(form, jnp.add, overfill, moved.fills, floor.highs[:, None]))
        rise = (cost - chains.cost).astype(jnp.float32) + task.price * (faults - chains.faults)
        margin = stored(form, jnp.where(allowed, rise + task.temperature * jnp.log(draws[DRAWS]), 1))
        better = stored_mask(form, allowed & (faults == 0) & (cost < chains.best_cost))
        choose = (
            _leading_move(form, margin, rise)
            if shape.united
            else partial(jnp.where, stored_mask(form, margin <= 0))
        )
        tape, kept_cost, faults = jax.tree.map(
            lambda new, old: old if new is old and not shape.united else choose(new, old),
            (moved, cost, faults),
            (chains.tape, chains.cost, chains.faults),
        )
        best = jnp.where(better, moved.middles, chains.best)
        return RowChains(tape, kept_cost, faults, best, best_cost=jnp.where(better, cost, chains.best_cost))

    return lax.fori_loop(zero_using(form, (flows, floor, mix, task, chains)), steps, step, chains)


def _leading_move(form: KernelForm, margin: Array, rise: Array) -> Callable[[Array, Array], Array]:
    """Return the function that gives every chain the first move that passed its test, which has a margin of 0 or less.

    Many moves change nothing, so one that leaves the cost alone leads only where no other passed.
    """
    leader = stored(form, lax.argmin(2 * (margin > 0).astype(jnp.int32) + (rise == 0), 0, jnp.int32))

    def of_leader(table: Array) -> Array:
        return lax.dynamic_index_in_dim(table, leader, axis=table.ndim - 1, allow_negative_indices=False)

    passed = stored(form, of_leader(margin)) <= 0
    return lambda new, old: jnp.broadcast_to(
        stored(form, jnp.where(passed, of_leader(new), of_leader(old))), old.shape
    )
