"""Random feasible moves on one layout: a swap of two stations, or a change of one station's operation."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, UInt32

from .ops import random_below, random_bits
from .run_records import AnyArray


class LayoutRules(NamedTuple):
    """What makes a layout feasible: each operation's range of copies, and where it may stand."""

    least: Int[AnyArray, "operations"]
    most: Int[AnyArray, "operations"]
    allowed: Bool[AnyArray, "stations operations"]


def possible_changes(
    rules: LayoutRules, layout: Int[Array, "stations"]
) -> Bool[Array, "stations operations"]:
    """Return whether each station may take each other operation without breaking a rule."""
    held = layout[:, None] == jnp.arange(len(rules.least))
    counts = held.sum(axis=0)
    return (counts > rules.least)[layout, None] & (counts < rules.most) & rules.allowed & ~held


def _random_true(mask: Bool[Array, "choices"], seed: UInt32[Array, ""]) -> Array:
    """Return the index of one true entry of `mask`, each being equally likely."""
    keys = random_bits(seed, jnp.arange(len(mask))) | 1
    return lax.argmax(jnp.where(mask, keys, 0), 0, jnp.int32)


def _swapped(layout: Array, i: Array, j: Array) -> Array:
    stations = jnp.arange(len(layout))
    return jnp.where(stations == i, layout[j], jnp.where(stations == j, layout[i], layout))


def _changed(layout: Array, i: Array, operation: Array) -> Array:
    return jnp.where(jnp.arange(len(layout)) == i, operation.astype(layout.dtype), layout)


def random_neighbour(
    rules: LayoutRules | None, ranged: bool, layout: Int[Array, "n"], seed: UInt32[Array, ""]
) -> Array:
    """Return a feasible layout one move away, or `layout` if there is none. `rules` is None for plain permutations."""
    n = len(layout)
    if rules is None:
        i = random_below(random_bits(seed, 0), n)
        return _swapped(layout, i, (i + 1 + random_below(random_bits(seed, 1), n - 1)) % n)
    fits = rules.allowed[:, layout]
    swaps = fits & fits.T & (layout[:, None] != layout)
    i = _random_true(swaps.any(axis=1), random_bits(seed, 0))
    moved = jnp.where(swaps.any(), _swapped(layout, i, _random_true(swaps[i], random_bits(seed, 1))), layout)
    if not ranged:
        return moved
    changes = possible_changes(rules, layout)
    i = _random_true(changes.any(axis=1), random_bits(seed, 2))
    change = changes.any() & ((random_below(random_bits(seed, 3), 2) == 0) | ~swaps.any())
    return jnp.where(change, _changed(layout, i, _random_true(changes[i], random_bits(seed, 4))), moved)


def symmetric_move(rules: LayoutRules, layout: Int[Array, "n"], seed: UInt32[Array, ""]) -> Array:
    """Return `layout` after a move drawn without regard to it, or unchanged if that move is infeasible.

    Each move is as likely as its reverse, so a Markov chain of them tends to the uniform distribution.
    """
    n, m = rules.allowed.shape
    i, j, operation = (
        random_below(random_bits(seed, 0), n),
        random_below(random_bits(seed, 1), n),
        random_below(random_bits(seed, 2), m),
    )
    change = random_below(random_bits(seed, 3), 4) == 0
    held = layout[i]
    can_swap = rules.allowed[i, layout[j]] & rules.allowed[j, held]
    spare = (layout == held).sum() > rules.least[held]
    spare &= (layout == operation).sum() < rules.most[operation]
    changed = jnp.where(spare & rules.allowed[i, operation], _changed(layout, i, operation), layout)
    return jnp.where(change, changed, jnp.where(can_swap, _swapped(layout, i, j), layout))


def random_proposal(
    rules: LayoutRules | None, ranged: bool, layout: Int[Array, "n"], seed: UInt32[Array, ""]
) -> Array:
    """Return a feasible layout one move away, in O(n) where `random_neighbour` takes O(n^2).

    It draws the machine first and then its move, so it returns `layout` itself where that machine has none.
    """
    if rules is None:
        return random_neighbour(None, ranged, layout, seed)
    operations = jnp.arange(len(rules.least))
    movable = (rules.allowed.sum(axis=0) > rules.least) & (
        operations < operations[-1]
    )  # The last is "empty".
    i = _random_true(movable[layout], random_bits(seed, 0))
    held = layout[i]
    swaps = rules.allowed[i][layout] & rules.allowed[:, held] & (layout != held)
    moved = jnp.where(swaps.any(), _swapped(layout, i, _random_true(swaps, random_bits(seed, 1))), layout)
    if not ranged:
        return moved
    counts = (layout[:, None] == operations).sum(axis=0)
    changes = (counts > rules.least)[held] & (counts < rules.most) & rules.allowed[i] & (operations != held)
    change = changes.any() & ((random_below(random_bits(seed, 2), 4) == 0) | ~swaps.any())
    return jnp.where(change, _changed(layout, i, _random_true(changes, random_bits(seed, 3))), moved)
