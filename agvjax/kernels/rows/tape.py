"""The arrays of the row annealer: layouts on a tape, and the tables of a floor.

All free stretches of a floor lie on one tape of integers. A point on it is `stretch << bits | steps`, where the steps
count along the lane. Machines follow each other on it without gaps, so a move shifts ranges of numbers, and needs no
sort or scatter. Gaps arise in two ways. A machine's width on the tape may hold a gap before it. And each stretch has a
hinge: the machines behind it are pushed to the far end, so the stretch's spare length opens there, and a machine
can enter or leave without disturbing either end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Float, Int, Shaped

from ..ops import take_unchecked
from ..platform import KernelForm
from ..run_records import AnyArray

CHAINS = 32  # In one run. The CPU needs this many to vectorise over them.
GUIDES = 16
FOLD = 8  # Axes that are summed over are padded to a multiple of this.


@dataclass(frozen=True)
class TapeShape:
    """What the kernel is compiled for. A feature that no floor has costs nothing."""

    bits: int  # Of a point, for its place along the lane.
    lane_bits: int  # The stretches beside lane k are numbered from k << lane_bits.
    gaps: bool
    varied: bool  # Some machine's length, or leave to stand, depends on the row.
    routes: tuple[tuple[int, int], ...]  # The useful (end to leave by, end to enter by). Empty on a line.
    one_way: bool  # Every lane is driven forward only.
    two_way: bool  # Every lane is driven both ways.
    even: bool  # Every lane has the same pace, in each direction that it is driven.
    united: bool  # A run's chains all take the same move.
    cut: bool  # Some trips cannot be made.
    detour_bits: int  # Of each time in `FloorTables.detours`, where several share a word; else 0.

    @property
    def resizes(self) -> bool:
        """Whether a move may change a machine's width on the tape."""
        return self.gaps or self.varied


class FlowBands(NamedTuple):
    """Dense flows on a line. `weights[d, i]` is the flow between machines i and i + d + 1, counted round the end."""

    weights: Shaped[AnyArray, "bands machines"]  # In float32 where that holds each machine's sum exactly.
    totals: Int[AnyArray, "machines"]  # Each machine's flow. Their type is that of the costs.


class FlowGroups(NamedTuple):
    """The flows, in groups that share their first machine. Padding has no weight."""

    origins: Int[AnyArray, "groups"]
    goals: Int[AnyArray, "size groups"]
    weights: Int[AnyArray, "size groups"]  # Their type is that of the costs.


class RuleTables(NamedTuple):
    machines: Int[AnyArray, "2 rules"]
    signs: Float[AnyArray, "rules"]  # 1 for near, -1 for apart, 0 for padding.
    distances: Float[AnyArray, "rules"]  # In metres, with the tolerance.
    boxes: Float[AnyArray, "2 4 rules stretches"]  # Of a machine whose middle is at the lane's zero.
    headings: Float[AnyArray, "2 stretches"]  # Metres for half a step.
    steps_a_metre: Float[AnyArray, ""]


class FloorTables(NamedTuple):
    """One floor. The machines that may move come first; a pinned machine has a stretch of its own."""

    movable: Int[AnyArray, ""]
    # For each machine, GUIDES with which it has flows, the heavier the more often; then GUIDES of like length.
    guides: Int[AnyArray, "machines guides"]
    lengths: Int[AnyArray, "machines stretches"]  # 0 where it may not stand. One column unless `varied`.
    mean_length: Float[AnyArray, ""]
    lows: Int[AnyArray, "stretches"]  # The points at which the stretches start and end.
    highs: Int[AnyArray, "stretches"]
    targets: Int[
        AnyArray, "lanes_and_one draws"
    ]  # Open stretches to draw from: beside each lane, and last of all.
    paces: Int[AnyArray, "2 lanes"]  # Forward and backward; 0 where the lane is not driven so.
    closed: Int[AnyArray, "2 lanes"]  # `never` where it is not, and else 0.
    detours: Int[AnyArray, "routes lanes words"]  # A route's time, between machines at the lanes' zeros.
    never: Int[AnyArray, ""]  # A trip that takes this long cannot be made.
    rules: RuleTables | None


class Tape(NamedTuple):
    """One layout for each chain."""

    ends: Int[AnyArray, "machines chains"]
    widths: Int[AnyArray, "machines chains"]
    middles: Int[AnyArray, "machines chains"]  # Where it truly stands: `stretch << bits | half steps`.
    fills: Int[AnyArray, "stretches chains"]  # The point at which the stretch's last machine ends.
    hinges: Int[AnyArray, "stretches chains"]  # Machines that end after this point stand at the far end.


def stored(form: KernelForm, value: Array) -> Array:
    """Return `value`, which the CPU then keeps in memory. Unlike `materialize`, it works inside one native call."""
    return value if form.wide else set_xla_metadata(jax.jit(_same)(value), inlineable="false")


def stored_mask(form: KernelForm, mask: Array) -> Array:
    """Return `stored` for booleans, which stay as wide as the numbers that they select."""
    return stored(form, mask.astype(jnp.int32)) > 0


def _same(value: Array) -> Array:
    return value + 0


def zero_using(form: KernelForm, arguments: object) -> Int[Array, ""]:
    """Return 0, computed from every argument in a way that the compiler cannot see through.

    XLA aborts the process if it simplifies away the last use of a native call's argument, as a table of one entry can.
    """
    if form.wide:
        return jnp.int32(0)
    firsts = [leaf.ravel()[0] == 0 for leaf in jax.tree.leaves(arguments) if leaf.size]
    return reduce(jnp.logical_and, firsts) * stored(form, jnp.int32(0))


def fold(form: KernelForm, combine: Callable[[Array, Array], Array], term: Callable, *tables: Array) -> Array:
    """Return the sum or the maximum over the first axis of `term(*tables)`, where `term` is elementwise.

    The CPU vectorises no reduction, so there it is a chain over FOLD slices, and then the same on what is left.
    """
    size = len(tables[0])
    if form.wide:
        terms = term(*tables)
        return terms.max(axis=0) if combine is jnp.maximum else terms.sum(axis=0, dtype=terms.dtype)
    if size <= 2 * FOLD:
        return stored(form, reduce(combine, [term(*(table[k] for table in tables)) for k in range(size)]))
    part = size // FOLD
    slices = [term(*(table[k * part : (k + 1) * part] for table in tables)) for k in range(FOLD)]
    folded = fold(form, combine, jnp.asarray, stored(form, reduce(combine, slices)))
    if size == part * FOLD:
        return folded
    return combine(folded, fold(form, combine, term, *(table[part * FOLD :] for table in tables)))


def of_each_chain(table: Int[Array, "rows chains"], rows: Int[Array, "chains"]) -> Int[Array, "chains"]:
    """Return `table[rows[c], c]` for each chain c."""
    return take_unchecked(table.ravel(), rows * CHAINS + jnp.arange(CHAINS, dtype=jnp.int32))
