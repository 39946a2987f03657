"""The row annealer's one move: two ranges of the tape change places, and either may be reversed.

An empty range makes it an insertion, two single machines a swap, and two ranges to the rows' ends a tail exchange.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from ..ops import take_entries, take_unchecked
from ..platform import KernelForm
from ..run_records import AnyArray
from .tape import GUIDES, FloorTables, Tape, TapeShape, fold, of_each_chain, stored, stored_mask

DRAWS = 15  # Random numbers for one move.


class MoveMix(NamedTuple):
    """The chances of each kind of move. Those of one choice are cumulative."""

    swap: Float[
        AnyArray, ""
    ]  # Two machines of like length change places, which shifts little else. Otherwise:
    single: Float[AnyArray, ""]  # The first range is one machine,
    several: Float[AnyArray, ""]  # or several; else both ranges run to their rows' ends.
    nearby: Float[AnyArray, ""]  # The second range lies near the first,
    partner: Float[AnyArray, ""]  # or near a partner of its first machine; else anywhere.
    empty: Float[AnyArray, ""]  # The second range is empty,
    alike: Float[AnyArray, ""]  # or about as long as the first; else of any length.
    reverse: Float[AnyArray, ""]  # For each range.
    gap: Float[AnyArray, ""]  # Nothing is exchanged, but the gap before one machine changes,
    hinge: Float[AnyArray, ""]  # or a hinge moves.
    reach: Float[AnyArray, ""]  # The longest range of several machines, in mean lengths.
    spread: Float[AnyArray, ""]  # How far "near" is, in mean lengths.


class TapeRange(NamedTuple):
    """One side of an exchange, for each chain."""

    stretch: Int[Array, "chains"]
    start: Int[Array, "chains"]
    end: Int[Array, "chains"]
    growth: Int[Array, "chains"]  # Of its first machine's width.
    reverse: Bool[Array, "chains"]


def random_exchange(
    form: KernelForm,
    shape: TapeShape,
    floor: FloorTables,
    mix: MoveMix,
    tape: Tape,
    draws: Float[Array, "draws chains"],
) -> tuple[Tape, Bool[Array, "chains"]]:
    """Return each chain's layout after a random move, and whether every machine may stand in its row there."""
    first, second, rehinge = _random_ranges(form, shape, floor, mix, tape, draws)
    return _exchanged(form, shape, floor, tape, first, second, rehinge, draws[14] < 0.5)


def _whole(value: Array) -> Array:
    return value.astype(jnp.int32)


