"""Releases as events: when each stream's next load is due, and whether its components have arrived.

A stream holds only its next load, so loads that are not due yet, or that wait for components, take no memory. A
stream whose stock is short leaves the tree of releases, and the next arrival of a component puts it back.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from . import draws
from .mutable_tables import LeafWrite, read, write_if
from .state import (
    AMOUNT,
    AT,
    BEAT,
    BEAT_START,
    COUNT,
    DUE,
    FIRST_STEP,
    FOLLOWING,
    LEADER,
    NEVER,
    PARENT,
    PART,
    PARTS,
    REST,
    ROW,
    STOCK_LEAF,
    STOCK_ROOT,
    STREAM,
    TAKEN,
    TAKES,
    WHOLE,
    EventChanges,
    RunConstants,
    SimulationConstants,
    SimulationFeatures,
    SimulationState,
)


class Release(NamedTuple):
    """A stream's next load."""

    row: Array  # Of `plan`.
    stream: Array
    first_step: Array
    due: Array
    draw_key: Array
    taken: Array  # The stock that the stream has used, with this load's.
    supplied: Array  # Whether that much of every component has arrived.


def next_load(
    features: SimulationFeatures,
    shop: SimulationConstants,
    run: RunConstants,
    state: SimulationState,
    row: Array,
) -> Release:
    """Return the load in this row of `plan`, which must be the next of its stream."""
    stream, key, taken, supplied = read(shop.plan, row, STREAM), jnp.int64(0), jnp.int64(0), jnp.bool_(True)
    if features.varied:
        key = draws.load_key(run.seed, stream, read(state.streams, stream, COUNT))
    if features.assemblies:
        taken = read(state.streams, stream, TAKEN) + read(shop.plan, row, TAKES)
        supplied = read(state.stocks, read(shop.paces, stream, STOCK_ROOT) + 1) >= taken
    first_step, due = read(shop.plan, row, FIRST_STEP), read(state.streams, stream, DUE)
    return Release(row, stream, first_step, due, key, taken, supplied)


def stream_changes(
    features: SimulationFeatures,
    shop: SimulationConstants,
    run: RunConstants,
    state: SimulationState,
    release: Release,
    now: Array,
    due: Array,
    left: Array,
    step: Array,
) -> EventChanges:
    """Return the changes to streams and stocks, where `release` is `due`, or a load has `left` at `step`."""
    where, stream, released = jnp.where, release.stream, due & release.supplied
    cells = {ROW: read(shop.plan, release.row, FOLLOWING), COUNT: read(state.streams, stream, COUNT) + 1}
    if features.running:
        cells |= _next_due(features, shop, run, state, stream, released)
    row, at, touched = where(released, cells[ROW], -1), cells.get(DUE, release.due), due
    leaves = {}
    if features.assemblies:
        cells[TAKEN], parent = release.taken, read(shop.steps, step, PARENT)
        arrives, parent = left & (parent >= 0), jnp.maximum(parent, 0)
        root, leaf = read(shop.paces, parent, STOCK_ROOT), read(shop.steps, step, STOCK_LEAF)
        stock = read(state.stocks, root + leaf) + read(shop.steps, step, AMOUNT)
        leaves["stocks"] = LeafWrite(root, where(arrives, leaf, 0), stock)
        row = where(arrives, read(state.streams, parent, ROW), row)
        at = where(arrives, read(state.streams, parent, DUE), at)
        stream, touched = where(arrives, parent, stream), due | arrives
    last = NEVER >> shop.time_shift
    key = where((row >= 0) & (at < last), jnp.maximum(at, now) << shop.time_shift | row, NEVER)
    leaves["releases"] = LeafWrite(jnp.int64(0), where(touched, len(state.releases) // 2 + stream, 0), key)
    return EventChanges(state.counters, leaves, {"streams": [write_if(released, release.stream, cells)]})


def _next_due(
    features: SimulationFeatures,
    shop: SimulationConstants,
    run: RunConstants,
    state: SimulationState,
    stream: Array,
    released: Array,
) -> dict[int, Array]:
    """Return the cells of `streams` that say when the load after this one is due. Fractions are carried exactly."""
    whole, part, parts = (read(shop.paces, stream, column) for column in (WHOLE, PART, PARTS))
    before, rest = read(state.streams, stream, AT), read(state.streams, stream, REST) + part
    at, rest = before + whole + (rest >= parts), jnp.where(rest >= parts, rest - parts, rest)
    if not features.varied:
        return {AT: at, REST: rest, DUE: at}
    leader, beat = read(shop.paces, stream, LEADER), read(shop.paces, stream, BEAT)

    def length(number: Array) -> Array:
        return draws.stretched(beat, draws.gap_factor(shop.factors, run.seed, leader, number))

    last = jnp.where(released & (beat > 0), at, before)  # BEAT is 0 where releases are even.
    start = lax.fori_loop(
        before, last, lambda k, time: time + length(k), read(state.streams, stream, BEAT_START)
    )
    due = start + draws.stretched(length(at), rest / parts) if features.assemblies else start
    return {AT: at, REST: rest, BEAT_START: start, DUE: jnp.where(beat > 0, due, at)}
