"""Finding devices, and the streams of work that keep them busy."""

import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from typing import TypeVar

import jax

from ..kernels.platform import form_for
from ..model.errors import AgvjaxError, quoted
from . import hosts
from .backends import DeviceWarning, causes, gpu_failure, local_devices, no_gpu
from .memory import free_bytes
from .state import State

Task = TypeVar("Task")

MEMORY_SHARE = 0.25  # Of a GPU's free memory, for one batch.
ASSUMED_MEMORY = 4 << 30  # Where a device does not say.


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, thread_name_prefix="agvjax")


def _chosen(device: str) -> tuple[str, list[jax.Device]]:
    if device not in ("auto", "cpu", "gpu"):
        raise AgvjaxError(f"The device is {quoted(device)}; choose auto, cpu or gpu.")
    if device != "cpu" and (cards := local_devices("gpu")):
        return "gpu", cards
    if device == "gpu":
        raise AgvjaxError(no_gpu())
    if not (processors := local_devices("cpu")):
        raise AgvjaxError(
            f"JAX has no CPU backend. Unset JAX_PLATFORMS, or add cpu to it. {causes()}".strip()
        )
    if device == "auto" and (failure := gpu_failure()):
        advice = "The search runs on the CPU; --device cpu chooses that without this warning."
        warnings.warn(f"{failure} {advice}", DeviceWarning, stacklevel=1)
    return "cpu", processors


class Workers:
    """One stream of work for each GPU or CPU core of this process, and its place among all processes.

    Workers that are `alone` take no notice of other processes.
    """

    def __init__(self, device: str, *, alone: bool = False) -> None:
        self._gather = (lambda state: [state]) if alone else hosts.gather
        self._together = nullcontext if alone else hosts.failing_together
        with self._together():
            self.platform, self.devices = _chosen(device)
        found = self.platform == "gpu"
        self.form = form_for(self.platform)
        lone_cpu = not found and len(self.devices) == 1
        self.streams = self.devices * cores() if lone_cpu else self.devices
        everyone = self._gather({"streams": len(self.streams), "platform": self.platform})
        if any(host["platform"] != self.platform for host in everyone):
            raise AgvjaxError("Some processes have a GPU and some have none. Give them all one --device.")
        self.count = sum(host["streams"] for host in everyone)
        self._first = sum(host["streams"] for host in everyone[: 0 if alone else hosts.index()])
        unit = "core" if lone_cpu else self.devices[0].device_kind if found else "device"
        plural = "s" if self.count > 1 and not found else ""
        across = f" in {len(everyone)} processes" if len(everyone) > 1 else ""
        self.label = f"{self.platform} ({self.count} {unit}{plural}{across})"

    def free_memory(self) -> int:
        """Bytes that are free on the fullest device of any process."""
        free = min(free_bytes(device, ASSUMED_MEMORY) for device in self.devices)
        return min(host["free"] for host in self._gather({"free": free}))

    def batch_for(self, bytes_each: int) -> int:
        """The largest power of two of items that a GPU's free memory holds with room to spare."""
        return 1 << max(int(self.free_memory() * MEMORY_SHARE / bytes_each).bit_length() - 1, 0)

    def map(self, work: Callable[[jax.Device, Task], State], tasks: Sequence[Task]) -> list[State]:
        """Run up to `count` tasks, one a stream. Every process passes the same tasks and gets every outcome."""
        mine = list(zip(self.streams, tasks[self._first :], strict=False))
        others = [_pool(len(self.streams)).submit(work, *job) for job in mine[1:]]
        with self._together():
            outcomes = [work(*job) for job in mine[:1]] + [future.result() for future in others]
        return [outcome for host in self._gather({"outcomes": outcomes}) for outcome in host["outcomes"]]
