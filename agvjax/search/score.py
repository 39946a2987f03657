"""A plant as arrays, its scorer and its random layouts, for use in the caller's own JAX code."""

import math
import warnings
from functools import lru_cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..kernels.platform import form_for
from ..kernels.score import CostArrays, batch_scores, chunk_size, composable_scores
from ..model.errors import AgvjaxError
from ..model.feasibility import random_feasible_layouts
from ..model.numbers import whole
from ..model.plant import Plant, core, require_stations
from ..model.problem import Problem
from ..runtime.devices import Workers
from ..runtime.kernel import ArrayTree, Kernel, kernel_scope

MAX_RANDOM_CELLS = 1 << 28  # Layouts times stations.
NEEDS_64_BITS = (
    "float32 cannot keep this plant's costs apart, so score(plant, ...) gives float64, on which JAX's 32-bit mode "
    "fails or rounds. Call jax.config.update('jax_enable_x64', True) first, or pass NumPy layouts, or use "
    "score(agvjax.arrays(plant), ...) for float32."
)


class PlantArrays(NamedTuple):
    """A plant as JAX arrays. Where the floor has spare stations, one more operation stands for an empty one."""

    flows: jax.Array  # (operations, operations): the trips from one to another, times the plant's overlap.
    times: jax.Array  # (stations, stations): the seconds from one to another.
    linear: jax.Array  # (operations, stations): the machining time, and any cost of standing there.
    allowed: jax.Array  # (operations, stations): false where a pin or a ban keeps the operation away.
    copies: jax.Array  # (operations, 2): the least and the most.


def arrays(plant: Plant) -> PlantArrays:
    """Return the plant as arrays for `score`, in float32, or in float64 where JAX is in its 64-bit mode."""
    require_stations(plant, "arrays")
    inside = core(plant)
    problem, dtype = inside.problem, jax.dtypes.canonicalize_dtype(np.float64)
    used = slice(problem.empty + bool(problem.most[-1]))
    linear = np.zeros(problem.allowed.shape, object) + np.array([*inside.work, 0], object)
    if problem.linear is not None:
        linear += problem.linear * (problem.flow_unit * problem.time_unit)

    def floats(exact: np.ndarray) -> jax.Array:
        return jnp.asarray(exact.astype(float).astype(dtype))

    return PlantArrays(
        flows=floats(problem.flows[used, used] * (problem.flow_unit * problem.overlap)),
        times=floats(plant.floor.times),
        linear=floats(linear.T[used] * problem.overlap),
        allowed=jnp.asarray(problem.allowed.T[used]),
        copies=jnp.asarray(np.column_stack([problem.least, problem.most])[used], jnp.int32),
    )


