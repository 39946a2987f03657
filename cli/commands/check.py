"""`agvjax check`: show how a plant was read."""

import json

import agvjax
from agvjax.model.errors import AgvjaxError

from ..options import InputOptions, Json, PlantArgument


def check(plant: PlantArgument, *, inputs: InputOptions, as_json: Json = False) -> None:
    """Show how the files were read, and whether the plan fits. Routings need no floor for this."""
    from ..terminal import warn
    from ..views.check import show_check

    found = agvjax.check(plant, **inputs.arguments())
    if as_json:
        print(json.dumps(found.to_dict(), indent=2))
    else:
        show_check(found)
    for warning in found.warnings:
        warn(warning)
    if found.refusal:
        raise AgvjaxError(found.refusal)
