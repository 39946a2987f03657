"""The command that proves by branch and bound."""

import agvjax

from ..options import CheckpointFile, Device, DeviceOption, Hosts, PlantArgument, Seed, Sink, TimeLimit
from ..source import Source


def prove(
    plant: PlantArgument = "reference",
    *,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    checkpoint: CheckpointFile = None,
    device: DeviceOption = Device.auto,
    source: Source,
    sink: Sink,
    hosts: Hosts,
) -> None:
    """Prove the optimum by branch and bound."""
    from ..job import Job

    Job("prove", plant, source, sink, device, hosts, [checkpoint]).run(
        lambda it, progress: agvjax.prove(
            it,
            time_limit=time_limit,
            seed=seed,
            checkpoint=checkpoint,
            device=device.value,
            progress=progress,
        )
    )
