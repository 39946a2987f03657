"""What the words around a table say that it holds: trips, times or distances, and in which unit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from itertools import zip_longest

from ...model.numbers import Exact
from ..sheets.sheet import Row

TRIPS, TIMES, DISTANCES = "trips", "times", "distances"
KINDS = {
    TRIPS: "trips?|loads|moves|movements|flows?|pallets|transports|journeys|frequency|fahrten|transporte"
    "|materialfluss|transportmatrix",
    TIMES: r"(travel)?times?|durations?|\w*zeit(en)?(matrix)?|dauer|temps|tiempos?",
    DISTANCES: r"dist|distances?|lengths?|entfernung\w*|distanz\w*|abst[aä]nde?|strecken?|weg|l[aä]nge|distancias?",
}
# By name: the kind, the seconds or metres in one, and the spellings.
UNITS: dict[str, tuple[str, Exact, str]] = {
    "milliseconds": (TIMES, Fraction(1, 1000), "ms|msec|millise(cond|kunde)[sn]?"),
    "seconds": (TIMES, 1, "s|se[ck]s?|seconde?s?|sekunden?|segundos"),
    "minutes": (TIMES, 60, "mins?|minute[sn]?|minutos"),
    "hours": (TIMES, 3600, "h|hrs?|hours?|std|stunden?|heures|horas"),
    "days": (TIMES, 86400, "d|days?"),
    "millimetres": (DISTANCES, Fraction(1, 1000), "mm|millim[eè]t(er|re)[sn]?"),
    "centimetres": (DISTANCES, Fraction(1, 100), "cm|[cz]entim[eè]t(er|re)[sn]?"),
    "decimetres": (DISTANCES, Fraction(1, 10), "dm|de[cz]im[eè]t(er|re)[sn]?"),
    "metres": (DISTANCES, 1, "m|mtrs?|m[eè]t(er|re)[sn]?|metros"),
    "kilometres": (DISTANCES, 1000, "km|kilom[eè]t(er|re)[sn]?"),
    "inches": (DISTANCES, Fraction("0.0254"), "inch(es)?|zoll"),
    "feet": (DISTANCES, Fraction("0.3048"), "ft|feet|foot"),
    "yards": (DISTANCES, Fraction("0.9144"), "yds?|yards?"),
    "miles": (DISTANCES, Fraction("1609.344"), "mi|miles?"),
}
WORD = r"[^\W\d_]+"
RATE = re.compile(
    r"(?<![^\W\d_])(m|mm|km|ft|feet|met(er|re)s?) ?(/|per) ?(s|sec|second|min|minute|h|hour)\b|m/c"
    r"|(/|per) ?(trip|load|move)\b"
)
CLOCK = re.compile(r"\b(h+:)?m+:s+\b|\bh+:m+\b")
STATED = re.compile(rf"[(\[]\s*({WORD})\.?\s*[)\],;]|\b(?:in|en|units?:?|einheit:?)\s+({WORD})\b(?![\d-])")


@dataclass(frozen=True)
class Caption:
    kind: str = ""
    unit: str = ""  # A key of UNITS.
    text: str = ""  # The words that say so.
    sure: bool = True  # The name of a sheet or a file is only a hint.

    @property
    def empty(self) -> bool:
        """Whether it speaks of vehicles with no load."""
        return bool(re.search(r"empty|unloaded|leer", self.text.casefold()))


def unit_named(word: str) -> str:
    word = "inch" if word in ("in", '"') else word.casefold().rstrip(".")
    return next((name for name, (_, _, spelt) in UNITS.items() if re.fullmatch(spelt, word)), "")


def caption(value: object, *, title: bool = False) -> Caption:
    """A header may name its unit anywhere. A title must set it off, as in "(m)" or "in feet": "Hall M" has none."""
    text = str(value)[:200]
    plain = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold()
    plain = CLOCK.sub(" time ", RATE.sub(" ", plain))
    words = re.findall(WORD, plain)
    kinds = [kind for word in words for kind, spelt in KINDS.items() if re.fullmatch(spelt, word)]
    stated = [unit_named(a or b) for a, b in STATED.findall(plain)]
    loose = [unit_named(word) for word in reversed(words) if word != "in" and (len(word) > 3 or not title)]
    unit = next(filter(None, stated), "")
    if not unit and not (TRIPS in kinds and re.search(r"/|\b(per|pro|je|a|an)\b", plain)):
        unit = next(filter(None, loose), "") if not title or len(words) < 2 or kinds else ""
    if TRIPS in kinds and len(set(kinds)) == 1 and (not unit or UNITS[unit][0] == TIMES):
        return Caption(TRIPS, "", text)
    measures = [kind for kind in kinds if kind != TRIPS]
    if unit and title and unit not in stated and UNITS[unit][0] not in (measures or [UNITS[unit][0]]):
        unit = ""  # As in "Distances for the busiest hour".
    return Caption(UNITS[unit][0] if unit else next(iter(measures), ""), unit, text)


def with_units(header: Row, below: list[Row]) -> tuple[Row, list[Row]]:
    """The header and the rows below it, where a row of units under the header has been written into it."""
    units = [str(cell).strip("()[] ") for cell in below[0].cells]
    if len(below) < 2 or not all(unit in ("", "-") or unit_named(unit) or "/" in unit for unit in units):
        return header, below
    pairs = zip_longest(header.cells, units, fillvalue="")
    return Row(
        header.number, [f"{name} ({unit})" if name and unit.strip("-") else name for name, unit in pairs]
    ), below[1:]


def caption_of(header: object, titles: Iterable[object], names: Iterable[str]) -> Caption:
    """The nearest words count first: the header, then the titles, then the names of the sheet and the file."""
    found = [caption(header), *(caption(title, title=True) for title in titles)]
    for name in names:
        hint = caption(re.sub(r"[_ -](mm|cm|ft|m|min|s)$", r" (\1)", name).replace("_", " "), title=True)
        found.append(Caption(hint.kind, hint.unit, name, sure=False))
    first = next((one for one in found if one.kind), found[0])
    best = next((one for one in found if one.kind == first.kind and one.unit), first)
    return (
        best if best.sure or not first.sure else Caption(first.kind, best.unit, f"{first.text}, {best.text}")
    )
