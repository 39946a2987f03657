"""The doubly non-negative relaxation of a layout problem, by primal-dual steps on a factor of its dual.

A cell is an operation at a station, and a layout is a 0/1 vector x over cells that costs x' C x. The relaxation
(Oliveira, Wolkowicz and Xu 2018) replaces x x' by a matrix Y that is positive semidefinite, not negative, zero for
each pair of cells that exclude each other, and within the span of all layouts. Its diagonal is a fractional
assignment. With A the normals of that span, a dual is a G and an R for which the slack

    S = C - G'G - A'R - R'A

is not negative on any pair that a layout can take. Its bound is the cheapest assignment on the diagonal of S.

The factor G keeps the dual semidefinite by construction (Burer and Monteiro 2003). A step of Chambolle and Pock's
(2011) method is then two thin matrix products with no eigendecomposition: Y moves against S, G against G Y, and R
against A Y. The steps circle the solution, so their running mean is a far better dual than the last of them.

Nothing here proves anything. It proposes G and R, which `search/prove/certificate.py` checks in float64.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float32, Int32

from .ops import FULL_PRECISION, compile_as_one_call, materialize, take_unchecked
from .platform import KernelForm

INFINITY = 1e30
STEPS = 8  # In a cycle.
LINE_TURNS = 4  # Newton steps that give a diagonal its sums along the lines.
# These were tuned together on nodes of QAPLIB instances, and lie a little inside the stable range.
OVER_RELAXATION = 1.45  # Y goes this many times its move.
EXTRAPOLATION = 2.65  # The dual answers to Y plus this many times its move.
FACTOR_STEP = 0.75
MULTIPLIER_STEP = 1.15
MOMENTUM = 0.4
SMOOTHING = 0.83  # What a step leaves of the dual's running mean.
# A row of G steps as if its squared norm were larger by DAMPING, since Y's top eigenvalue is near 1, and by more
# where it would change by over the share TRUST of itself.
DAMPING, TRUST = 0.45, 0.55
EVEN_WEIGHT = 1.5  # The part of a cell's weight that all cells have, over the part that follows its share.
STIFFNESS_POWER = 0.25  # A cell's weight falls with this power of its diagonal entry in G'G.
# How fast the first guess at Y falls with the slack, off and on the diagonal.
PAIR_DECAY, CELL_DECAY = 3.5, 0.8


class DnnProblem(NamedTuple):
    """A node's problem. A line is the cells of one station or operation, and the stations' lines come first.

    Two cells cost the entry of `pairs` for their stations times that for their operations, up to `ceiling`.
    Padding is zero throughout. A padding cell is thus one whose operation has the line 0.
    """

    pairs: Float32[Array, "lines lines"]  # The times between stations, and the flows between operations.
    linear: Float32[Array, " cells"]  # What a cell costs by itself.
    ceiling: Float32[Array, ""]
    station: Int32[Array, " cells"]  # Each cell's two lines.
    operation: Int32[Array, " cells"]
    line_sums: Float32[Array, " lines"]  # How many cells of each line a layout takes.


class DnnIterate(NamedTuple):
    """What a node needs to go on, and what its children start from. It is far smaller than Y."""

    factor: Float32[Array, "rank cells"]  # The running mean of G,
    multipliers: Float32[Array, "lines cells"]  # and that of R.
    taken: Float32[Array, " cells"]  # The diagonal of Y: how much of each cell the relaxation takes.


class DnnMemory(NamedTuple):
    """The rest of the method's state. Where it is missing or all zero, Y is guessed from the iterate."""

    primal: Float32[Array, "cells cells"]  # Y.
    velocity: Float32[Array, "rank+lines cells"]  # The last step of G, above that of R.
    lead: Float32[Array, "rank+lines cells"]  # How far those steps are ahead of the iterate.


class DnnPrices(NamedTuple):
    """C - G'G less these `multipliers` is about non-negative, so a layout costs about its cells' prices or more."""

    multipliers: Float32[Array, "lines cells"]  # Of the lines' constraints, each times a cell.
    prices: Float32[Array, " cells"]
    settled: Float32[Array, " cells"]  # The squared norm of the other cells' shares, once a cell is taken.


class DnnInputs(NamedTuple):
    problem: DnnProblem
    iterate: DnnIterate
    memory: DnnMemory | None
    step_length: Float32[Array, ""]  # Of the dual, where 1 is the longest that is usually stable.


