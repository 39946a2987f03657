"""The discrete-event loop. An event has no branch, so the same code runs a batch of simulations in lockstep.

An event releases a load, ends a step or delivers a load. Each starts at most one trip and one step. Future events lie
in tournament trees, one for each kind, under an integer key that packs (time, kind, load). Whatever waits is in one
of three linked queues at each station, so an event's work does not grow with the queues. `state.py` has the arrays.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..ops import compile_as_one_call, take_unchecked
from ..platform import KernelForm
from . import draws, releases, tallies
from .mutable_tables import LeafWrite, RowWrite, apply_writes, read, update_tournament, vector_min, write_if
from .state import (
    BUSY_TIME,
    CALLED_AT,
    CALLS,
    CHANGED_AT,
    DRAW_KEY,
    DRAWN,
    DURATION,
    FACTORS,
    FREE_PLACES,
    HEAD,
    IDLE,
    LEAF,
    LEAVE,
    LENGTH,
    LONGEST,
    MOVE,
    NEVER,
    NEXT,
    NUMBER,
    OPERATION,
    POSITION,
    RELEASED_AT,
    SCAN_WIDTH,
    STATION,
    STATION_BITS,
    STATION_MASK,
    STAY,
    STEP,
    STOCK,
    TAIL,
    TICKET,
    WAY,
    WORK,
    EventChanges,
    RunConstants,
    Runs,
    SimulationConstants,
    SimulationCounters,
    SimulationFeatures,
    SimulationRound,
    SimulationState,
)

_Carry = tuple[Array, SimulationState, EventChanges]  # The turns so far, the state, and its next event.
_RUNS = "runs"  # The name of a GPU's batch axis.


def simulate(
    form: KernelForm,
    features: SimulationFeatures,
    shop: SimulationConstants,
    size: SimulationRound,
    runs: Runs,
) -> SimulationState:
    """Return a batch of runs after one round. The CPU takes the runs in turn, and a GPU takes all at once."""
    advance = partial(_advance, form, features)
    if form.wide:
        return jax.vmap(lambda run, state: advance(shop, size, run, state, size.events), axis_name=_RUNS)(
            *runs
        )
    events = jnp.where(jnp.arange(len(runs[0].dispatch)) < size.runs, size.events, 0)
    return lax.map(lambda row: compile_as_one_call(form, advance, shop, size, *row), (*runs, events))


def _advance(
    form: KernelForm,
    features: SimulationFeatures,
    shop: SimulationConstants,
    size: SimulationRound,
    run: RunConstants,
    state: SimulationState,
    events: Array,
) -> SimulationState:
    """Return one run after `events` more events, or at its pause.

    Each turn applies the last event's changes, and then finds the next.
    """

    def next_at(carry: _Carry) -> Array:
        turns, state, changes = carry
        return jnp.where(turns == 0, state.next_at, changes.counters.now)

    def goes_on(carry: _Carry) -> Array:
        return (carry[0] <= events) & (next_at(carry) < run.until if features.streams else True)

    def turn(carry: _Carry) -> _Carry:
        turns, state, changes = carry
        tables = {name: apply_writes(getattr(state, name), writes) for name, writes in changes.rows.items()}
        for name, write in changes.leaves.items():
            tables[name] = update_tournament(getattr(state, name), write, getattr(size, name))
        state = state._replace(counters=changes.counters, **tables)
        return turns + 1, state, _next_event(features, shop, run, state)

    # The first turn writes only to scratch, and the changes that the last one finds are dropped.
    shapes = jax.eval_shape(partial(_next_event, features), shop, run, state)
    no_changes = EventChanges(
        counters=state.counters,
        leaves=jax.tree.map(jnp.zeros_like, shapes.leaves),
        rows=jax.tree.map(lambda leaf: jnp.full_like(leaf, -1), shapes.rows),
    )

    def turn_or_wait(carry: _Carry) -> _Carry:
        """Take a turn, or after the run's pause write only to scratch and keep its next event."""
        turns, state, changes = carry
        choose = partial(jax.tree.map, partial(jnp.where, goes_on(carry)))
        later, state, found = turn(
            (turns, state, choose(changes, no_changes._replace(counters=state.counters)))
        )
        return choose(later, turns), state, choose(found, changes)

    first = jnp.int64(0), state, no_changes
    if form.wide and features.streams:
        # Runs pause at different turns. With a condition for each, vmap would copy all their tables in each turn.
        carry = lax.while_loop(lambda carry: lax.pmax(goes_on(carry), _RUNS), turn_or_wait, first)
    else:
        carry = lax.while_loop(goes_on, turn, first)
    return carry[1]._replace(next_at=next_at(carry)) if features.streams else carry[1]


