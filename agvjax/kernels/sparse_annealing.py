"""Simulated annealing on adjacency lists, for plants where each operation exchanges loads with few others.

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

from .ops import add_all, compile_as_one_call, take_unchecked
from .platform import KernelForm
from .run_records import AnyArray

TRIES = 16  # The most in one step. The first that passes the Metropolis test is made.
DRAWS = 4096  # A step reads its tries at random offsets in shuffled tables of DRAWS + TRIES entries.


class AnnealingConstants(NamedTuple):
    """A link joins two operations, and is listed from both ends. The last link weighs nothing."""

    first: Int[AnyArray, "operations+1"]  # Where each operation's links begin.
    partner: Int[AnyArray, "links"]
    between: Int[AnyArray, "operations operations"]  # The link of a pair.
    times: Int[AnyArray, "metrics ways stations stations"]  # One way if flows or times are symmetric.
    near: Int[AnyArray, "stations stations"]  # For each station, all of them from the nearest on.
    ranks: Int[AnyArray, "draws"]  # How far down `near` a try looks.
    thresholds: Float[AnyArray, "draws"]  # -log(uniform): the largest rise accepted, over the temperature.
    own: Float[AnyArray, "terms operations stations"] | None  # An operation's cost by itself.
    allowed: Bool[AnyArray, "operations stations"] | None


class AnnealingShape(NamedTuple):
    degree: int  # The most links of one operation.
    loops: bool  # Whether any operation is linked to itself.


class AnnealingJobs(NamedTuple):
    """What each run anneals, and how. A machine is numbered by the station where it starts."""

    layout: Int[AnyArray, "*runs stations"]
    region: Int[AnyArray, "*runs width"]  # The station of each column.
    columns: Int[AnyArray, "*runs stations"]  # The column of each station; -1 where no machine may go.
    proposals: Int[AnyArray, "*runs 2 draws"]  # A machine of the region, and the machine to put it near.
    weights: Int[AnyArray, "*runs ways links"]  # Each multiplies times[way][partner's station, own station].
    factors: Float[AnyArray, "*runs terms operations"]  # On `own`.
    metric: Int[AnyArray, "*runs"]  # Which of the constants' `times` to use.
    temperature: Float[AnyArray, "*runs"]
    cooling: Float[AnyArray, "*runs"]  # The factor on the temperature at each step.
    seed: UInt64[AnyArray, "*runs"]


class AnnealingOutcome(NamedTuple):
    layout: Int[Array, "*runs stations"]
    change: Int[Array, "*runs"]  # In the cost, by the job's weights and metric.


class _ChainState(NamedTuple):
    place: Int[Array, "operations width"]
    station_of: Int[Array, "stations"]  # The station of each machine.
    machine_at: Int[Array, "stations"]  # The machine at each station.
    temperature: Float[Array, ""]
    change: Int[Array, ""]


class _Proposal(NamedTuple):
    passed: Bool[Array, ""]
    mover: Int[Array, ""]
    other: Int[Array, ""]
    here: Int[Array, ""]
    there: Int[Array, ""]
    rise: Int[Array, ""]


def anneal(
    form: KernelForm,
    shape: AnnealingShape,
    constants: AnnealingConstants,
    steps: Int[Array, ""],
    jobs: AnnealingJobs,
) -> AnnealingOutcome:
    """Return each run's layout after `steps` steps, and the change in its cost."""

    def run(job: AnnealingJobs) -> AnnealingOutcome:
        times = take_unchecked(_at(constants.times, job.metric), job.region, axis=2)
        place = jnp.zeros((len(constants.between), len(job.region)), job.weights.dtype)
        if constants.own is not None:
            own = take_unchecked(constants.own, job.region, axis=2) * job.factors[..., None]
            place = add_all(list(jnp.rint(own).astype(place.dtype)))
        machine_at, change = compile_as_one_call(
            form, partial(_run_chain, form, shape), constants, steps, job, times, place
        )
        return AnnealingOutcome(take_unchecked(job.layout, machine_at), change)

    return jax.vmap(run)(jobs) if form.wide else lax.map(run, jobs)


def _at(table: Array, *index: Array | int) -> Array:
    """table[index]. Unsigned indices spare the test for negative ones."""
    rest = table.shape[len(index) :]
    starts = [jnp.asarray(k).astype(jnp.uint32) for k in (*index, *(0 for _ in rest))]
    return lax.dynamic_slice(table, starts, (1,) * len(index) + rest).reshape(rest)


def _put(table: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, value, index.astype(jnp.uint32), 0)


def _draw_offsets(seed: Array, step: Array) -> list[Array]:
    """Return three random offsets into the tables of draws, by the mixer of Steele, Lea and Flood's SplitMix."""
    bits = seed + step.astype(jnp.uint64) * jnp.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> 30)) * jnp.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * jnp.uint64(0x94D049BB133111EB)
    return [(bits >> shift).astype(jnp.uint32) % jnp.uint32(DRAWS) for shift in (52, 40, 28)]


