"""Branch and bound: prove the optimum, or bound it tightly."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from ...model.errors import AgvjaxError
from ...model.layout import costed
from ...model.lower_bound import lower_bound
from ...model.numbers import Number, plain
from ...model.plant import Plant, core, on_rows
from ...model.problem import Problem
from ...model.result import Progress, ProofTree, Result, WallTime
from ...runtime import hosts
from ...runtime.backends import local_devices
from ...runtime.checkpoint import Checkpoint
from ...runtime.driver import DriverControls, drive
from ..local.entry import tabu
from ..options import seconds
from ..rows.entry import provable_line, prove_order, prove_rows
from .limits import MAX_CELLS, MAX_STATIONS, ProofSize, size_of

if TYPE_CHECKING:  # It imports JAX, which is slow to load.
    from ...runtime.devices import Workers

START_ITERATIONS = 2  # For each run of the tabu search, times the free stations and their cells.
START_SHARE = 0.25  # Of the time limit, at most.
LEAST_LINE = (
    13  # Stations. A shorter line is proved at once either way, so it gets a tree like any other floor.
)
GPU_CELLS = 500  # With fewer, the tree is mostly too narrow to fill a GPU's batches.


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

    One row of machines, or a line of evenly spaced stations, is proved by dynamic programming instead.
    `checkpoint` names a file to save to and resume from.
    """
    limit = seconds(time_limit)
    if on_rows(plant):
        return prove_rows(plant, device, DriverControls(limit, checkpoint, progress))
    problem = core(plant).problem
    if problem.clashes is not None:
        raise AgvjaxError(
            f"{plant.name} has rules between machines (apart, near or X), which `prove` cannot honour. "
            "Use `agvjax exhaustive` or `agvjax mip` for a proof, or `agvjax solve`."
        )
    line = provable_line(plant) if problem.stations >= LEAST_LINE else None
    if line and not _is_tree_checkpoint(checkpoint, problem):
        result = prove_order(plant, line, device, DriverControls(limit, checkpoint, progress))
        bound = result.cost if result.optimal else plain(problem.cost(lower_bound(problem)))
        return replace(result, bound=bound, tree=ProofTree(0, float(result.optimal)))
    size = size_of(problem)
    if not size.fits:
        raise AgvjaxError(
            f"{plant.name} has {size.stations:,} free stations and {size.cells:,} ways to put an operation at one; "
            f"a proof takes up to {MAX_STATIONS} and {MAX_CELLS:,}. Use `agvjax solve`, or pin some operations."
        )
    workers = _workers(device, size)
    start = tabu(
        plant,
        iterations=START_ITERATIONS * max(min(size.stations, 40) * size.cells, 50),
        time_limit=limit and limit * START_SHARE,
        seed=seed,
        top=1,
        # A GPU takes no less time than a core for a step of a run, and a few runs are enough here.
        device="cpu" if local_devices("cpu") else device,
        progress=progress and (lambda state: progress(replace(state, fraction=0.0))),
    )
    start = replace(start, device=workers.label)
    if start.stop == "interrupted":
        return replace(start, method="prove", runs=None, tree=ProofTree(0, 0.0))
    result = run_proof(start, size, device, DriverControls(limit, checkpoint, progress))
    return replace(result, method="prove", runs=None)


def _is_tree_checkpoint(checkpoint: str | os.PathLike | None, problem: Problem) -> bool:
    """Return whether the file holds a tree of branch and bound. It resumes as one, even on a line of stations."""
    saved = None
    if checkpoint is not None and hosts.index() == 0:
        with suppress(AgvjaxError):  # The driver reads it again, and says what is wrong.
            saved = Checkpoint(checkpoint, {"plant": problem.fingerprint()}).read()
    return hosts.gather({"tree": saved is not None and "open" in saved["search"]})[0]["tree"]


def _workers(device: str, size: ProofSize) -> "Workers":
    """Return the workers for a tree. "auto" takes a GPU only for a plant that could gain from it."""
    from ...runtime.devices import Workers

    return Workers(device, suits_gpu=size.cells >= GPU_CELLS)


def run_proof(start: Result, size: ProofSize, device: str, controls: DriverControls) -> Result:
    """Go on from the result of another search, whose seconds count towards the time limit."""
    from .tree import BranchAndBound

    plant, workers = start.plant, _workers(device, size)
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
