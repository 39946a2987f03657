"""The options that several commands share, so that each is spelt and explained once."""

import csv
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from decimal import Decimal, InvalidOperation
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import agvjax


class Device(StrEnum):
    auto = "auto"
    cpu = "cpu"
    gpu = "gpu"


def decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise typer.BadParameter(f"{text!r} is not a number.") from None


def names(text: str) -> list[str]:
    """Split a comma-separated list of names. A name that holds a comma goes in double quotes."""
    return [
        name.strip() for name in next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    ]


PLANT_HELP = (
    "A plant file, a QAPLIB .dat, a table of routings, a job shop, or a built-in: reference, repetition."
)
PlantArgument = Annotated[str, Argument(metavar="PLANT", help=PLANT_HELP)]
DeviceOption = Annotated[Device, Option(help="Where to run. auto takes a GPU if there is one.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]
Top = Annotated[int | None, Option(metavar="K", help="Keep the K best layouts (10), and list them.")]
Seed = Annotated[int, Option(metavar="N", help="The seed of the random choices.")]
TimeLimit = Annotated[
    Decimal | None, Option(metavar="SECONDS", parser=decimal, help="Stop after this long, compiling aside.")
]
CheckpointFile = Annotated[
    Path | None, Option(metavar="FILE", help="Save progress here, and resume from it.")
]


@dataclass
class OutputOptions:
    """How the result is printed, and the files that it is saved to."""

    details: Annotated[bool, Option("--details", help="Print all figures, past one screen.")] = False
    as_json: Json = False
    output: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Save as .json, .csv, .sln, .svg, .dxf or .xlsx. May be repeated."),
    ] = None
    report: Annotated[Path | None, Option(metavar="FILE.html", help="Write a report page.")] = None


@dataclass
class ClusterOptions:
    """How to join the other processes of a distributed search."""

    distributed: Annotated[
        bool, Option("--distributed", help="Share the search among the tasks of a SLURM or Open MPI job.")
    ] = False
    coordinator: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Share it by hand: where process 0 listens.")
    ] = None
    processes: Annotated[
        int | None, Option(metavar="N", help="With --coordinator: how many processes there are.")
    ] = None
    process_id: Annotated[
        int | None, Option(metavar="I", help="With --coordinator: this one's number, from 0.")
    ] = None


@dataclass
class InputOptions:
    """How to read the plant."""

    grid: Annotated[str | None, Option(metavar="ROWSxCOLUMNS", help="A grid floor, at 1 s a step.")] = None
    floor: Annotated[
        Path | None,
        Option(metavar="FILE", help="LIF, openTCS, or a table of times, distances or coordinates."),
    ] = None
    hall: Annotated[
        str | None,
        Option(metavar="LENGTHxWIDTH", help="A bare hall for machines with a size: 60x40, or 200x120ft."),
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
    pin: Annotated[
        list[str] | None,
        Option(
            metavar="OPERATION[=STATION],...",
            help="Keep operations at stations; by default at those of their own names.",
        ),
    ] = None
    columns: Annotated[
        list[str] | None,
        Option(metavar="ROLE=HEADER,...", help="Which column of a table is which. May be repeated."),
    ] = None
    demand: Annotated[
        Path | None, Option(metavar="FILE", help="A table of orders: products and their units.")
    ] = None
    bom: Annotated[
        Path | None, Option(metavar="FILE", help="Bills of materials: parent, component and quantity.")
    ] = None
    sizes: Annotated[
        Path | None, Option(metavar="FILE", help="A table of operations with length and depth, or area.")
    ] = None
    period: Annotated[
        str | None, Option(metavar="TIME", help="The time available for the plan, such as 8h.")
    ] = None
    repeats: Annotated[bool, Option("--repeats", help="The units fall due in every period.")] = False
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of text tables, such as cp1250.")
    ] = None

    def load(self, plant: str) -> "agvjax.Plant":
        return agvjax.load(plant, **self.arguments())

    def arguments(self) -> dict[str, Any]:
        """Return the options as keyword arguments of `agvjax.load` and `agvjax.check`."""
        return vars(self) | {
            "stations": None if self.stations is None else names(self.stations),
            "pin": [pin for text in self.pin or () for pin in names(text)],
            "columns": ",".join(self.columns) if self.columns else None,
        }


def with_option_groups(function: Callable[..., None]) -> Callable[..., None]:
    """Return `function` with each dataclass parameter replaced by its fields, since Typer has no option groups."""
    own = inspect.signature(function).parameters
    kinds: dict[str, Callable] = {name: p.annotation for name, p in own.items()}
    groups = {
        name: inspect.signature(kinds[name]).parameters for name in own if is_dataclass(own[name].annotation)
    }

    @wraps(function)
    def flattened(**values: object) -> None:
        for name, fields in groups.items():
            values[name] = kinds[name](**{field: values.pop(field) for field in fields})
        function(**values)

    flat = [
        p.replace(kind=p.KEYWORD_ONLY)
        for name in own
        for p in (groups[name].values() if name in groups else [own[name]])
    ]
    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {p.name: p.annotation for p in flat}
    return flattened
