"""Simulated annealing under a budget of moving. Each chain records its best layout at each level of moving.

With T and F the times and the flows of one term (see `model.quadratic.folded_terms`), a chain keeps

    placed[a, i] = sum over terms, and stations j, of F[a, p[j]] * T[i, j], + linear[a, i]

so that swapping a at s with b at t changes the cost by

    placed[a, t] + placed[b, s] - placed[a, s] - placed[b, t] + pair_flows[a, b] * pair_times[s, t]

and changes the table by one outer product for each term. A step prices all swaps of one station, draws one
acceptance threshold, and takes any swap below it. That is slice sampling (Neal 2003), and needs no random number
for each swap.

With `excess` the moving less the budget, the energy is an augmented Lagrangian:

    cost + multiplier * excess + penalty / 2 * excess^2

The multiplier rises while the chain is over its budget. A multiplier alone would reach only the convex hull of
the front, and a hard limit alone would seldom let one machine go back so that another can move.

Under rules between machines the energy also holds a price for each clash (see `kernels.clashes`), and only layouts
with none are recorded.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from .clashes import STEPS_A_DOUBLING, ClashTables, clash, next_level, pair_term, placements, price_factor
from .ops import FULL_PRECISION, add_all, compile_as_one_call, random_bits, take_entries, take_unchecked
from .platform import KernelForm

LANES = 16  # The stations are padded to a multiple of this, with ones that must stay empty.
LEVELS = 64  # Levels of moving that a chain records, centred on its budget.
BASE_PRICE = 2.0**-2  # Of a clash, in a chain's first temperature.
FIRST_LEVEL = 6 * STEPS_A_DOUBLING


class ChainConstants(NamedTuple):
    """What all chains of a plant share. Here and in `ChainSettings`, the host passes NumPy arrays."""

    flows: Float[Any, "terms operations operations"]  # F, transposed.
    times: Float[Any, "terms stations stations"]  # T, transposed.
    linear: Float[Any, "operations stations"]  # Infinite where the operation may not stand.
    pair_flows: Float[Any, "operations operations"]  # `swap_interaction` of the flows.
    pair_times: Float[Any, "stations stations"]  # `swap_interaction` of the times.
    today: Int[Any, "stations"]
    weights: Float[Any, "operations"]  # Move costs, as whole numbers so that the moving never drifts.
    # Only if flows are sparse: the operations that each has a flow with, and where each one's list starts.
    partners: Int[Any, "flows"] | None
    partner_starts: Int[Any, "operations+1"] | None
    clashes: ClashTables | None = None


class ChainSettings(NamedTuple):
    """Each chain's start and schedule."""

    layout: Int[Any, "chains stations"]
    seed: UInt32[Any, "chains"]
    temperature: Float[Any, "chains"]  # At the first step.
    cooling: Float[Any, "chains"]  # What each step takes from the temperature.
    budget: Float[Any, "chains"]
    multiplier: Float[Any, "chains"]  # At the first step.
    penalty: Float[Any, "chains"]
    feedback: Float[Any, "chains"]  # What each step adds to the multiplier for each unit of excess.
    level_width: Float[Any, "chains"]  # The moving that one level spans.


class LevelBests(NamedTuple):
    """The cheapest layout that each chain met at each level of moving. The last level is scratch space."""

    layouts: Int[Array, "chains levels+1 stations"]
    deltas: Float[Array, "chains levels+1"]  # The cost less the start's; infinite where no layout was met.


class _StepState(NamedTuple):
    """What changes at every step."""

    step: Array
    temperature: Array
    multiplier: Array
    station: Array  # The station whose swaps this step priced.
    other: Array  # The station to swap with; the same one if the step makes no swap.
    level: Array | None  # Of a clash's price.


class _LayoutState(NamedTuple):
    """What changes only with a swap."""

    layout: Array
    placed: Array
    own: Array  # placed[layout[i], i]
    weights: Array  # weights[layout[i]]
    delta: Array  # The cost less the start's.
    excess: Array
    bests: LevelBests
    clashing: Array | None  # (slots, stations): the clashes that each would have at each station.
    clashes: Array | None  # Of the layout.


def anneal(
    form: KernelForm, stations: int, constants: ChainConstants, steps: Int[Array, ""], chains: ChainSettings
) -> LevelBests:
    """Return each chain's best layouts after `steps` steps. Chains run side by side on a GPU, in turn on a CPU."""
    run = partial(_chain, form, stations, constants, steps)
    return jax.vmap(run)(chains) if form.wide else lax.map(run, chains)


