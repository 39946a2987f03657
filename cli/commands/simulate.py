"""`agvjax simulate`: simulate the plan with a fleet of vehicles."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

import agvjax

from ..options import (
    ClusterOptions,
    Device,
    InputOptions,
    OutputOptions,
    PlantArgument,
    Seed,
    TimeLimit,
    names,
)


class Dispatch(StrEnum):
    nearest = "nearest"
    fcfs = "fcfs"


def simulate(
    plant: PlantArgument,
    *,
    layout: Annotated[
        list[str] | None,
        Option(metavar="a,b,-,c", help="Operations in station order; - is empty. May be repeated."),
    ] = None,
    solution: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A layout in a .json, .csv or .sln file. May be repeated."),
    ] = None,
    vehicles: Annotated[
        str | None, Option(metavar="N|A-B", help="The sizes of fleet. The default is the useful range.")
    ] = None,
    dispatch: Annotated[
        list[Dispatch] | None, Option(help="The rule, in place of the plant's. May be repeated.")
    ] = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    device: Annotated[Device, Option(help="Where to run. auto takes the CPU.")] = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Find when the plan really finishes or whether it keeps up, and with how many AGVs.

    Today's layout is simulated beside the given ones.
    """
    from ..job import Job, RequestedViews

    views = RequestedViews(fleets=vehicles is not None)
    Job("simulate", plant, inputs, outputs, device, hosts, solutions=solution or [], views=views).run(
        lambda loaded, progress: agvjax.simulate(
            loaded,
            [names(text) for text in layout or []],
            solution=solution,
            vehicles=vehicles,
            dispatch=[rule.value for rule in dispatch or []],
            time_limit=time_limit,
            device=device.value,
            progress=progress,
            seed=seed,
        )
    )
