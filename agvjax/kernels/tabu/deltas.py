"""The change in cost of every move from a layout: all swaps, and all changes of one station's operation.

The swap table is kept up to date in O(n^2) a move, after Taillard (1991). With p the layout, T the times, W[a, b]
the flow between two machines, and a sum over the terms of `SwapTerms`,

    place[i, a] = sum over j of T[i, j] * W[a, p[j]]        what operation a would cost at station i
    delta[i, j] = place[i, p[j]] + place[j, p[i]] - place[i, p[i]] - place[j, p[j]] + a term for the pair itself

Only `delta` is kept. When a swap brings operation a to station r and b to station s, let

    u[i] = T[i, r] - T[i, s]        g[i] = W[p[i], a] - W[p[i], b]        with p the new layout

Every delta[i, j] then grows by (u[i] - u[j]) * (g[j] - g[i]). Those of r and s need a correction besides, which
takes place[i, a] - place[i, b]: one product of T with g.

Half the table is enough: delta[i, d] belongs to stations i and (i + d + 1) mod n. The last axis of every array runs
over the runs of the batch, so the arithmetic is elementwise.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float, Int

from ..ops import (
    FULL_PRECISION,
    add_all,
    count_matches,
    materialize,
    small_matmul,
    take_entries,
    take_unchecked,
    unrolled_matmul,
)
from ..platform import KernelForm
from ..random_moves import LayoutRules, possible_changes
from ..run_records import AnyArray
from ..score import CostArrays


class SwapTerms(NamedTuple):
    """The cost as one term where flows or times are symmetric, and else as two (out and back).

    Times have a zero diagonal; `stay` holds the true one. Optional arrays are None where they do nothing.
    """

    times: Float[AnyArray, "terms stations stations"]
    flows: Float[AnyArray, "terms operations operations"]
    stay: Float[AnyArray, "stations operations"] | None  # times[i, i] * flows[a, a]
    shares: Float[AnyArray, "stations+1"] | None
    banned: Bool[AnyArray, "stations operations"] | None
    twin_operations: Int[AnyArray, "operations"] | None  # Equal numbers mark those that are interchangeable.
    twin_stations: Int[AnyArray, "stations"] | None
    linear: Float[AnyArray, "stations operations"] | None = None


class SwapTable(NamedTuple):
    layout: Int[Array, "stations runs"]
    weights: Float[Array, "operations runs"] | None  # The share of one machine of each operation.
    delta: Float[Array, "stations offsets runs"]
    closed: Bool[Array, "stations offsets runs"] | None  # Banned or between twins; None if none can be.


class _Swap(NamedTuple):
    pair: Int[Array, "2 runs"]  # r and s
    arriving: Int[Array, "2 runs"]  # a and b
    change: Float[Array, "runs"]
    between: Float[Array, "2 stations runs"]  # T[i, r] and T[i, s], summed over the terms.
    u: list[Float[Array, "stations runs"]]  # One for each term.
    g: list[Float[Array, "stations runs"]]


def partners(stations: int) -> np.ndarray:
    """Return the second station of each pair in the swap table: (stations, offsets)."""
    return (np.arange(stations)[:, None] + np.arange(1, max(stations // 2, 1) + 1)) % stations


def at_run(table: Array, index: Int[Array, "... runs"]) -> Array:
    """table[index[..., run], run], where all of the table's leading axes count as one."""
    runs = table.shape[-1]
    return take_unchecked(table.ravel(), index * runs + jnp.arange(runs, dtype=jnp.int32))


def _flow(flows: Array, weights: Array | None, a: Array, b: Array) -> Array:
    """W[a, b] for each run."""
    flow = take_entries(flows, a, b)
    return flow if weights is None else flow * at_run(weights, a) * at_run(weights, b)


