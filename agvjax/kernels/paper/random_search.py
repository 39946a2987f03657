"""Random search, the paper's control: each iteration scores a layout drawn uniformly from the space."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from ..clashes import ClashTables, clash_counts
from ..ops import count_matches, materialize, random_bits, take_unchecked
from ..platform import KernelForm
from ..random_moves import LayoutRules, symmetric_move
from ..run_records import AnyArray, RunLimits, RunRecord, recorded
from ..score import CostArrays, layout_values


class RandomSearchShape(NamedTuple):
    steps: int
    function: Callable[[Array], Array] | None = None  # The cost of one layout, in place of the plant's.


class RandomSearchConstants(NamedTuple):
    """One of `machines`, `copy_cdf` and `rules` is given: fixed copies, ranges of copies, or pins and bans."""

    costs: CostArrays
    machines: Int[AnyArray, "stations"] | None = None  # Any one layout.
    copy_cdf: Float[AnyArray, "operations stations+1 copies"] | None = None  # P(copies <= c | stations left).
    rules: LayoutRules | None = None
    clashes: ClashTables | None = None  # A layout that is drawn with a clash counts as infinite.


class RandomSearchState(NamedTuple):
    record: RunRecord
    seed: UInt32[AnyArray, "runs"]
    layout: Int[AnyArray, "runs stations"]  # Where the Markov chain stands; used only with `rules`.


def random_search(
    form: KernelForm,
    shape: RandomSearchShape,
    constants: RandomSearchConstants,
    limits: RunLimits,
    runs: RandomSearchState,
) -> RandomSearchState:
    """Return the runs after each has scored `shape.steps` more random layouts."""

    def step(_: Array, run: RandomSearchState) -> RandomSearchState:
        turn = run.record.iterations
        layouts = materialize(
            form, _draw(form, constants, run.layout, random_bits(random_bits(run.seed, turn >> 32), turn))
        )
        if shape.function is None:
            values = layout_values(form, constants.costs, layouts)
        else:
            values = jax.vmap(shape.function)(layouts.T.astype(jnp.int32))
        if constants.clashes is not None:
            values = jnp.where(clash_counts(form, constants.clashes, layouts) > 0, jnp.inf, values)
        record = recorded(limits, run.record, layouts.T, values)
        return RandomSearchState(
            record, run.seed, run.layout if constants.rules is None else layouts.T.astype(run.layout.dtype)
        )

    return lax.fori_loop(0, shape.steps, step, runs)


def _draw(
    form: KernelForm, constants: RandomSearchConstants, last: Array, seeds: Array
) -> Int[Array, "stations runs"]:
    _, machines, copy_cdf, rules, _ = constants
    n = last.shape[1]
    if rules is not None:
        # No direct draw is uniform under pins and bans, so take 2n steps of a Markov chain that tends to uniform.
        move = jax.vmap(partial(symmetric_move, rules))
        return lax.fori_loop(0, 2 * n, lambda k, now: move(now, random_bits(seeds, k)), last).T.astype(
            jnp.int32
        )
    stations = jnp.arange(n, dtype=jnp.int32)[:, None]
    keys = materialize(form, random_bits(seeds, stations))  # Distinct, since the mixer is one to one.
    order = materialize(form, count_matches(form, keys[:, None], keys[None], jnp.less))
    if machines is not None:
        return take_unchecked(machines, order)

    def draw_copies(left: Array, turn: tuple[Array, Array]) -> tuple[Array, Array]:
        table, a = turn
        left -= (
            take_unchecked(table, left) <= random_bits(seeds, n + a)[:, None].astype(table.dtype) / 2**32
        ).sum(axis=1, dtype=jnp.int32)
        return left, n - left

    assert copy_cdf is not None
    _, ends = lax.scan(
        draw_copies,
        jnp.full(len(seeds), n, jnp.int32),
        (copy_cdf, jnp.arange(len(copy_cdf))),
        unroll=form.wide,
    )
    return count_matches(form, ends[:, None], order[None], jnp.less_equal)
