"""What a place on the floor is for. Machines do not stand on chargers or parking places."""

import re
from collections.abc import Iterable

CHARGER, PARKING = "a charger", "a parking place"
WORDS = {
    CHARGER: r"(re|start|stop|battery|auto)?charg(e|ers?|ing)(station|point|spot|dock|pad|place|pos|position)?"
    r"|lade(station|ger(ä|ae)t|s(ä|ae)ule|punkt)|(batterie|akku|auf)lade[nr]?",
    PARKING: r"park(ing)?(station|point|spot|place|pos|position|platz|lot|area)?|parken",
}
HANDLING = r"pick(up)?|drop(off)?|(un)?load(ing)?|(be|ent)laden"


def _words(text: str) -> list[str]:
    """Whole words, so that "Discharge" and "Spark erosion" stay stations."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold())


def purpose(texts: Iterable[object]) -> str:
    """CHARGER or PARKING, where one of these names, types or actions says so; else ""."""
    words = {word for text in texts if text for word in _words(str(text))}
    return next((kind for kind, said in WORDS.items() if any(re.fullmatch(said, w) for w in words)), "")


def handles_loads(actions: Iterable[str]) -> bool:
    return any(re.fullmatch(HANDLING, word) for action in actions for word in _words(action))
