"""`agvjax relayout`: trade the moving of machines against the saving."""

from decimal import Decimal
from typing import Annotated

from typer import Option

import agvjax

from ..options import (
    ClusterOptions,
    Device,
    DeviceOption,
    InputOptions,
    OutputOptions,
    PlantArgument,
    Seed,
    TimeLimit,
    decimal,
)


def relayout(
    plant: PlantArgument,
    *,
    budget: Annotated[
        Decimal | None, Option(metavar="MOVING", parser=decimal, help="The most moving to allow.")
    ] = None,
    time_limit: TimeLimit = Decimal(10),
    seed: Seed = 0,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Find the most saving for the fewest moves."""
    from ..job import Job

    Job("relayout", plant, inputs, outputs, device, hosts).run(
        lambda loaded, progress: agvjax.relayout(
            loaded, budget=budget, time_limit=time_limit, seed=seed, device=device.value, progress=progress
        )
    )
