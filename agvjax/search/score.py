"""The batch scorer, for use in the caller's own JAX code."""

import math
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np

from ..kernels.platform import KernelForm, form_for
from ..kernels.score import CostArrays, batch_scores
from ..model.errors import AgvjaxError
from ..model.plant import Plant, core
from ..model.problem import Problem
from ..runtime.devices import Workers
from ..runtime.kernel import ArrayTree, Kernel, kernel_scope


def score(plant: Plant, layouts: "jax.typing.ArrayLike") -> "jax.Array | np.ndarray":
    """Return the production time of each layout: (..., stations) integers -> (...). Works under jit and vmap.

    An entry is an operation's position in `plant.operations`; -1, or one past the last, is empty. Pins and
    copies are not checked. A layout that lacks a routed operation, or holds an unknown one, costs inf.

    NumPy in gives NumPy float64 out. JAX in gives JAX out: float32 where JAX is in its 32-bit mode and
    float32 keeps every two different costs of this plant apart, and float64 otherwise.
    """
    try:
        batch = layouts if isinstance(layouts, jax.Array) else np.asarray(layouts)
    except ValueError:
        raise AgvjaxError("The layouts differ in length.") from None
    problem = core(plant).problem
    if not jnp.issubdtype(batch.dtype, jnp.integer) or batch.shape[-1:] != (problem.stations,):
        raise AgvjaxError(
            f"The layouts must be integers with {problem.stations} on the last axis, one for each station; "
            f"they are {batch.dtype} with shape {batch.shape}."
        )
    flat = batch.reshape(-1, problem.stations)
    if not isinstance(flat, jax.Array):
        values = score_on_workers(Workers("auto", alone=True), problem, flat)
        return _in_seconds(problem, values).reshape(batch.shape[:-1])
    keeps_apart = problem.cost(problem.ceiling) < problem.grain * 2**22
    in_float32 = keeps_apart and jax.dtypes.canonicalize_dtype(np.float64) == np.float32
    with kernel_scope():
        return _jitted_scorer(problem, in_float32)(flat).reshape(batch.shape[:-1])


def _costs(problem: Problem) -> CostArrays:
    reals = problem.reals
    # Always with shares, since any layout may repeat an operation.
    return CostArrays(flows=reals.flows, times=reals.times, shares=reals.shares, linear=reals.linear)


def _in_seconds(problem: Problem, values: ArrayTree) -> ArrayTree:
    """Return the kernel's values in seconds. Only the last division rounds, so equal costs stay equal."""
    unit, base = problem.grain * problem.reals.scale, problem.cost(0)
    denominator = math.lcm(unit.denominator, base.denominator) if problem.reals.exact else 1
    numerators = values * float(unit * denominator) + float(base * denominator)
    # The divisor depends on the values because XLA would multiply by a constant's inverse, which rounds twice.
    return numerators / (values.clip(max=0) + float(denominator))


def score_on_workers(workers: Workers, problem: Problem, layouts: np.ndarray) -> np.ndarray:
    """Return the kernel's values, (batch,), of layouts (batch, stations), shared among the cores or GPUs."""
    if not len(layouts):
        return np.zeros(0)
    if layouts.min() < -1 or layouts.max() > problem.empty:  # Unknown operations must stay so in int16.
        unknown = (layouts < -1) | (layouts > problem.empty)
        layouts = np.where(unknown, problem.empty + 1, layouts.astype(np.int64))
    parts = np.array_split(layouts.astype(np.int16), min(workers.count, len(layouts)))
    kernel = score_kernel(workers, problem, len(parts[0]))
    outcomes = workers.map(lambda device, part: {"values": kernel.run(device, None, part)}, parts)
    return np.concatenate([outcome["values"] for outcome in outcomes])


def score_kernel(workers: Workers, problem: Problem, count: int) -> Kernel:
    """Return the kernel for about `count` layouts. Its batch is a power of two, so few sizes are compiled."""
    chunk = _chunk_size(problem, workers.form)
    batch = min(1 << (count - 1).bit_length(), chunk * (1 if workers.form.wide else 64))
    return Kernel(workers, batch_scores, chunk, _costs(problem), batch=batch)


def _chunk_size(problem: Problem, form: KernelForm) -> int:
    """Return how many layouts are scored together: a cache's worth on a CPU, and a bounded memory on a GPU."""
    return max(32, 1 << (((1 << 26 if form.wide else 1 << 15) // problem.stations**2) or 1).bit_length() - 1)


@lru_cache(maxsize=16)
def _jitted_scorer(problem: Problem, in_float32: bool) -> jax.stages.Wrapped:
    form = form_for(jax.default_backend())

    def traced(layouts: jax.Array) -> jax.Array:
        costs = jax.tree.map(jnp.asarray, _costs(problem))
        values = batch_scores(form, _chunk_size(problem, form), costs, None, layouts)
        return _in_seconds(problem, values).astype(jnp.float32 if in_float32 else jnp.float64)

    return jax.jit(traced)
