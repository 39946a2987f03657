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

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from .arrays import EXACT, as_one, noise, pick, total
from .forms import Form

LEVELS = 64  # Of moving, around the budget.


class Tables(NamedTuple):
    flows: Float[Array, "terms operations operations"]  # F, transposed.
    times: Float[Array, "terms stations stations"]  # T, transposed.
    stay: Float[Array, "operations stations"]  # Infinite where the operation may not stand.
    pairs: Float[Array, "operations operations"]
    spans: Float[Array, "stations stations"]
    today: Int[Array, "stations"]
    weights: Float[Array, "operations"]  # Whole numbers, so that moving never drifts.


class Chains(NamedTuple):
    layout: Int[Array, "chains stations"]
    seed: UInt32[Array, "chains"]
    heat: Float[Array, "chains"]
    cooling: Float[Array, "chains"]  # The factor of each step.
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
    partner: Array  # The station that the last step swaps with; its own where it makes no swap.


class _State(NamedTuple):
    """What changes with each swap."""

    layout: Array
    places: Array
    own: Array  # places[layout[i], i]
    change: Array
    over: Array  # Moving, less the budget.
    found: Found


def anneal(form: Form, _: None, tables: Tables, steps: Int[Array, ""], chains: Chains) -> Found:
    """Run each chain for `steps` steps: side by side on a GPU, and in turn on a CPU."""
    run = partial(_chain, form, tables, steps)
    return jax.vmap(run)(chains) if form.wide else lax.map(run, chains)


def _chain(form: Form, tables: Tables, steps: Array, chain: Chains) -> Found:
    layout, kind = chain.layout.astype(jnp.int32), tables.stay.dtype
    products = (
        jnp.matmul(pick(flows, layout).T, times, precision=EXACT)
        for flows, times in zip(tables.flows, tables.times, strict=True)
    )
    places = total([tables.stay, *products])
    over = jnp.where(layout != tables.today, pick(tables.weights, layout), 0).sum() - chain.budget
    found = Found(jnp.zeros((LEVELS + 1, len(layout)), jnp.int16), jnp.full(LEVELS + 1, jnp.inf, kind))
    state = _State(layout, places, _own(places, layout), jnp.zeros((), kind), over, found)
    return as_one(form, partial(_cool, form), tables, steps, chain, state)


def _cool(form: Form, tables: Tables, steps: Array, chain: Chains, state: _State) -> Found:
    n = len(tables.today)

    def turn(both: tuple[_Clock, _State]) -> tuple[_Clock, _State]:
        clock, state = both
        if form.wide:
            clock = _step(tables, chain, state, clock)
        else:  # Most steps make no swap, so they have a loop of their own that writes no table.
            clock = lax.while_loop(
                lambda now: (now.partner == lax.rem(now.step, jnp.int32(n))) & (now.step < steps),
                partial(_step, tables, chain, state),
                clock._replace(partner=lax.rem(clock.step, jnp.int32(n))),
            )
        return clock, _swap(tables, chain, state, lax.rem(clock.step, jnp.int32(n)), clock.partner)

    start = _Clock(jnp.int32(0), chain.heat, chain.price, jnp.int32(0))
    return lax.while_loop(lambda both: both[0].step < steps, turn, (start, state))[1].found


def _at(table: Array, index: Array) -> Array:
    return lax.dynamic_index_in_dim(table, index, keepdims=False, allow_negative_indices=False)


def _own(places: Array, layout: Array) -> Array:
    return pick(places.ravel(), layout * len(layout) + jnp.arange(len(layout), dtype=jnp.int32))


def _moves(tables: Tables, s: Array, a: Array, today: Array, held: Array) -> Array:
    """The change in moving when `a` at station `s` swaps with `held`, at stations that hold `today`."""
    kind, home = tables.stay.dtype, _at(tables.today, s)
    ours = (today != a).astype(kind) - (home != a).astype(kind)
    theirs = (home != held).astype(kind) - (today != held).astype(kind)
    return _at(tables.weights, a) * ours + pick(tables.weights, held) * theirs


def _step(tables: Tables, chain: Chains, state: _State, clock: _Clock) -> _Clock:
    layout, n, kind = state.layout, len(state.layout), tables.stay.dtype
    step = clock.step + 1
    s = lax.rem(step, jnp.int32(n))
    a, bits = _at(layout, s), noise(chain.seed, step)
    changes = (
        _at(state.places, a) - state.own + (pick(state.places.ravel(), layout * n + s) - _at(state.own, s))
    )
    changes += pick(tables.pairs.ravel(), a * len(tables.pairs) + layout) * _at(tables.spans, s)
    moves = _moves(tables, s, a, tables.today, layout)
    energies = changes + moves * (clock.price + chain.spring * (state.over + 0.5 * moves))
    threshold = -clock.heat * jnp.log(((bits >> 16).astype(kind) + 0.5) / 65536)
    # Of the swaps that pass, the first from a random station on.
    first = (((bits & 0xFFFF) * n) >> 16).astype(jnp.int32)
    stations = jnp.arange(n, dtype=jnp.int32)
    turns = jnp.where(stations < first, stations + n, stations)
    winner = jnp.where((energies < threshold) & (layout != a), turns, s + 2 * n).min()
    price = jnp.maximum(clock.price + chain.feedback * state.over, 0)
    return _Clock(step, clock.heat * chain.cooling, price, lax.rem(winner, jnp.int32(n)))


def _swap(tables: Tables, chain: Chains, state: _State, s: Array, t: Array) -> _State:
    layout, places, n = state.layout, state.places, len(state.layout)
    a, b = _at(layout, s), _at(layout, t)
    change = _at(_at(places, a), t) - _at(state.own, t) + (_at(_at(places, b), s) - _at(state.own, s))
    change = state.change + (change + _at(_at(tables.pairs, a), b) * _at(_at(tables.spans, s), t))
    over = state.over + _moves(tables, s, a, _at(tables.today, t), b)
    stations = jnp.arange(n, dtype=jnp.int32)
    layout = jnp.where(stations == s, b, jnp.where(stations == t, a, layout))
    for flows, times in zip(tables.flows, tables.times, strict=True):
        places += (_at(flows, b) - _at(flows, a))[:, None] * (_at(times, s) - _at(times, t))
    level = jnp.clip(jnp.ceil(over / chain.level) + LEVELS // 2, 0, LEVELS - 1).astype(jnp.int32)
    row = jnp.where(change < _at(state.found.changes, level), level, LEVELS)
    found = Found(
        lax.dynamic_update_index_in_dim(state.found.layouts, layout.astype(jnp.int16), row, 0),
        lax.dynamic_update_index_in_dim(state.found.changes, change, row, 0),
    )
    return _State(layout, places, _own(places, layout), change, over, found)
