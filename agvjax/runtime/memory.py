"""How much of a GPU's memory a search can have."""

import ctypes
from contextlib import ExitStack

import jax


def free_bytes(device: jax.Device, assumed: int) -> int:
    """JAX's limit is a share of the whole card, whoever else uses it, so the driver is asked as well."""
    stats = device.memory_stats() or {}
    unclaimed = _unclaimed(device.local_hardware_id) if device.platform == "gpu" else None
    limit = stats.get("bytes_limit", assumed if unclaimed is None else None)
    within_reach = None if unclaimed is None else unclaimed + stats.get("pool_bytes", 0)
    most = min(size for size in (limit, within_reach) if size is not None)
    return max(most - stats.get("bytes_in_use", 0), 0)


def _unclaimed(ordinal: int) -> int | None:
    """The bytes of a card that no process holds; None where CUDA's driver does not say."""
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
