"""Layouts as JSON holds them, with the figures that are cheaper to find for many at once."""

from collections.abc import Sequence

import numpy as np

from . import capacity
from .core import core
from .costing import Layout, moving
from .fleet import fleet_sizes
from .numbers import plain
from .plant import Plant


def layout_dicts(plant: Plant, layouts: Sequence[Layout]) -> list[dict]:
    """Layouts with the same copies share one `loads`."""
    problem, held = core(plant).problem, np.array([layout.held for layout in layouts])
    moved = moving(plant, held)
    known: dict[bytes, dict] = {}

    def busy(counts: np.ndarray) -> dict:
        if (key := counts.tobytes()) not in known:
            copies = tuple(counts.tolist())
            shares = capacity.loads(plant, copies)
            known[key] = {"loads": shares and dict(shares), "bottleneck": capacity.bottleneck(plant, copies)}
        return known[key]

    return [
        {
            "stations": layout.stations,
            "cost": layout.cost,
            "exact_cost": str(layout.exact_cost),
            "travel": layout.travel,
            "agvs": layout.agvs,
            "products": layout.products,
            "rank": layout.rank,
            **busy(problem.counts(held[k])),
            "fleet": dict(vars(fleet)),
            "moving": None if moved is None else plain(moved[k]),
        }
        for k, (layout, fleet) in enumerate(zip(layouts, fleet_sizes(plant, layouts, held), strict=True))
    ]