def _chain(
    form: KernelForm, stations: int, constants: ChainConstants, steps: Array, chain: ChainSettings
) -> LevelBests:
    layout, dtype = chain.layout.astype(jnp.int32), constants.linear.dtype
    terms = zip(constants.flows, constants.times, strict=True)
    placed = add_all(
        [
            constants.linear,
            *(jnp.matmul(take_unchecked(f, layout).T, t, precision=FULL_PRECISION) for f, t in terms),
        ]
    )
    weights = take_unchecked(constants.weights, layout)
    excess = jnp.where(layout != constants.today, weights, 0).sum() - chain.budget
    bests = LevelBests(jnp.zeros((LEVELS + 1, len(layout)), jnp.int16), jnp.full(LEVELS + 1, jnp.inf, dtype))
    clashing = count = None
    if constants.clashes is not None:  # A chain starts from a layout that has no clash.
        slots = take_unchecked(constants.clashes.slot, layout)
        clashing, count = placements(constants.clashes, slots[:, None])[..., 0], jnp.int32(0)
    state = _LayoutState(
        layout, placed, _own(placed, layout), weights, jnp.zeros((), dtype), excess, bests, clashing, count
    )
    return compile_as_one_call(form, partial(_run_steps, form, stations), constants, steps, chain, state)


def _run_steps(
    form: KernelForm,
    stations: int,
    constants: ChainConstants,
    steps: Array,
    chain: ChainSettings,
    state: _LayoutState,
) -> LevelBests:
    def turn(both: tuple[_StepState, _LayoutState]) -> tuple[_StepState, _LayoutState]:
        cursor, state = both
        step = partial(_step, stations, constants, chain, state)
        if form.wide:
            cursor = step(cursor)
        else:  # Most steps make no swap, so they have a loop of their own that writes no table.
            idle = cursor._replace(other=cursor.station)
            cursor = lax.while_loop(lambda now: (now.other == now.station) & (now.step < steps), step, idle)
        return cursor, _swap(form, constants, chain, state, cursor.station, cursor.other)

    level = None if constants.clashes is None else jnp.int32(FIRST_LEVEL)
    start = _StepState(jnp.int32(0), chain.temperature, chain.multiplier, jnp.int32(0), jnp.int32(0), level)
    return lax.while_loop(lambda both: both[0].step < steps, turn, (start, state))[1].bests


