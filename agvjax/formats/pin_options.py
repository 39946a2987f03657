"""`--pin`, which keeps operations at stations, and the warning for those that look as if they should be kept."""

import re
import shlex
from collections.abc import Collection, Mapping
from dataclasses import replace

from ..model.errors import AgvjaxError, listed, quoted
from ..model.names import folded, known_name
from ..model.numbers import items
from ..model.origin import Origin
from ..model.plant_parts import Operation


def pinned_operations(
    operations: Mapping[str, Operation], pins: object, stations: Collection[str]
) -> tuple[dict[str, Operation], Origin]:
    """Return the operations with `at` set by `pins`, in place of their own `at` and `not_at`.

    `pins` maps operations to stations, or lists texts such as "dock" and "saw=bay1". An operation that is named
    several times may stand at each of its stations. `stations` may be rows, and is empty with no floor.
    """
    places: dict[str, list[str]] = {}
    for text, station in _pairs(pins, operations):
        name = _spelt_as_known(text, operations, "an operation")
        if not station and stations and folded(name) not in map(folded, stations):
            raise AgvjaxError(
                f"--pin names {quoted(name)}, and no station or row has that name. Add one of {listed(stations)}, "
                "as in --pin OPERATION=STATION."
            )
        place = (
            _spelt_as_known(station or name, stations, "a station or a row") if stations else station or name
        )
        places.setdefault(name, []).append(place)
    kept = {name: replace(operations[name], at=at, not_at=()) for name, at in places.items()}
    facts = tuple(("Pinned", f"{quoted(name)} at {listed(at)}") for name, at in places.items())
    return {**operations, **kept}, Origin(facts=facts)


def _pairs(pins: object, operations: Collection[str]) -> list[tuple[str, str]]:
    """Return each pin's operation and station. The station is "" where none is named."""
    if isinstance(pins, Mapping):
        return [(str(name), "" if station is None else str(station)) for name, station in pins.items()]
    if isinstance(pins, str):
        pins = [pins] if pins in operations else pins.split(",")
    texts = (str(text).strip() for text in items(pins, "pin"))
    parts = ((text, "", "") if text in operations else text.partition("=") for text in texts if text)
    return [(name.strip(), station.strip()) for name, _, station in parts]


def _spelt_as_known(text: str, known: Collection[str], kind: str) -> str:
    spellings = {folded(name): name for name in known}
    return known_name(spellings.get(folded(text), text), known, "--pin", kind)


def namesake_notes(operations: Mapping[str, Operation], stations: Collection[str]) -> Origin:
    """Return a warning for operations that have the name of a station, such as a dock, and are free to leave it.

    Numbers and single letters match by chance. Where every operation has such a station, the floor is named after
    today's layout and the task is to change it, so that is only a fact for `check`.
    """
    keys = set(map(folded, stations))
    namesakes = [
        name for name in operations if folded(name) in keys and not re.fullmatch(r"\d+|[A-Za-z]", name)
    ]
    free = [name for name in namesakes if operations[name].at is None and not operations[name].not_at]
    if not free:
        return Origin()
    if len(namesakes) == len(operations):
        fact = (
            "each operation has the name of a station; a search may move any that --pin does not keep there"
        )
        return Origin(facts=(("Names", fact),))
    option = ",".join('"' + n.replace('"', '""') + '"' if re.search('[,"]', n) else n for n in free)
    if not re.fullmatch(r"[\w,.-]+", option):
        option = shlex.quote(option) if re.search(r'["$`\\!]', option) else f'"{option}"'
    which = "has the name of a station, but is" if len(free) == 1 else "have the names of stations, but are"
    way = f"To keep {'it' if len(free) == 1 else 'them'} there, add --pin {option}"
    return Origin(notes=(f"{listed(free)} {which} free to stand elsewhere. {way}",))
