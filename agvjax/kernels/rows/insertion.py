"""Annealing of one row without gaps beside a line, where one pass prices every place for a machine.

Let a machine's balance be its flow to the left less its flow to the right. The cost is the sum of balance * place.
If machine k passes rightward over j, and neither balance counts their flow, the cost changes by

    2 * (length[j] * balance[k] - length[k] * balance[j])

so a running sum prices all of k's places. It takes the cheapest, after each has got some noise.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int

from ..ops import compile_as_one_call, random_below, random_bits, take_entries
from ..platform import KernelForm
from ..run_records import AnyArray
from .annealing import RowChains, RowRound, for_each_run, uniform_draws
from .tape import fold, stored, stored_mask, zero_using


class RowShape(NamedTuple):
    bits: int  # As on the tape.
    movable: int  # These machines come first, and share one stretch.


class _Row(NamedTuple):
    """Each chain's machines from left to right."""

    machines: Int[Array, "places chains"]
    lengths: Int[Array, "places chains"]
    balances: Int[Array, "places chains"]
    cost: Int[Array, "chains"]
    best: Int[Array, "places chains"]
    best_cost: Int[Array, "chains"]


def reinsert(
    form: KernelForm,
    shape: RowShape,
    flows: Int[AnyArray, "n n"],
    steps: Array,
    rows: tuple[RowChains, RowRound],
) -> RowChains:
    """Return each run's chains after `steps` machines have been put back. `flows` counts both directions."""
    return for_each_run(form, partial(_reinsert_run, form, shape, flows, steps), rows)


def _reinsert_run(
    form: KernelForm, shape: RowShape, flows: Array, steps: Array, chains: RowChains, task: RowRound
) -> RowChains:
    tape, count, mask = chains.tape, shape.movable, (1 << shape.bits) - 1
    places = tape.middles & mask
    balances = (flows[:, :, None] * jnp.sign(places[:, None] - places)).sum(axis=1, dtype=flows.dtype)

    def order_of(middles: Array) -> Array:
        return middles[:count].argsort(axis=0).astype(jnp.int32)

    def middles_of(order: Array) -> tuple[Array, Array]:
        """Return the ends and the middles of all machines."""
        start, widths = (
            (tape.ends - tape.widths)[:count].min(axis=0),
            jnp.take_along_axis(tape.widths, order, axis=0),
        )
        ends = jnp.take_along_axis(
            start + widths.cumsum(axis=0, dtype=jnp.int32), order.argsort(axis=0), axis=0
        )
        ends = jnp.concatenate([ends, tape.ends[count:]])
        return ends, ends + (ends & mask) - tape.widths

    order = order_of(tape.middles)
    row = _Row(
        machines=order,
        lengths=jnp.take_along_axis(tape.widths, order, axis=0),
        balances=jnp.take_along_axis(balances, order, axis=0),
        cost=(balances * places).sum(axis=0, dtype=flows.dtype),
        best=order_of(chains.best),
        best_cost=chains.best_cost,
    )
    row = compile_as_one_call(form, partial(_steps, form), flows, task, steps, row)
    ends, middles = middles_of(row.machines)
    tape = tape._replace(ends=ends, middles=middles)
    return RowChains(tape, row.cost, chains.faults, best=middles_of(row.best)[1], best_cost=row.best_cost)


def _steps(form: KernelForm, flows: Array, task: RowRound, steps: Array, row: _Row) -> _Row:
    count = len(row.machines)
    places = jnp.arange(count, dtype=jnp.int32)[:, None]

    def at(table: Array, place: Array) -> Array:
        return lax.dynamic_index_in_dim(table, place, keepdims=False, allow_negative_indices=False)

    def step(number: Array, row: _Row) -> _Row:
        # All chains empty the same place, so that it is read as one vector.
        source = stored(form, random_below(random_bits(~task.seeds[0], number), count))
        machine, length, balance = (stored(form, at(table, source)) for table in row[:3])
        shared = stored(form, take_entries(flows, machine, row.machines))
        others = stored(form, row.balances - jnp.sign(places - source) * shared)
        noise = stored(form, task.temperature * jnp.log(uniform_draws(task.seeds, number, count)))

        def try_places(way: int, choice: tuple[Array, ...]) -> tuple[Array, ...]:
            """Return the best (noisy change, place), with those to the right or to the left taken into account."""

            def pass_over(distance: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
                (own, change, least, chosen, chosen_change), place = state, source + way * distance
                flow = way * at(shared, place)
                change = stored(
                    form,
                    change + 2 * way * (at(row.lengths, place) * (own + flow) - length * at(others, place)),
                )
                noisy = stored(form, change.astype(jnp.float32) + at(noise, place))
                better = stored_mask(form, noisy < least)
                chosen, chosen_change = (
                    jnp.where(better, place, chosen),
                    jnp.where(better, change, chosen_change),
                )
                return own + 2 * flow, change, jnp.where(better, noisy, least), chosen, chosen_change

            last = count - source if way > 0 else source + 1
            return lax.fori_loop(jnp.int32(1), last, pass_over, (balance, jnp.zeros_like(balance), *choice))[
                2:
            ]

        staying = at(noise, source), jnp.full_like(machine, source), jnp.zeros_like(balance)
        _, goal, change = try_places(-1, try_places(1, staying))

        def moved(table: Array, own: Array) -> Array:
            table = stored(form, jnp.concatenate([table[:1], table, table[:1]]))
            shifted = jnp.where((source <= places) & (places < goal), table[2:], table[1:-1])
            return jnp.where(
                places == goal, own, jnp.where((goal < places) & (places <= source), table[:-2], shifted)
            )

        passed = jnp.where((source < places) & (places <= goal), shared, 0)
        passed = stored(form, passed - jnp.where((goal <= places) & (places < source), shared, 0))
        own = stored(form, balance + 2 * fold(form, jnp.add, jnp.asarray, passed))
        machines, cost = stored(form, moved(row.machines, machine)), stored(form, row.cost + change)
        better = stored_mask(form, cost < row.best_cost)
        return _Row(
            machines=machines,
            lengths=moved(row.lengths, length),
            balances=moved(row.balances - 2 * passed, own),
            cost=cost,
            best=jnp.where(better, machines, row.best),
            best_cost=jnp.where(better, cost, row.best_cost),
        )

    return lax.fori_loop(zero_using(form, (flows, task, row)), steps, step, row)