class DnnOutcome(NamedTuple):
    iterate: DnnIterate
    memory: DnnMemory | None  # None where none was given.
    priced: DnnPrices


class _Constraints(NamedTuple):
    """What follows from a node's lines."""

    stations: Float32[Array, ""]
    line_sums: Float32[Array, " lines"]
    is_station: Bool[Array, " lines"]
    live: Bool[Array, " cells"]  # False for padding.
    member: Float32[Array, "lines cells"]  # 1 where a cell lies on a line.
    normals: Float32[Array, "lines cells"]  # A.
    compatible: Bool[Array, "cells cells"]  # The pairs of different cells that one layout can take.
    diagonal: Bool[Array, "cells cells"]


def relax(form: KernelForm, cycles: int, constants: tuple, shared: tuple, rows: DnnInputs) -> DnnOutcome:
    """Return the outcome of so many cycles, for each node of a batch.

    A CPU core takes one node, which fills its cache, and one cycle, after which the host may stop. A GPU takes
    many nodes through many cycles and is given no memory, so no matrix over pairs of cells ever leaves the card.
    """
    if form.wide:
        return jax.vmap(partial(_relax, form, cycles))(rows)
    outcome = _relax(form, cycles, jax.tree.map(lambda leaf: leaf[0], rows))
    return jax.tree.map(lambda leaf: leaf[None], outcome)


def _relax(form: KernelForm, cycles: int, inputs: DnnInputs) -> DnnOutcome:
    problem, iterate, given, step_length = inputs
    rules = _constraints(form, problem)
    times, flows = (
        take_unchecked(materialize(form, take_unchecked(problem.pairs, line, axis=1)), line)
        for line in (problem.station, problem.operation)
    )
    costs = jnp.where(rules.diagonal, problem.linear, jnp.minimum(times * flows, problem.ceiling))

    def slack_of(iterate: DnnIterate) -> Array:
        left = _transposed(form, jnp.concatenate([iterate.factor / 2, rules.normals]))
        half = materialize(form, costs / 2 - _dot(left, jnp.concatenate(iterate[:2])))
        allowed = rules.compatible | rules.diagonal
        return materialize(form, jnp.where(allowed, half + _transposed(form, half), INFINITY))

    def cycle(_: Array, state: tuple[DnnIterate, DnnMemory, Array]) -> tuple[DnnIterate, DnnMemory, Array]:
        (factor, multipliers, taken), (primal, velocity, lead), _ = state
        latest = DnnIterate(factor + lead[: len(factor)], multipliers + lead[len(factor) :], taken)
        slack = slack_of(latest)
        guess = partial(_guessed_primal, form, rules, taken, slack)
        primal = lax.cond(primal.diagonal().max() > 0, lambda: primal, guess)
        return _cycle(form, rules, step_length, latest, DnnMemory(primal, velocity, lead), slack)

    still, blank = jnp.zeros_like(jnp.concatenate(iterate[:2])), jnp.zeros_like(costs)
    state = iterate, given or DnnMemory(blank, still, still), blank
    iterate, memory, slack = lax.fori_loop(0, cycles, cycle, state, unroll=cycles == 1)
    return DnnOutcome(iterate, given and memory, _priced(form, problem, rules, iterate, memory.primal, slack))


def _constraints(form: KernelForm, problem: DnnProblem) -> _Constraints:
    station, operation, line_sums = problem.station, problem.operation, problem.line_sums
    live, stations = operation > 0, line_sums.sum() / 2
    line = jnp.arange(len(line_sums), dtype=jnp.int32)[:, None]
    member = (((line == station) | (line == operation)) & live).astype(jnp.float32)
    single = materialize(form, jnp.where(take_unchecked(line_sums, operation) < 2, operation, station))
    return _Constraints(
        stations=stations,
        line_sums=line_sums,
        is_station=line[:, 0] < stations.astype(jnp.int32),
        live=live,
        member=member,
        normals=materialize(form, member - line_sums[:, None] / stations * live),
        compatible=(station[:, None] != station) & (single[:, None] != single) & live[:, None] & live,
        diagonal=jnp.eye(len(live), dtype=bool),
    )


