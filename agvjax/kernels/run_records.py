"""The best layout and the iteration count that every local search keeps for each of its runs."""

from typing import Any, NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

# For fields that hold NumPy arrays on the host and JAX arrays in a kernel. mypy checks their use as the latter.
AnyArray: TypeAlias = Array | Any


class RunLimits(NamedTuple):
    iterations: Int[AnyArray, ""]
    target: Float[AnyArray, ""]  # A run stops at this value or less; -inf for none.


class RunRecord(NamedTuple):
    best: Int[AnyArray, "*runs stations"]
    value: Float[AnyArray, "*runs"]  # Of `best`; inf until a layout has been scored.
    hit: Int[AnyArray, "*runs"]  # The iteration that reached the target; 0 for none.
    iterations: Int[AnyArray, "*runs"]


def running(limits: RunLimits, record: RunRecord) -> Bool[Array, "*runs"]:
    return (record.hit == 0) & (record.iterations < limits.iterations)


def recorded(limits: RunLimits, record: RunRecord, layout: Array, value: Array) -> RunRecord:
    """Return the record after one more scored layout. A run that has stopped keeps its record."""
    live = running(limits, record)
    iterations, better = record.iterations + live, live & (value < record.value)
    hit = jnp.where(better & (value <= limits.target), iterations, record.hit)
    best = jnp.where(better[..., None], layout.astype(record.best.dtype), record.best)
    return RunRecord(best, jnp.where(better, value, record.value), hit, iterations)
