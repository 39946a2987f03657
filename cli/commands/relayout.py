"""The command that trades moving against cost."""

from decimal import Decimal
from typing import Annotated

from typer import Option

import agvjax

from ..options import (
    Device,
    DeviceOption,
    Hosts,
    PlantArgument,
    Seed,
    Sink,
    TimeLimit,
    decimal,
)
from ..source import Source


def relayout(
    plant: PlantArgument,
    *,
    budget: Annotated[
        Decimal | None, Option(metavar="MOVING", parser=decimal, help="The most moving to allow.")
    ] = None,
    time_limit: TimeLimit = Decimal(10),
    seed: Seed = 0,
    device: DeviceOption = Device.auto,
    source: Source,
    sink: Sink,
    hosts: Hosts,
) -> None:
    """Find the most saving for the fewest moves."""
    from ..job import Job

    Job("relayout", plant, source, sink, device, hosts).run(
        lambda it, progress: agvjax.relayout(
            it, budget=budget, time_limit=time_limit, seed=seed, device=device.value, progress=progress
        )
    )
