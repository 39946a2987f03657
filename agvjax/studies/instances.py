"""Seeded random plants for measurements."""

import numpy as np

from ..model.floor import Floor
from ..model.parts import Operation
from ..model.plant import Plant, from_matrices


def dense_matrices(size: int, seed: int = 0, *, symmetric: bool = True) -> np.ndarray:
    """Flows and times from 1 to 99, with zero diagonals: (2, size, size)."""
    both = np.random.default_rng([seed, size]).integers(1, 100, (2, size, size)) * (
        1 - np.eye(size, dtype=int)
    )
    return np.triu(both) + np.triu(both).transpose(0, 2, 1) if symmetric else both


def dense(size: int, seed: int = 0, *, symmetric: bool = True) -> Plant:
    flows, times = dense_matrices(size, seed, symmetric=symmetric)
    return from_matrices(flows, times, name=f"dense{size}")


def repeated(stations: int, operations: int, most: int | None = None, seed: int = 0) -> Plant:
    """Dense flows and times, with one to `most` copies of each operation (any number by default)."""
    flows, times = dense_matrices(stations, seed)
    kinds = {f"op{k + 1}": Operation(copies=(1, most or stations)) for k in range(operations)}
    floor = Floor([f"s{k + 1}" for k in range(stations)], times)
    return Plant(floor, kinds, flows=flows[:operations, :operations], name=f"{operations}on{stations}")
