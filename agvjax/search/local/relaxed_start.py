"""Starts for a large sparse plant with rules between machines.

Tabu search alone does poorly on such a plant, and the annealer that suits it knows no rules. So the annealer first lays
the plant out without them, and the tabu walks then mend the few clashes.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.result import Progress
from ...runtime.devices import Workers
from ...runtime.driver import DriverControls, DriverOutcome, drive
from .objective import PlantCost
from .settings import LocalSearchSettings
from .sparse_annealing.annealing import SparseAnnealing
from .sparse_annealing.network import LARGE_FLOOR, network_of

SHARE = 0.4  # Of the time limit.


class RelaxedStart(NamedTuple):
    layouts: (
        np.ndarray
    )  # (layouts, stations), best first. They keep the pins and copies, and may break rules.
    ending: DriverOutcome


def relaxed_start(
    objective: PlantCost, settings: LocalSearchSettings, workers: Workers, controls: DriverControls
) -> RelaxedStart | None:
    """Return the annealer's layouts without the rules; None for a search that has no use for them.

    A search with an iteration limit gets none, since the clock must not steer what one seed should repeat.
    """
    problem, limit, report = objective.problem, controls.time_limit, controls.progress
    if problem.clashes is None or problem.stations < LARGE_FLOOR or settings.method != "population":
        return None
    relaxed = replace(problem, clashes=None)
    if settings.iterations or not limit or (network := network_of(relaxed)) is None:
        return None

    def show(state: Progress) -> None:
        if report:  # Its cost is of no feasible layout.
            report(Progress(state.seconds, min(state.seconds / limit, 1.0), None))

    own = replace(settings, runs=None, target=None)
    search = SparseAnnealing(PlantCost(relaxed), own, workers, network, objective.today)
    ending = drive(search, DriverControls(limit * SHARE, progress=show, began=controls.began))
    layouts, values = search.candidates()
    return RelaxedStart(
        layouts[values.argsort(kind="stable")[: max(1, np.isfinite(values).sum() // 2)]], ending
    )
