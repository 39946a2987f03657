"""The command that simulates the plan."""

import agvjax

from ..options import Device, DeviceOption, Hosts, PlantArgument, Sink, TimeLimit
from ..source import Source


def simulate(
    plant: PlantArgument,
    *,
    time_limit: TimeLimit = None,
    device: DeviceOption = Device.auto,
    source: Source,
    sink: Sink,
    hosts: Hosts,
) -> None:
    """Find when the plan really finishes, and with how many AGVs."""
    from ..job import Job

    Job("simulate", plant, source, sink, device, hosts).run(
        lambda it, progress: agvjax.simulate(
            it, time_limit=time_limit, device=device.value, progress=progress
        )
    )
