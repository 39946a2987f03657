"""The caller's cost function: its checks, and the form in which the kernels and the searches take it."""

import hashlib
import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np

from ...kernels.custom_cost import batch_values
from ...model.custom_result import valued
from ...model.errors import AgvjaxError, listed
from ...model.feasibility import feasible_layout
from ...model.layout import Layout
from ...model.plant import Plant, core
from ...runtime import hosts
from ...runtime.devices import Workers
from ...runtime.kernel import Kernel
from ..local.objective import FunctionCost

TIMED_LAYOUTS = {False: 32, True: 1024}  # By whether the device is a GPU.
HOW_TO_WRITE = (
    "It gets one layout as a traced int32 array of shape ({stations},), so it must use jax.numpy and not NumPy, "
    "jnp.where and not `if`, and jnp.asarray on a table before the layout indexes it."
)


class CustomCost(FunctionCost):
    """A function of one layout of a plant, checked and timed on the device. `workers` are the ones to run it on.

    The kernels work in 64 bits, so `function` goes back to the caller's own mode while it calls theirs. It gives a
    float64, in which NaN has become minus infinity: that beats every cost, so no search can overlook it.
    """

    def __init__(self, plant: Plant, given: Callable[[jax.Array], jax.Array], workers: Workers) -> None:
        inside, began = core(plant), time.perf_counter()
        self.plant, self.problem, self.today = plant, inside.problem, inside.today
        self._given, self._wide_mode = given, jax.dtypes.canonicalize_dtype(np.float64) == np.float64
        self._layout = jax.ShapeDtypeStruct((len(plant.stations),), np.int32)
        _check_signature(given, self._layout)

        def function(layout: jax.Array) -> jax.Array:
            with jax.enable_x64(self._wide_mode):
                value = given(layout)
            value = jnp.asarray(value).astype(jnp.float64)
            return jnp.where(jnp.isnan(value), -jnp.inf, value)

        super().__init__(function, len(plant.stations))
        self.workers = copy(workers)
        # The fast minimum and maximum would drop a NaN inside the caller's function.
        options = {key: value for key, value in workers.form.options.items() if "fast_min_max" not in key}
        self.workers.form = replace(workers.form, name=f"{workers.form.name} with NaN", options=options)
        self._start = feasible_layout(inside.problem, inside.today)
        self.seconds_each = self._timed()
        self.setup_seconds = time.perf_counter() - began

    def _timed(self) -> float:
        """Return the seconds that one layout takes on the slowest device, by which the searches size their rounds."""
        count, device = TIMED_LAYOUTS[self.workers.form.wide], self.workers.devices[0]
        kernel = Kernel(self.workers, batch_values, self.function, None, batch=count)
        layouts = np.tile(self._start.astype(np.int16), (count, 1))
        seconds: list[float] = []
        while len(seconds) < 4 and sum(seconds[1:]) < 0.05:  # The first call compiles.
            began = time.perf_counter()
            self._start_value = kernel.run(device, None, layouts)[0].item()
            self.cost(self._start, self._start_value)
            seconds.append(time.perf_counter() - began)
        return max(host["seconds"] for host in hosts.gather({"seconds": min(seconds) / count}))

    @cached_property
    def _digest(self) -> str:
        """A digest of the function as JAX traces it, with the arrays that it closes over, for checkpoints."""
        with jax.enable_x64(self._wide_mode):
            text = jax.jit(lambda layout: self._given(layout)).lower(self._layout).as_text()
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def identity(self) -> dict[str, str]:
        return {"plant": self.fingerprint(), "cost function": self._digest}

    def fingerprint(self) -> str:
        """Return the plant's digest, marked so that no search on the plant's own cost resumes these checkpoints."""
        return f"{core(self.plant).problem.fingerprint()} with a custom cost"

    def start(self) -> np.ndarray:
        return self._start

    def cost(self, layout: np.ndarray, value: float) -> int | float:
        if value == -np.inf:
            names = [*self.plant.operations, "-"]
            raise AgvjaxError(
                f"The cost function gives NaN or minus infinity for the layout {layout.tolist()}, which is "
                f"{listed(names[held] for held in layout)}. It must give a number, or jnp.inf to rule a layout out."
            )
        return super().cost(layout, value)

    def fallback(self) -> list[tuple[float, tuple[int, ...]]]:
        """Return the start with its value, if that is finite, for a search that was stopped before it found any."""
        return [(self._start_value, tuple(self._start.tolist()))] if self._start_value < np.inf else []

    def layout(self, layout: np.ndarray, value: float, rank: int | None = None) -> Layout:
        """Return the layout with the plant's figures, and `value` as its cost."""
        self.cost(layout, value)
        return valued(self.plant, layout, value, rank)


def _check_signature(function: Callable, layout: jax.ShapeDtypeStruct) -> None:
    """Refuse a function that JAX cannot trace and map, or that gives anything but one real number."""
    if not callable(function):
        raise AgvjaxError(f"cost must be a function of one layout; it is of type {type(function).__name__}.")
    batch = jax.ShapeDtypeStruct((2, *layout.shape), layout.dtype)
    try:
        # A new function each time, since JAX would answer from its cache for one whose data has changed.
        output = jax.eval_shape(lambda one: function(one), layout)
        jax.eval_shape(jax.vmap(function), batch)
    except Exception as error:
        cause = next(iter(str(error).splitlines()), "").rstrip(".")
        how = "" if isinstance(error, AgvjaxError) else HOW_TO_WRITE.format(stations=layout.shape[0])
        raise AgvjaxError(
            f"JAX cannot trace the cost function. {type(error).__name__}: {cause}. {how}".strip()
        ) from error
    if not isinstance(output, jax.ShapeDtypeStruct):
        kind = "None" if output is None else f"a {type(output).__name__}"
        raise AgvjaxError(f"The cost function must return one number for a layout; it returns {kind}.")
    if output.shape:
        raise AgvjaxError(
            f"The cost function must return one number for a layout; it returns an array of shape {output.shape}. "
            "Reduce that, as with .sum() or .max()."
        )
    if not any(jnp.issubdtype(output.dtype, kind) for kind in (jnp.floating, jnp.integer, jnp.bool_)):
        raise AgvjaxError(f"The cost function must return a real number; it returns {output.dtype}.")
