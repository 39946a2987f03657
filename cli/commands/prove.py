"""`agvjax prove`: prove the optimum by branch and bound."""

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
)


def prove(
    plant: PlantArgument = "reference",
    *,
    time_limit: TimeLimit = None,
    seed: Seed = 0,
    checkpoint: CheckpointFile = None,
    device: DeviceOption = Device.auto,
    inputs: InputOptions,
    outputs: OutputOptions,
    hosts: ClusterOptions,
) -> None:
    """Prove the optimum by branch and bound."""
    from ..job import Job

    Job("prove", plant, inputs, outputs, device, hosts, files=[checkpoint]).run(
        lambda loaded, progress: agvjax.prove(
            loaded,
            time_limit=time_limit,
            seed=seed,
            checkpoint=checkpoint,
            device=device.value,
            progress=progress,
        )
    )
