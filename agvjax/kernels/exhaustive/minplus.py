"""The step that meets every layout of a block."""

from functools import reduce

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import UInt16

from ..ops import least, materialize
from ..platform import Form

PASS = 12  # XLA's GPU backend fuses a reduction into another only below 16 terms.


def kept(form: Form, table: Array) -> Array:
    """Store a table. A GPU stores it flat, or XLA would put the axis that was gathered before that of the blocks."""
    return lax.optimization_barrier(table.ravel() if form.wide else table).reshape(table.shape)


def min_plus(form: Form, ba: Array, bc: Array, ac: Array) -> UInt16[Array, "blocks"]:
    """The least of ba[b, a] + bc[b, c] + ac[a, c].

    A GPU thread takes every b for its a and c, in registers. It also makes that entry of AC, the largest table,
    which is never stored. The CPU takes a few b a pass, for two a at once. Their BA entries then stay in
    registers, their rows of BC stay in the first cache, and each load serves two layouts.
    """
    passes = [slice(first, first + PASS) for first in range(0, len(ba), PASS)]
    if form.wide:
        sums = [kept(form, ba[some])[:, :, None] + kept(form, bc[some])[:, None] for some in passes]
        return (reduce(jnp.minimum, [each.min(axis=0) for each in sums]) + ac).min(axis=(0, 1))
    (ba, bc, ac), half = (kept(form, table) for table in (ba, bc, ac)), (len(ac) + 1) // 2
    best: list[Array] = []
    for some in passes:
        for a in (slice(None, half), slice(-half, None)):
            best.append(
                reduce(jnp.minimum, [ba[b, a, None] + bc[b, None] for b in range(len(ba))[some]]) + ac[a]
            )
        best = [materialize(form, reduce(jnp.minimum, best))]
    return least(form, least(form, best[0]))
