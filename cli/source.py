"""The options that say how to read a plant."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import agvjax

from .options import decimal, names

if TYPE_CHECKING:
    from agvjax import Plant


@dataclass
class Source:
    """How to read the plant."""

    grid: Annotated[str | None, Option(metavar="ROWSxCOLUMNS", help="A grid floor, at 1 s a step.")] = None
    floor: Annotated[
        Path | None, Option(metavar="FILE", help="A floor: LIF, openTCS, or a table of times.")
    ] = None
    stations: Annotated[
        str | None, Option(metavar="A,B,C*", help="Use only these stations of the floor.")
    ] = None
    speed: Annotated[
        Decimal | None, Option(metavar="M/S", parser=decimal, help="The vehicle's top speed.")
    ] = None
    vehicle: Annotated[
        str | None, Option(metavar="NAME", help="A vehicle or vehicle type of the floor file.")
    ] = None
    two_way: Annotated[bool, Option("--two-way", help="Let vehicles drive each lane both ways.")] = False
    current: Annotated[
        Path | None, Option(metavar="FILE", help="Today's layout: a table of station and operation.")
    ] = None

    def load(self, plant: str) -> "Plant":
        return agvjax.load(
            plant,
            grid=self.grid,
            floor=self.floor,
            stations=None if self.stations is None else names(self.stations),
            speed=self.speed,
            vehicle=self.vehicle,
            two_way=self.two_way,
            current=self.current,
        )
