"""The options that say how to read a plant."""

from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
        Path | None,
        Option(metavar="FILE", help="LIF, openTCS, or a table of times, distances or coordinates."),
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

    columns: Annotated[
        list[str] | None,
        Option(metavar="ROLE=HEADER,...", help="Which column of a table is which. May be repeated."),
    ] = None
    demand: Annotated[
        Path | None, Option(metavar="FILE", help="A table of orders: products and their units.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of text tables, such as cp1250.")
    ] = None

    def load(self, plant: str) -> "Plant":
        return agvjax.load(plant, **self.arguments())

    def arguments(self) -> dict[str, Any]:
        return vars(self) | {
            "stations": None if self.stations is None else names(self.stations),
            "columns": ",".join(self.columns) if self.columns else None,
        }
