"""Annealing on lists of partners, for plants where each operation exchanges loads with few others.

With w the weights of the links and T the times without their diagonal, each run keeps the table

    place[a, s] = own[a, s] + sum over stations k of w[a, p[k]] * T[s, k] + w[p[k], a] * T[k, s]

Swapping operation a at station i with b at j then changes the cost by

    place[a, j] - place[a, i] + place[b, i] - place[b, j] + (w[a, b] + w[b, a] - w[a, a] - w[b, b]) * (T[i, j] + T[j, i])

so a try costs a few reads, and a swap rewrites only the rows of the two operations' partners. The table has a
column only for each station of the run's region. All costs are whole numbers, so both forms make the same swaps.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int, UInt64

from .ops import compile_as_one_call, take_unchecked, total
from .platform import Form

TRIES = 16  # The most in one step. The first that passes is made.
DRAWS = (
    4096  # A step reads its tries from shuffled tables of DRAWS + TRIES entries, each from a random place.
)


class Constants(NamedTuple):
    """A link joins two operations, and is listed from both ends. The last link weighs nothing."""

    first: Int[Array, "operations+1"]  # Where each operation's links begin.
    partner: Int[Array, "links"]
    between: Int[Array, "operations operations"]  # The link of a pair.
    times: Int[Array, "views ways stations stations"]  # One way is enough where flows or times are symmetric.
    near: Int[Array, "stations stations"]  # For each station, all of them from the nearest on.
    ranks: Int[Array, "draws"]  # How far down `near` a try looks.
    luck: Float[Array, "draws"]  # The rise that a try may pass with, in units of the heat.
    own: Float[Array, "terms operations stations"] | None  # What an operation costs at a station by itself.
    allowed: Bool[Array, "operations stations"] | None


class Shape(NamedTuple):
    degree: int  # The most links of one operation.
    loops: bool  # Whether any operation is linked to itself.


class Jobs(NamedTuple):
    """A machine is named by the station where it starts."""

    layout: Int[Array, "*runs stations"]
    region: Int[Array, "*runs width"]  # The station of each column.
    columns: Int[Array, "*runs stations"]  # The column of each station; -1 where no machine may go.
    wishes: Int[Array, "*runs 2 draws"]  # A machine of the region, and the machine to put it near.
    weights: Int[Array, "*runs ways links"]  # Times times[way][partner's station, own station].
    factors: Float[Array, "*runs terms operations"]  # On `own`.
    view: Int[Array, "*runs"]
    heat: Float[Array, "*runs"]
    cooling: Float[Array, "*runs"]  # The factor on the heat at each step.
    seed: UInt64[Array, "*runs"]


class Outcome(NamedTuple):
    layout: Int[Array, "*runs stations"]
    change: Int[Array, "*runs"]  # In the cost, by the job's weights and view.


class _State(NamedTuple):
    place: Int[Array, "operations width"]
    seats: Int[Array, "stations"]  # The station of each machine.
    holders: Int[Array, "stations"]  # The machine at each station.
    heat: Float[Array, ""]
    change: Int[Array, ""]


class _Try(NamedTuple):
    passed: Bool[Array, ""]
    mover: Int[Array, ""]
    other: Int[Array, ""]
    here: Int[Array, ""]
    there: Int[Array, ""]
    rise: Int[Array, ""]


def anneal(form: Form, shape: Shape, constants: Constants, steps: Int[Array, ""], jobs: Jobs) -> Outcome:
    """Take `steps` steps in each run."""

    def run(job: Jobs) -> Outcome:
        times = take_unchecked(_at(constants.times, job.view), job.region, axis=2)
        place = jnp.zeros((len(constants.between), len(job.region)), job.weights.dtype)
        if constants.own is not None:
            own = take_unchecked(constants.own, job.region, axis=2) * job.factors[..., None]
            place = total(list(jnp.rint(own).astype(place.dtype)))
        holders, change = compile_as_one_call(
            form, partial(_steps, form, shape), constants, steps, job, times, place
        )
        return Outcome(take_unchecked(job.layout, holders), change)

    return jax.vmap(run)(jobs) if form.wide else lax.map(run, jobs)


def _at(table: Array, *index: Array | int) -> Array:
    """table[index]. Unsigned indices spare the test for negative ones."""
    rest = table.shape[len(index) :]
    starts = [jnp.asarray(k).astype(jnp.uint32) for k in (*index, *(0 for _ in rest))]
    return lax.dynamic_slice(table, starts, (1,) * len(index) + rest).reshape(rest)


def _put(table: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, value, index.astype(jnp.uint32), 0)


def _places_to_read(seed: Array, step: Array) -> list[Array]:
    """Three random places in the tables of draws, by the mixer of Steele, Lea and Flood's SplitMix."""
    bits = seed + step.astype(jnp.uint64) * jnp.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * jnp.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * jnp.uint64(0x94D049BB133111EB)
    return [(bits >> shift).astype(jnp.uint32) % jnp.uint32(DRAWS) for shift in (52, 40, 28)]


