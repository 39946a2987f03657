"""The cost change of giving one station another operation, for plants with ranges of copies.

Let y[a] spread a weight of one evenly over the stations of operation a. The cost is the sum of
F[a, b] * y[a]' T y[b]. Turning station i from a to b adds

    u = (y[a] - e[i]) / (c[a] - 1)  to y[a],        v = (e[i] - y[b]) / (c[b] + 1)  to y[b],

so the change is the gradient along u and v, plus the four second-order terms.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from ..ops import EXACT
from ..score import Costs


class Rules(NamedTuple):
    """What makes a layout feasible."""

    least: Int[Array, "operations"]
    most: Int[Array, "operations"]
    allowed: Bool[Array, "stations operations"]


def possible_changes(rules: Rules, layout: Int[Array, "stations"]) -> Bool[Array, "stations operations"]:
    held = layout[:, None] == jnp.arange(len(rules.least))
    counts = held.sum(axis=0)
    return (counts > rules.least)[layout, None] & (counts < rules.most) & rules.allowed & ~held


def change_deltas(
    costs: Costs, rules: Rules, layout: Int[Array, "stations"]
) -> Float[Array, "stations operations"]:
    """The change for each station and new operation, with a share of 1 / copies; infinite where barred."""
    flows, times = costs.flows, costs.times

    def times_matrix(left: Array, right: Array) -> Array:
        return jnp.matmul(left, right, precision=EXACT)

    held = (layout[:, None] == jnp.arange(len(flows))).astype(flows.dtype)
    counts = held.sum(axis=0)
    y = held / jnp.maximum(counts, 1)
    out, back = times_matrix(times, y), times_matrix(times.T, y)  # e[i]' T y[b] and y[b]' T e[i]
    legs = times_matrix(y.T, out)
    gradient = times_matrix(out, flows.T) + times_matrix(back, flows)
    if costs.linear is not None:
        gradient += costs.linear / (1 if costs.shares is None else costs.shares[1])
    gradient -= (y * gradient).sum(axis=0)  # Along e[i] - y[b].
    stay = times.diagonal()[:, None]
    square = stay - out - back + legs.diagonal()  # (e[i] - y[b])' T (e[i] - y[b])

    def own(table: Array) -> Array:
        return (table * held).sum(axis=1, keepdims=True)

    shrink, grow = -1 / jnp.maximum(counts[layout, None] - 1, 1), 1 / (counts + 1)
    forth = stay - out - own(back) + legs[layout]  # (e[i] - y[a])' T (e[i] - y[b])
    home = stay - back - own(out) + legs.T[layout]
    loops = flows.diagonal() * square
    delta = shrink * own(gradient) + grow * gradient + shrink**2 * own(loops) + grow**2 * loops
    delta += shrink * grow * (flows[layout] * forth + flows.T[layout] * home)
    return jnp.where(possible_changes(rules, layout), delta, jnp.inf)
