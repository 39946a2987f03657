"""Every kernel in its GPU form, with the batch that it would get on a card with 80 GB."""

from functools import partial

import jax
import numpy as np

import agvjax
from agvjax.kernels import forms
from agvjax.model.core import core
from agvjax.runtime.devices import Workers
from agvjax.search.exhaustive.sweep import Sweep
from agvjax.search.score import scorer
from agvjax.search.tabu.methods import search_for
from agvjax.search.tabu.objective import PlantCost
from agvjax.search.tabu.settings import checked
from agvjax.studies.instances import dense, dense_matrices, repeated


class OneCard(Workers):
    def __init__(self) -> None:
        super().__init__("cpu", alone=True)
        self.form, self.count = forms.GPU, 1

    def free_memory(self) -> int:
        return 60 << 30  # JAX's limit is three quarters of the card.


def _with_batch(kernel, shared, rows):
    rows = jax.tree.map(lambda row: jax.ShapeDtypeStruct((kernel.batch, *row.shape[1:]), row.dtype), rows)
    return kernel, (kernel.constants, shared, rows)


def _exhaustive(plant):
    return _with_batch(
        Sweep(core(plant()).problem, 10, OneCard()).kernel, np.float32(1), np.zeros(1, np.int32)
    )


def _tabu(method, plant):
    plant = plant()
    search = search_for(
        plant, PlantCost(core(plant).problem), checked(method, len(plant.stations)), OneCard()
    )
    return _with_batch(search.kernel, *search._arguments(np.arange(1)))


def _score(plant):
    problem = core(plant()).problem
    return _with_batch(scorer(OneCard(), problem, 1 << 20), None, np.zeros((1, problem.stations), np.int16))


def restricted() -> agvjax.Plant:
    flows, times = dense_matrices(18, symmetric=False)
    names = [str(k) for k in range(18)]
    rules = {"0": agvjax.Operation(at=["3"]), "1": agvjax.Operation(copies=3, not_at=["5"])}
    zones = {name: agvjax.Operation(at=names[int(name) % 2 :: 2]) for name in names[2:14]}
    return agvjax.Plant(agvjax.Floor(names, times), rules | zones, flows=flows[:14, :14] + 1)


KERNELS = {
    "score, 30 stations": partial(_score, partial(dense, 30)),
    "exhaustive, 12 stations": partial(_exhaustive, partial(dense, 12)),
    "exhaustive, 16 stations": partial(_exhaustive, partial(dense, 16)),
    "exhaustive, copies": partial(_exhaustive, partial(repeated, 12, 5)),
    "exhaustive, pins and bans": partial(_exhaustive, restricted),
    "population, 30 stations": partial(_tabu, "population", partial(dense, 30)),
    "population, 100 stations": partial(_tabu, "population", partial(dense, 100)),
    "population, copy ranges": partial(_tabu, "population", partial(repeated, 40, 15, 5)),
    "population, pins and bans": partial(_tabu, "population", restricted),
    "minimax": partial(_tabu, "minimax", agvjax.load),
    "minimax, copy ranges": partial(_tabu, "minimax", partial(agvjax.load, "repetition")),
    "random": partial(_tabu, "random", agvjax.load),
    "random, copy ranges": partial(_tabu, "random", partial(agvjax.load, "repetition")),
    "random, pins and bans": partial(_tabu, "random", restricted),
}
