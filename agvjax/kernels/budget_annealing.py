"""Annealing under a budget of moving. Each chain notes the best layout that it meets at each level of moving.

With T and F the times and the flows of one term, a chain keeps

    places[a, i] = sum over terms, and stations j, of F[a, p[j]] * T[i, j], + stay[a, i]

so that swapping a at s with b at t changes the cost by

    places[a, t] + places[b, s] - places[a, s] - places[b, t] + pairs[a, b] * spans[s, t]

and the table by one outer product a term. A step prices all swaps of one station, draws one threshold, and
takes any swap below it. That is slice sampling (Neal 2003), and needs no random number for each swap.

The energy is the cost, a price for each unit of moving, and a spring that pulls to the budget. The price
rises while the chain is over its budget, as in an augmented Lagrangian. A price alone would reach only the
convex hull of the front, and a wall alone would seldom let one machine go home so that another can move.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from .ops import EXACT, compile_as_one_call, noise, take_unchecked, total
from .platform import Form

LANES = 16  # The stations are padded to a multiple of this, with ones that must stay empty.
LEVELS = 64  # Of moving, around the budget.


class Tables(NamedTuple):
    flows: Float[Array, "terms operations operations"]  # F, transposed.
    times: Float[Array, "terms stations stations"]  # T, transposed.
    stay: Float[Array, "operations stations"]  # Infinite where the operation may not stand.
    pairs: Float[Array, "operations operations"]
    spans: Float[Array, "stations stations"]
    today: Int[Array, "stations"]
    weights: Float[Array, "operations"]  # Whole numbers, so that moving never drifts.
    # Where flows are few: the operations that each has a flow with, and where each one's list starts.
    partners: Int[Array, "flows"] | None
    firsts: Int[Array, "operations+1"] | None


class Chains(NamedTuple):
    layout: Int[Array, "chains stations"]
    seed: UInt32[Array, "chains"]
    heat: Float[Array, "chains"]
    cooling: Float[Array, "chains"]  # What each step takes from the heat.
    budget: Float[Array, "chains"]
    price: Float[Array, "chains"]
    spring: Float[Array, "chains"]
    feedback: Float[Array, "chains"]  # What each step adds to the price for each unit over the budget.
    level: Float[Array, "chains"]  # The moving that one level spans.


class Found(NamedTuple):
    layouts: Int[Array, "chains levels+1 stations"]  # The last row is scratch.
    changes: Float[Array, "chains levels+1"]  # In cost, from the start; infinite where no layout was met.


class _Clock(NamedTuple):
    """What changes at every step."""

    step: Array
    heat: Array
    price: Array
    station: Array
    other: Array  # The station to swap with; the same one where the step makes no swap.


class _State(NamedTuple):
    """What changes with each swap."""

    layout: Array
    places: Array
    own: Array  # places[layout[i], i]
    weights: Array  # weights[layout[i]]
    change: Array
    over: Array  # Moving, less the budget.
    found: Found


def anneal(form: Form, stations: int, tables: Tables, steps: Int[Array, ""], chains: Chains) -> Found:
    """Run each chain for `steps` steps: side by side on a GPU, and in turn on a CPU."""
    run = partial(_chain, form, stations, tables, steps)
    return jax.vmap(run)(chains) if form.wide else lax.map(run, chains)


def _chain(form: Form, stations: int, tables: Tables, steps: Array, chain: Chains) -> Found:
    layout, kind = chain.layout.astype(jnp.int32), tables.stay.dtype
    terms = zip(tables.flows, tables.times, strict=True)
    places = total(
        [tables.stay, *(jnp.matmul(take_unchecked(f, layout).T, t, precision=EXACT) for f, t in terms)]
    )
    weights = take_unchecked(tables.weights, layout)
    over = jnp.where(layout != tables.today, weights, 0).sum() - chain.budget
    found = Found(jnp.zeros((LEVELS + 1, len(layout)), jnp.int16), jnp.full(LEVELS + 1, jnp.inf, kind))
    state = _State(layout, places, _own(places, layout), weights, jnp.zeros((), kind), over, found)
    return compile_as_one_call(form, partial(_cool, form, stations), tables, steps, chain, state)


def _cool(form: Form, stations: int, tables: Tables, steps: Array, chain: Chains, state: _State) -> Found:
    def turn(both: tuple[_Clock, _State]) -> tuple[_Clock, _State]:
        clock, state = both
        step = partial(_step, stations, tables, chain, state)
        if form.wide:
            clock = step(clock)
        else:  # Most steps make no swap, so they have a loop of their own that writes no table.
            idle = clock._replace(other=clock.station)
            clock = lax.while_loop(lambda now: (now.other == now.station) & (now.step < steps), step, idle)
        return clock, _swap(form, tables, chain, state, clock.station, clock.other)

    start = _Clock(jnp.int32(0), chain.heat, chain.price, jnp.int32(0), jnp.int32(0))
    return lax.while_loop(lambda both: both[0].step < steps, turn, (start, state))[1].found


def _at(table: Array, index: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(table, index, axis, keepdims=False, allow_negative_indices=False)


def _put(table: Array, index: Array, row: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, row, index, 0, allow_negative_indices=False)


def _own(places: Array, layout: Array) -> Array:
    return jnp.take_along_axis(places, layout[None], axis=0, mode="promise_in_bounds")[0]


def _moves(tables: Tables, s: Array, a: Array, today: Array, held: Array, weights: Array) -> Array:
    """The change in moving when `a` at station `s` swaps with `held`, at stations that hold `today`."""
    kind, home = tables.stay.dtype, _at(tables.today, s)
    ours = (today != a).astype(kind) - (home != a).astype(kind)
    theirs = (home != held).astype(kind) - (today != held).astype(kind)
    return _at(tables.weights, a) * ours + weights * theirs


def _step(stations: int, tables: Tables, chain: Chains, state: _State, clock: _Clock) -> _Clock:
    layout, n, kind = state.layout, len(state.layout), tables.stay.dtype
    s = jnp.where(clock.station + 1 < stations, clock.station + 1, 0)
    a, bits = _at(layout, s), noise(chain.seed, clock.step)
    changes = (
        _at(state.places, a)
        - state.own
        + (take_unchecked(_at(state.places, s, 1), layout) - _at(state.own, s))
    )
    changes += take_unchecked(_at(tables.pairs, a), layout) * _at(tables.spans, s)
    moves = _moves(tables, s, a, tables.today, layout, state.weights)
    energies = changes + moves * (clock.price + chain.spring * (state.over + 0.5 * moves))
    threshold = -clock.heat * jnp.log(((bits >> 16).astype(kind) + 0.5) / 65536)
    # Of the swaps that pass, the first from a random station on.
    first, turns = (((bits & 0xFFFF) * stations) >> 16).astype(jnp.int32), jnp.arange(n, dtype=jnp.int32)
    turns = jnp.where(turns < first, turns + n, turns)
    turns = jnp.where((energies < threshold) & (layout != a), turns, s + 2 * n)
    winner = reduce(jnp.minimum, list(turns.reshape(-1, LANES))).min()
    price = jnp.maximum(clock.price + chain.feedback * state.over, 0)
    return _Clock(clock.step + 1, clock.heat - chain.cooling, price, s, lax.rem(winner, jnp.int32(n)))


def _swap(form: Form, tables: Tables, chain: Chains, state: _State, s: Array, t: Array) -> _State:
    a, b = _at(state.layout, s), _at(state.layout, t)
    over = state.over + _moves(tables, s, a, _at(tables.today, t), b, _at(tables.weights, b))
    stations = jnp.arange(len(state.layout), dtype=jnp.int32)

    def exchanged(row: Array, at_s: Array, at_t: Array) -> Array:
        return jnp.where(stations == s, at_s, jnp.where(stations == t, at_t, row))

    layout = exchanged(state.layout, b, a)
    weights = exchanged(state.weights, _at(tables.weights, b), _at(tables.weights, a))
    terms = [(f, _at(times, s) - _at(times, t)) for f, times in zip(tables.flows, tables.times, strict=True)]
    if form.wide or tables.partners is None:
        places = state.places + total((_at(f, b) - _at(f, a))[:, None] * stretch for f, stretch in terms)
        own = _own(places, layout)
    else:
        both = _pull(tables, layout, a, [(f, -stretch) for f, stretch in terms], (state.places, state.own))
        places, own = _pull(tables, layout, b, terms, both)
        own = exchanged(own, _at(places, b), _at(places, a))
    # Priced as the swap back, since a reader of the old table would make XLA copy it.
    back = _at(_at(places, a), s) - _at(own, s) + (_at(_at(places, b), t) - _at(own, t))
    change = state.change - (back + _at(_at(tables.pairs, a), b) * _at(_at(tables.spans, s), t))
    level = jnp.clip(jnp.ceil(over / chain.level) + LEVELS // 2, 0, LEVELS - 1).astype(jnp.int32)
    layouts, changes = state.found
    row = jnp.where(change < _at(changes, level), level, LEVELS)
    found = Found(_put(layouts, row, layout.astype(jnp.int16)), _put(changes, row, change))
    return _State(layout, places, own, weights, change, over, found)


def _pull(
    tables: Tables, layout: Array, moved: Array, terms: list[tuple[Array, Array]], both: tuple[Array, Array]
) -> tuple[Array, Array]:
    """`places` and `own` after one machine's move, which changes only the rows of its partners."""
    partners, firsts = tables.partners, tables.firsts
    assert partners is not None
    assert firsts is not None

    def add(k: Array, both: tuple[Array, Array]) -> tuple[Array, Array]:
        (places, own), c = both, _at(partners, k)
        places = _put(
            places, c, _at(places, c) + total(_at(_at(f, moved), c) * stretch for f, stretch in terms)
        )
        return places, jnp.where(layout == c, _at(places, c), own)

    return lax.fori_loop(_at(firsts, moved), _at(firsts, moved + 1), add, both)
