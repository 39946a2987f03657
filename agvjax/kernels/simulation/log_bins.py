"""Bins whose width grows with the value, as a floating-point number's spacing does.

With `bits` of precision, each value below 2^(bits + 1) has a bin of its own, and no other bin is wider than
2^-bits of its values. So a histogram of any range has a fixed size.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def log_bin(value: Array, bits: int) -> Array:
    """Return the bin of an int64 that is not negative."""
    dropped = jnp.maximum(63 - bits - lax.clz(value), 0)
    return (dropped << bits) + (value >> dropped)


def bin_count(value_bits: int, bits: int) -> int:
    """Return the number of bins for the values below 2^value_bits."""
    return (value_bits - bits + 1) << bits


def bin_starts(bins: np.ndarray, bits: int) -> np.ndarray:
    """Return the least value of each bin."""
    dropped = np.maximum((bins >> bits) - 1, 0)
    return (bins - (dropped << bits)) << dropped
