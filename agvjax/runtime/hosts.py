"""Several processes as one search, through jax.distributed. With one process, nothing is sent."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache

import numpy as np

from ..model.errors import AgvjaxError
from .backends import local_devices, one_sentence, startup_failures
from .serialization import StateDict, pack, unpack

SHORT_MESSAGE = 4096
LOST = "Another process of this search ended or cannot be reached, so this one stops too."
PEER_GONE = re.compile("(closed|reset) by peer|Broken pipe|Socket closed", re.IGNORECASE)


class SharedError(AgvjaxError):
    """A failure that the other processes know of, or can no longer be told."""


def joined() -> bool:
    jax = sys.modules.get("jax")
    return jax is not None and jax.distributed.is_initialized()


def index() -> int:
    """Return this process's number. Process 0 prints and writes files."""
    return sys.modules["jax"].process_index(_platform()) if joined() else 0


@cache
def _platform() -> str:
    """Return the platform that carries messages: the CPU if possible, since they start and end on the host."""
    for platform in ("cpu", "gpu"):
        if local_devices(platform):
            return platform
    raise SharedError(f"JAX could not start on any device. {startup_failures()}".strip())


def gather(state: StateDict) -> list[StateDict]:
    """Return every process's `state`, in process order. All processes must call this together."""
    if not joined():
        return [state]
    everyone = _exchange({"state": state})
    for number, message in enumerate(everyone):
        if "failure" in message:
            raise SharedError(f"Process {number} failed, so this one stops too. {message['failure']}")
    return [message["state"] for message in everyone]


@contextmanager
def failing_together() -> Iterator[None]:
    """If the block fails, the others learn why at their next `gather`. There must be a next one."""
    try:
        yield
    except Exception as error:
        if joined() and not isinstance(error, SharedError) and not hasattr(error, "shared"):
            error.shared = True  # type: ignore[attr-defined]
            ours = isinstance(error, AgvjaxError)
            with suppress(SharedError):
                _exchange(
                    {"failure": str(error) if ours else f"{type(error).__name__}: {one_sentence(error)}"}
                )
        raise


def _exchange(message: StateDict) -> list[StateDict]:
    """Return every process's message. A first short exchange gives the sizes, and is often all that is needed."""
    data = pack(message)
    sized = len(data).to_bytes(8, "little") + data
    rows = _gather_bytes(sized, SHORT_MESSAGE)
    sizes = [8 + int.from_bytes(row[:8], "little") for row in rows]
    if max(sizes) > SHORT_MESSAGE:
        grain = 1 << (max(sizes).bit_length() - 3)  # Few sizes, so few compilations.
        rows = _gather_bytes(sized, -(-max(sizes) // grain) * grain)
    return [unpack(row[8:size].tobytes()) for row, size in zip(rows, sizes, strict=True)]


def _gather_bytes(message: bytes, size: int) -> np.ndarray:
    try:
        return _all_gather()(np.frombuffer(message[:size].ljust(size, b"\0"), np.uint8))
    except (RuntimeError, ValueError) as error:
        if PEER_GONE.search(str(error)):
            raise SharedError(LOST) from error
        raise SharedError(f"The processes could not exchange their results: {one_sentence(error)}") from error


@cache
def _all_gather() -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from this process's bytes, (size,), to those of all, (processes, size).

    It uses one device of each process, since JAX's own helper needs them all to have equally many.
    """
    import jax
    from jax.sharding import Mesh, NamedSharding, PartitionSpec

    senders = {device.process_index: device for device in reversed(jax.devices(_platform()))}
    mesh = Mesh(np.array([senders[number] for number in sorted(senders)]), "processes")
    sharded = NamedSharding(mesh, PartitionSpec("processes"))
    replicate = jax.jit(lambda rows: rows, out_shardings=NamedSharding(mesh, PartitionSpec()))

    def all_gather(row: np.ndarray) -> np.ndarray:
        mine = jax.device_put(row[None], senders[index()])
        rows = jax.make_array_from_single_device_arrays((len(senders), len(row)), sharded, [mine])
        return np.asarray(replicate(rows).addressable_data(0))

    return all_gather
