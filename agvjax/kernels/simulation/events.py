"""The discrete-event loop. An event has no branch, so the same code runs a batch of simulations in lockstep.

An event releases a load, ends a step or delivers a load. Each starts at most one trip and one step, so a plan
has the same number of events in every run. Future events lie in two tournament trees, one for steps and one for
deliveries, under an integer key that packs (time, is a delivery, load). Whatever waits is in one of three linked
queues at each station, so an event's work does not grow with the queues. Times are ticks; n counts the stations.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32, Int64

from ..ops import compile_as_one_call, take_unchecked
from ..platform import KernelForm
from .mutable_tables import LeafWrite, RowWrite, apply_writes, read, update_tournament, vector_min, write_if

NEVER = 1 << 62
SCAN_WIDTH = 64  # The trees of events end at a level this wide: scanning it is quicker than climbing on.
STATION_BITS = 10
STATION_MASK = (1 << STATION_BITS) - 1
DISPATCH_SHIFT = 40  # A dispatch rank lies above a ticket and a station in one integer.

MOVE, STAY, LEAVE = range(3)  # How a load comes to a step. One past its last step, it leaves.
IDLE, CALLS, WORK = range(3)  # A station's queues: vehicles, loads to be fetched, loads to be worked on.

# The columns of `items`. TICKET is the number of the event at which the item began to wait, LEAF its leaf in a
# tree of events, and NEXT the item behind it in its queue.
STEP, STATION, TICKET, LEAF, NEXT = range(5)
HEAD, TAIL, LENGTH, CHANGED_AT, LONGEST = range(5)  # The columns of `queues`.
FREE_PLACES, BUSY_TIME = range(2)  # The columns of `stations`.


class SimulationConstants(NamedTuple):
    """What all runs share. Row n of the (n+1, n) tables is the origin of a load that is not carried."""

    steps: Int64[Any, "steps 3"]  # All routes end to end: MOVE, STAY or LEAVE, the operation, the duration.
    loaded: Int64[Any, "n+1 n"]  # The time of a loaded drive, with loading and unloading.
    empty: Int64[Any, "n n"]
    drive_ranks: Int64[Any, "n+1 n"]  # The rank of each station in its row of `loaded`,
    ranked_stations: Int64[Any, "n+1 n"]  # and the station that has each rank.
    dispatch_ranks: Int64[Any, "3 n n"]  # Ranks of empty drives: to a station, from it, and all 0 for fcfs.
    loads: Int64[Any, ""]
    time_shift: Int64[Any, ""]  # How many bits of a key lie below its time.


class RunConstants(NamedTuple):
    """One run's layout, fleet and dispatch rule."""

    copies: Int32[Any, "operations most"]  # Each operation's stations, the first repeated to fill the row.
    booking_roots: Int32[Any, "n"]  # Where each station's tree starts in `bookings`,
    booking_leaves: Int32[Any, "n"]  # and its number of leaves: 0 where the station takes no bookings.
    vehicle_leaves: Int64[Any, ""]  # The number of leaves of `deliveries`.
    dispatch: Int64[Any, ""]  # The table of `dispatch_ranks` by which a free vehicle chooses a call.


class RunCounters(NamedTuple):
    events: Int64[Any, ""]
    now: Int64[Any, ""]
    trips: Int64[Any, ""]
    loaded: Int64[Any, ""]  # The time of all loaded drives so far,
    empty: Int64[Any, ""]  # and of all empty ones.
    spare_leaves: Int64[Any, ""]  # The height of the stack of that name.


class SimulationState(NamedTuple):
    """One run between two events."""

    counters: RunCounters
    step_ends: Int64[Any, "nodes"]  # A tree with a leaf for each step under way.
    deliveries: Int64[Any, "nodes"]  # A tree with a leaf for each vehicle.
    bookings: Int64[Any, "nodes"]  # A tree for each copy: when each place should fall free, as (time, leaf).
    items: Int32[Any, "items 5"]  # The loads, then the vehicles.
    queues: Int64[Any, "3*n+1 5"]  # Row kind * n + station, where the kind is IDLE, CALLS or WORK.
    head_keys: Int64[Any, "2*n+1"]  # (ticket, station) for the head of each IDLE and CALLS queue, or NEVER.
    stations: Int64[Any, "n+1 2"]
    spare_leaves: Int32[Any, "leaves"]  # A stack of the leaves of `step_ends` that are not in use.
    recorded_trips: Int64[Any, "trips 2"]  # The start time, and (vehicle, start, pickup, delivery) packed.


class SimulationRound(NamedTuple):
    """What one call does: `events` events in each of the first `runs` runs."""

    events: Int64[Any, ""]
    runs: Int64[Any, ""]
    step_ends: Int64[Any, ""]  # This and the next two are the depths of the state's trees of the same names.
    deliveries: Int64[Any, ""]
    bookings: Int64[Any, ""]


