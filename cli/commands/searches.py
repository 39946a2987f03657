"""`agvjax solve`, `exhaustive`, `tabu` and `mip`, which look for the cheapest layout, and `evaluate`."""

from decimal import Decimal
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

import agvjax

from ..options import (
    CheckpointFile,
    ClusterOptions,
    Device,
    DeviceOption,
    InputOptions,
    OutputOptions,
    PlantArgument,
    Seed,
    TimeLimit,
    Top,
    decimal,
    names,
)


class Method(StrEnum):
    population = "population"
    minimax = "minimax"
    random = "random"


class TabuLists(StrEnum):
    none = "none"
    first = "first"
    second = "second"
    both = "both"


def _kept(top: int | None) -> int:
    """Return how many layouts to keep. --top has no default of its own, since giving it also lists them."""
    return 10 if top is None else top


def solve(
    plant: PlantArgument,
    *,
    vehicles: Annotated[
        int | None, Option(metavar="N", help="The vehicles owned today, in place of the plant's.")
    ] = None,
    time_limit: TimeLimit = Decimal(10),
    seed: Seed = 0,
    top: Top = None,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Find the best layout that the time limit allows.

    With a period it recommends one layout and one fleet, by simulation where there is a [fleet]. It proves what it can.
    """
    from ..job import Job, RequestedViews

    Job("solve", plant, inputs, outputs, device, hosts, views=RequestedViews(layouts=top is not None)).run(
        lambda loaded, progress: agvjax.solve(
            loaded,
            time_limit=time_limit,
            seed=seed,
            top=_kept(top),
            device=device.value,
            progress=progress,
            vehicles=vehicles,
        )
    )


def exhaustive(
    plant: PlantArgument = "reference",
    *,
    top: Top = None,
    force: Annotated[
        bool, Option("--force", help="Start even where the space is too large to finish.")
    ] = False,
    checkpoint: CheckpointFile = None,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Score every layout, and so prove the optimum."""
    from ..job import Job, RequestedViews

    views = RequestedViews(layouts=top is not None)
    Job("exhaustive", plant, inputs, outputs, device, hosts, files=[checkpoint], views=views).run(
        lambda loaded, progress: agvjax.exhaustive(
            loaded, _kept(top), force=force, checkpoint=checkpoint, device=device.value, progress=progress
        )
    )


def tabu(
    plant: PlantArgument = "reference",
    *,
    method: Annotated[
        Method, Option(help="The hybrid, the paper's search, or its control.")
    ] = Method.population,
    runs: Annotated[
        int | None, Option(metavar="N", help="Runs in the batch. The default suits the device.")
    ] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="Stop each run after this many.")] = None,
    time_limit: TimeLimit = None,
    target: Annotated[
        Decimal | None, Option(metavar="COST", parser=decimal, help="Stop at this cost or below.")
    ] = None,
    seed: Seed = 0,
    top: Top = None,
    tabu_lists: Annotated[TabuLists | None, Option(help="minimax: the lists to use (both).")] = None,
    threshold: Annotated[
        Decimal | None,
        Option(metavar="COST", parser=decimal, help="minimax: a move must gain more than this (0)."),
    ] = None,
    patience: Annotated[
        int | None, Option(metavar="N", help="minimax: failed trials before a run stalls (50).")
    ] = None,
    swaps: Annotated[
        int | None, Option(metavar="N", help="minimax: a stalled run takes the worst of these (3).")
    ] = None,
    trace: Annotated[bool, Option("--trace", help="minimax: make one run, and print its moves.")] = False,
    checkpoint: CheckpointFile = None,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Search a large floor with many runs at once.

    With neither --iterations nor --time-limit, population runs for 10 s, and the other methods run 100,000
    iterations or a minute.
    """
    from ..job import Job, RequestedViews

    views = RequestedViews(layouts=top is not None, histogram=target is not None)
    Job("tabu", plant, inputs, outputs, device, hosts, files=[checkpoint], views=views).run(
        lambda loaded, progress: agvjax.tabu(
            loaded,
            method=method.value,
            runs=runs,
            iterations=iterations,
            time_limit=time_limit,
            target=target,
            seed=seed,
            top=_kept(top),
            tabu_lists=None if tabu_lists is None else tabu_lists.value,
            threshold=threshold,
            patience=patience,
            swaps=swaps,
            trace=trace,
            checkpoint=checkpoint,
            device=device.value,
            progress=progress,
        )
    )


def mip(
    plant: PlantArgument = "reference",
    *,
    time_limit: TimeLimit = None,
    export: Annotated[
        Path | None, Option(metavar="FILE", help="First write the model as .lp or .mps.")
    ] = None,
    seed: Seed = 0,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
) -> None:
    """Prove the optimum with a mixed integer program."""
    from ..job import Job

    Job("mip", plant, inputs, outputs, device, files=[export]).run(
        lambda loaded, progress: agvjax.mip(
            loaded, time_limit=time_limit, export=export, seed=seed, device=device.value, progress=progress
        )
    )


def evaluate(
    plant: PlantArgument,
    *,
    layout: Annotated[
        str | None, Option(metavar="a,b,-,c", help="Operations in station order; - is empty.")
    ] = None,
    solution: Annotated[
        Path | None, Option(metavar="FILE", help="A layout in a .json, .csv or .sln file.")
    ] = None,
    inputs: InputOptions,
    outputs: OutputOptions,
) -> None:
    """Cost one layout: the one given, or else today's. With a period and a [fleet], it is simulated too."""
    from agvjax.search.options import DEFAULT_SECONDS
    from agvjax.search.simulate.entry import has_simulated_fleet, with_fleet

    from ..job import Job, ProgressCallback
    from ..process import use_device

    def cost(loaded: agvjax.Plant, _: ProgressCallback) -> agvjax.Result:
        result = agvjax.evaluate(loaded, None if layout is None else names(layout), solution=solution)
        if not has_simulated_fleet(loaded):
            return result
        use_device(Device.cpu)
        return with_fleet(result, DEFAULT_SECONDS)

    Job("evaluate", plant, inputs, outputs, solutions=[solution]).run(cost)
