"""A plant's plan before it meets a floor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..model.floor import Floor
from ..model.numbers import Measure, Number
from ..model.origin import Origin
from ..model.plant import Plant
from ..model.plant_parts import Fleet, Operation, Prices, Product, Rule, Variability


@dataclass(frozen=True)
class PlantDraft:
    """The arguments of `Plant`, but for the floor."""

    operations: Mapping[str, Operation]
    products: Mapping[str, Product]
    flows: np.ndarray | None = None
    name: str = "plant"
    overlap: Number = 1
    period: Measure | None = None
    max_load: Number | None = None
    fleet: Fleet | None = None
    current: Mapping[str, str | None] | None = None
    repeats: bool = False
    variability: Variability | None = None
    prices: Prices | None = None
    rules: Sequence[Rule] = ()
    closeness: Mapping[tuple[str, str], str] | None = None
    linear: np.ndarray | None = None
    origin: Origin = field(default_factory=Origin)

    def on(self, floor: Floor) -> Plant:
        """The plant that this plan makes on a floor."""
        return Plant(floor, **vars(self))
