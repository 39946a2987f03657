"""The plan as discrete events, one a step and with no branch, so that the same step runs a batch in lockstep.

An event releases a load, ends a step or delivers a load. Each starts at most one trip and one step, so a plan
has the same number of events in every run. What is to come lies in two tournaments, of the working places and of
the vehicles, under the key (time, is a delivery, load). All else waits in linked lines, three a station.
No work depends on how many loads wait.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..ops import (
    Replay,
    Write,
    compile_as_one_call,
    entry,
    replayed,
    smallest,
    take_unchecked,
    write_if,
    written,
)
from ..platform import Form
from .state import (
    BEHIND,
    BUSY,
    CALLS,
    CHANGED,
    FREE,
    HEAD,
    IDLE,
    LENGTH,
    LONGEST,
    MOVE,
    NEVER,
    SEAT,
    STATION,
    STATION_BITS,
    STATION_MASK,
    STAY,
    STEP,
    TAIL,
    TICKET,
    TOP,
    WORK,
    Plan,
    Setup,
    Span,
    State,
    Totals,
)


class Changes(NamedTuple):
    """What one event does to a `State`."""

    totals: Totals
    replays: dict[str, Replay]
    writes: dict[str, list[Write]]


def simulate(form: Form, _: None, plan: Plan, span: Span, rows: tuple[Setup, State]) -> State:
    """Advance a batch of runs. The CPU takes one after another, and a GPU takes all at once."""
    if form.wide:
        return jax.vmap(lambda setup, state: _run(plan, span, setup, state, span.events))(*rows)
    events = jnp.where(jnp.arange(len(rows[0].rule)) < span.runs, span.events, 0)
    return lax.map(lambda row: compile_as_one_call(form, _run, plan, span, *row), (*rows, events))


def _run(plan: Plan, span: Span, setup: Setup, state: State, events: Array) -> State:
    def step(_: Array, carry: tuple[State, Changes]) -> tuple[State, Changes]:
        state, changes = carry
        tables = {name: written(getattr(state, name), writes) for name, writes in changes.writes.items()}
        for name, replay in changes.replays.items():
            tables[name] = replayed(getattr(state, name), replay, getattr(span, name))
        state = state._replace(totals=changes.totals, **tables)
        return state, _event(plan, setup, state)

    # The first step writes only to scratch, and the changes that the last one finds are dropped.
    shapes = jax.eval_shape(_event, plan, setup, state)
    none = Changes(
        state.totals,
        jax.tree.map(jnp.zeros_like, shapes.replays),
        jax.tree.map(lambda leaf: jnp.full_like(leaf, -1), shapes.writes),
    )
    return lax.fori_loop(0, events + 1, step, (state, none))[0]


@partial(jax.jit, inline=True)  # To trace it once.
def _event(plan: Plan, setup: Setup, state: State) -> Changes:
    where, totals, n = jnp.where, state.totals, len(plan.empty)
    delivery = 1 << (plan.shift - 1)

    # Which event it is.
    key = smallest(jnp.minimum(state.ends[TOP : 2 * TOP], state.drives[TOP : 2 * TOP]))
    released = totals.events < plan.loads
    delivered, ended = ~released & (key & delivery > 0), ~released & (key & delivery == 0)
    now, load = where(released, 0, key >> plan.shift), where(released, totals.events, key & (delivery - 1))
    here, seat = entry(state.items, load, STATION), entry(state.items, load, SEAT)
    step = entry(state.items, load, STEP) + ended
    way = entry(plan.steps, step, 0)
    asks, stays = delivered | (ended & (way == MOVE)), ended & (way == STAY)

    # A finished load looks for a vehicle, and a free vehicle for a load. One that finds none joins a line.
    side = where(delivered, CALLS, IDLE)
    fronts = entry(state.fronts[:-1].reshape(2, n), side)
    nearest = smallest(entry(plan.nearness, where(delivered, setup.rule, 0), here) + fronts)
    met = asks & (nearest < NEVER)
    there = where(met, nearest & STATION_MASK, here)
    line = where(met, side, 1 - side) * n + there
    first_vehicle = plan.loads - setup.fleet  # From a vehicle's leaf to its item.
    seeker = where(delivered, first_vehicle + seat, load)
    meeting = _line(state, line, now, seeker, asks & ~met, met)
    found, front = meeting.head, meeting.front
    ticket = where(front == seeker, totals.events, entry(state.items, front, TICKET))
    vehicle, cargo = where(delivered, seat, found - first_vehicle), where(delivered & met, found, load)
    start, pickup = where(delivered, here, there), where(delivered, there, here)
    empty = entry(plan.empty, start, pickup)

    # The load that sets out, or is released, books the copy at which it can start soonest.
    goal = where(delivered, entry(state.items, cargo, STEP), step)
    origin, leaving = where(met, pickup, n), where(met, now + empty, now)
    target = where(stays, here, _soonest(plan, setup, state, entry(plan.steps, goal, 1), origin, leaving))
    loaded, root = entry(plan.loaded, origin, target), entry(setup.roots, target)
    booked = entry(state.bookings, root + 1)
    until = jnp.maximum(leaving + loaded, booked >> plan.shift) + entry(plan.steps, goal, 2)
    slot = booked & (2 * delivery - 1)
    books = (met | released | stays) & (entry(setup.widths, target) > 0)

    # The station takes the load in, and starts the head of its line if it has a free place.
    at, joins = where(released, target, here), released | delivered | stays
    free, queued = entry(state.stations, at, FREE) + ended, entry(state.lines, WORK * n + at, LENGTH) > 0
    starts = (free > 0) & (queued | joins)
    work = _line(state, WORK * n + at, now, load, joins & (queued | ~starts), starts & queued)
    starter = where(queued, work.head, load)
    duration = entry(plan.steps, where(queued, entry(state.items, work.head, STEP), step), 2)
    place = where(ended, seat, entry(state.spare, jnp.maximum(totals.spares - 1, 0)))

    busy = entry(state.stations, at, BUSY) + where(starts, duration, 0)
    trip = ((vehicle - setup.fleet << STATION_BITS | start) << STATION_BITS | pickup) << STATION_BITS | target
    writes = {
        "lines": [meeting.change, work.change],
        "fronts": [
            write_if(asks, line, {0: where(meeting.length > 0, ticket << STATION_BITS | there, NEVER)})
        ],
        "items": [
            meeting.link,
            work.link,
            Write(load, {STEP: step, STATION: at}),
            Write(seeker, {TICKET: totals.events}),
            write_if(met, cargo, {STATION: target, SEAT: vehicle}),
            write_if(starts, starter, {SEAT: place}),
        ],
        "stations": [Write(at, {FREE: free - starts, BUSY: busy})],
        "spare": [write_if(ended & ~starts, totals.spares, {0: place})],
        "log": [Write(totals.trips, {0: now, 1: trip})] if len(state.log) else [],
    }
    end = where(starts, now + duration << plan.shift | starter, NEVER)
    arrival = where(met, leaving + loaded << plan.shift | delivery | cargo, NEVER)
    replays = {
        "ends": Replay(jnp.int64(0), where(ended | starts, place, 0), end),
        "drives": Replay(jnp.int64(0), where(delivered | met, vehicle, 0), arrival),
        "bookings": Replay(root, where(books, slot, 0), until << plan.shift | slot),
    }
    totals = Totals(
        totals.events + 1,
        now,
        totals.trips + met,
        totals.loaded + loaded,
        totals.empty + where(met, empty, 0),
        totals.spares + ended - starts,
    )
    return Changes(totals, replays, writes)


def _soonest(
    plan: Plan, setup: Setup, state: State, operation: Array, origin: Array, leaving: Array
) -> Array:
    """The copy with the earliest start, then the shortest drive, then the first on the floor."""
    copies, n = entry(setup.copies, operation), len(plan.empty)
    free = take_unchecked(state.bookings, take_unchecked(setup.roots, copies) + 1) >> plan.shift
    begins = jnp.maximum(leaving + take_unchecked(plan.loaded.ravel(), origin * n + copies), free)
    best = (begins << STATION_BITS | take_unchecked(plan.places.ravel(), origin * n + copies)).min()
    return entry(plan.ordered, origin, best & STATION_MASK)


class _Line(NamedTuple):
    head: Array  # Before the event,
    front: Array  # and after it.
    length: Array
    change: Write
    link: Write


def _line(state: State, line: Array, now: Array, item: Array, joins: Array, leaves: Array) -> _Line:
    """A line that `item` may join, and whose head may leave."""
    head, tail, length, changed, longest = (entry(state.lines, line, column) for column in range(5))
    front = jnp.where(length == leaves, item, jnp.where(leaves, entry(state.items, head, BEHIND), head))
    after = length + joins - leaves
    longest = jnp.where(
        now > changed, jnp.maximum(longest, length), longest
    )  # A line of no duration is none.
    cells = {HEAD: front, TAIL: jnp.where(joins, item, tail), LENGTH: after, CHANGED: now, LONGEST: longest}
    return _Line(head, front, after, Write(line, cells), write_if(joins & (length > 0), tail, {BEHIND: item}))
