"""The cost of layouts: the definition that every search shares."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from .ops import (
    add_all,
    count_matches,
    materialize,
    small_matmul,
    sum_first_axis,
    take_entries,
    take_unchecked,
)
from .platform import CPU, GPU, KernelForm

# On a CPU, a batch of this many layouts repays a table of pairs, if it has no more entries than a cache holds.
PAIR_TABLE_BATCH = 256
PAIR_TABLE_ENTRIES = 1 << 16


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


def _pair_table(costs: CostArrays) -> Float[Array, "offsets stations operations operations"]:
    """Return at [d, i, a, b] the cost, both ways, between a at station i and b at station (i + d) mod n.

    Each pair of stations counts once in all, so offset 0 is halved, and so is the last one of an even n.
    """
    n = len(costs.times)
    offsets, i = np.arange(n // 2 + 1)[:, None], np.arange(n)
    j, weights = (i + offsets) % n, np.where(2 * offsets % n == 0, 0.5, 1).astype(costs.times.dtype)
    out, back = ((weights * times)[..., None, None] for times in (costs.times[i, j], costs.times[j, i]))
    return out * costs.flows + back * costs.flows.T


def _values_from_pairs(costs: CostArrays, pairs: Array, layouts: Int[Array, "stations runs"]) -> Array:
    """Return `layout_values` from `_pair_table`, which takes half the look-ups. They are most of a CPU's work."""
    assert costs.shares is not None
    (n, _), m = layouts.shape, len(costs.flows)
    stations = jnp.arange(n, dtype=jnp.int32)[:, None]
    shares = take_unchecked(costs.shares, count_matches(CPU, layouts[:, None], layouts[None]))
    rows = (stations * m + layouts) * m
    rows, held, shares = materialize(CPU, (rows, jnp.tile(layouts, (2, 1)), jnp.tile(shares, (2, 1))))
    each = add_all(
        take_unchecked(table.ravel(), rows + held[d : d + n]) * shares[d : d + n]
        for d, table in enumerate(pairs)
    )
    if costs.linear is not None:
        each += take_entries(costs.linear, stations, layouts)
    return sum_first_axis(CPU, materialize(CPU, each * shares[:n]))


def chunk_size(form: KernelForm, stations: int) -> int:
    """Return how many layouts are scored together: a cache's worth on a CPU, and a bounded memory on a GPU."""
    return max(32, 1 << (((1 << 26 if form.wide else 1 << 15) // stations**2) or 1).bit_length() - 1)


def batch_scores(
    form: KernelForm, chunk: int, costs: CostArrays, _: None, layouts: Int[Array, "batch stations"]
) -> Float[Array, "batch"]:
    """Return `layout_values`, `chunk` layouts at a time. One with an unknown or a missing operation gets inf."""
    (batch, n), empty = layouts.shape, len(costs.flows) - 1
    routed = (costs.flows + costs.flows.T).any(axis=0)[:, None]
    layouts = jnp.clip(layouts.astype(int), -2, empty + 1).astype(jnp.int32)
    values = partial(layout_values, form, costs)
    if not form.wide and batch >= PAIR_TABLE_BATCH and (n * empty) ** 2 / 2 <= PAIR_TABLE_ENTRIES:
        values = partial(_values_from_pairs, costs, materialize(form, _pair_table(costs)))

    def score_chunk(operations: Array) -> Array:
        unknown = (operations < -1) | (operations > empty)
        operations = materialize(form, jnp.where((operations < 0) | (operations > empty), empty, operations))
        missing = routed & (
            count_matches(form, operations[:, None], jnp.arange(empty + 1, dtype=jnp.int32)[None, :, None])
            == 0
        )
        faults = jnp.concatenate([unknown, missing])
        return jnp.where(sum_first_axis(form, faults.astype(jnp.int32)) > 0, jnp.inf, values(operations))

    chunk = max(1, min(chunk, batch))
    chunks = jnp.pad(layouts, ((0, -batch % chunk), (0, 0))).reshape(-1, chunk, n).transpose(0, 2, 1)
    return lax.map(score_chunk, chunks).ravel()[:batch]


def composable_scores(
    form: KernelForm, costs: CostArrays, layouts: Int[Array, "batch stations"]
) -> Float[Array, "batch"]:
    """Return `batch_scores` in a way that stays fast and differentiable inside the caller's own transformations."""
    return _plain_scores(costs, layouts) if form.wide else _cpu_scores(costs, layouts)


def _plain_scores(costs: CostArrays, layouts: Array) -> Array:
    return batch_scores(GPU, chunk_size(GPU, layouts.shape[1]), costs, None, layouts)


@jax.custom_batching.custom_vmap
def _cpu_batch(costs: CostArrays, layouts: Array) -> Array:
    return batch_scores(CPU, chunk_size(CPU, layouts.shape[1]), costs, None, layouts)


@_cpu_batch.def_vmap
def _cpu_batch_under_vmap(size: int, mapped: list, costs: CostArrays, layouts: Array) -> tuple[Array, bool]:
    """Join the mapped layouts into one batch. JAX would put their axis first, where the CPU cannot vectorise it."""
    leaves, structure = jax.tree.flatten((costs, layouts))
    is_mapped = jax.tree.leaves(mapped)

    def one(k: Array) -> Array:
        own = [leaf[k] if flag else leaf for leaf, flag in zip(leaves, is_mapped, strict=True)]
        return _cpu_batch(*jax.tree.unflatten(structure, own))

    with jax.enable_x64(costs.flows.dtype == np.float64):  # The caller's vmap may run in another mode.
        if any(is_mapped[:-1]):
            return lax.map(one, jnp.arange(size)), True
        return _cpu_batch(costs, layouts.reshape(-1, layouts.shape[-1])).reshape(layouts.shape[:-1]), True


@jax.custom_jvp
def _cpu_scores(costs: CostArrays, layouts: Array) -> Array:
    return _cpu_batch(costs, layouts)


@_cpu_scores.defjvp
def _cpu_scores_tangent(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    costs, layouts = primals
    return jax.jvp(lambda varied: _plain_scores(varied, layouts), (costs,), (tangents[0],))