def _at(table: Array, index: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(table, index, axis, keepdims=False, allow_negative_indices=False)


def _put(table: Array, index: Array, row: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, row, index, 0, allow_negative_indices=False)


def _own(placed: Array, layout: Array) -> Array:
    return jnp.take_along_axis(placed, layout[None], axis=0, mode="promise_in_bounds")[0]


def _moving_deltas(
    constants: ChainConstants, s: Array, a: Array, today: Array, held: Array, weights: Array
) -> Array:
    """Return the change in moving if `a` at station `s` swaps with `held`, at stations that today hold `today`."""
    dtype, home = constants.linear.dtype, _at(constants.today, s)
    ours = (today != a).astype(dtype) - (home != a).astype(dtype)
    theirs = (home != held).astype(dtype) - (today != held).astype(dtype)
    return _at(constants.weights, a) * ours + weights * theirs


def _clash_deltas(clashes: ClashTables, clashing: Array, layout: Array, s: Array, t: Array) -> Array:
    """Return the change in clashes if station `s` swaps with `t`, which is one station or many."""
    a, b = (take_unchecked(clashes.slot, take_unchecked(layout, station)) for station in (s, t))
    at = partial(take_entries, clashing)
    return at(a, t) + at(b, s) - at(a, s) - at(b, t) + pair_term(clashes, a, b, s, t)


def _step(
    stations: int, constants: ChainConstants, chain: ChainSettings, state: _LayoutState, cursor: _StepState
) -> _StepState:
    """Price all swaps of the next station, and return the state that names the one to make, if any."""
    layout, n, dtype = state.layout, len(state.layout), constants.linear.dtype
    s = jnp.where(cursor.station + 1 < stations, cursor.station + 1, 0)
    a, bits = _at(layout, s), random_bits(chain.seed, cursor.step)
    deltas = (
        _at(state.placed, a)
        - state.own
        + (take_unchecked(_at(state.placed, s, 1), layout) - _at(state.own, s))
    )
    deltas += take_unchecked(_at(constants.pair_flows, a), layout) * _at(constants.pair_times, s)
    moves = _moving_deltas(constants, s, a, constants.today, layout, state.weights)
    energies = deltas + moves * (cursor.multiplier + chain.penalty * (state.excess + 0.5 * moves))
    level = cursor.level
    if (
        constants.clashes is not None
        and level is not None
        and state.clashing is not None
        and state.clashes is not None
    ):
        broken = _clash_deltas(constants.clashes, state.clashing, layout, s, jnp.arange(n, dtype=jnp.int32))
        energies += broken.astype(dtype) * (
            chain.temperature * BASE_PRICE * price_factor(level).astype(dtype)
        )
        level = jnp.where(
            s == 0, next_level(level, state.clashes), level
        )  # Once for each sweep over the stations.
    threshold = -cursor.temperature * jnp.log(((bits >> 16).astype(dtype) + 0.5) / 65536)
    # Of the swaps that pass, take the first from a random station on. If none does, the winner is s itself.
    first, ranks = (((bits & 0xFFFF) * stations) >> 16).astype(jnp.int32), jnp.arange(n, dtype=jnp.int32)
    ranks = jnp.where(ranks < first, ranks + n, ranks)
    ranks = jnp.where((energies < threshold) & (layout != a), ranks, s + 2 * n)
    winner = reduce(jnp.minimum, list(ranks.reshape(-1, LANES))).min()
    multiplier = jnp.maximum(cursor.multiplier + chain.feedback * state.excess, 0)
    return _StepState(
        cursor.step + 1,
        cursor.temperature - chain.cooling,
        multiplier,
        s,
        lax.rem(winner, jnp.int32(n)),
        level,
    )


def _swap(
    form: KernelForm, constants: ChainConstants, chain: ChainSettings, state: _LayoutState, s: Array, t: Array
) -> _LayoutState:
    """Return the state after swapping stations `s` and `t`, with the layout recorded if it is its level's best."""
    a, b = _at(state.layout, s), _at(state.layout, t)
    excess = state.excess + _moving_deltas(
        constants, s, a, _at(constants.today, t), b, _at(constants.weights, b)
    )
    stations = jnp.arange(len(state.layout), dtype=jnp.int32)

    def exchanged(row: Array, at_s: Array, at_t: Array) -> Array:
        return jnp.where(stations == s, at_s, jnp.where(stations == t, at_t, row))

    layout = exchanged(state.layout, b, a)
    weights = exchanged(state.weights, _at(constants.weights, b), _at(constants.weights, a))
    terms = [
        (f, _at(times, s) - _at(times, t)) for f, times in zip(constants.flows, constants.times, strict=True)
    ]
    if form.wide or constants.partners is None:
        placed = state.placed + add_all(
            (_at(f, b) - _at(f, a))[:, None] * time_change for f, time_change in terms
        )
        own = _own(placed, layout)
    else:
        both = _update_partner_rows(
            constants, layout, a, [(f, -time_change) for f, time_change in terms], (state.placed, state.own)
        )
        placed, own = _update_partner_rows(constants, layout, b, terms, both)
        own = exchanged(own, _at(placed, b), _at(placed, a))
    # Priced as the swap back, since a reader of the old table would make XLA copy it.
    back = _at(_at(placed, a), s) - _at(own, s) + (_at(_at(placed, b), t) - _at(own, t))
    delta = state.delta - (back + _at(_at(constants.pair_flows, a), b) * _at(_at(constants.pair_times, s), t))
    level = jnp.clip(jnp.ceil(excess / chain.level_width) + LEVELS // 2, 0, LEVELS - 1).astype(jnp.int32)
    layouts, deltas = state.bests
    better, clashing, count = delta < _at(deltas, level), state.clashing, state.clashes
    if (clashes := constants.clashes) is not None and clashing is not None and count is not None:
        slots = jnp.arange(len(clashing), dtype=jnp.int32)[:, None]
        for held, new, old in ((a, t, s), (b, s, t)):
            against = partial(clash, clashes, slots, _at(clashes.slot, held))
            clashing += against(new, stations) - against(old, stations)
        count -= _clash_deltas(clashes, clashing, layout, s, t)  # The swap back, as above.
        better &= count == 0
    row = jnp.where(better, level, LEVELS)
    bests = LevelBests(_put(layouts, row, layout.astype(jnp.int16)), _put(deltas, row, delta))
    return _LayoutState(layout, placed, own, weights, delta, excess, bests, clashing, count)


def _update_partner_rows(
    constants: ChainConstants,
    layout: Array,
    moved: Array,
    terms: list[tuple[Array, Array]],
    both: tuple[Array, Array],
) -> tuple[Array, Array]:
    """Return `placed` and `own` after one machine's move, which changes only the rows of its partners."""
    partners, partner_starts = constants.partners, constants.partner_starts
    assert partners is not None
    assert partner_starts is not None

    def add(k: Array, both: tuple[Array, Array]) -> tuple[Array, Array]:
        (placed, own), c = both, _at(partners, k)
        placed = _put(
            placed,
            c,
            _at(placed, c) + add_all(_at(_at(f, moved), c) * time_change for f, time_change in terms),
        )
        return placed, jnp.where(layout == c, _at(placed, c), own)

    return lax.fori_loop(_at(partner_starts, moved), _at(partner_starts, moved + 1), add, both)
