"""Which places on a floor are stations. Machines do not stand on chargers or parking places."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from ...model.floor import Point
from ...model.names import known_name, name_of
from ...model.numbers import items
from ..matrices.captions import has_word
from ..sheets.headers import words

CHARGER, PARKING = "a charger", "a parking place"
# What the vehicle does, so "load" is a pick.
PICK = r"pick(ing|up)?|load(ing)?|beladen|aufnehmen|(last)?aufnahme|abholen"
DROP = r"drop(ping|off)?|unload(ing)?|deliver|entladen|abgeben|(last)?abgabe|absetzen"
PURPOSE_WORDS = {
    CHARGER: r"(re|start|stop|battery|auto)?charg(e|ers?|ing)(station|point|spot|dock|pad|place|pos|position)?"
    r"|lade(station|ger(ä|ae)t|s(ä|ae)ule|punkt)|(batterie|akku|auf)lade[nr]?",
    PARKING: r"park(ing)?(station|point|spot|place|pos|position|platz|lot|area)?|parken",
}


@dataclass(frozen=True)
class Place:
    """Where a machine may stand, and the nodes from which a vehicle serves it."""

    nodes: tuple[str, ...]
    position: Point | None = None
    level: str = ""
    unfit: str = ""  # Why it is no station unless it is named, such as "a charger".
    doubtful: bool = False  # Whether it is a station though its name says charger or parking place.
    picks: tuple[
        str, ...
    ] = ()  # Those of its nodes where loads are picked up; all of them, if none is given.
    drops: tuple[str, ...] = ()  # Likewise, where loads are set down.

    def with_actions(self, actions: Mapping[str, Collection[str]]) -> "Place":
        """Return the place with the picks and drops that the names of its nodes' actions show."""
        picks = tuple(node for node in self.nodes if any(map(_is_pick, actions[node])))
        drops = tuple(node for node in self.nodes if any(has_word(action, DROP) for action in actions[node]))
        return replace(self, picks=picks, drops=drops)


def _is_pick(action: str) -> bool:
    """Return whether an action takes a load on. In "dropLoad", the load is only what is dropped."""
    return has_word(re.sub(rf"\b({DROP})( off)? load\b", "", " ".join(words(action))), PICK)


def choose_stations(wanted: Sequence[str], known: Collection[str], usual: Collection[str] = ()) -> list[str]:
    """Return the wanted names. A pattern such as `Work*` stands for the `usual` names that it fits, else for any."""
    names: list[str] = []
    for name in (name_of(entry, "stations") for entry in items(wanted, "stations")):
        fits = ([n for n in among if fnmatchcase(n, name)] for among in (usual, known))
        found = [name] if name in known else next(filter(None, fits), None)
        names += found or [known_name(name, known, "stations", "on the floor")]
    return list(dict.fromkeys(names))


def stated_purpose(texts: Iterable[object]) -> str:
    """Return CHARGER or PARKING where one of these names, types or actions says so, and else "".

    Only whole words count, so that "Discharge" and "Spark erosion" stay stations.
    """
    given = list(filter(None, texts))
    found = (
        kind for kind, pattern in PURPOSE_WORDS.items() if any(has_word(text, pattern) for text in given)
    )
    return next(found, "")
