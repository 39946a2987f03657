"""The best layout that a time limit allows, made fit to act on."""

from collections.abc import Callable

from ...model.numbers import Number, whole
from ...model.plant import Plant
from ...model.result import Progress, Result
from ..exhaustive.entry import MAX_TOP
from ..tabu.settings import DEFAULT_SECONDS, seconds
from .choice import least_cost


def solve(
    plant: Plant,
    *,
    time_limit: Number | None = None,
    seed: int = 0,
    top: int = 10,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """The best layout that `time_limit` seconds (10) can find. `reason` says which search ran, and why."""
    limit, top = seconds(time_limit) or DEFAULT_SECONDS, whole(top, "top", most=MAX_TOP)
    return least_cost(
        plant, limit, seed=whole(seed, "seed", least=0), top=top, device=device, progress=progress
    )
