"""Every kernel in its GPU form, with the batch that it would get on a card with 80 GB."""

from dataclasses import dataclass
from functools import partial
from unittest import mock

import jax
import numpy as np

import agvjax
from agvjax.kernels import platform
from agvjax.kernels.rows.subsets import TILE
from agvjax.model.plant import core
from agvjax.runtime import devices
from agvjax.runtime.devices import Workers
from agvjax.runtime.kernel import Kernel
from agvjax.search.custom_cost.function import CustomCost
from agvjax.search.custom_cost.local import custom_search
from agvjax.search.custom_cost.sweep import CustomSweep
from agvjax.search.exhaustive.sweep import ExhaustiveSweep
from agvjax.search.local.entry import search_for
from agvjax.search.local.objective import PlantCost
from agvjax.search.local.settings import checked_settings
from agvjax.search.prove.cache import ProofCache
from agvjax.search.prove.limits import size_of
from agvjax.search.score import score_kernel
from agvjax.studies.bench import relayout_annealing
from agvjax.studies.instances import (
    dense,
    dense_linear,
    dense_matrices,
    in_order_today,
    repeated,
    ruled,
    running_lines,
    sized,
    square_lines,
)


class OneCard(Workers):
    def __init__(self) -> None:
        super().__init__("cpu", alone=True)
        self.form, self.count, self.streams = platform.GPU, 1, self.streams[:1]

    def free_memory(self) -> int:
        return 60 << 30  # JAX's limit is three quarters of the card.


@dataclass
class Call(Exception):
    """One call of a kernel, raised to stop a search at its first compilation.

    Each row does `units_a_row` of `unit`: in the whole call if the unit is a layout, else in one turn of its main
    loop.
    """

    kernel: Kernel
    shared: object
    rows: object
    unit: str = "step of a run"
    units_a_row: float = 1

    @property
    def arguments(self) -> tuple:
        batch = self.kernel.batch
        rows = jax.tree.map(lambda row: jax.ShapeDtypeStruct((batch, *row.shape[1:]), row.dtype), self.rows)
        return self.kernel.constants, self.shared, rows


def _first_call(start) -> Call:
    """Run `start` as if the device were a GPU, and return the first kernel call that it asks to have compiled."""

    def catch(kernel, shared, rows):
        raise Call(kernel, shared, rows)

    with (
        mock.patch.object(Kernel, "compile", catch),
        mock.patch.object(devices, "form_for", lambda name: platform.GPU),
        mock.patch.object(Workers, "free_memory", OneCard.free_memory),
    ):
        try:
            start()
        except Call as call:
            return call
    raise AssertionError("No kernel was compiled.")


def _exhaustive(plant):
    sweep = ExhaustiveSweep(core(plant()).problem, 10, OneCard())
    return Call(sweep.kernel, np.float32(1), sweep._indices(0, 1), "layout", sweep.plan.layouts_a_block)


def _tabu(method, plant):
    plant = plant()
    search = search_for(
        plant, PlantCost(core(plant).problem), checked_settings(method, len(plant.stations)), OneCard()
    )
    call = _first_call(search.compile)
    if getattr(search, "_resident", None):  # Its rows are islands.
        call.units_a_row = call.rows[1].numbers.shape[1]
    return call


def _custom(method, plant):
    plant = plant()
    flows, times = agvjax.arrays(plant)[:2]
    with mock.patch.object(CustomCost, "_timed", lambda _: 1e-8):
        objective = CustomCost(plant, lambda p: (flows[p[:, None], p] * times).sum(), OneCard())
    if method != "exhaustive":
        return _first_call(custom_search(objective, checked_settings(method, len(plant.stations))).compile)
    sweep = CustomSweep(objective, 10)
    return Call(sweep.kernel, None, sweep.index.tiles(0, 1), "layout", sweep.index.width)


def _score(plant):
    problem = core(plant()).problem
    return Call(
        score_kernel(OneCard(), problem, 1 << 20), None, np.zeros((1, problem.stations), np.int16), "layout"
    )


def _simulate(plant):
    return _first_call(partial(agvjax.simulate, in_order_today(plant()), vehicles="1-8", device="cpu"))


def _relayout(plant):
    return _first_call(lambda: relayout_annealing(in_order_today(plant()), "cpu").compile())


def _prove(plant):
    problem = core(plant()).problem
    size = size_of(problem)
    cache = ProofCache(problem, OneCard(), size)
    return Call(cache.kernel(size.cells), (), cache.blank_inputs(1, size.cells), "step of a node")


def _rows(plant):
    return _first_call(partial(agvjax.tabu, plant(), device="cpu"))


def _row_proof(plant):
    call = _first_call(partial(agvjax.prove, plant(), device="cpu"))
    return Call(call.kernel, call.shared, call.rows, "subset", TILE << call.kernel.shape.inner)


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
    "exhaustive, copies": partial(_exhaustive, partial(repeated, 15, 5)),
    "exhaustive, linear costs": partial(_exhaustive, partial(dense_linear, 14)),
    "exhaustive, pins and bans": partial(_exhaustive, restricted),
    "population, 30 stations": partial(_tabu, "population", partial(dense, 30)),
    "population, 100 stations": partial(_tabu, "population", partial(dense, 100)),
    "population, copy ranges": partial(_tabu, "population", partial(repeated, 40, 15, 5)),
    "population, pins and bans": partial(_tabu, "population", restricted),
    "population, linear costs": partial(_tabu, "population", partial(dense_linear, 30)),
    "sparse annealing, 100 stations": partial(_tabu, "population", partial(square_lines, 10)),
    "simulate, 25 stations": partial(_simulate, partial(square_lines, 5)),
    "simulate, a running plant": partial(_simulate, partial(running_lines, 5)),
    "relayout, 30 stations": partial(_relayout, partial(dense, 30)),
    "relayout, 100 sparse stations": partial(_relayout, partial(square_lines, 10)),
    "prove, 20 stations": partial(_prove, partial(dense, 20)),
    "population, rules": partial(_tabu, "population", ruled),
    "population, rules and copy ranges": partial(_tabu, "population", partial(ruled, (1, 2))),
    "relayout, rules": partial(_relayout, ruled),
    "custom cost, exhaustive": partial(_custom, "exhaustive", partial(dense, 11)),
    "custom cost, annealing with rules": partial(_custom, "population", partial(ruled, (1, 2))),
    "rows, 60 machines in two rows": partial(_rows, partial(sized, 60)),
    "rows, 60 machines in a hall": partial(_rows, partial(sized, 60, hall={"length": 70, "width": 45})),
    "rows, 60 machines in one row": partial(_rows, partial(sized, 60, aisle={"rows": 1})),
    "rows, proof of 24 machines": partial(_row_proof, partial(sized, 24, aisle={"rows": 1})),
    "minimax": partial(_tabu, "minimax", agvjax.load),
    "minimax, copy ranges": partial(_tabu, "minimax", partial(agvjax.load, "repetition")),
    "random": partial(_tabu, "random", agvjax.load),
    "random, copy ranges": partial(_tabu, "random", partial(agvjax.load, "repetition")),
    "random, pins and bans": partial(_tabu, "random", restricted),
}
