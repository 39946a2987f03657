"""Which of a host's GPUs belong to this task of a SLURM or Open MPI job.

JAX gives task k of a host card k. That is one card too few where a task should drive several, and a card
that does not exist where SLURM shows each task only its own (jax-ml/jax issues 16788 and 23452).
"""

import os
import re
from pathlib import Path


def of_slurm_task() -> list[int] | None:
    """Places among the cards that this task can see; None leaves the choice to JAX."""
    asked = " ".join(os.environ.get(f"SLURM_{key}", "") for key in ("GPU_BIND", "TRES_BIND"))
    each = "SLURM_GPUS_PER_TASK" in os.environ or "gpu" in os.environ.get("SLURM_TRES_PER_TASK", "")
    if "none" not in asked and (each or "per_task" in asked):
        return _share(0, 1)
    return _share(_number("SLURM_LOCALID") or 0, _slurm_tasks_here())


def of_mpi_rank() -> list[int] | None:
    return _share(_number("OMPI_COMM_WORLD_LOCAL_RANK") or 0, _number("OMPI_COMM_WORLD_LOCAL_SIZE"))


def _share(place: int, tasks: int | None) -> list[int] | None:
    """The cards are dealt out in turn. With too few, tasks share them."""
    if "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    if not (cards := _visible()):
        return [] if tasks == 1 else [place]  # JAX takes an empty list for all that it finds.
    return list(range(place % cards, cards, tasks or cards))


def _visible() -> int:
    for name in ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"):
        if name in os.environ:
            return len([card for card in os.environ[name].split(",") if card.strip()])
    return _number("SLURM_GPUS_ON_NODE") or len(list(Path("/dev").glob("nvidia[0-9]*")))


def _slurm_tasks_here() -> int | None:
    """SLURM writes "2(x3),1" for three hosts with two tasks and then a host with one."""
    counts = os.environ.get("SLURM_STEP_TASKS_PER_NODE") or os.environ.get("SLURM_TASKS_PER_NODE", "")
    node = _number("SLURM_NODEID") or 0
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts):
        if (node := node - int(nodes or 1)) < 0:
            return int(tasks)
    hosts = _number("SLURM_STEP_NUM_NODES") or _number("SLURM_NNODES")
    return _number("SLURM_NTASKS_PER_NODE") or (1 if hosts and hosts == _number("SLURM_NTASKS") else None)


def _number(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
