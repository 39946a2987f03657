"""The paper's minimax search on any JAX cost function of a permutation."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import numpy as np

from ....model.errors import AgvjaxError
from ....model.floor import MAX_STATIONS
from ....model.numbers import Number, whole
from ....model.result import Progress, Run, Seconds, Stop
from ....runtime.devices import Workers
from ....runtime.driver import Controls, drive
from ....runtime.kernel import kernel_scope
from ..entry import with_default_limits
from ..objective import FunctionCost
from ..settings import checked, seconds
from .minimax import Minimax


@dataclass(frozen=True)
class Found:
    """The best permutation of all runs."""

    permutation: tuple[int, ...]
    cost: int | float
    iterations: int
    stop: Stop
    seconds: Seconds
    device: str
    runs: tuple[Run, ...] = field(repr=False)


def minimax(
    cost: Callable[[jax.Array], jax.Array],
    size: int,
    *,
    runs: int | None = None,
    iterations: int | None = None,
    time_limit: Number | None = None,
    target: Number | None = None,
    seed: int = 0,
    tabu_lists: str | None = None,
    threshold: Number | None = None,
    patience: int | None = None,
    swaps: int | None = None,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Found:
    """Minimise `cost` over the permutations of 0 to `size` - 1. The options are those of `tabu`.

    `cost` takes one permutation and gives one number; it must work under jit and vmap.
    """
    size = whole(size, "size", most=MAX_STATIONS)
    own = {"tabu_lists": tabu_lists, "threshold": threshold, "patience": patience, "swaps": swaps}
    settings = checked("minimax", size, runs=runs, iterations=iterations, target=target, seed=seed, **own)
    settings, limit = with_default_limits(settings, seconds(time_limit))
    with kernel_scope():
        output = jax.eval_shape(cost, np.arange(size, dtype=np.int32))
    if getattr(output, "shape", None) != ():
        raise AgvjaxError(f"The cost function must give one number for a permutation; it gives {output}.")
    workers = Workers(device)
    controls = Controls(limit, progress=progress)
    search = Minimax(FunctionCost(cost, size), settings, workers)
    ending = drive(search, controls)
    leader, results = search.record.value.argmin(), search.runs()
    best = tuple(search.record.best[leader].tolist())
    return Found(
        best, results[leader].cost, search.iterations, ending.stop, ending.seconds(), workers.label, results
    )