Runs = tuple[RunConstants, SimulationState]  # With one more axis in front, over the batch.


class _EventChanges(NamedTuple):
    """What one event does to a `SimulationState`. The dictionaries are keyed by the state's field names."""

    counters: RunCounters
    leaves: dict[str, LeafWrite]
    rows: dict[str, list[RowWrite]]


def simulate(
    form: KernelForm, _: None, shop: SimulationConstants, size: SimulationRound, runs: Runs
) -> SimulationState:
    """Return a batch of runs after one round. The CPU takes the runs in turn, and a GPU takes all at once."""
    if form.wide:
        return jax.vmap(lambda run, state: _advance(shop, size, run, state, size.events))(*runs)
    events = jnp.where(jnp.arange(len(runs[0].dispatch)) < size.runs, size.events, 0)
    return lax.map(lambda row: compile_as_one_call(form, _advance, shop, size, *row), (*runs, events))


def _advance(
    shop: SimulationConstants, size: SimulationRound, run: RunConstants, state: SimulationState, events: Array
) -> SimulationState:
    """Return one run after `events` more events. Each turn applies the last event's changes, then finds the next."""

    def turn(_: Array, carry: tuple[SimulationState, _EventChanges]) -> tuple[SimulationState, _EventChanges]:
        state, changes = carry
        tables = {name: apply_writes(getattr(state, name), writes) for name, writes in changes.rows.items()}
        for name, write in changes.leaves.items():
            tables[name] = update_tournament(getattr(state, name), write, getattr(size, name))
        state = state._replace(counters=changes.counters, **tables)
        return state, _next_event(shop, run, state)

    # The first turn writes only to scratch, and the changes that the last one finds are dropped.
    shapes = jax.eval_shape(_next_event, shop, run, state)
    no_changes = _EventChanges(
        counters=state.counters,
        leaves=jax.tree.map(jnp.zeros_like, shapes.leaves),
        rows=jax.tree.map(lambda leaf: jnp.full_like(leaf, -1), shapes.rows),
    )
    return lax.fori_loop(0, events + 1, turn, (state, no_changes))[0]