def _run_chain(
    form: KernelForm,
    shape: AnnealingShape,
    constants: AnnealingConstants,
    steps: Array,
    job: AnnealingJobs,
    times: Array,
    place: Array,
) -> tuple[Array, Array]:
    """Return the machine at each station after one run's steps, and the change in cost. `place` starts as `own`."""
    integer, ways, stations = place.dtype, range(len(times)), len(job.layout)

    def time(way: int, *index: Array) -> Array:
        return _at(times, way, *index).astype(integer)

    def weight(a: Array, b: Array) -> Array:
        return _at(job.weights, 0, _at(constants.between, a, b))

    def add_to_partners(
        place: Array, machine: Array, rows: list[Array], wanted: Array | bool = True
    ) -> Array:
        """Add `rows`, one for each way and by the link's weight, to the row of each of the machine's partners."""
        operation = _at(job.layout, machine)
        begin = _at(constants.first, operation)
        end = jnp.where(wanted, _at(constants.first, operation + 1), begin)
        if form.wide:
            links = begin + jnp.arange(shape.degree, dtype=jnp.int32)
            links = jnp.where(links < end, links, len(constants.partner) - 1)
            gains = add_all(take_unchecked(job.weights[way], links)[:, None] * rows[way] for way in ways)
            return place.at[take_unchecked(constants.partner, links)].add(gains, mode="promise_in_bounds")

        def add(link: Array, place: Array) -> Array:
            partner = _at(constants.partner, link)
            gain = add_all(_at(job.weights, way, link) * rows[way] for way in ways)
            return _put(place, partner, _at(place, partner) + gain)

        return lax.fori_loop(begin, end, add, place)

    def propose(state: _ChainState, starts: list[Array], turn: Array) -> _Proposal:
        proposal, rank, threshold = (start + turn for start in starts)
        mover, beside = _at(job.proposals, 0, proposal), _at(job.proposals, 1, proposal)
        here = _at(state.station_of, mover)
        there = _at(constants.near, _at(state.station_of, beside), _at(constants.ranks, rank))
        other = _at(state.machine_at, there)
        a, b = _at(job.layout, mover), _at(job.layout, other)
        i, j = _at(job.columns, here), _at(job.columns, there)
        pair = weight(a, b) + weight(b, a) if len(ways) == 2 else 2 * weight(a, b)
        if shape.loops:
            pair -= weight(a, a) + weight(b, b)
        place = partial(_at, state.place)
        rise = place(a, j) - place(a, i) + place(b, i) - place(b, j)
        rise += pair * add_all(time(way, there, i) for way in ways)
        passed = (a != b) & (j >= 0) & (rise <= state.temperature * _at(constants.thresholds, threshold))
        if constants.allowed is not None:
            passed &= _at(constants.allowed, a, there) & _at(constants.allowed, b, here)
        return _Proposal(passed, mover, other, here, there, rise)

    def first_to_pass(attempt: partial[_Proposal]) -> _Proposal:
        if form.wide:
            tries = jax.vmap(attempt)(jnp.arange(TRIES, dtype=jnp.uint32))
            return jax.tree.map(lambda each: _at(each, lax.argmax(tries.passed, 0, jnp.int32)), tries)
        zero = jnp.int16(0)
        none = _Proposal(jnp.bool_(False), zero, zero, zero, zero, jnp.zeros((), integer))
        return lax.while_loop(
            lambda last: ~last[1].passed & (last[0] < TRIES),
            lambda last: (last[0] + 1, attempt(last[0])),
            (jnp.uint32(0), none),
        )[1]

    def step(number: Array, state: _ChainState) -> _ChainState:
        attempt = partial(propose, state, _draw_offsets(job.seed, number))
        passed, mover, other, here, there, rise = first_to_pass(attempt)
        there, other = jnp.where(passed, there, here), jnp.where(passed, other, mover)
        place = state.place
        for machine, old, new in ((mover, here, there), (other, there, here)):
            place = add_to_partners(place, machine, [time(way, new) - time(way, old) for way in ways], passed)
        return _ChainState(
            place,
            _put(_put(state.station_of, mover, there), other, here),
            _put(_put(state.machine_at, there, mover), here, other),
            state.temperature * job.cooling,
            state.change + jnp.where(passed, rise, 0),
        )

    def add_machine(machine: Array, place: Array) -> Array:
        return add_to_partners(place, machine, [time(way, machine) for way in ways])

    place = lax.fori_loop(jnp.int32(0), jnp.int32(stations), add_machine, place)
    names = jnp.arange(stations, dtype=jnp.int16)
    start = _ChainState(place, names, names, job.temperature, jnp.int64(0))
    end = lax.fori_loop(jnp.int32(0), steps, step, start)
    return end.machine_at, end.change
