"""The tabu population: its breeding, on the host and on the device."""

import os
import signal

import jax
import numpy as np
import oracle
import pytest
from support import essence, plant_of

import agvjax
from agvjax.model.pins import random_layouts
from agvjax.model.plant import core
from agvjax.runtime import devices
from agvjax.runtime.kernel import Kernel
from agvjax.runtime.serialization import unpack
from agvjax.search.local.objective import PlantCost
from agvjax.search.local.settings import checked_settings
from agvjax.search.local.tabu_population import breeding, device_generations, population
from agvjax.studies.instances import dense, dense_matrices


def on_the_device(monkeypatch, gpu_form, round_seconds=100):
    """Switch to the GPU's form with four islands or more, and fail if the host breeds."""
    gpu_form()
    monkeypatch.setattr(devices, "cores", lambda: 2)
    monkeypatch.setattr(device_generations, "ROUND_SECONDS", round_seconds)
    monkeypatch.setattr(breeding, "offspring", None)


def final_state(plant, path, **options):
    result = agvjax.tabu(plant, checkpoint=path, **options)
    saved = unpack(path.read_bytes().split(b"\n", 2)[2])["state"]["search"]
    return essence(result), saved["sweeps"], {key: leaf.tolist() for key, leaf in saved["runs"].items()}


def banned_and_ranged():
    flows, times = dense_matrices(12, symmetric=False)
    names = [str(k) for k in range(12)]
    operations = {
        name: agvjax.Operation(copies=(1, 1 + k % 3), not_at=names[k::4]) for k, name in enumerate(names[:8])
    }
    return agvjax.Plant(agvjax.Floor(names, times), operations, flows=flows[:8, :8])


@pytest.fixture
def short_walks(monkeypatch):
    """Long walks would bring every run to the optimum, whatever was bred."""
    monkeypatch.setattr(population, "WALK_STEPS", 3)


@pytest.mark.parametrize("plant", [dense(14, symmetric=False), banned_and_ranged()], ids=["plain", "bans"])
@pytest.mark.slow
def test_a_gpu_breeds_what_the_host_breeds(plant, tmp_path, monkeypatch, gpu_form, short_walks):
    options = {"runs": 275, "iterations": 56, "seed": 4}  # Uneven islands, two migrations, a short last walk.
    expected = final_state(plant, tmp_path / "host", **options)
    on_the_device(monkeypatch, gpu_form)
    assert final_state(plant, tmp_path / "long", **options) == expected
    monkeypatch.setattr(device_generations, "ROUND_SECONDS", 0)
    assert final_state(plant, tmp_path / "short", **options) == expected
    assert all(map(core(plant).problem.feasible, np.array(expected[2]["children"])))


def test_a_gpu_stops_with_the_generation_that_reaches_the_target(
    tmp_path, monkeypatch, gpu_form, short_walks
):
    plant, options = dense(14, symmetric=False), {"runs": 275, "iterations": 56, "seed": 4}
    seen = []
    agvjax.tabu(plant, progress=seen.append, **options)
    options["target"] = next(step.cost for step in seen if step.scored == 275 * 3 * 4)
    expected = final_state(plant, tmp_path / "host", **options)
    assert expected[0]["stop"] == "target" and 1 < expected[1] < 8
    on_the_device(monkeypatch, gpu_form)
    assert final_state(plant, tmp_path / "device", **options) == expected


@pytest.mark.slow
def test_a_gpu_goes_on_from_the_middle_of_a_generation_and_halves_its_batch(
    tmp_path, monkeypatch, gpu_form, short_walks
):
    plant, options = dense(14, symmetric=False), {"runs": 275, "iterations": 56, "seed": 4}
    expected = final_state(plant, tmp_path / "host", **options)

    def stop_within_the_third(step):
        if 275 * 6 < step.scored < 275 * 9:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(devices, "cores", lambda: 2)
    cut = agvjax.tabu(plant, checkpoint=tmp_path / "cut", progress=stop_within_the_third, **options)
    assert cut.stop == "interrupted" and cut.iterations % 275
    on_the_device(monkeypatch, gpu_form)
    real = Kernel._chained

    def cramped(self, device, rows, turns, batch):
        if batch > 2:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return real(self, device, rows, turns, batch)

    monkeypatch.setattr(Kernel, "_chained", cramped)
    assert final_state(plant, tmp_path / "cut", **options) == expected


@pytest.mark.parametrize(
    ("runs", "gigabytes", "batch"),
    [(None, 60, 8192), (65_536, 60, 65_536), (65_536, 1, 4096), (100, 60, 100)],
)
def test_a_gpus_batch_follows_the_runs_and_the_memory(runs, gigabytes, batch, gpu_form, monkeypatch):
    gpu_form()
    monkeypatch.setattr(devices, "cores", lambda: 1)
    monkeypatch.setattr(devices, "ASSUMED_MEMORY", gigabytes << 30)
    settings, objective = checked_settings("population", 30, runs=runs), PlantCost(core(dense(30)).problem)
    search = population.TabuPopulation(objective, settings, devices.Workers("cpu"), None)
    layouts = jax.tree.leaves(search._arguments(np.arange(1))[1])[0]
    assert search.kernel.batch * layouts.size // 30 == batch


def test_population_starts_from_todays_layout():
    plant = dense(14, symmetric=False)
    good = agvjax.tabu(plant, iterations=2000)
    plant.current = good.best.stations
    assert agvjax.tabu(plant, iterations=1).cost == good.cost


@pytest.mark.parametrize("seed", range(30))
def test_breeding_keeps_layouts_feasible(seed):
    problem, rng = core(plant_of(oracle.random_spec(seed, 7))).problem, np.random.default_rng(seed)
    layouts, mates = random_layouts(problem, 20, rng), random_layouts(problem, 20, rng)
    shared, order = layouts == mates, rng.permuted(np.tile(np.arange(7), (20, 1)), axis=1)
    breeding.recombine(problem, layouts, mates, order, np.full(20, 4))
    assert (layouts == mates)[shared].all()
    assert all(map(problem.feasible, layouts))
    breeding.mutate(problem, layouts, np.full(20, 10), rng)
    assert all(map(problem.feasible, layouts))


def test_survivors_keep_their_distance():
    layouts = np.array([[0, 1, 2, 3], [0, 1, 3, 2], [3, 2, 1, 0], [0, 1, 2, 3]])
    assert breeding.survivors(layouts, np.array([1, 2, 9, 1]), 3, distance=3).tolist() == [0, 2, 1]
