"""Joining the other processes of a search through jax.distributed, and dividing a host's GPUs among its tasks.

Left alone, JAX gives task k of a host GPU k. That is too few where a task should drive several, and a GPU that
does not exist where SLURM shows each task only its own (jax-ml/jax issues 16788 and 23452).
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from agvjax.model.errors import AgvjaxError, quoted
from agvjax.runtime.backends import one_sentence
from agvjax.runtime.hosts import failing_together, gather

from .options import ClusterOptions
from .supervisor import continue_in_child

JOIN_SECONDS = 120
HEARTBEAT_SECONDS = 20


def _arguments(hosts: ClusterOptions) -> dict:
    """Return the arguments of `jax.distributed.initialize`. JAX reads the rest from the launcher's environment."""
    arguments: dict = {
        "coordinator_address": hosts.coordinator,
        "num_processes": hosts.processes,
        "process_id": hosts.process_id,
    }
    if hosts.coordinator is not None:
        found = re.fullmatch(r"(\S+):(\d{1,5})", hosts.coordinator)
        if not found or not 0 < int(found[2]) < 65536:
            raise AgvjaxError(f"--coordinator is {quoted(hosts.coordinator)}; write it as HOST:PORT.")
        if re.fullmatch(r"localhost|127(\.\d+){3}|\[::1\]", found[1]):  # JAX would listen on every interface.
            arguments["coordinator_bind_address"] = hosts.coordinator
    count, index = hosts.processes, hosts.process_id
    if count is not None and index is not None and not 0 <= index < count:
        raise AgvjaxError(f"--process-id is {index}; it must be from 0 to --processes less one.")
    if None not in (hosts.coordinator, count, index):
        return arguments | {"cluster_detection_method": "deactivate"}
    if not hosts.distributed:
        raise AgvjaxError("Give --coordinator, --processes and --process-id together, or use --distributed.")
    if "OMPI_MCA_orte_hnp_uri" in os.environ:
        return arguments | {"cluster_detection_method": "ompi", "local_device_ids": _mpi_gpus()}
    if "OMPI_COMM_WORLD_RANK" in os.environ:  # Open MPI 5 no longer says where it was started.
        if hosts.coordinator is None:
            raise AgvjaxError("This Open MPI does not name its first host. Add --coordinator HOST:PORT.")
        rank, size = (int(os.environ[f"OMPI_COMM_WORLD_{key}"]) for key in ("RANK", "SIZE"))
        place = {"num_processes": size, "process_id": rank, "local_device_ids": _mpi_gpus()}
        return arguments | place | {"cluster_detection_method": "deactivate"}
    if "SLURM_STEP_NODELIST" in os.environ:
        return arguments | {"cluster_detection_method": "slurm", "local_device_ids": _slurm_gpus()}
    raise AgvjaxError(
        "--distributed found no SLURM or Open MPI job. Start it with srun or mpirun, "
        "or give --coordinator, --processes and --process-id."
    )


@contextmanager
def joined(hosts: ClusterOptions) -> Iterator[None]:
    """Take part in a distributed search for the length of the block, if the options ask for one."""
    if hosts == ClusterOptions():
        yield
        return
    arguments = _arguments(hosts)
    continue_in_child()
    import jax

    jax.config.update("jax_enable_preemption_service", False)  # It would take SIGTERM for itself.
    try:
        jax.distributed.initialize(
            **arguments, initialization_timeout=JOIN_SECONDS, heartbeat_timeout_seconds=HEARTBEAT_SECONDS
        )
    except (ValueError, RuntimeError) as error:
        raise AgvjaxError(f"The other processes could not be joined: {one_sentence(error)}") from None
    with failing_together():
        yield
    gather({})  # The last chance to hear of another's failure.
    jax.distributed.shutdown()


def _slurm_gpus() -> list[int] | None:
    """Return this task's GPUs as indices among those that it can see. None leaves the choice to JAX."""
    binding = " ".join(os.environ.get(f"SLURM_{key}", "") for key in ("GPU_BIND", "TRES_BIND"))
    per_task = "SLURM_GPUS_PER_TASK" in os.environ or "gpu" in os.environ.get("SLURM_TRES_PER_TASK", "")
    if "none" not in binding and (per_task or "per_task" in binding):
        return _gpus_of_task(0, 1)
    return _gpus_of_task(_env_int("SLURM_LOCALID") or 0, _slurm_tasks_on_host())


def _mpi_gpus() -> list[int] | None:
    return _gpus_of_task(_env_int("OMPI_COMM_WORLD_LOCAL_RANK") or 0, _env_int("OMPI_COMM_WORLD_LOCAL_SIZE"))


def _gpus_of_task(task: int, tasks: int | None) -> list[int] | None:
    """Return the GPUs of one of a host's `tasks`, dealt round-robin. With too few GPUs, tasks share them."""
    if "JAX_LOCAL_DEVICE_IDS" in os.environ:
        return None
    if not (cards := _visible_gpu_count()):
        return [] if tasks == 1 else [task]  # JAX takes an empty list for all that it finds.
    return list(range(task % cards, cards, tasks or cards))


def _visible_gpu_count() -> int:
    for name in ("CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES"):
        if name in os.environ:
            return len([card for card in os.environ[name].split(",") if card.strip()])
    return _env_int("SLURM_GPUS_ON_NODE") or len(list(Path("/dev").glob("nvidia[0-9]*")))


def _slurm_tasks_on_host() -> int | None:
    """Return the number of tasks on this host. SLURM writes "2(x3),1" for three hosts with two, then one with
    one.
    """
    counts = os.environ.get("SLURM_STEP_TASKS_PER_NODE") or os.environ.get("SLURM_TASKS_PER_NODE", "")
    node = _env_int("SLURM_NODEID") or 0
    for tasks, nodes in re.findall(r"(\d+)(?:\(x(\d+)\))?", counts):
        if (node := node - int(nodes or 1)) < 0:
            return int(tasks)
    hosts = _env_int("SLURM_STEP_NUM_NODES") or _env_int("SLURM_NNODES")
    return _env_int("SLURM_NTASKS_PER_NODE") or (1 if hosts and hosts == _env_int("SLURM_NTASKS") else None)


def _env_int(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