def _pair_term(times: Array, flow: Array, loops: Array | None, terms: int) -> Array:
    """Return the correction for the flow between the two swapped stations, which the `place` entries miscount."""
    both = flow * (2 // terms)
    return times * (both if loops is None else both - loops * (1 / terms))


def _closed(terms: SwapTerms, i: Array, j: Array, a: Array, b: Array) -> Array:
    """Whether swapping a at station i with b at station j is banned, or can never change the cost."""
    closed = (
        a == b
        if terms.twin_operations is None
        else take_unchecked(terms.twin_operations, a) == take_unchecked(terms.twin_operations, b)
    )
    if terms.twin_stations is not None:
        closed |= take_unchecked(terms.twin_stations, i) == take_unchecked(terms.twin_stations, j)
    if terms.banned is not None:
        closed |= take_entries(terms.banned, i, b) | take_entries(terms.banned, j, a)
    return closed


def swap_table(
    form: KernelForm, loops: bool, terms: SwapTerms, layout: Int[Array, "stations runs"]
) -> SwapTable:
    """Return the layouts' swap tables, computed in full. `loops` says whether any operation has a flow to itself."""
    (n, runs), m = layout.shape, terms.flows.shape[1]
    operations = jnp.arange(m, dtype=jnp.int32)[:, None]
    weights = None
    if terms.shares is not None:
        weights = materialize(
            form, take_unchecked(terms.shares, count_matches(form, layout[:, None], operations[None]))
        )
    drawn = materialize(
        form, jnp.stack([_flow(f, weights, operations, layout[:, None]) for f in terms.flows])
    )
    wide_times = terms.times.transpose(1, 0, 2).reshape(n, -1)
    place = jnp.matmul(wide_times, drawn.reshape(-1, m * runs), precision=FULL_PRECISION).reshape(n, m, runs)
    if terms.stay is not None:
        place += terms.stay[:, :, None] * (1 if weights is None else weights * weights)
    if terms.linear is not None:
        place += terms.linear[:, :, None] * (1 if weights is None else weights)
    place = materialize(form, place)
    i, j = jnp.arange(n, dtype=jnp.int32)[:, None, None], jnp.asarray(partners(n), jnp.int32)[..., None]
    own, other = materialize(form, (at_run(place, i[:, 0] * m + layout), take_unchecked(layout, j[..., 0])))
    flows, mine = terms.flows.sum(axis=0), layout[:, None]
    self_flows = _flow(flows, weights, mine, mine) + _flow(flows, weights, other, other) if loops else None
    between = take_entries(terms.times.sum(axis=0), i, j)
    delta = (
        at_run(place, i * m + other)
        + at_run(place, j * m + mine)
        - own[:, None]
        - take_unchecked(own, j[..., 0])
    )
    delta += _pair_term(between, _flow(flows, weights, mine, other), self_flows, len(terms.flows))
    optional = terms.shares, terms.banned, terms.twin_operations, terms.twin_stations
    plain = m == n > 1 and all(array is None for array in optional)
    return SwapTable(layout, weights, delta, None if plain else _closed(terms, i, j, mine, other))


def swapped_table(
    form: KernelForm,
    loops: bool,
    terms: SwapTerms,
    old: SwapTable,
    pair: Int[Array, "2 runs"],
    change: Float[Array, "runs"],
) -> SwapTable:
    """Return the tables after each run swaps its `pair` of stations, whose delta is `change`.

    A station paired with itself changes nothing.
    """
    n, weights = len(old.layout), old.weights
    stations = jnp.arange(n, dtype=jnp.int32)[:, None]
    r, s = pair
    arriving = materialize(form, at_run(old.layout, pair[::-1]))
    layout = materialize(
        form, jnp.where(stations == r, arriving[0], jnp.where(stations == s, arriving[1], old.layout))
    )
    # Each of these is (2, stations, runs): a column for r and one for s.
    times = materialize(form, [take_entries(t, stations, pair[:, None]) for t in terms.times])
    flows = materialize(form, [_flow(f, weights, layout, arriving[:, None]) for f in terms.flows])
    u, g = materialize(form, [[both[0] - both[1] for both in side] for side in (times, flows)])
    move = _Swap(pair, arriving, change, add_all(times), u, g)
    corrections = _corrections(form, loops, terms, weights, move)

    j = partners(n)
    first, second = stations[:, None], j[..., None].astype(np.int32)
    delta = old.delta
    here = materialize(form, [(stations == station).astype(delta.dtype) for station in pair])
    for at, correction in zip(here, corrections, strict=True):  # A multiply-add is cheaper than a selection.
        delta += at[:, None] * take_unchecked(correction, j)
    for station, correction in zip(pair, corrections, strict=True):
        delta = jnp.where(second == station, delta + correction[:, None], delta)
    delta += add_all(
        (x[:, None] - take_unchecked(x, j)) * (take_unchecked(y, j) - y[:, None])
        for x, y in zip(u, g, strict=True)
    )
    closed = old.closed
    if closed is not None:
        rows = materialize(form, _closed(terms, stations, pair[:, None], layout, arriving[:, None]))
        for station, row in zip(pair, rows, strict=True):
            closed = jnp.where(
                first == station, take_unchecked(row, j), jnp.where(second == station, row[:, None], closed)
            )
    return SwapTable(layout, weights, delta, closed)


def _corrections(
    form: KernelForm, loops: bool, terms: SwapTerms, weights: Array | None, move: _Swap
) -> list[Array]:
    """What delta[r, i] and delta[s, i] gain beyond the common update: two of (stations, runs)."""
    pair, arriving, change, between, u, g = move
    r, s = pair
    stations = jnp.arange(len(u[0]), dtype=jnp.int32)[:, None]
    gaps = [ends[0] - ends[1] for ends in materialize(form, [at_run(y, pair) for y in g])]
    # place[i, a] - place[i, b] before the swap. It needs W transposed, which is the other term's W.
    # Tables in float32 are exact, so the order of their sum is free.
    matmul = unrolled_matmul if terms.times.dtype == jnp.float32 else small_matmul
    advantage = add_all(matmul(form, t, y) for t, y in zip(terms.times, g[::-1], strict=True))
    advantage -= add_all(x * gap for x, gap in zip(u, gaps, strict=True))
    for table, power in ((terms.stay, 2), (terms.linear, 1)):
        if table is not None:
            alone = take_entries(table, stations, arriving[:, None])
            if weights is not None:
                alone *= at_run(weights, arriving[:, None]) ** power
            advantage += alone[0] - alone[1]
    advantage = materialize(form, advantage)
    self_flows = jnp.subtract(*_flow(terms.flows.sum(axis=0), weights, arriving, arriving)) if loops else None
    for_r, for_s = (
        advantage - own + _pair_term(times, add_all(g), self_flows, len(g))
        for own, times in zip(materialize(form, at_run(advantage, pair)), between, strict=True)
    )
    # The swap's own cell takes both corrections, and must go from `change` to `-change`.
    common = add_all((x - at_run(x, r)) * gap for x, gap in zip(u, gaps, strict=True))
    return materialize(
        form, [jnp.where(stations == s, -change - common, for_r), jnp.where(stations == r, -change, -for_s)]
    )


def change_deltas(
    costs: CostArrays, rules: LayoutRules, layout: Int[Array, "stations"]
) -> Float[Array, "stations operations"]:
    """Return the change in cost of giving each station each other operation; inf where a rule forbids it.

    Let y[a] spread a weight of one evenly over the c[a] stations of operation a. The cost is the sum of F[a, b] *
    y[a]' T y[b]. Turning station i from a to b adds

        u = (y[a] - e[i]) / (c[a] - 1)  to y[a],        v = (e[i] - y[b]) / (c[b] + 1)  to y[b],

    so the change is the gradient along u and v, plus the four second-order terms.
    """
    flows, times = costs.flows, costs.times

    matmul = partial(jnp.matmul, precision=FULL_PRECISION)
    held = (layout[:, None] == jnp.arange(len(flows))).astype(flows.dtype)
    counts = held.sum(axis=0)
    y = held / jnp.maximum(counts, 1)
    out, back = matmul(times, y), matmul(times.T, y)  # e[i]' T y[b] and y[b]' T e[i]
    legs = matmul(y.T, out)
    gradient = matmul(out, flows.T) + matmul(back, flows)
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