def _random_ranges(
    form: KernelForm,
    shape: TapeShape,
    floor: FloorTables,
    mix: MoveMix,
    tape: Tape,
    draws: Float[Array, "draws chains"],
) -> tuple[TapeRange, TapeRange, Bool[Array, "chains"]]:
    """Return two ranges that do not overlap and cut no machine, and whether the first one's hinge moves to it."""
    which, extent, first_size, where, which_guide, which_stretch, offset, kind, second_size = draws[:9]
    first_turn, second_turn, special, gap_size, gap_kind = draws[9:14]
    mask, usual = (1 << shape.bits) - 1, floor.mean_length
    keep = partial(stored, form)

    def next_cut(point: Array, least: Array) -> Array:
        """Return the end of the last machine that starts before the point, but no less than `least`."""
        point = keep(point)
        ends = fold(form, jnp.maximum, lambda e, w: jnp.where(e - w < point, e, 0), tape.ends, tape.widths)
        return keep(jnp.maximum(ends, least))

    def ahead(point: Array, way: Array) -> Array:
        return jnp.minimum(point + way, point | mask)

    stays = special < mix.hinge if shape.gaps else jnp.zeros_like(special, bool)
    swaps = special >= 1 - mix.swap
    tails, longest = (extent >= mix.several) & ~swaps, mix.reach * usual

    machine = keep(_whole(which * floor.movable))
    end, width = keep(of_each_chain(tape.ends, machine)), keep(of_each_chain(tape.widths, machine))
    start, stretch = end - width, end >> shape.bits
    more = jnp.where(tails, mask, (extent >= mix.single) * _whole(1 + first_size**2 * longest))
    first_end = next_cut(ahead(end, more * ~(stays | swaps)), end)

    # The second range starts at a machine of like length, or near a guide on either side of its lane, or anywhere.
    column = _whole(which_guide * GUIDES) + swaps * GUIDES
    guide = keep(
        jnp.where((where < mix.nearby) & ~swaps, machine, take_entries(floor.guides, machine, column))
    )
    guide_at = keep(of_each_chain(tape.middles, guide))
    anywhere = where >= mix.partner
    lane = jnp.where(anywhere, len(floor.targets) - 1, guide_at >> shape.bits + shape.lane_bits)
    target = take_entries(floor.targets, lane, _whole(which_stretch * floor.targets.shape[1]))
    target = keep(jnp.where(stays, stretch, jnp.where(swaps, guide_at >> shape.bits, target)))
    low, fill = keep(take_unchecked(floor.lows, target)), keep(of_each_chain(tape.fills, target))
    noise = _whole(((2 * offset - 1) * abs(2 * offset - 1) * mix.spread - 1) * usual)
    point = (target << shape.bits) + ((guide_at & mask) >> 1) + noise
    if shape.gaps:
        spare = take_unchecked(floor.highs, target) - fill
        point = jnp.maximum(jnp.minimum(point, of_each_chain(tape.hinges, target)), point - spare)
    point = jnp.where(anywhere, low + _whole(offset * (fill - low + usual) - usual / 2), point)
    point = jnp.where(swaps, of_each_chain(tape.ends, guide) - of_each_chain(tape.widths, guide), point)
    second_start = next_cut(jnp.clip(point, low, fill), low)
    inside = stays | ((start <= second_start) & (second_start < first_end))
    second_start = keep(jnp.where(inside, first_end, second_start))

    alike = jnp.maximum(first_end - start - _whole(second_size * usual), 1)
    size = jnp.where(kind < mix.alike, alike, 1 + _whole(second_size**4 * longest))
    size = jnp.where(tails, mask, jnp.where(swaps, 1, (kind >= mix.empty) * size)) * ~stays
    limit = ahead(second_start, size)
    second_end = next_cut(jnp.where(second_start < start, jnp.minimum(limit, start), limit), second_start)

    first_growth = second_growth = jnp.zeros_like(start)
    if shape.resizes:
        length = _length(shape, floor, machine, target)
        if shape.gaps:
            gap = width - length
            change = jnp.ceil(jnp.exp2(gap_size * jnp.log2(4 * usual)) - 0.5).astype(jnp.int32)
            changed = jnp.maximum(gap + jnp.where(gap_kind < 0.4, change, -change), 0) * (gap_kind < 0.8)
            length += jnp.where(stays, jnp.where(special < mix.gap, changed, gap), 0)
        first_growth = keep(jnp.maximum(length, 1) - width)
    if shape.varied:
        numbers = jnp.arange(len(tape.ends), dtype=jnp.int32)[:, None]
        other = fold(
            form, jnp.maximum, lambda e, w, k: (e - w == second_start) * k, tape.ends, tape.widths, numbers
        )
        wanted = jnp.maximum(_length(shape, floor, other, stretch), 1)
        second_growth = keep((second_end > second_start) * (wanted - of_each_chain(tape.widths, other)))
    return (
        TapeRange(stretch, start, first_end, first_growth, first_turn < mix.reverse),
        TapeRange(target, second_start, second_end, second_growth, second_turn < mix.reverse),
        stays & (special >= mix.gap),
    )


def _length(shape: TapeShape, floor: FloorTables, machines: Array, stretches: Array) -> Array:
    if shape.varied:
        return take_entries(floor.lengths, machines, stretches)
    return take_unchecked(floor.lengths[:, 0], machines)


