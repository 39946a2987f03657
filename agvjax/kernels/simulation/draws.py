"""Gamma-distributed times, by a hash of what is drawn for and a table of the inverse distribution function.

A draw depends only on the seed, the product, the load's place in that product's sequence and the step. So all
layouts and fleets meet the same times (common random numbers), and no draw is stored. A time is one IEEE
multiplication, rounded, so every device gives the same.
"""

from collections.abc import Callable
from functools import lru_cache

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..ops import random_bits, take_unchecked
from .log_bins import bin_count, bin_starts, log_bin

TABLE_BITS = 8  # The bins of the upper tail's probability are this fine, so that rare long times are kept.
TABLE_SIZE = bin_count(32, TABLE_BITS)
LEAST_VARIATION = 1e-4  # Below this, the gamma functions lose their accuracy, and the times do not vary.


@lru_cache(maxsize=64)
def gamma_factors(variation: float) -> np.ndarray:
    """Return (TABLE_SIZE,) float32: the mean, within each bin, of a gamma variable with mean 1 and this deviation."""
    from scipy.special import gammaincc, gammainccinv

    if variation < LEAST_VARIATION:
        return np.ones(TABLE_SIZE, np.float32)
    shape, tails = variation**-2, bin_starts(np.arange(TABLE_SIZE + 1), TABLE_BITS) / 2**32
    return (np.diff(gammaincc(shape + 1, gammainccinv(shape, tails))) / np.diff(tails)).astype(np.float32)


def load_key(seed: Array, stream: Array, count: Array) -> Array:
    """Return the int64 from which the times of a stream's load number `count` are drawn."""
    return random_bits(random_bits(seed.astype(jnp.uint32), 2 * stream), count).astype(jnp.int64)


def step_factor(factors: Array, table: Array, key: Array, position: Array) -> Array:
    """Return the float64 by which the time of a load's step at `position` in its route is multiplied."""
    return _factor(factors, table, random_bits(key.astype(jnp.uint32), position))


def gap_factor(factors: Array, seed: Array, stream: Array, count: Array) -> Array:
    """Return the float64 by which the gap after a stream's release number `count` is multiplied. Its table is the first."""
    return _factor(factors, 0, random_bits(random_bits(seed.astype(jnp.uint32), 2 * stream + 1), count))


def stretched(ticks: Array, factor: Array) -> Array:
    """Return `ticks * factor` in whole ticks, with halves rounded to even."""
    return jnp.round(ticks.astype(jnp.float64) * factor).astype(jnp.int64)


def stretched_if(needed: Array, ticks: Array, factor: Callable[[], Array]) -> Array:
    """Return `ticks` stretched by `factor()` where that is `needed`.

    It is a loop of one turn or none, since XLA would otherwise repeat the whole draw inside each use of its result.
    """
    return lax.fori_loop(0, needed.astype(jnp.int64), lambda _, mean: stretched(mean, factor()), ticks)


def _factor(factors: Array, table: Array | int, bits: Array) -> Array:
    at = table * TABLE_SIZE + log_bin(bits.astype(jnp.int64), TABLE_BITS)
    return take_unchecked(factors, at).astype(jnp.float64)
