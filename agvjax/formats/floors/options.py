"""The user's options for reading a floor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...model.numbers import Exact

ASK_SPEED = "Give the vehicle's speed in m/s, with --speed or floor.speed."
NO_SPEED = (
    "No speed is given, so the layout is the one with the least distance, and each metre counts as a second. "
    "For real times and a fleet, give the vehicle's speed with --speed or floor.speed."
)


@dataclass(frozen=True)
class FloorOptions:
    stations: Sequence[str] | None = None  # Names or patterns; None for all that the file offers.
    speed: Exact | None = None  # In m/s.
    vehicle: str | None = None  # A vehicle type of a LIF file, or a vehicle of an openTCS model.
    two_way: bool = False  # Whether every lane may be driven both ways.
    shared_speed: bool = False  # Whether the speed may be meant for another table, that of the empty times.
    picks: Mapping[str, str] = field(default_factory=dict)  # The node where a station's loads are picked up,
    drops: Mapping[str, str] = field(default_factory=dict)  # and where they are set down.
