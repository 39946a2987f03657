"""A search's state as bytes, for checkpoints and for messages between hosts. No pickle."""

import json
import math
from typing import Any, TypeAlias

import numpy as np

# Values are whatever JSON holds, with NumPy arrays allowed at any depth.
StateDict: TypeAlias = dict[str, Any]


def pack(state: StateDict) -> bytes:
    """Return one line of JSON, then the arrays' bytes, little-endian, in order."""
    blobs: list[bytes] = []

    def array(value: np.ndarray) -> dict:
        kind = value.dtype.newbyteorder("<")
        blobs.append(value.astype(kind, copy=False).tobytes())
        return {"array": kind.str, "shape": value.shape}

    return b"".join([json.dumps(state, default=array).encode(), b"\n", *blobs])


def unpack(data: bytes) -> StateDict:
    offset = data.index(b"\n") + 1

    def array(entry: dict) -> object:
        nonlocal offset
        if entry.keys() != {"array", "shape"}:
            return entry
        value = np.frombuffer(data, entry["array"], math.prod(entry["shape"]), offset)
        offset += value.nbytes
        return value.reshape(entry["shape"]).copy()

    return json.loads(data[:offset], object_hook=array)
