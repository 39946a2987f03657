"""Short ways to read a floor and to look at it."""

from pathlib import Path

from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.floor import geometry


def floor(**keys):
    return read_floor({key: str(value) if key == "file" else value for key, value in keys.items()}, Path())


def times(**keys):
    return floor(**keys).times.astype(float).tolist()


def warnings(floor):
    return " ".join(geometry(floor).origin.warnings)