@partial(jax.jit, inline=True, static_argnums=0)  # To trace it once.
def _next_event(
    features: SimulationFeatures, shop: SimulationConstants, run: RunConstants, state: SimulationState
) -> EventChanges:
    where, counters, n, shift = jnp.where, state.counters, len(shop.empty), shop.time_shift
    delivery_bit, top = 1 << (shift - 1), slice(SCAN_WIDTH, 2 * SCAN_WIDTH)

    # Find the event, and its load.
    keys = jnp.minimum(state.step_ends[top], state.deliveries[top])
    if features.streams:
        key, end_bit = vector_min(jnp.minimum(keys, state.releases[top])), delivery_bit >> 1
        now, delivered, ended = key >> shift, key & delivery_bit > 0, key & end_bit > 0
        due = ~delivered & ~ended
        release = releases.next_load(features, shop, run, state, where(due, key & (end_bit - 1), 0))
        released, number = due & release.supplied, where(due, counters.entered, key & (end_bit - 1))
        load = where(due & ~released, len(state.items) - 1, number & (shop.loads - 1))
        step = where(due, release.first_step, read(state.items, load, STEP) + ended)
    else:  # The releases come first, all at time 0.
        key, end_bit, released = vector_min(keys), jnp.int64(0), counters.events < shop.loads
        delivered, ended = ~released & (key & delivery_bit > 0), ~released & (key & delivery_bit == 0)
        now, load = (
            where(released, 0, key >> shift),
            where(released, counters.events, key & (delivery_bit - 1)),
        )
        step = read(state.items, load, STEP) + ended
    here, leaf, way = (
        read(state.items, load, STATION),
        read(state.items, load, LEAF),
        read(shop.steps, step, WAY),
    )
    stocked = delivered & (way == STOCK) if features.assemblies else jnp.bool_(False)
    calls = ended & ((way == MOVE) | (way == STOCK) if features.assemblies else way == MOVE)
    seeks, stays = delivered | calls, ended & (way == STAY)

    def number_of(item: Array) -> Array:
        return where(item == load, number, read(state.slots, item, NUMBER)) if features.streams else item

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

    # The load that sets out, or is released, books the copy at which it can start soonest. A stock takes no booking.
    goal = where(delivered, read(state.items, cargo, STEP), step)
    origin, leaving = where(matched, pickup, n), where(matched, now + empty, now)
    to_machine = read(shop.steps, goal, WAY) != STOCK if features.assemblies else jnp.bool_(True)
    operation = read(shop.steps, goal, OPERATION)
    target = where(stays, here, _soonest_copy(shop, run, state, operation, origin, leaving, to_machine))
    loaded, root = read(shop.loaded, origin, target), read(run.booking_roots, target)
    first_free = read(state.bookings, root + 1)
    booked = read(shop.steps, goal, DURATION)
    if (
        features.varied
    ):  # A step's time is drawn here, once, and waits in the load's slot until the step starts.
        drawn_from = where(released, release.draw_key, read(state.slots, cargo, DRAW_KEY))
        table, position = read(shop.steps, goal, FACTORS), read(shop.steps, goal, POSITION)
        factor = partial(draws.step_factor, shop.factors, table, drawn_from, position)
        booked = draws.stretched_if(matched | released | stays, booked, factor)
    until = jnp.maximum(leaving + loaded, first_free >> shift) + booked
    place = first_free & (2 * delivery_bit - 1)
    books = (matched | released | stays) & to_machine & (read(run.booking_leaves, target) > 0)

    # The station takes the load in, and starts the head of its queue if it has a free place.
    at, joins = where(released, target, here), released | (delivered & ~stocked) | stays
    free = read(state.stations, at, FREE_PLACES) + ended
    queued = read(state.queues, WORK * n + at, LENGTH) > 0
    starts = (free > 0) & (queued | joins)
    work = _change_queue(state, WORK * n + at, now, load, joins & (queued | ~starts), starts & queued)
    starter = where(queued, work.old_head, load)
    if features.varied:
        duration = where(queued | delivered, read(state.slots, starter, DRAWN), booked)
    else:
        duration = read(shop.steps, where(queued, read(state.items, work.old_head, STEP), step), DURATION)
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
    end = where(starts, now + duration << shift | end_bit | number_of(starter), NEVER)
    arrival = where(matched, leaving + loaded << shift | delivery_bit | number_of(cargo), NEVER)
    leaves = {
        "step_ends": LeafWrite(jnp.int64(0), where(ended | starts, step_leaf, 0), end),
        "deliveries": LeafWrite(jnp.int64(0), where(delivered | matched, vehicle, 0), arrival),
        "bookings": LeafWrite(root, where(books, place, 0), until << shift | place),
    }
    counters = SimulationCounters(
        events=counters.events + 1,
        now=now,
        trips=counters.trips + matched,
        loaded=counters.loaded + loaded,
        empty=counters.empty + where(matched, empty, 0),
        spare_leaves=counters.spare_leaves + ended - starts,
    )
    if not features.streams:
        return EventChanges(counters, leaves, rows)

    # A load takes a slot when it enters the floor, and frees it when it leaves. The run stops if none is free.
    left = (ended & (way == LEAVE)) | stocked
    changes = releases.stream_changes(features, shop, run, state, release, now, due, left, step)
    crowded = released & ((read(state.slots, load, NUMBER) >= 0) | (number >= end_bit))
    counters = counters._replace(now=where(crowded, NEVER, now), entered=state.counters.entered + released)
    rows["slots"] = [
        write_if(released, load, {RELEASED_AT: release.due, DRAW_KEY: release.draw_key}),
        write_if(~due | released, load, {NUMBER: where(left, -1, number), CALLED_AT: now}),
    ]
    if features.varied:
        rows["slots"].append(write_if(matched | released | stays, cargo, {DRAWN: booked}))
    if features.running:
        moment = tallies.Moment(
            now=now,
            held_back=where(released, now - release.due, 0),
            left=left,
            flow_time=now - read(state.slots, load, RELEASED_AT),
            calls=calls,
            served=matched,
            wait=where(delivered, now - read(state.slots, cargo, CALLED_AT), 0),
            queues=(queue, WORK * n + at),
        )
        counters = counters._replace(flow=tallies.flow_counters(shop, state, moment))
        rows |= tallies.histogram_writes(features, shop, state, moment)
    return EventChanges(counters, leaves | changes.leaves, rows | changes.rows)


def _soonest_copy(
    shop: SimulationConstants,
    run: RunConstants,
    state: SimulationState,
    operation: Array,
    origin: Array,
    leaving: Array,
    to_machine: Array,
) -> Array:
    """Return the operation's station with the earliest start, then the shortest drive, then the lowest number."""
    copies, n = read(run.copies, operation), len(shop.empty)
    free = take_unchecked(state.bookings, take_unchecked(run.booking_roots, copies) + 1) >> shop.time_shift
    begins = jnp.maximum(
        leaving + take_unchecked(shop.loaded.ravel(), origin * n + copies), free * to_machine
    )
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
