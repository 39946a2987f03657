"""The search for cells of machines on floors of rooms."""

import shutil
from itertools import count

import numpy as np
import pytest
from support import ROOT, SHARED, essence, mostly_slow, needs_shared, stop_after

import agvjax
from agvjax.model.plant import core, from_matrices
from agvjax.runtime import devices
from agvjax.search.local.sparse_annealing.clusters import exchanged
from agvjax.search.local.sparse_annealing.rooms import rooms_and_cells
from agvjax.studies.instances import dense


def cells_in_rooms():
    """Eight cells of ten. Flows fall as the planted times rise, so by the rearrangement inequality no layout is better."""
    rng, room = np.random.default_rng(0), np.arange(80) // 10
    between = np.triu(rng.integers(5, 30, (8, 8)), 1)
    times, apart = (between + between.T + 1)[np.ix_(room, room)], 1 - np.eye(80, dtype=int)
    flows, names = (40 - times) * apart, rng.permutation(80)
    return from_matrices(flows[np.ix_(names, names)], times * apart), (flows * times).sum()


def test_cells_reach_their_rooms_and_a_checkpoint_resumes(tmp_path):
    plant, optimum = cells_in_rooms()
    assert rooms_and_cells(core(plant).problem) is not None
    first, again = (agvjax.tabu(plant, runs=4, iterations=120, checkpoint=tmp_path / "c") for _ in range(2))
    assert first.cost == optimum
    assert essence(again) == essence(first)


@pytest.mark.slow
def test_a_search_in_pieces_on_changing_cores_keeps_its_pins_and_its_result(tmp_path, monkeypatch):
    free, optimum = cells_in_rooms()
    operations = free.operations | {"1": agvjax.Operation(at=["80"]), "2": agvjax.Operation(at=["1"])}
    plant = agvjax.Plant(free.floor, operations, flows=core(free).problem.flows[:-1, :-1])
    assert rooms_and_cells(core(plant).problem) is not None
    whole = agvjax.tabu(plant, runs=4, iterations=400)
    assert (whole.best.stations["80"], whole.best.stations["1"]) == ("1", "2") and whole.cost >= optimum
    for pieces in count():
        monkeypatch.setattr(devices, "cores", lambda pieces=pieces: 1 + pieces % 2)
        result = agvjax.tabu(plant, runs=4, iterations=400, checkpoint=tmp_path / "c", progress=stop_after(2))
        if result.stop != "interrupted":
            break
    assert pieces > 1 and essence(result) == essence(whole)


@pytest.mark.parametrize("name", mostly_slow(["rooms", "rooms-walks"], 1))
def test_frozen_checkpoints_resume_in_their_own_search(name, tmp_path):
    """The second is from a release in which such a plant got the tabu walk."""
    (plant, optimum), seen = cells_in_rooms(), []
    path = shutil.copy(ROOT / f"tests/data/format1/{name}.checkpoint", tmp_path)
    result = agvjax.tabu(
        plant, runs=4, iterations=4000 if "walks" in name else 400, checkpoint=path, progress=seen.append
    )
    assert 0 < seen[0].scored < result.iterations
    assert optimum <= result.cost <= seen[0].cost


def test_batches_do_not_change_the_result(monkeypatch):
    plant = cells_in_rooms()[0]
    whole = agvjax.tabu(plant, runs=4, iterations=120)
    monkeypatch.setattr("agvjax.search.local.sparse_annealing.rooms.BATCH", 1)
    assert agvjax.tabu(plant, runs=4, iterations=120).layouts == whole.layouts


def test_an_exchange_leaves_pinned_machines():
    allowed = np.ones((6, 6), bool)
    allowed[:, 1] = np.arange(6) == 1
    child = exchanged(np.arange(6), np.arange(3), np.arange(3, 6), allowed, np.random.default_rng(0))
    assert child.tolist() == [3, 1, 5, 0, 4, 2]


def test_a_random_plant_has_no_rooms():
    assert rooms_and_cells(core(dense(80)).problem) is None


@needs_shared
@pytest.mark.parametrize("name", ["sko100a", "tai100a", "tai100b", "tai256c"])
def test_dense_qaplib_keeps_the_tabu_walk(name):
    assert rooms_and_cells(core(agvjax.load(SHARED / f"qaplib/{name}.dat")).problem) is None
