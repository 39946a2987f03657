"""The doubly non-negative relaxation of a layout problem, by Douglas-Rachford splitting.

A cell is an operation at a station, and a layout is a 0/1 vector x over cells that costs x' C x. The relaxation
(Oliveira, Wolkowicz and Xu 2018) replaces x x' by a matrix that lies in two sets:

- the cone: positive semidefinite, within the span of all layouts, with a trace of the number of stations;
- the orthant: not negative, and zero for each pair of cells that exclude each other.

All here is float32 and proves nothing. It proposes a dual, which `search/prove/certificate.py` checks.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float32, Int32

from .ops import FULL_PRECISION, compile_as_one_call, materialize, take_unchecked
from .platform import KernelForm

OVER_RELAXATION = 1.4  # More makes the linearised steps overshoot.
INFINITY = 1e30


class DnnProblem(NamedTuple):
    """A node's problem. A line is the cells of one station or operation. Padding lies on the last, whose sum is 0."""

    costs: Float32[Array, "cells cells"]
    station: Int32[Array, " cells"]  # Each cell's two lines.
    operation: Int32[Array, " cells"]
    line_sums: Float32[Array, " lines"]  # How many cells of each line a layout takes.
    normals: Float32[Array, "lines cells"]  # Orthogonal to every layout.
    inverse: Float32[Array, "lines cells"]  # normals.T @ inverse projects onto their span.


class DnnIterate(NamedTuple):
    """The positive part of `point` is the primal matrix, and its negative part the costs' slack."""

    point: Float32[Array, "cells cells"]
    vectors: Float32[Array, "cells cells"]  # Eigenvectors of the last projection onto the cone, as rows.
    values: Float32[Array, " cells"]  # Their eigenvalues, ascending, less the shift that sets the trace.


class DnnSteps(NamedTuple):
    linearised: Int32[Array, ""]  # Steps before the exact step.
    sweeps: Int32[Array, ""]  # Of dual ascent, after it.


class DnnDual(NamedTuple):
    """A proposed dual solution. Let G be the eigenvectors of negative value, each times the root of its size.

    C - G'G less the multipliers is then near the orthant, so a layout costs about its cells' prices or more.
    """

    multipliers: Float32[Array, "lines cells"]  # Of the lines' constraints, each times a cell.
    prices: Float32[Array, " cells"]
    taken: Float32[Array, " cells"]  # How much of each cell the relaxation takes.
    shift: Float32[Array, ""]  # The multiplier of the trace.


def cycle(
    form: KernelForm,
    shape: None,
    constants: tuple,
    shared: tuple,
    rows: tuple[DnnProblem, DnnIterate, DnnSteps],
) -> tuple[DnnIterate, DnnDual]:
    """The next iterate and a dual, for each node of a batch. A CPU core takes one node, which fills its cache.

    A cycle is some linearised steps of the splitting, one exact step, and some sweeps of dual ascent.
    """
    if form.wide:
        return jax.vmap(partial(_cycle, form))(*rows)
    return jax.tree.map(lambda leaf: leaf[None], _cycle(form, *jax.tree.map(lambda leaf: leaf[0], rows)))


def _dot(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision=FULL_PRECISION)


def _cycle(
    form: KernelForm, cells: DnnProblem, iterate: DnnIterate, steps: DnnSteps
) -> tuple[DnnIterate, DnnDual]:
    size = len(cells.station)
    live, copies = (
        take_unchecked(cells.line_sums, cells.station),
        take_unchecked(cells.line_sums, cells.operation),
    )
    stations, eye = cells.line_sums.sum() / 2, jnp.eye(size, dtype=jnp.float32)
    exclusive = (cells.station[:, None] == cells.station) | (
        (cells.operation[:, None] == cells.operation) & (copies < 2)
    )
    mask = materialize(form, (jnp.where(exclusive, eye, 1) * live[:, None] * live).astype(jnp.float32))

    point = _linearised(form, cells.costs, mask, stations, iterate, steps.linearised)
    primal = jnp.maximum(point, 0) * mask
    target = materialize(form, 2 * primal - point - cells.costs)
    # Projected onto the span of all layouts, target loses normals.T @ outside and its transpose.
    outside = _dot(cells.inverse, target)
    outside -= _dot(_dot(outside, cells.inverse.T), cells.normals) / 2
    spanned = live.sum() - (cells.normals * cells.inverse).sum()
    # `low` is an eigenvalue below any shift, for the directions outside that span.
    low = (jnp.trace(target) - 2 * (cells.normals * outside).sum()) / spanned - stations - 1
    inside = target - 2 * _dot(cells.normals.T, outside - low / 2 * cells.inverse) + eye * (low * (1 - live))
    vectors, values = lax.linalg.eigh(inside, symmetrize_input=True)
    vectors = (vectors.T - _dot(_dot(vectors.T, cells.inverse.T), cells.normals)) * live
    shift = ((lax.cumsum(values, reverse=True) - stations) / jnp.arange(size, 0, -1, dtype=jnp.float32)).max()
    values -= shift
    cone = _dot(vectors.T * jnp.maximum(values, 0), vectors)

    multipliers = shift * cells.inverse - 2 * outside
    is_station = jnp.arange(len(cells.line_sums), dtype=jnp.int32) < stations.astype(jnp.int32)
    multipliers -= is_station[:, None] * (_dot(cells.line_sums, multipliers) / stations)
    slack = cells.costs + target - cone
    others = jnp.where(exclusive | (mask == 0), jnp.float32(INFINITY), slack)
    multipliers, prices = _dual_ascent(
        form, cells, is_station, others, multipliers, slack.diagonal() - shift, steps.sweeps
    )
    return (
        DnnIterate(point=point + OVER_RELAXATION * (cone - primal), vectors=vectors, values=values),
        DnnDual(multipliers=multipliers, prices=prices, taken=cone.diagonal(), shift=shift),
    )


