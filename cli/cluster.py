"""Joining the other processes of a search, through jax.distributed."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from agvjax.model.errors import AgvjaxError, quoted
from agvjax.runtime.backends import brief
from agvjax.runtime.hosts import failing_together, gather

from . import cards
from .options import Hosts
from .supervisor import continue_in_child

JOIN_SECONDS = 120
HEARTBEAT_SECONDS = 20


def _arguments(hosts: Hosts) -> dict:
    """What `jax.distributed.initialize` needs. JAX reads the rest from the launcher's environment."""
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
    if (
        hosts.processes is not None
        and hosts.process_id is not None
        and not 0 <= hosts.process_id < hosts.processes
    ):
        raise AgvjaxError(f"--process-id is {hosts.process_id}; it must be from 0 to --processes less one.")
    if None not in (hosts.coordinator, hosts.processes, hosts.process_id):
        return arguments | {"cluster_detection_method": "deactivate"}
    if not hosts.distributed:
        raise AgvjaxError("Give --coordinator, --processes and --process-id together, or use --distributed.")
    if "OMPI_MCA_orte_hnp_uri" in os.environ:
        return arguments | {"cluster_detection_method": "ompi", "local_device_ids": cards.of_mpi_rank()}
    if "OMPI_COMM_WORLD_RANK" in os.environ:  # Open MPI 5 no longer says where it was started.
        if hosts.coordinator is None:
            raise AgvjaxError("This Open MPI does not name its first host. Add --coordinator HOST:PORT.")
        rank, size = (int(os.environ[f"OMPI_COMM_WORLD_{key}"]) for key in ("RANK", "SIZE"))
        place = {"num_processes": size, "process_id": rank, "local_device_ids": cards.of_mpi_rank()}
        return arguments | place | {"cluster_detection_method": "deactivate"}
    if "SLURM_STEP_NODELIST" in os.environ:
        return arguments | {"cluster_detection_method": "slurm", "local_device_ids": cards.of_slurm_task()}
    raise AgvjaxError(
        "--distributed found no SLURM or Open MPI job. Start it with srun or mpirun, "
        "or give --coordinator, --processes and --process-id."
    )


@contextmanager
def joined(hosts: Hosts) -> Iterator[None]:
    """Be one process of a shared search for the length of the block, if the options ask for that."""
    if hosts == Hosts():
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
        raise AgvjaxError(f"The other processes could not be joined: {brief(error)}") from None
    with failing_together():
        yield
    gather({})  # The last chance to hear of another's failure.
    jax.distributed.shutdown()
