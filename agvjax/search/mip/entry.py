"""The mixed integer program: a proof by branch and bound, on HiGHS."""

import os
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from ...model.errors import AgvjaxError
from ...model.layout import costed
from ...model.numbers import Number, plain
from ...model.plant import Plant, core, require_stations
from ...model.result import Progress, Result, Stop, WallTime
from ...runtime.driver import stop_requests
from ...runtime.files import check_writable
from ..local.entry import tabu
from ..options import seconds

MAX_PAIRS = 500_000
START_ITERATIONS = 3000
START_SHARE = 0.25  # Of the time limit, at most.
NO_HIGHS = 'The MIP needs HiGHS. Install the mip extra: pip install ".[mip]" in the checkout, or pip install highspy.'


def require_highs() -> None:
    try:
        found = find_spec("highspy")
    except (ImportError, ValueError):
        found = None
    if found is None:
        raise AgvjaxError(NO_HIGHS)


def mip(
    plant: Plant,
    *,
    time_limit: Number | None = None,
    export: str | os.PathLike | None = None,
    seed: int = 0,
    device: str = "auto",
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Prove the optimum, starting from a tabu search on `device`. Stopped early, it gives the best and a bound.

    `export` names a .lp or .mps file, which is written before the search starts.
    """
    require_stations(plant, "mip")
    limit, problem = seconds(time_limit), core(plant).problem
    require_highs()
    from . import program
    from .export import export as write
    from .highs import MipProof, count_ranges

    began = time.perf_counter()
    whole_model = problem.least, problem.most
    pairs = max(
        program.pair_count(problem, *case) for case in ([whole_model] if export else count_ranges(problem))
    )
    if pairs > MAX_PAIRS:
        raise AgvjaxError(
            f"The MIP for {plant.name} would have {pairs:,} variables, and the limit is {MAX_PAIRS:,}. Use `agvjax tabu`."
        )
    if export is not None:
        if Path(export).suffix not in (".lp", ".mps"):
            raise AgvjaxError(f"{export}: a model is exported as .lp or .mps.")
        check_writable(Path(export))
        write(problem, program.build(problem, *whole_model), Path(export))
    start = tabu(
        plant,
        iterations=START_ITERATIONS,
        time_limit=limit and limit * START_SHARE,
        seed=seed,
        top=1,
        device=device,
    )
    stop: Stop = "interrupted" if start.stop == "interrupted" else "complete"

    def clock() -> float:
        return time.perf_counter() - began - start.seconds.compile

    with stop_requests() as interrupted:
        proof = MipProof(
            problem, np.array(start.best.indices), began + start.seconds.compile + (limit or np.inf)
        )

        def go_on() -> bool:
            nonlocal stop
            if progress:
                cost, bound = plain(problem.cost(proof.best)), plain(problem.cost(proof.bound))
                progress(Progress(clock(), limit and min(clock() / limit, 1), cost, bound=bound))
            if proof.bound < proof.best and stop == "complete":
                stop = (
                    "interrupted" if interrupted.is_set() else "time" if limit and clock() >= limit else stop
                )
            return stop == "complete"

        proof.run(go_on)
    optimal = stop == "complete" and proof.bound == proof.best
    doubt = "HiGHS ended, but its tolerances cannot tell the best layouts apart, so none is marked optimal."
    if proof.failure:
        doubt = (
            f"HiGHS failed: {proof.failure} The layout is the best found, and is not proved optimal. "
            "Try `agvjax prove`, or give the model of --export to another solver."
        )
    return Result(
        plant=plant,
        method="mip",
        layouts=(costed(plant, proof.layout),),
        stop=stop,
        optimal=optimal,
        bound=plain(problem.cost(proof.bound)),
        scored=start.scored,
        notes=(doubt,) if not optimal and (stop == "complete" or proof.failure) else (),
        seconds=WallTime(start.seconds.compile, clock()),
        device=start.device,
        seed=start.seed,
    )