def _exchanged(
    form: KernelForm,
    shape: TapeShape,
    floor: FloorTables,
    tape: Tape,
    first: TapeRange,
    second: TapeRange,
    rehinge: Bool[Array, "chains"],
    hinge_first: Bool[Array, "chains"],
) -> tuple[Tape, Bool[Array, "chains"]]:
    """Return the layouts after the exchange, and whether they are allowed.

    `hinge_first` says on which side of a machine a hinge comes to lie, where it moves or a machine enters at it.
    """
    mask = (1 << shape.bits) - 1
    keep = partial(stored, form)

    sides = first, second
    sizes = [side.end - side.start + side.growth for side in sides]
    shifts = [keep(size - (side.end - side.start)) for side, size in zip(sides, sizes[::-1], strict=True)]
    same, in_order = first.stretch == second.stretch, first.end <= second.start
    arrivals = second.start + (same & in_order) * shifts[0], first.start + (same & ~in_order) * shifts[1]

    def within(points: Array, after: Array, until: Array) -> Array:
        """Return after < points <= until, in one comparison."""
        return (points - keep(after + 1)).astype(jnp.uint32) < keep(until - after).astype(jnp.uint32)

    def shifted(points: Array, ties: Array | int = 0) -> Array:
        for_each = [
            jnp.where(within(points, side.end - ties, side.end | mask), shift, 0)
            for side, shift in zip(sides, shifts, strict=True)
        ]
        return points + for_each[0] + for_each[1]

    starts, widths, ends = tape.ends - tape.widths, tape.widths, shifted(tape.ends)
    for side, size, arrival in zip(sides, sizes, arrivals, strict=True):
        forward = tape.ends + keep(arrival - side.start + side.growth)
        backward = keep(arrival + size + side.start - side.growth) - starts
        if shape.resizes:
            growth = jnp.where(starts == side.start, side.growth, 0)
            widths, backward = widths + growth, backward + growth
        moved = jnp.where(stored_mask(form, side.reverse), backward, forward)
        ends = jnp.where(within(tape.ends, side.start, side.end), moved, ends)
    ends, widths = keep(ends), keep(widths) if shape.resizes else widths

    numbers = jnp.arange(len(tape.fills), dtype=jnp.int32)[:, None]
    fills = keep(
        tape.fills + (numbers == first.stretch) * shifts[0] + (numbers == second.stretch) * shifts[1]
    )
    new_fills = [keep(of_each_chain(fills, side.stretch)) for side in sides]
    # A stretch may not outgrow its part of the tape.
    allowed = (new_fills[0] & mask <= mask >> 2) & (new_fills[1] & mask <= mask >> 2)
    lengths = widths
    if shape.varied:
        machines = jnp.arange(len(ends), dtype=jnp.int32)[:, None]
        lengths = keep(take_entries(floor.lengths, machines, ends >> shape.bits))
        misfit = (lambda w, k: (k == 0) | (k > w)) if shape.gaps else jnp.not_equal
        allowed &= fold(form, jnp.maximum, lambda w, k: _whole(misfit(w, k)), widths, lengths) == 0
    elif shape.gaps:
        lengths = floor.lengths
    middles, hinges = ends + (ends & mask) - lengths, fills
    if shape.gaps:
        hinges = jnp.clip(shifted(tape.hinges, _whole(~hinge_first)), floor.lows[:, None], fills)
        moved = jnp.where(hinge_first, first.start, first.end)
        hinges = keep(jnp.where(numbers == keep(jnp.where(rehinge, first.stretch, -1)), moved, hinges))
        packed, middles = middles, tape.middles
        for side, fill in zip(sides, new_fills, strict=True):
            push = keep(2 * (take_unchecked(floor.highs, side.stretch) - fill))
            pushed = packed + jnp.where(ends > keep(of_each_chain(hinges, side.stretch)), push, 0)
            middles = jnp.where(
                ends >> shape.bits == side.stretch, jnp.maximum(pushed, ends & ~mask), middles
            )
    return Tape(ends, widths, keep(middles), fills, hinges), allowed
