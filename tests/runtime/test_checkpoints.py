import os
import shutil
import signal

import jax
import numpy as np
import pytest
from support import ROOT, essence, refusal, stop_after

import agvjax
from agvjax.runtime import kernel
from agvjax.runtime.files import replacing
from agvjax.runtime.serialization import pack, unpack
from agvjax.search.exhaustive import sweep
from agvjax.studies.instances import dense


def in_pieces(search, plant, path, rounds, **options):
    """Interrupt and resume until the search ends."""
    for pieces in range(1, 200):
        number = (signal.SIGINT, signal.SIGTERM)[pieces % 2]
        result = search(plant, checkpoint=path, progress=stop_after(rounds, number), **options)
        if result.stop != "interrupted":
            assert pieces > 1
            return result
        assert not result.optimal
    raise AssertionError("the search makes no progress")


@pytest.fixture
def short_rounds(monkeypatch):
    monkeypatch.setattr(sweep, "FIRST_ROUND_LAYOUTS", 1)
    monkeypatch.setattr(sweep, "MOST_BLOCKS_A_TASK", 1)
    monkeypatch.setattr(sweep, "CPU_BATCH", 128)


def test_exhaustive_resumes_to_the_same_result(tmp_path, short_rounds):
    plant, path = dense(11), tmp_path / "run"
    whole = essence(agvjax.exhaustive(plant))
    assert essence(in_pieces(agvjax.exhaustive, plant, path, 2)) == whole
    assert essence(agvjax.exhaustive(plant, checkpoint=path)) == whole
    assert os.listdir(tmp_path) == ["run"]


def test_exhaustive_resumes_in_another_form_and_under_another_plan(
    tmp_path, short_rounds, gpu_form, monkeypatch
):
    plant = dense(11)
    whole = essence(agvjax.exhaustive(plant))
    assert agvjax.exhaustive(plant, checkpoint=tmp_path / "run", progress=stop_after(1)).stop == "interrupted"
    gpu_form()
    monkeypatch.setattr("agvjax.search.exhaustive.plan.INNER_STATIONS", (9,))
    assert essence(agvjax.exhaustive(plant, checkpoint=tmp_path / "run")) == whole


@pytest.mark.parametrize("method", ["population", "minimax", "random"])
def test_tabu_resumes_to_the_same_result(method, tmp_path):
    plant, options = (
        dense(14, symmetric=False),
        {"method": method, "runs": 300, "iterations": 1700, "seed": 3},
    )
    assert essence(in_pieces(agvjax.tabu, plant, tmp_path / "run", 2, **options)) == essence(
        agvjax.tabu(plant, **options)
    )


def test_foreign_and_damaged_checkpoints_are_refused_and_left_alone(tmp_path):
    plant, path = agvjax.load(), tmp_path / "run"
    agvjax.exhaustive(plant, checkpoint=path)
    good = path.read_bytes()
    assert "another plant" in refusal(agvjax.exhaustive, dense(9), checkpoint=path)
    assert "top is 10 there and 3 here" in refusal(agvjax.exhaustive, plant, 3, checkpoint=path)
    assert "method is exhaustive there" in refusal(agvjax.tabu, plant, checkpoint=path)
    assert path.read_bytes() == good
    agvjax.tabu(plant, iterations=1, checkpoint=tmp_path / "walk")
    moved = agvjax.Plant(
        plant.floor,
        plant.operations,
        plant.products,
        overlap=plant.overlap,
        current=dict(zip(plant.stations, plant.operations, strict=True)),
    )
    assert "today's layout" in refusal(agvjax.tabu, moved, iterations=1, checkpoint=tmp_path / "walk")
    flipped = [good[:k] + bytes([good[k] ^ 4]) + good[k + 1 :] for k in range(0, len(good), 37)]
    for bad in [b"", b"my notes", good[:-1], good + b" ", *flipped]:
        path.write_bytes(bad)
        assert "damaged" in refusal(agvjax.exhaustive, plant, checkpoint=path)
        assert path.read_bytes() == bad
    path.write_bytes(good.replace(b"checkpoint 1", b"checkpoint 2"))
    assert "format 2" in refusal(agvjax.exhaustive, plant, checkpoint=path)
    assert "does not exist" in refusal(agvjax.exhaustive, plant, checkpoint=tmp_path / "no" / "run")


@pytest.mark.parametrize("method", ["exhaustive", "population", "minimax", "random"])
def test_half_finished_checkpoints_of_format_1_still_open(method, tmp_path):
    """These files are frozen. A change that breaks them needs a new format number and a migration."""
    path = shutil.copy(ROOT / f"tests/data/format1/{method}.checkpoint", tmp_path)
    if method == "exhaustive":
        search, options = agvjax.exhaustive, {}
    else:
        search, options = agvjax.tabu, {"method": method, "runs": 4, "iterations": 1500}
    seen = []
    resumed = search(agvjax.load(), checkpoint=path, progress=seen.append, **options)
    assert 0 < seen[0].fraction < 1
    assert essence(resumed) == essence(search(agvjax.load(), **options))


def test_a_checkpoint_that_can_no_longer_be_written_costs_no_result(tmp_path):
    (folder := tmp_path / "gone").mkdir()
    result = agvjax.exhaustive(
        agvjax.load(), checkpoint=folder / "run", progress=lambda _: shutil.rmtree(folder, True)
    )
    assert (result.cost, result.optimal) == (2058, True)
    assert "checkpoint is out of date" in result.warnings[0]


def test_state_survives_packing():
    state = unpack(
        pack({"big": 10**40, "rows": [{"a": np.arange(6, dtype=">u2").reshape(2, 3)}], "none": np.zeros(0)})
    )
    assert (state["big"], state["rows"][0]["a"].tolist(), state["none"].shape) == (
        10**40,
        [[0, 1, 2], [3, 4, 5]],
        (0,),
    )


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "result.json"
    path.write_text("old")
    with pytest.raises(agvjax.AgvjaxError, match="No space"), replacing(path) as draft:
        draft.write_text("half")
        raise OSError(28, "No space left on device")
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["result.json"])


@pytest.mark.parametrize(
    ("search", "options"), [(agvjax.exhaustive, {}), (agvjax.tabu, {"runs": 64, "iterations": 500})]
)
def test_a_batch_that_runs_out_of_memory_is_halved(search, options, monkeypatch, gpu_form):
    expected, real, room = essence(search(agvjax.load(), **options)), kernel.Kernel._batches, {}
    gpu_form()

    def cramped(self, device, shared, rows, batch):
        if batch > room.setdefault("most", batch // 2):
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return real(self, device, shared, rows, batch)

    monkeypatch.setattr(kernel.Kernel, "_batches", cramped)
    assert essence(search(agvjax.load(), **options)) == expected
    room["most"] = 0
    assert "out of memory" in refusal(search, agvjax.load(), **options)


def test_a_second_search_of_the_same_shape_compiles_nothing():
    agvjax.exhaustive(dense(9, seed=1))
    before = kernel._executable.cache_info().misses
    agvjax.exhaustive(dense(9, seed=2))
    assert kernel._executable.cache_info().misses == before
