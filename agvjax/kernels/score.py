"""The cost of layouts: the definition that every search shares."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from .ops import count, entries, materialize, small_product, summed, take_unchecked
from .platform import Form


class Costs(NamedTuple):
    """See `Reals` in the model. The last operation is "empty"."""

    flows: Float[Array, "operations operations"]
    times: Float[Array, "stations stations"]
    shares: Float[Array, "stations+1"] | None  # None where no operation has several copies.
    linear: Float[Array, "stations operations"] | None = None


def values(form: Form, costs: Costs, layouts: Int[Array, "stations runs"]) -> Float[Array, "runs"]:
    """The sum over stations i, j of flows[p[i], p[j]] * share[i] * share[j] * times[i, j], and of linear * share.

    Each trajectory picks its station for each step independently, so the mean over trajectories is the
    sum of the legs' means, and a leg's mean weighs each pair of stations by the shares of both.
    """
    flows = entries(costs.flows, layouts[:, None], layouts[None])
    shares = None
    if costs.shares is not None:
        shares = materialize(form, take_unchecked(costs.shares, count(form, layouts[:, None], layouts[None])))
        flows = flows * shares[:, None] * shares[None]
    value = small_product(
        form, costs.times.reshape(1, -1), materialize(form, flows).reshape(costs.times.size, -1)
    )
    if costs.linear is None:
        return value[0]
    own = entries(costs.linear, jnp.arange(len(layouts), dtype=jnp.int32)[:, None], layouts)
    return value[0] + summed(form, own if shares is None else own * shares)


def batch_scores(
    form: Form, chunk: int, costs: Costs, _: None, layouts: Int[Array, "batch stations"]
) -> Float[Array, "batch"]:
    """`values` for unchecked layouts, a chunk at a time: inf where one is no layout of the plant."""
    (batch, n), empty = layouts.shape, len(costs.flows) - 1
    routed = (costs.flows + costs.flows.T).any(axis=0)[:, None]
    layouts = jnp.clip(layouts.astype(jnp.int64), -2, empty + 1).astype(jnp.int32)

    def some(held: Array) -> Array:
        unknown = ((held < -1) | (held > empty)).any(axis=0)
        held = jnp.where((held < 0) | (held > empty), empty, held)
        missing = routed & (
            count(form, held[:, None], jnp.arange(empty + 1, dtype=jnp.int32)[None, :, None]) == 0
        )
        return jnp.where(unknown | missing.any(axis=0), jnp.inf, values(form, costs, held))

    chunk = max(1, min(chunk, batch))
    chunks = jnp.pad(layouts, ((0, -batch % chunk), (0, 0))).reshape(-1, chunk, n).transpose(0, 2, 1)
    return lax.map(some, chunks).ravel()[:batch]
