"""The batched searches by name."""

from ...model.costing import indices_of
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
    today = None if plant.current is None else indices_of(plant, plant.current)
    return Population(objective, settings, workers, today)
