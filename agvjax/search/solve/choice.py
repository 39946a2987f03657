"""Exhaustive search where it fits the time limit, and tabu search where it does not."""

import time
from collections.abc import Callable
from dataclasses import replace

from ...model.core import core
from ...model.errors import AgvjaxError
from ...model.plant import Plant
from ...model.result import Progress, Result, Seconds
from ...model.space import feasible_size, size_bound
from ...runtime import hosts
from ...runtime.driver import Controls
from ..exhaustive.entry import run_sweep, size_in_words
from ..tabu.entry import tabu

# Layouts a second that one worker will not pass. Below these, a trial of the real search decides.
CEILING_RATES = {"cpu": 5e10, "gpu": 1e13}
LEAST_TABU_SHARE = 0.05


def least_cost(
    plant: Plant,
    limit: float,
    *,
    seed: int,
    top: int,
    device: str,
    progress: Callable[[Progress], None] | None,
) -> Result:
    """The result of the search that suits the plant and `limit` seconds, with the reason."""
    from ...runtime.devices import Workers

    workers, problem = Workers(device), core(plant).problem
    from ..exhaustive.sweep import Trial

    controls, compiling = Controls(limit, progress=progress), 0.0
    count = f"{size_in_words(plant)} layouts"
    reason = f"{count} are too many to score in {limit:g} s"
    if (feasible_size(problem) or size_bound(problem)) <= limit * workers.count * CEILING_RATES[
        workers.platform
    ]:
        try:
            sweep = Trial(problem, top, workers)
        except AgvjaxError:  # Too many to index.
            pass
        else:
            result = run_sweep(plant, sweep, controls)
            if result.stop != "time":
                return replace(
                    result, reason=f"Exhaustive search, because all {count} can be scored in {limit:g} s."
                )
            compiling = result.seconds.compile
            reason = f"scoring all {count} would take longer than {limit:g} s at the rate measured here"
    spent = hosts.gather({"spent": time.perf_counter() - controls.began - compiling})[0]["spent"]
    left = round(max(limit - spent, limit * LEAST_TABU_SHARE), 9) or limit
    result = tabu(plant, time_limit=left, seed=seed, top=top, device=device, progress=progress)
    total = Seconds(result.seconds.compile + compiling, result.seconds.search + spent)
    return replace(result, reason=f"Tabu search, because {reason}.", seconds=total)