def _guessed_primal(form: KernelForm, rules: _Constraints, taken: Array, slack: Array) -> Array:
    """Return a first Y: cells are taken independently, but less where the slack is large.

    It starts a child almost as well as its parent's Y would, which therefore need not be kept.
    """
    taken *= jnp.exp(-jnp.clip(CELL_DECAY * _centred(rules, taken, slack.diagonal()), -1, 3))
    taken = materialize(form, taken * rules.stations / taken.sum())
    pairs = taken[:, None] * taken * jnp.exp(-jnp.clip(PAIR_DECAY * slack, -0.3, 20))
    pairs = materialize(form, jnp.where(rules.compatible, pairs, 0))
    pairs *= rules.stations * (rules.stations - 1) / _column_sums(pairs).sum()
    return jnp.where(rules.diagonal, taken, pairs)


def _weights(form: KernelForm, rules: _Constraints, iterate: DnnIterate) -> Array:
    """Return (cells,) weights near 1. An entry of Y steps by the product of its cells' weights, and the dual by less.

    Y is large and the dual small where much of a cell is taken, and where its operation has little traffic.
    """
    taken, stations = iterate.taken, rules.stations
    by_share = (taken + EVEN_WEIGHT * stations / rules.live.sum(dtype=jnp.float32)) / (1 + EVEN_WEIGHT)
    stiffness = _column_sums(iterate.factor**2)
    by_dual = (stiffness / (_dot(stiffness, taken) / stations + 1e-9) + 0.1) ** -STIFFNESS_POWER
    return materialize(form, by_share * by_dual * (taken / by_dual).sum())