def _steps(
    form: Form, shape: Shape, constants: Constants, steps: Array, job: Jobs, times: Array, place: Array
) -> tuple[Array, Array]:
    whole, ways, stations = place.dtype, range(len(times)), len(job.layout)

    def time(way: int, *index: Array) -> Array:
        return _at(times, way, *index).astype(whole)

    def weight(a: Array, b: Array) -> Array:
        return _at(job.weights, 0, _at(constants.between, a, b))

    def spread(place: Array, machine: Array, rows: list[Array], wanted: Array | bool = True) -> Array:
        """Add `rows`, one for each way and by the link's weight, to the row of each of the machine's partners."""
        operation = _at(job.layout, machine)
        begin = _at(constants.first, operation)
        end = jnp.where(wanted, _at(constants.first, operation + 1), begin)
        if form.wide:
            links = begin + jnp.arange(shape.degree, dtype=jnp.int32)
            links = jnp.where(links < end, links, len(constants.partner) - 1)
            gains = total(take_unchecked(job.weights[way], links)[:, None] * rows[way] for way in ways)
            return place.at[take_unchecked(constants.partner, links)].add(gains, mode="promise_in_bounds")

        def add(link: Array, place: Array) -> Array:
            partner = _at(constants.partner, link)
            gain = total(_at(job.weights, way, link) * rows[way] for way in ways)
            return _put(place, partner, _at(place, partner) + gain)

        return lax.fori_loop(begin, end, add, place)

    def tried(state: _State, starts: list[Array], turn: Array) -> _Try:
        wish, rank, luck = (start + turn for start in starts)
        mover, beside = _at(job.wishes, 0, wish), _at(job.wishes, 1, wish)
        here = _at(state.seats, mover)
        there = _at(constants.near, _at(state.seats, beside), _at(constants.ranks, rank))
        other = _at(state.holders, there)
        a, b = _at(job.layout, mover), _at(job.layout, other)
        i, j = _at(job.columns, here), _at(job.columns, there)
        pair = weight(a, b) + weight(b, a) if len(ways) == 2 else 2 * weight(a, b)
        if shape.loops:
            pair -= weight(a, a) + weight(b, b)
        place = partial(_at, state.place)
        rise = place(a, j) - place(a, i) + place(b, i) - place(b, j)
        rise += pair * total(time(way, there, i) for way in ways)
        passed = (a != b) & (j >= 0) & (rise <= state.heat * _at(constants.luck, luck))
        if constants.allowed is not None:
            passed &= _at(constants.allowed, a, there) & _at(constants.allowed, b, here)
        return _Try(passed, mover, other, here, there, rise)

    def first_to_pass(attempt: partial[_Try]) -> _Try:
        if form.wide:
            tries = jax.vmap(attempt)(jnp.arange(TRIES, dtype=jnp.uint32))
            return jax.tree.map(lambda each: _at(each, lax.argmax(tries.passed, 0, jnp.int32)), tries)
        zero = jnp.int16(0)
        none = _Try(jnp.bool_(False), zero, zero, zero, zero, jnp.zeros((), whole))
        return lax.while_loop(
            lambda last: ~last[1].passed & (last[0] < TRIES),
            lambda last: (last[0] + 1, attempt(last[0])),
            (jnp.uint32(0), none),
        )[1]

    def step(number: Array, state: _State) -> _State:
        attempt = partial(tried, state, _places_to_read(job.seed, number))
        passed, mover, other, here, there, rise = first_to_pass(attempt)
        there, other = jnp.where(passed, there, here), jnp.where(passed, other, mover)
        place = state.place
        for machine, old, new in ((mover, here, there), (other, there, here)):
            place = spread(place, machine, [time(way, new) - time(way, old) for way in ways], passed)
        return _State(
            place,
            _put(_put(state.seats, mover, there), other, here),
            _put(_put(state.holders, there, mover), here, other),
            state.heat * job.cooling,
            state.change + jnp.where(passed, rise, 0),
        )

    def seated(machine: Array, place: Array) -> Array:
        return spread(place, machine, [time(way, machine) for way in ways])

    place = lax.fori_loop(jnp.int32(0), jnp.int32(stations), seated, place)
    names = jnp.arange(stations, dtype=jnp.int16)
    end = lax.fori_loop(jnp.int32(0), steps, step, _State(place, names, names, job.heat, jnp.int64(0)))
    return end.holders, end.change
