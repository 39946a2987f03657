"""Branch and bound: prove the optimum, or bound it tightly."""

import os
from collections.abc import Callable
from dataclasses import replace

from ...model.errors import AgvjaxError
from ...model.layout import costed
from ...model.numbers import Number
from ...model.plant import Plant, core
from ...model.result import Progress, ProofTree, Result, WallTime
from ...runtime.driver import DriverControls, drive
from ..local.entry import tabu
from ..options import seconds
from .limits import MAX_CELLS, MAX_STATIONS, ProofSize, size_of

START_ITERATIONS = 2  # For each run of the tabu search, times the free stations and their cells.
START_SHARE = 0.25  # Of the time limit, at most.


def prove(
    plant: Plant,
    *,
    time_limit: Number | None = None,
    seed: int = 0,
    device: str = "auto",
    checkpoint: str | os.PathLike | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Prove the optimum by branch and bound, from a tabu result. Cut short, it gives the best layout and a bound.

    `checkpoint` names a file to save to and resume from.
    """
    if core(plant).problem.clashes is not None:
        raise AgvjaxError(
            f"{plant.name} has rules between machines (apart, near or X), which `prove` cannot honour. "
            "Use `agvjax exhaustive` or `agvjax mip` for a proof, or `agvjax solve`."
        )
    limit, size = seconds(time_limit), size_of(core(plant).problem)
    if not size.fits:
        raise AgvjaxError(
            f"{plant.name} has {size.stations:,} free stations and {size.cells:,} ways to put an operation at one; "
            f"a proof takes up to {MAX_STATIONS} and {MAX_CELLS:,}. Use `agvjax solve`, or pin some operations."
        )
    start = tabu(
        plant,
        iterations=START_ITERATIONS * max(min(size.stations, 40) * size.cells, 50),
        time_limit=limit and limit * START_SHARE,
        seed=seed,
        top=1,
        device=device,
        progress=progress and (lambda state: progress(replace(state, fraction=0.0))),
    )
    if start.stop == "interrupted":
        return replace(start, method="prove", runs=None, tree=ProofTree(0, 0.0))
    result = run_proof(start, size, device, DriverControls(limit, checkpoint, progress))
    return replace(result, method="prove", runs=None)


def run_proof(start: Result, size: ProofSize, device: str, controls: DriverControls) -> Result:
    """Go on from the result of another search, whose seconds count towards the time limit."""
    from ...runtime.devices import Workers
    from .tree import BranchAndBound

    plant, workers = start.plant, Workers(device)
    controls = replace(controls, began=controls.began - start.seconds.search, history=start.history or ())
    proof = BranchAndBound(
        core(plant).problem, start.best.held.astype(int), workers, size, controls.time_limit
    )
    ending = drive(proof, controls)
    found, spent = costed(plant, proof.layout), ending.seconds()
    layouts = (found, *start.layouts) if found.exact_cost < start.best.exact_cost else start.layouts
    return replace(
        start,
        method="prove" if ending.stop == "complete" else start.method,
        layouts=layouts[: len(start.layouts)],
        stop=ending.stop,
        optimal=ending.stop == "complete",
        bound=proof.bound(),
        history=ending.history,
        tree=ProofTree(proof.nodes, proof.closed, ending.bounds),
        notes=(*start.notes, *ending.notes),
        seconds=WallTime(start.seconds.compile + spent.compile, spent.search),
    )
