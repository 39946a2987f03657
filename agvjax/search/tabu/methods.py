"""The batched searches by name."""

from ...model.core import core
from ...model.plant import Plant
from ...runtime.devices import Workers
from .batch import Batch
from .minimax import Minimax
from .objective import PlantCost
from .population import Population
from .sampling import Sampling
from .settings import Settings


def search_for(plant: Plant, objective: PlantCost, settings: Settings, workers: Workers) -> Batch:
    if settings.method == "minimax":
        return Minimax(objective, settings, workers)
    if settings.method == "random":
        return Sampling(objective, settings, workers)
    return Population(objective, settings, workers, core(plant).today)
