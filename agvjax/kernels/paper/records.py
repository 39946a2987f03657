"""What the searches that score one layout an iteration keep for each run."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int


class Limits(NamedTuple):
    iterations: Int[Array, ""]
    target: Float[Array, ""]


class Record(NamedTuple):
    best: Int[Array, "*runs stations"]
    value: Float[Array, "*runs"]
    hit: Int[Array, "*runs"]  # The iteration that reached the target; 0 for none.
    iterations: Int[Array, "*runs"]


def running(limits: Limits, record: Record) -> Bool[Array, "*runs"]:
    return (record.hit == 0) & (record.iterations < limits.iterations)


def noted(limits: Limits, record: Record, layout: Array, value: Array) -> Record:
    """Count one scored layout, unless the run is over."""
    live = running(limits, record)
    iterations, better = record.iterations + live, live & (value < record.value)
    hit = jnp.where(better & (value <= limits.target), iterations, record.hit)
    best = jnp.where(better[..., None], layout.astype(record.best.dtype), record.best)
    return Record(best, jnp.where(better, value, record.value), hit, iterations)