def random_layouts(plant: Plant, count: int, seed: int = 0) -> np.ndarray:
    """Return random layouts that keep the copies, pins and rules: int32 of shape (count, stations).

    They are uniform where the copies are fixed and there is no pin or rule.
    """
    require_stations(plant, "random_layouts")
    inside = core(plant)
    count = whole(count, "count", most=MAX_RANDOM_CELLS // inside.problem.stations)
    rng = np.random.default_rng(whole(seed, "seed", least=0))
    return random_feasible_layouts(inside.problem, count, rng, inside.today).astype(np.int32)


def score(plant: Plant | PlantArrays, layouts: "jax.typing.ArrayLike") -> "jax.Array | np.ndarray":
    """Return the production time of each layout: (..., stations) integers -> (...). Works under jit and vmap.

    An entry is an operation's position in `plant.operations`; -1, or one past the last, is empty. Pins, copies
    and rules are not checked. A layout that lacks a routed operation, or holds an unknown one, costs inf.

    Given `arrays(plant)`, it is a pure function of both arguments, in the arrays' own precision. Given the plant,
    NumPy in gives NumPy float64 out. JAX in gives JAX out: float32 where JAX is in its 32-bit mode and
    float32 keeps every two different costs of this plant apart, and float64 otherwise.
    """
    if isinstance(plant, PlantArrays):
        batch = _checked_layouts(layouts, _checked_stations(plant))
        if isinstance(batch, np.ndarray):  # Unknown operations must stay so in int32.
            batch = batch.clip(max=2**31 - 1).astype(np.int64).clip(min=-2) if batch.itemsize > 4 else batch
        return _array_scores(plant.flows, plant.times, plant.linear, batch)
    if not isinstance(plant, Plant):
        raise AgvjaxError(f"score takes a Plant or its agvjax.arrays(plant), not a {type(plant).__name__}.")
    require_stations(plant, "score")
    problem = core(plant).problem
    batch = _checked_layouts(layouts, problem.stations)
    flat = batch.reshape(-1, problem.stations)
    if not isinstance(flat, jax.Array):
        values = score_on_workers(Workers("auto", alone=True), problem, flat)
        return _in_seconds(problem, values).reshape(batch.shape[:-1])
    keeps_apart = problem.cost(problem.ceiling) < problem.grain * 2**22
    narrow_mode = jax.dtypes.canonicalize_dtype(np.float64) == np.float32
    if narrow_mode and not keeps_apart:
        warnings.warn(NEEDS_64_BITS, stacklevel=2)
    with kernel_scope():
        return _jitted_scorer(problem, narrow_mode and keeps_apart)(flat).reshape(batch.shape[:-1])


def _checked_layouts(layouts: "jax.typing.ArrayLike", stations: int) -> "jax.Array | np.ndarray":
    try:
        batch = layouts if isinstance(layouts, jax.Array) else np.asarray(layouts)
    except ValueError:
        raise AgvjaxError("The layouts differ in length.") from None
    if not jnp.issubdtype(batch.dtype, jnp.integer) or batch.shape[-1:] != (stations,):
        raise AgvjaxError(
            f"The layouts must be integers with {stations} on the last axis, one for each station; "
            f"they are {batch.dtype} with shape {batch.shape}."
        )
    return batch


def _checked_stations(problem: PlantArrays) -> int:
    """Return the number of stations, if the arrays' shapes agree."""
    flows, times, linear = shapes = [jnp.shape(array) for array in problem[:3]]
    if any(len(shape) != 2 for shape in shapes) or (flows, times) != ((linear[0],) * 2, (linear[1],) * 2):
        raise AgvjaxError(
            "flows must be (operations, operations), times (stations, stations) and linear (operations, stations); "
            f"they are {flows}, {times} and {linear}. Use jax.vmap for several scenarios."
        )
    return times[0]


@jax.jit
def _array_scores(flows: jax.Array, times: jax.Array, linear: jax.Array, layouts: jax.Array) -> jax.Array:
    dtype, n = jnp.result_type(flows.dtype, times.dtype, linear.dtype, jnp.float32), len(times)
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        costs = CostArrays(
            flows=jnp.pad(flows.astype(dtype), (0, 1)),
            times=times.astype(dtype),
            shares=1 / jnp.arange(n + 1, dtype=dtype).clip(1),
            linear=jnp.pad(linear.T.astype(dtype), ((0, 0), (0, 1))),
        )
        values = composable_scores(form_for(jax.default_backend()), costs, layouts.reshape(-1, n))
    return values.reshape(layouts.shape[:-1])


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
    chunk = chunk_size(workers.form, problem.stations)
    batch = min(1 << (count - 1).bit_length(), chunk * (1 if workers.form.wide else 64))
    return Kernel(workers, batch_scores, chunk, _costs(problem), batch=batch)


@lru_cache(maxsize=16)
def _jitted_scorer(problem: Problem, in_float32: bool) -> jax.stages.Wrapped:
    form = form_for(jax.default_backend())

    def traced(layouts: jax.Array) -> jax.Array:
        costs = jax.tree.map(jnp.asarray, _costs(problem))
        values = composable_scores(form, costs, layouts)
        return _in_seconds(problem, values).astype(jnp.float32 if in_float32 else jnp.float64)

    return jax.jit(traced)