def _linearised(
    form: KernelForm, costs: Array, mask: Array, stations: Array, iterate: DnnIterate, steps: Array
) -> Array:
    """Steps that project onto the cone to first order, about the last eigenvectors U (Daleckii and Krein).

    The projection of M is then U' (W * U M U') U, where W holds the divided differences of max(value, 0).
    W is zero between negative values, so only the upper half of U is needed on one side: four half products
    take the place of an eigendecomposition.
    """
    size = len(costs)
    half = size // 2
    vectors, upper = iterate.vectors, iterate.vectors[-half:]
    positive, sizes = jnp.maximum(iterate.values, 0), jnp.abs(iterate.values) + 1e-9
    weights = (positive[-half:, None] + positive) / (sizes[-half:, None] + sizes)
    weights = weights * jnp.where(jnp.arange(size) < size - half, jnp.float32(1), jnp.float32(0.5))
    diagonal = jnp.eye(half, size, size - half, jnp.float32) * (positive > 0)
    rank = jnp.maximum(diagonal.sum(), 1)
    weights, diagonal, columns, upper_columns = materialize(form, (weights, diagonal, vectors.T, upper.T))

    def step(_: Array, point: Array) -> Array:
        target = 2 * jnp.maximum(point, 0) * mask - point - costs
        turned = materialize(form, _dot(_dot(upper, target), columns))
        shift = (turned[:, -half:].diagonal() * (positive[-half:] > 0)).sum() / rank - stations / rank
        cone = materialize(form, _dot(upper_columns, _dot(weights * (turned - shift * diagonal), vectors)))
        return point + OVER_RELAXATION * (cone + materialize(form, cone.T) - jnp.maximum(point, 0) * mask)

    return lax.fori_loop(jnp.int32(0), steps, step, iterate.point)


def _dual_ascent(
    form: KernelForm,
    cells: DnnProblem,
    is_station: Array,
    slack: Array,
    multipliers: Array,
    prices: Array,
    sweeps: Array,
) -> tuple[Array, Array]:
    """Better multipliers and prices, by dual ascent (Hahn and Grant 1998), worth several steps of the splitting.

    A layout pairs a cell with one cell of each other station, so the least slack towards a line moves into its
    price. What a price has above the least of its lines is spread back, where the cell's partners can take it up.
    """
    lines = jnp.arange(len(cells.line_sums), dtype=jnp.int32)[:, None]
    at_station, of_operation = lines == cells.station, lines == cells.operation
    meets = materialize(form, cells.line_sums[:, None] - at_station - of_operation)
    spread = materialize(form, meets * is_station[:, None] / (cells.line_sums.sum() / 2 - 1))

    def least(slack: Array, line: Array) -> Array:
        found = _least_by_line(form, slack, line, len(lines))
        return jnp.where(found < INFINITY / 2, found, 0)

    def above(prices: Array, member: Array, line: Array) -> Array:
        return prices - take_unchecked(jnp.where(member, prices, INFINITY).min(axis=1), line)

    def sweep(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        slack, multipliers, prices, spare = state
        by_station = least(slack, cells.station)
        slack = materialize(form, slack - take_unchecked(by_station, cells.station))
        by_operation = least(slack, cells.operation)
        gained = materialize(form, spare + (meets * (by_station + by_operation)).sum(axis=0))
        spare = materialize(
            form,
            above(materialize(form, above(gained, at_station, cells.station)), of_operation, cells.operation),
        )
        given = spread * spare
        slack = materialize(
            form,
            slack - take_unchecked(by_operation, cells.operation) + spare / (cells.line_sums.sum() / 2 - 1),
        )
        multipliers += by_station + by_operation - given
        return (slack + materialize(form, slack.T)) / 2, multipliers, prices + gained - spare, spare * 0

    slack, multipliers, settled, spare = lax.fori_loop(
        jnp.int32(0), sweeps, sweep, (slack, multipliers, prices * 0, prices)
    )
    by_station = least(slack, cells.station)
    by_operation = least(slack - take_unchecked(by_station, cells.station), cells.operation)
    multipliers = multipliers + by_station + by_operation
    return multipliers, settled + spare + (meets * (by_station + by_operation)).sum(axis=0)


def _least_by_line(form: KernelForm, rows: Array, line: Array, lines: int) -> Array:
    """For each line, the elementwise minimum of its rows."""
    start = jnp.full((lines, rows.shape[1]), INFINITY, jnp.float32)
    if form.wide:
        return start.at[line].min(rows, mode="promise_in_bounds")

    def fold(rows: Array, line: Array, start: Array) -> Array:
        def take(k: Array, found: Array) -> Array:
            at = lax.dynamic_index_in_dim(line, k, keepdims=False, allow_negative_indices=False)
            row = partial(lax.dynamic_index_in_dim, allow_negative_indices=False)
            lower = jnp.minimum(row(found, at), row(rows, k))
            return lax.dynamic_update_index_in_dim(found, lower, at, 0, allow_negative_indices=False)

        return lax.fori_loop(jnp.int32(0), jnp.int32(len(rows)), take, start)

    return compile_as_one_call(form, fold, rows, line, start)
