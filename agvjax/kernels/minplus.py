"""The step that meets every layout of a block: the least of ba[b, a] + bc[b, c] + ac[a, c]."""

from collections.abc import Callable
from functools import reduce

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import UInt16

from .arrays import least, stored
from .forms import Form

PASS = 12
SIDE = 4  # Of the square of (a, c) that one GPU thread holds in registers.


def min_plus(
    form: Form, ba: Array, bc: Array, ac: Callable[[slice, slice], Array]
) -> UInt16[Array, "blocks"]:
    """`ac` makes a part of the largest table, which a GPU never stores."""
    return _in_squares(ba, bc, ac) if form.wide else _in_passes(form, ba, bc, ac)


def _parts(size: int, count: int) -> list[slice]:
    """Equal slices that cover a range. The last may overlap its neighbour, which no minimum minds."""
    part = -(-size // count)
    return [
        slice(first, first + part) for first in sorted({min(k, size - part) for k in range(0, size, part)})
    ]


def _in_passes(form: Form, ba: Array, bc: Array, ac: Callable[[slice, slice], Array]) -> Array:
    """A few b a pass, for two a at once.

    Their BA entries then stay in registers, their rows of BC stay in the first cache, and each load serves
    two layouts.
    """
    whole = stored(form, ac(slice(None), slice(None)))
    best: list[Array] = []
    for first in range(0, len(ba), PASS):
        some = range(first, min(first + PASS, len(ba)))
        for a in _parts(len(whole), 2):
            best.append(reduce(jnp.minimum, [ba[b, a, None] + bc[b, None] for b in some]) + whole[a])
        best = [stored(form, reduce(jnp.minimum, best))]
    return least(form, least(form, best[0]))


def _in_squares(ba: Array, bc: Array, ac: Callable[[slice, slice], Array]) -> Array:
    """Every b for a square of a and c in each thread, so that a load serves SIDE layouts.

    The barrier keeps the reduction apart. A block's threads are then neighbours, and only the few blocks
    in flight need room in the cache.
    """
    squares = [
        reduce(jnp.minimum, [ba[b, a, None] + bc[b, None, c] for b in range(len(ba))]) + ac(a, c)
        for a in _parts(ba.shape[1], SIDE)
        for c in _parts(bc.shape[1], SIDE)
    ]
    return lax.optimization_barrier(reduce(jnp.minimum, squares)).min(axis=(0, 1))
