"""`agvjax relayout`: trade the moving of machines against the saving."""

from decimal import Decimal
from typing import Annotated, Literal

from typer import BadParameter, Option

import agvjax
from agvjax.search.options import DEFAULT_SECONDS, seconds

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

FLEET_SHARE = 0.2  # Of the time limit, to simulate the chosen point.


def relayout(
    plant: PlantArgument,
    *,
    budget: Annotated[
        str | None, Option(metavar="MOVING|knee", help="The most moving to allow, or that of the knee.")
    ] = None,
    time_limit: TimeLimit = Decimal(10),
    seed: Seed = 0,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Find the most saving for the fewest moves."""
    from agvjax.search.simulate.entry import has_simulated_fleet, with_fleet

    from ..job import Job, ProgressCallback, RequestedViews

    allowed = _budget(budget)

    def search(loaded: agvjax.Plant, progress: ProgressCallback) -> agvjax.Result:
        simulates, limit = has_simulated_fleet(loaded), seconds(time_limit) or DEFAULT_SECONDS
        own = round(limit * (1 - FLEET_SHARE * simulates), 9) or limit
        result = agvjax.relayout(
            loaded, budget=allowed, time_limit=own, seed=seed, device=device.value, progress=progress
        )
        if not simulates or result.stop == "interrupted":
            return result
        left = max(limit - result.seconds.search, limit * FLEET_SHARE)
        return with_fleet(result, left, seed=seed, device=device.value, progress=progress)

    views = RequestedViews(saved=tuple(map(str, outputs.output or ())))
    Job("relayout", plant, inputs, outputs, device, hosts, views=views).run(search)


def _budget(text: str | None) -> Decimal | Literal["knee"] | None:
    if text is None or text.casefold() == "knee":
        return None if text is None else "knee"
    try:
        return decimal(text)
    except BadParameter:
        raise BadParameter(f"{text!r} is neither a number nor knee.", param_hint="'--budget'") from None
