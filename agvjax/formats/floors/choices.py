"""What the user says of a floor, and the stations that follow from it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from ...model.names import known_name, name_of
from ...model.numbers import Exact, items

ASK_SPEED = "Give the vehicle's speed in m/s, with --speed or floor.speed."


@dataclass(frozen=True)
class Choices:
    stations: Sequence[str] | None = None
    speed: Exact | None = None
    vehicle: str | None = None
    two_way: bool = False
    shared_speed: bool = False  # Whether another table may be the one that needs the speed.


def choose(wanted: Sequence[str], known: Collection[str], usual: Collection[str]) -> list[str]:
    """The wanted names. A pattern such as `Work*` stands for the `usual` names that it fits, else for any."""
    names: list[str] = []
    for name in (name_of(entry, "stations") for entry in items(wanted, "stations")):
        fits = ([n for n in among if fnmatchcase(n, name)] for among in (usual, known))
        found = [name] if name in known else next(filter(None, fits), None)
        names += found or [known_name(name, known, "stations", "on the floor")]
    return list(dict.fromkeys(names))
