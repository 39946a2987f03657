"""Random feasible moves on one layout: a swap of two stations, or a change of one station's operation."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Int, UInt32

from ..ops import below, noise
from ..tabu.changes import Rules, possible_changes


def _any_of(mask: Bool[Array, "choices"], seed: UInt32[Array, ""]) -> Array:
    """A true position of `mask`, each equally likely."""
    keys = noise(seed, jnp.arange(len(mask))) | 1
    return lax.argmax(jnp.where(mask, keys, 0), 0, jnp.int32)


def _swapped(layout: Array, i: Array, j: Array) -> Array:
    stations = jnp.arange(len(layout))
    return jnp.where(stations == i, layout[j], jnp.where(stations == j, layout[i], layout))


def _changed(layout: Array, i: Array, operation: Array) -> Array:
    return jnp.where(jnp.arange(len(layout)) == i, operation.astype(layout.dtype), layout)


def neighbour(rules: Rules | None, ranged: bool, layout: Int[Array, "n"], seed: UInt32[Array, ""]) -> Array:
    """A different layout one move away, if there is one. `rules` is None for plain permutations."""
    n = len(layout)
    if rules is None:
        i = below(noise(seed, 0), n)
        return _swapped(layout, i, (i + 1 + below(noise(seed, 1), n - 1)) % n)
    fits = rules.allowed[:, layout]
    swaps = fits & fits.T & (layout[:, None] != layout)
    i = _any_of(swaps.any(axis=1), noise(seed, 0))
    moved = jnp.where(swaps.any(), _swapped(layout, i, _any_of(swaps[i], noise(seed, 1))), layout)
    if not ranged:
        return moved
    changes = possible_changes(rules, layout)
    i = _any_of(changes.any(axis=1), noise(seed, 2))
    change = changes.any() & ((below(noise(seed, 3), 2) == 0) | ~swaps.any())
    return jnp.where(change, _changed(layout, i, _any_of(changes[i], noise(seed, 4))), moved)


def blind_move(rules: Rules, layout: Int[Array, "n"], seed: UInt32[Array, ""]) -> Array:
    """A move drawn without a look at the layout, and dropped if infeasible.

    Each move is as likely as its reverse, so a chain of them tends to the uniform distribution.
    """
    n, m = rules.allowed.shape
    i, j, operation = below(noise(seed, 0), n), below(noise(seed, 1), n), below(noise(seed, 2), m)
    change = below(noise(seed, 3), 4) == 0
    held = layout[i]
    can_swap = rules.allowed[i, layout[j]] & rules.allowed[j, held]
    spare = ((layout == held).sum() > rules.least[held]) & (
        (layout == operation).sum() < rules.most[operation]
    )
    changed = jnp.where(spare & rules.allowed[i, operation], _changed(layout, i, operation), layout)
    return jnp.where(change, changed, jnp.where(can_swap, _swapped(layout, i, j), layout))
