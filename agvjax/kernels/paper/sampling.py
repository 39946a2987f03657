"""Random search, the paper's control: each iteration scores a layout drawn uniformly from the space."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int, UInt32

from ..ops import count, materialize, noise, take_unchecked
from ..platform import Form
from ..score import Costs, values
from ..tabu.changes import Rules
from .moves import blind_move
from .records import Limits, Record, noted


class Constants(NamedTuple):
    """One of `machines`, `odds` and `rules` is given: fixed copies, ranges of copies, or pins and bans."""

    costs: Costs
    machines: Int[Array, "stations"] | None  # Any one layout.
    odds: Float[Array, "operations stations+1 copies"] | None  # P(at most c copies | stations left).
    rules: Rules | None


class Run(NamedTuple):
    record: Record
    seed: UInt32[Array, "runs"]
    layout: Int[Array, "runs stations"]


def sample(form: Form, steps: int, constants: Constants, limits: Limits, runs: Run) -> Run:
    def step(_: Array, run: Run) -> Run:
        turn = run.record.iterations
        layouts = materialize(
            form, _draw(form, constants, run.layout, noise(noise(run.seed, turn >> 32), turn))
        )
        record = noted(limits, run.record, layouts.T, values(form, constants.costs, layouts))
        return Run(
            record, run.seed, run.layout if constants.rules is None else layouts.T.astype(run.layout.dtype)
        )

    return lax.fori_loop(0, steps, step, runs)


def _draw(form: Form, constants: Constants, last: Array, seeds: Array) -> Int[Array, "stations runs"]:
    _, machines, odds, rules = constants
    n = last.shape[1]
    if rules is not None:
        # No direct draw is uniform under pins and bans, so take a stretch of a chain that tends to it.
        move = jax.vmap(partial(blind_move, rules))
        return lax.fori_loop(0, 2 * n, lambda k, now: move(now, noise(seeds, k)), last).T.astype(jnp.int32)
    stations = jnp.arange(n, dtype=jnp.int32)[:, None]
    keys = materialize(form, noise(seeds, stations))  # Distinct, since the mixer is one to one.
    order = materialize(form, count(form, keys[:, None], keys[None], jnp.less))
    if machines is not None:
        return take_unchecked(machines, order)

    def deal(left: Array, turn: tuple[Array, Array]) -> tuple[Array, Array]:
        table, a = turn
        left -= (take_unchecked(table, left) <= noise(seeds, n + a)[:, None].astype(table.dtype) / 2**32).sum(
            axis=1, dtype=jnp.int32
        )
        return left, n - left

    assert odds is not None
    _, ends = lax.scan(
        deal, jnp.full(len(seeds), n, jnp.int32), (odds, jnp.arange(len(odds))), unroll=form.wide
    )
    return count(form, ends[:, None], order[None], jnp.less_equal)
