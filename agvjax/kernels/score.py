"""The cost of layouts: the definition that every search shares."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from .ops import count_matches, materialize, small_matmul, sum_first_axis, take_entries, take_unchecked
from .platform import KernelForm


class CostArrays(NamedTuple):
    """A problem's cost coefficients as floats. The last operation stands for an empty station."""

    flows: Float[Any, "operations operations"]  # The trips from one operation to another.
    times: Float[Any, "stations stations"]
    shares: (
        Float[Any, "stations+1"] | None
    )  # At c, the weight of one of c copies. None if there are no copies.
    linear: Float[Any, "stations operations"] | None = None  # The cost of an operation standing at a station.


def layout_values(
    form: KernelForm, costs: CostArrays, layouts: Int[Array, "stations runs"]
) -> Float[Array, "runs"]:
    """Return for each layout p the sum of flows[p[i], p[j]] * share[i] * share[j] * times[i, j] + linear * share.

    A unit picks among an operation's copies independently at each step, so its mean travel is the sum of its
    legs' means, and a leg's mean weighs each pair of stations i, j by the shares of both.
    """
    flows = take_entries(costs.flows, layouts[:, None], layouts[None])
    shares = None
    if costs.shares is not None:
        shares = materialize(
            form, take_unchecked(costs.shares, count_matches(form, layouts[:, None], layouts[None]))
        )
        flows = flows * shares[:, None] * shares[None]
    value = small_matmul(
        form, costs.times.reshape(1, -1), materialize(form, flows).reshape(costs.times.size, -1)
    )
    if costs.linear is None:
        return value[0]
    own = take_entries(costs.linear, jnp.arange(len(layouts), dtype=jnp.int32)[:, None], layouts)
    return value[0] + sum_first_axis(form, own if shares is None else own * shares)


def batch_scores(
    form: KernelForm, chunk: int, costs: CostArrays, _: None, layouts: Int[Array, "batch stations"]
) -> Float[Array, "batch"]:
    """Return `layout_values`, `chunk` layouts at a time. One with an unknown or a missing operation gets inf."""
    (batch, n), empty = layouts.shape, len(costs.flows) - 1
    routed = (costs.flows + costs.flows.T).any(axis=0)[:, None]
    layouts = jnp.clip(layouts.astype(jnp.int64), -2, empty + 1).astype(jnp.int32)

    def score_chunk(operations: Array) -> Array:
        unknown = ((operations < -1) | (operations > empty)).any(axis=0)
        operations = jnp.where((operations < 0) | (operations > empty), empty, operations)
        missing = routed & (
            count_matches(form, operations[:, None], jnp.arange(empty + 1, dtype=jnp.int32)[None, :, None])
            == 0
        )
        return jnp.where(unknown | missing.any(axis=0), jnp.inf, layout_values(form, costs, operations))

    chunk = max(1, min(chunk, batch))
    chunks = jnp.pad(layouts, ((0, -batch % chunk), (0, 0))).reshape(-1, chunk, n).transpose(0, 2, 1)
    return lax.map(score_chunk, chunks).ravel()[:batch]
