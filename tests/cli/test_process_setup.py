"""The cache of kernels, how a task in a cluster finds its cards, and what an abort reports."""

import os
import signal

import pytest
from agvjax_cli import cache, cluster, supervisor
from agvjax_cli.options import ClusterOptions

from agvjax.runtime import hosts


def test_the_cache_is_pruned_around_and_inside_folders(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 2)
    monkeypatch.setattr(cache, "MAX_TUNINGS", 3)
    (tunings := tmp_path / "xla_gpu_per_fusion_autotune_cache_dir").mkdir()
    for folder in (tmp_path, tunings):
        for age, name in enumerate("caebd"):
            (folder / name).touch()
            os.utime(folder / name, (1000 - age, 1000 - age))
    os.utime(tunings, (1, 1))
    cache.prune(tmp_path)
    assert (sorted(os.listdir(tmp_path)), sorted(os.listdir(tunings))) == (
        ["a", "c", tunings.name],
        list("ace"),
    )


@pytest.mark.parametrize(
    ("visible", "variables", "cards"),
    [
        ("0,1,2,3", "LOCALID=2 STEP_TASKS_PER_NODE=4(x2)", [2]),
        ("0", "LOCALID=3 STEP_TASKS_PER_NODE=4(x2) GPUS_PER_TASK=1", [0]),
        ("3", "LOCALID=3 STEP_TASKS_PER_NODE=4(x2)", [0]),
        ("2,3", "LOCALID=1 STEP_TASKS_PER_NODE=2 TRES_PER_TASK=cpu=4,gres/gpu=2", [0, 1]),
        ("0,1,2,3", "LOCALID=1 STEP_TASKS_PER_NODE=4 GPUS_PER_TASK=1 GPU_BIND=none", [1]),
        ("4,5,6,7", "LOCALID=0 STEP_TASKS_PER_NODE=1(x2)", [0, 1, 2, 3]),
        ("GPU-a1,GPU-b2", "LOCALID=0 NTASKS=2 STEP_NUM_NODES=2", [0, 1]),
        ("0,1,2,3", "LOCALID=1 NODEID=2 STEP_TASKS_PER_NODE=4(x2),2", [1, 3]),
        ("0,1", "LOCALID=3 STEP_TASKS_PER_NODE=4", [1]),
        ("0,1,2,3", "LOCALID=1", [1]),
        (None, "LOCALID=0 STEP_TASKS_PER_NODE=1 GPUS_ON_NODE=2", [0, 1]),
    ],
)
def test_a_slurm_task_takes_its_share_of_the_cards_that_it_sees(visible, variables, cards, monkeypatch):
    slurm = dict(f"SLURM_{pair}".split("=", 1) for pair in f"{variables} STEP_NODELIST=localhost".split())
    monkeypatch.setattr(os, "environ", slurm | ({"CUDA_VISIBLE_DEVICES": visible} if visible else {}))
    assert cluster._arguments(ClusterOptions(distributed=True))["local_device_ids"] == cards
    os.environ["JAX_LOCAL_DEVICE_IDS"] = "1"
    assert cluster._arguments(ClusterOptions(distributed=True))["local_device_ids"] is None


def test_a_lone_mpi_rank_takes_every_card(monkeypatch):
    place = {"RANK": "1", "SIZE": "2", "LOCAL_RANK": "0", "LOCAL_SIZE": "1"}
    world = {f"OMPI_COMM_WORLD_{key}": value for key, value in place.items()}
    monkeypatch.setattr(os, "environ", world | {"CUDA_VISIBLE_DEVICES": "2,5"})
    assert cluster._arguments(ClusterOptions(True, "localhost:7700"))["local_device_ids"] == [0, 1]


def test_an_abort_gives_its_own_cause():
    fatal = "F0101 12:00:00.000000 77 client.h:80] Terminating process because the JAX distributed service"
    log = fatal + " detected fatal errors. absl::Status: %s\n*** Check failure stack trace: ***\n @ 0x7f\n"
    silent, twice = "UNAVAILABLE: tasks stopped sending heartbeats", "ABORTED: task 1 connected twice"
    assert supervisor._cause(log % silent, signal.SIGABRT) == hosts.LOST
    assert supervisor._cause(log % twice, signal.SIGABRT).endswith(f"{twice}.")
