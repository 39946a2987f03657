"""The seeded plants on which `bench` and the GPU benchmarks try the newer searches."""

from ..model.core import with_today
from ..model.plant import Plant, from_matrices
from .instances import cells, dense_matrices, flow_lines


def lines(side: int) -> Plant:
    """Flow lines on a square floor."""
    return flow_lines(cells("block", side, side))[0]


def standing(plant: Plant) -> Plant:
    """The plant with its operations standing today in the order of the stations."""
    return with_today(plant, dict(zip(plant.stations, plant.operations, strict=False)))


def placed(size: int) -> Plant:
    """Dense asymmetric flows and times, with a cost for each operation at each station."""
    flows, times = dense_matrices(size, symmetric=False)
    return from_matrices(
        flows, times, linear=dense_matrices(size, 1, symmetric=False)[0], name=f"placed{size}"
    )