def _cycle(
    form: KernelForm,
    rules: _Constraints,
    step_length: Array,
    iterate: DnnIterate,
    memory: DnnMemory,
    slack: Array,
) -> tuple[DnnIterate, DnnMemory, Array]:
    """Take `STEPS` steps with fixed weights from the latest dual. Return their mean, the memory and the mean's slack.

    The steps track the dual's change since the cycle began. Their products are in bfloat16, whose rounding is then
    a small share of that change, and so vanishes as the method converges.
    """
    normals, (rank, _), lines = rules.normals, iterate.factor.shape, len(rules.normals)
    weights = _weights(form, rules, iterate)
    gram = _dot(normals * weights, normals.T) + 1e-2 * jnp.eye(lines, dtype=jnp.float32)
    inverse = _dot(jnp.linalg.inv(gram), normals)
    inverse_columns = _transposed(form, inverse)
    # G's part along the normals moves into R, which leaves the slack as it is. The steps then keep G clear of them.
    outside = _dot(iterate.factor * weights, inverse_columns)
    moved = _dot(outside, normals)
    multipliers = iterate.multipliers + _dot(outside.T, iterate.factor - moved / 2)
    factor, own_slack = materialize(
        form, (iterate.factor - moved, _centred(rules, iterate.taken, slack.diagonal()))
    )
    shares = jnp.where(jnp.arange(rank + lines) < rank, jnp.float32(1), jnp.float32(0.5))[:, None]

    def half_drop(change: Array) -> Array:
        """Return the matrix that, with its transpose, is what the slack loses by this change of G and R."""
        left = jnp.concatenate([factor + change[:rank] / 2, normals])
        return _rough_dot(form, _transposed(form, left), change)

    def step(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        primal, velocity, lead, change = state
        half, rates = half_drop(change), weights * weights * rules.live
        own = primal.diagonal() - rates * _centred(rules, iterate.taken, own_slack - 2 * half.diagonal())
        own = jnp.maximum(_along_lines(rules, own, rates, rules.line_sums, 0), 0)
        move = jnp.maximum(-weights[:, None] * weights * (slack - half - _transposed(form, half)), -primal)
        move = materialize(form, jnp.where(rules.diagonal, materialize(form, own - primal.diagonal()), move))

        primal = materialize(form, primal + OVER_RELAXATION * move)
        ahead = primal + (EXTRAPOLATION - OVER_RELAXATION) * move

        rows = materialize(form, factor + change[:rank])
        pull = _rough_dot(form, jnp.concatenate([rows, inverse]), ahead)
        across = _rough_dot(form, _rough_dot(form, pull, inverse_columns) * shares, normals)
        pull = materialize(form, pull / weights - across)
        norms = _dot(rows**2, weights)
        damping = jnp.maximum(DAMPING, jnp.sqrt(_dot(pull[:rank] ** 2, weights) / (norms + 1e-12)) / TRUST)
        lengths = jnp.concatenate([FACTOR_STEP / (norms + damping), jnp.full(lines, MULTIPLIER_STEP, "f4")])
        velocity = materialize(
            form, MOMENTUM * velocity - materialize(form, step_length * lengths)[:, None] * pull
        )
        return primal, velocity, SMOOTHING * (lead + velocity), change + velocity

    primal, velocity, lead, change = lax.fori_loop(0, STEPS, step, (*memory, jnp.zeros_like(memory.lead)))
    change = materialize(form, change - lead)
    half, taken = half_drop(change), jnp.clip(primal.diagonal(), 0, 1) + iterate.taken
    return (
        DnnIterate(factor + change[:rank], multipliers + change[rank:], taken * rules.stations / taken.sum()),
        DnnMemory(primal, velocity, lead),
        slack - half - _transposed(form, half),
    )


def _along_lines(rules: _Constraints, values: Array, rates: Array, sums: Array, floor: float) -> Array:
    """Return values + rates * (u[station] + v[operation]), whose entries above `floor` have about these line `sums`.

    Newton steps for u and for v take turns. They are at most twice as long as if every entry counted, since longer
    ones can swing.
    """
    least_slope = _dot(rules.member, rates) / 2 + 1e-9

    def turn(number: Array, values: Array) -> Array:
        counted = values > floor
        found, slope = _dot(rules.member, values * counted), _dot(rules.member, rates * counted)
        shifts = (sums - found) / jnp.maximum(slope, least_slope) * (rules.is_station == (number % 2 == 0))
        return values + rates * _dot(shifts, rules.member)

    return lax.fori_loop(0, LINE_TURNS, turn, values)


def _centred(rules: _Constraints, taken: Array, own_slack: Array) -> Array:
    """Return the slack's diagonal less its means along the lines, which cost every layout the same."""
    rates = taken + 1e-4
    return _along_lines(rules, rates * own_slack, rates, 0 * rules.line_sums, -INFINITY) / rates


def _priced(
    form: KernelForm,
    problem: DnnProblem,
    rules: _Constraints,
    iterate: DnnIterate,
    primal: Array,
    slack: Array,
) -> DnnPrices:
    """Return the cells' prices for this slack.

    A layout pairs a cell with one cell of each other station, and with all other machines. So the least slack
    towards each line moves into the cell's price (Hahn and Grant 1998).
    """
    line_sums, stations = problem.line_sums, rules.stations

    def least(slack: Array, line: Array) -> Array:
        found = _least_by_line(form, slack, line, len(line_sums))
        return jnp.where(found < INFINITY / 2, found, 0)

    others = materialize(form, jnp.where(rules.diagonal, INFINITY, slack))
    by_station = least(others, problem.station)
    gained = by_station + least(others - take_unchecked(by_station, problem.station), problem.operation)
    on_lines = iterate.multipliers - rules.is_station[:, None] * (
        _dot(line_sums, iterate.multipliers) / stations
    )
    given = materialize(
        form, jnp.where(rules.compatible, jnp.maximum(primal, 0) + 1e-3 * iterate.taken[:, None], 0)
    )
    return DnnPrices(
        multipliers=2 * on_lines + gained,
        prices=slack.diagonal() + _column_sums((line_sums[:, None] - rules.member) * gained),
        settled=_column_sums(given**2) * ((stations - 1) / (_column_sums(given) + 1e-9)) ** 2,
    )


def _dot(left: Array, right: Array) -> Array:
    return jnp.matmul(left, right, precision=FULL_PRECISION)


def _rough_dot(form: KernelForm, left: Array, right: Array) -> Array:
    """Return the float32 product of the matrices rounded to bfloat16, which is twice as fast on recent CPUs."""
    left, right = materialize(form, (left.astype(jnp.bfloat16), right.astype(jnp.bfloat16)))
    precision = FULL_PRECISION if form.wide else None  # A GPU must not round the sums any further.
    return materialize(form, jnp.matmul(left, right, precision=precision, preferred_element_type=jnp.float32))


def _column_sums(matrix: Array) -> Array:
    """Return `matrix.sum(axis=0)` as a product, which the CPU vectorises."""
    return _dot(jnp.ones(len(matrix), jnp.float32), matrix)


def _transposed(form: KernelForm, matrix: Array) -> Array:
    """Return the transpose as an array of its own. Read across its rows inside its use, it is far slower on the CPU.

    It is stored flat, or XLA would only relabel the axes.
    """
    return materialize(form, materialize(form, matrix).T.ravel()).reshape(matrix.shape[::-1])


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