@partial(jax.jit, inline=True)  # To trace it once.
def _next_event(shop: SimulationConstants, run: RunConstants, state: SimulationState) -> _EventChanges:
    where, counters, n, shift = jnp.where, state.counters, len(shop.empty), shop.time_shift
    delivery_bit, top = 1 << (shift - 1), slice(SCAN_WIDTH, 2 * SCAN_WIDTH)

    # Find the event. The releases come first, all at time 0.
    key = vector_min(jnp.minimum(state.step_ends[top], state.deliveries[top]))
    released = counters.events < shop.loads
    delivered, ended = ~released & (key & delivery_bit > 0), ~released & (key & delivery_bit == 0)
    now, load = where(released, 0, key >> shift), where(released, counters.events, key & (delivery_bit - 1))
    here, leaf = read(state.items, load, STATION), read(state.items, load, LEAF)
    step = read(state.items, load, STEP) + ended
    way = read(shop.steps, step, 0)
    seeks, stays = delivered | (ended & (way == MOVE)), ended & (way == STAY)

    # A finished load looks for a vehicle, and a free vehicle for a load. One that finds none joins a queue.
    sought = where(delivered, CALLS, IDLE)
    head_keys = read(state.head_keys[:-1].reshape(2, n), sought)
    nearest = vector_min(read(shop.dispatch_ranks, where(delivered, run.dispatch, 0), here) + head_keys)
    matched = seeks & (nearest < NEVER)
    there = where(matched, nearest & STATION_MASK, here)
    queue = where(matched, sought, 1 - sought) * n + there
    leaf_to_item = shop.loads - run.vehicle_leaves  # Add it to a vehicle's leaf to get its row of `items`.
    seeker = where(delivered, leaf_to_item + leaf, load)
    transport = _change_queue(state, queue, now, seeker, seeks & ~matched, matched)
    found, new_head = transport.old_head, transport.new_head
    ticket = where(new_head == seeker, counters.events, read(state.items, new_head, TICKET))
    vehicle, cargo = where(delivered, leaf, found - leaf_to_item), where(delivered & matched, found, load)
    start, pickup = where(delivered, here, there), where(delivered, there, here)
    empty = read(shop.empty, start, pickup)

    # The load that sets out, or is released, books the copy at which it can start soonest.
    goal = where(delivered, read(state.items, cargo, STEP), step)
    origin, leaving = where(matched, pickup, n), where(matched, now + empty, now)
    target = where(stays, here, _soonest_copy(shop, run, state, read(shop.steps, goal, 1), origin, leaving))
    loaded, root = read(shop.loaded, origin, target), read(run.booking_roots, target)
    first_free = read(state.bookings, root + 1)
    until = jnp.maximum(leaving + loaded, first_free >> shift) + read(shop.steps, goal, 2)
    place = first_free & (2 * delivery_bit - 1)
    books = (matched | released | stays) & (read(run.booking_leaves, target) > 0)

    # The station takes the load in, and starts the head of its queue if it has a free place.
    at, joins = where(released, target, here), released | delivered | stays
    free = read(state.stations, at, FREE_PLACES) + ended
    queued = read(state.queues, WORK * n + at, LENGTH) > 0
    starts = (free > 0) & (queued | joins)
    work = _change_queue(state, WORK * n + at, now, load, joins & (queued | ~starts), starts & queued)
    starter = where(queued, work.old_head, load)
    duration = read(shop.steps, where(queued, read(state.items, work.old_head, STEP), step), 2)
    step_leaf = where(ended, leaf, read(state.spare_leaves, jnp.maximum(counters.spare_leaves - 1, 0)))

    busy = read(state.stations, at, BUSY_TIME) + where(starts, duration, 0)
    trip = vehicle - run.vehicle_leaves
    for station in start, pickup, target:
        trip = trip << STATION_BITS | station
    head_key = where(transport.length > 0, ticket << STATION_BITS | there, NEVER)
    rows = {
        "queues": [transport.queue_write, work.queue_write],
        "head_keys": [write_if(seeks, queue, {0: head_key})],
        "items": [
            transport.link_write,
            work.link_write,
            RowWrite(load, {STEP: step, STATION: at}),
            RowWrite(seeker, {TICKET: counters.events}),
            write_if(matched, cargo, {STATION: target, LEAF: vehicle}),
            write_if(starts, starter, {LEAF: step_leaf}),
        ],
        "stations": [RowWrite(at, {FREE_PLACES: free - starts, BUSY_TIME: busy})],
        "spare_leaves": [write_if(ended & ~starts, counters.spare_leaves, {0: step_leaf})],
        "recorded_trips": [RowWrite(counters.trips, {0: now, 1: trip})] if len(state.recorded_trips) else [],
    }
    end = where(starts, now + duration << shift | starter, NEVER)
    arrival = where(matched, leaving + loaded << shift | delivery_bit | cargo, NEVER)
    leaves = {
        "step_ends": LeafWrite(jnp.int64(0), where(ended | starts, step_leaf, 0), end),
        "deliveries": LeafWrite(jnp.int64(0), where(delivered | matched, vehicle, 0), arrival),
        "bookings": LeafWrite(root, where(books, place, 0), until << shift | place),
    }
    counters = RunCounters(
        events=counters.events + 1,
        now=now,
        trips=counters.trips + matched,
        loaded=counters.loaded + loaded,
        empty=counters.empty + where(matched, empty, 0),
        spare_leaves=counters.spare_leaves + ended - starts,
    )
    return _EventChanges(counters, leaves, rows)


def _soonest_copy(
    shop: SimulationConstants,
    run: RunConstants,
    state: SimulationState,
    operation: Array,
    origin: Array,
    leaving: Array,
) -> Array:
    """Return the operation's station with the earliest start, then the shortest drive, then the lowest number."""
    copies, n = read(run.copies, operation), len(shop.empty)
    free = take_unchecked(state.bookings, take_unchecked(run.booking_roots, copies) + 1) >> shop.time_shift
    begins = jnp.maximum(leaving + take_unchecked(shop.loaded.ravel(), origin * n + copies), free)
    best = (begins << STATION_BITS | take_unchecked(shop.drive_ranks.ravel(), origin * n + copies)).min()
    return read(shop.ranked_stations, origin, best & STATION_MASK)


class _QueueChange(NamedTuple):
    old_head: Array
    new_head: Array
    length: Array  # After the event.
    queue_write: RowWrite
    link_write: RowWrite  # To `items`: it puts the newcomer behind the old tail.


def _change_queue(
    state: SimulationState, queue: Array, now: Array, item: Array, joins: Array, leaves: Array
) -> _QueueChange:
    """Return what becomes of a queue if `item` joins it where `joins`, and its head leaves where `leaves`."""
    head, tail, length, changed_at, longest = (read(state.queues, queue, column) for column in range(5))
    front = jnp.where(length == leaves, item, jnp.where(leaves, read(state.items, head, NEXT), head))
    after = length + joins - leaves
    # A length counts towards the longest only if it lasted for some time.
    longest = jnp.where(now > changed_at, jnp.maximum(longest, length), longest)
    new_tail = jnp.where(joins, item, tail)
    cells = {HEAD: front, TAIL: new_tail, LENGTH: after, CHANGED_AT: now, LONGEST: longest}
    link = write_if(joins & (length > 0), tail, {NEXT: item})
    return _QueueChange(head, front, after, RowWrite(queue, cells), link)
