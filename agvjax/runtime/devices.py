"""Choosing the devices, measuring their free memory, and sharing tasks among them."""

import ctypes
import os
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from functools import cache
from typing import TypeVar

import jax

from ..kernels.platform import form_for
from ..model.errors import AgvjaxError, quoted
from . import hosts
from .backends import DeviceWarning, gpu_failure, local_devices, no_gpu_message, startup_failures
from .serialization import StateDict

Task = TypeVar("Task")

MEMORY_SHARE = 0.25  # Of a GPU's free memory, for one batch.
ASSUMED_MEMORY = 4 << 30  # Where a device does not say.


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(size, thread_name_prefix="agvjax")


def _choose_devices(device: str) -> tuple[str, list[jax.Device]]:
    """Return the platform and this process's devices for a value of --device."""
    if device not in ("auto", "cpu", "gpu"):
        raise AgvjaxError(f"The device is {quoted(device)}; choose auto, cpu or gpu.")
    if device != "cpu" and (cards := local_devices("gpu")):
        return "gpu", cards
    if device == "gpu":
        raise AgvjaxError(no_gpu_message())
    if not (processors := local_devices("cpu")):
        raise AgvjaxError(
            f"JAX has no CPU backend. Unset JAX_PLATFORMS, or add cpu to it. {startup_failures()}".strip()
        )
    if device == "auto" and (failure := gpu_failure()):
        advice = "The search runs on the CPU; --device cpu chooses that without this warning."
        warnings.warn(f"{failure} {advice}", DeviceWarning, stacklevel=1)
    return "cpu", processors


def free_bytes(device: jax.Device, assumed: int) -> int:
    """Return the bytes that a search can still have on a device, starting from `assumed` if nothing tells.

    JAX's limit is a share of the whole card, whoever else uses it, so CUDA's driver is asked as well.
    """
    stats = device.memory_stats() or {}
    unclaimed = _unclaimed_bytes(device.local_hardware_id) if device.platform == "gpu" else None
    limit = stats.get("bytes_limit", assumed if unclaimed is None else None)
    within_reach = None if unclaimed is None else unclaimed + stats.get("pool_bytes", 0)
    most = min(size for size in (limit, within_reach) if size is not None)
    return max(most - stats.get("bytes_in_use", 0), 0)


def _unclaimed_bytes(ordinal: int) -> int | None:
    """Return the bytes of a card that no process holds; None where CUDA's driver does not say."""
    try:
        cuda = ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
    card, context, free, total = ctypes.c_int(), ctypes.c_void_p(), ctypes.c_size_t(), ctypes.c_size_t()
    # Each call gives 0 on success. The primary context is the one that JAX has made already.
    with ExitStack() as undo:
        if cuda.cuInit(0) or cuda.cuDeviceGet(ctypes.byref(card), ordinal):
            return None
        if cuda.cuDevicePrimaryCtxRetain(ctypes.byref(context), card):
            return None
        undo.callback(cuda.cuDevicePrimaryCtxRelease_v2, card)
        if cuda.cuCtxPushCurrent_v2(context):
            return None
        undo.callback(cuda.cuCtxPopCurrent_v2, ctypes.byref(context))
        return None if cuda.cuMemGetInfo_v2(ctypes.byref(free), ctypes.byref(total)) else free.value


class Workers:
    """One stream of work for each GPU or CPU core of this process, and its place among all processes.

    `streams` holds the device of each stream here, and `count` is the number of streams in all processes.
    Workers that are `alone` take no notice of other processes. For work that no card could speed up much, pass
    `suits_gpu=False`: "auto" then takes the CPU, if JAX was given one.
    """

    def __init__(self, device: str, *, alone: bool = False, suits_gpu: bool = True) -> None:
        if device == "auto" and not suits_gpu and local_devices("cpu"):
            device = "cpu"
        self._gather = (lambda state: [state]) if alone else hosts.gather
        self._together = nullcontext if alone else hosts.failing_together
        with self._together():
            self.platform, self.devices = _choose_devices(device)
        on_gpu = self.platform == "gpu"
        self.form = form_for(self.platform)
        lone_cpu = not on_gpu and len(self.devices) == 1
        self.streams = self.devices * cores() if lone_cpu else self.devices
        everyone = self._gather({"streams": len(self.streams), "platform": self.platform})
        if any(host["platform"] != self.platform for host in everyone):
            raise AgvjaxError("Some processes have a GPU and some have none. Give them all one --device.")
        self.count = sum(host["streams"] for host in everyone)
        self._first = sum(host["streams"] for host in everyone[: 0 if alone else hosts.index()])
        unit = "core" if lone_cpu else self.devices[0].device_kind if on_gpu else "device"
        plural = "s" if self.count > 1 and not on_gpu else ""
        across = f" in {len(everyone)} processes" if len(everyone) > 1 else ""
        self.label = f"{self.platform} ({self.count} {unit}{plural}{across})"

    def free_memory(self) -> int:
        """Return the bytes that are free on the fullest device of any process."""
        free = min(free_bytes(device, ASSUMED_MEMORY) for device in self.devices)
        return min(host["free"] for host in self._gather({"free": free}))

    def batch_for(self, bytes_each: int) -> int:
        """Return the largest power of two of items that a GPU's free memory holds with room to spare."""
        return 1 << max(int(self.free_memory() * MEMORY_SHARE / bytes_each).bit_length() - 1, 0)

    def map(self, work: Callable[[jax.Device, Task], StateDict], tasks: Sequence[Task]) -> list[StateDict]:
        """Run up to `count` tasks, one a stream. Every process passes the same tasks and gets every outcome."""
        mine = list(zip(self.streams, tasks[self._first :], strict=False))
        others = [_pool(len(self.streams)).submit(work, *job) for job in mine[1:]]
        with self._together():
            outcomes = [work(*job) for job in mine[:1]] + [future.result() for future in others]
        return [outcome for host in self._gather({"outcomes": outcomes}) for outcome in host["outcomes"]]
