"""The batched searches by name."""

import os
from contextlib import suppress

from ...model.core import core
from ...model.errors import AgvjaxError
from ...model.plant import Plant
from ...runtime import hosts
from ...runtime.checkpoint import Checkpoint
from ...runtime.devices import Workers
from .batch import Batch
from .objective import PlantCost
from .paper.minimax import Minimax
from .paper.sampling import Sampling
from .settings import Settings
from .sparse_annealing.annealing import Annealing
from .sparse_annealing.network import network_of
from .tabu_population.population import Population


def search_for(
    plant: Plant,
    objective: PlantCost,
    settings: Settings,
    workers: Workers,
    *,
    device: str | None = None,
    checkpoint: str | os.PathLike | None = None,
) -> Batch:
    """The search for the settings' method. Where `device` is "auto", it may bring workers of its own."""
    if settings.method == "minimax":
        return Minimax(objective, settings, workers)
    if settings.method == "random":
        return Sampling(objective, settings, workers)
    network, today = network_of(objective.problem), core(plant).today
    if network is None or _holds_walks(checkpoint, objective):
        return Population(objective, settings, workers, today)
    if device == "auto" and workers.platform != "cpu":
        # Annealing is a long chain of tiny steps, and a GPU pays several launches for each.
        with suppress(AgvjaxError):  # JAX may have been given no CPU.
            workers = Workers("cpu")
    return Annealing(objective, settings, workers, network, today)


def _holds_walks(checkpoint: str | os.PathLike | None, objective: PlantCost) -> bool:
    """Whether the file is a checkpoint of the tabu walks, which the first release ran on every plant."""
    if checkpoint is None:
        return False
    saved = None
    if hosts.index() == 0:
        with suppress(AgvjaxError):  # The driver reads it again, and says what is wrong.
            saved = Checkpoint(checkpoint, {"plant": objective.fingerprint()}).read()
    return hosts.gather({"walks": saved is not None and "plan" not in saved["search"]})[0]["walks"]
