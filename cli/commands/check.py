"""The command that shows how a plant was read."""

import agvjax

from ..options import PlantArgument
from ..source import Source


def check(plant: PlantArgument, *, source: Source) -> None:
    """Show how the files were read, and whether the plan fits."""
    from ..views.check import show_check

    show_check(agvjax.check(source.load(plant)))
