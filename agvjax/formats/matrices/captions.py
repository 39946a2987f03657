"""What a table's header, titles and file name say that it holds: trips, times or distances, and in which unit."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import PurePath

from ...model.units import LENGTH, ORDINARY_WORDS, TIME, UNITS, find_unit
from ..sheets.headers import WORD, split_camel_case, unknown_unit, without_brackets, words
from ..sheets.sheet import Row, Sheet

TRIPS, TIMES, DISTANCES = "trips", "times", "distances"
KINDS = {
    TRIPS: "trips?|loads|moves|movements|flows?|pallets|transports|journeys|frequency|fahrten|transporte"
    "|materialfluss|transportmatrix",
    TIMES: r"(travel)?times?|durations?|\w*zeit(en)?(matrix)?|dauer|temps|tiempos?",
    DISTANCES: r"dist|distances?|lengths?|entfernung\w*|distanz\w*|abst[aä]nde?|strecken?|weg|l[aä]nge|distancias?",
}
PLAIN_WORDS = f"{KINDS[TIMES]}|from|to|von|nach|between|stations?|travel|matrix|table|chart|loaded|empty|rows?|col(umn)?s?"
RATE = re.compile(
    r"(?<![^\W\d_])(m|mm|km|ft|feet|met(er|re)s?) ?(/|per) ?(s|sec|second|min|minute|h|hour)\b|m/c"
    r"|(/|per) ?(trip|load|move)\b"
)
CLOCK = re.compile(r"\b(h+:)?m+:s+\b|\bh+:m+\b")
STATED_UNIT = re.compile(
    rf"[(\[]\s*({WORD})\.?\s*[)\],;]|\b(?:in|en|units?:?|einheit:?)\s+({WORD})\b(?![\d-])"
)
# As in "x 100", "in 10 m", "min/100" or "tens of metres".
FACTOR = re.compile(
    r"(\bin|\bx|[×*]) ?(10+|0[.,]0*1)\b|/ ?100+\b|\b1/10\b|\b(ten|hundred|thousand)(th)?s of\b"
)


@dataclass(frozen=True)
class Caption:
    kind: str = ""  # TRIPS, TIMES or DISTANCES; "" where the words do not say.
    unit: str = ""  # A key of UNITS, or "".
    text: str = ""  # The words that say so.
    sure: bool = True  # False for the name of a sheet or a file, which is only a hint.
    unknown: str = ""  # Words that stand where a unit would, but spell no known one.
    worded: bool = False  # Whether the header or a title has other words, which might name a unit unnoticed.

    @property
    def empty(self) -> bool:
        """Whether it speaks of vehicles with no load."""
        return bool(re.search(r"empty|unloaded|leer|(delivery|drop\W?(off)?) to pick", self.text.casefold()))


def caption_for(sheet: Sheet, header: object, titles: Iterable[Row]) -> Caption:
    """Return a table's caption. The nearest words count first: header, titles, the sheet's name, the file's."""
    texts = [cell for row in titles for cell in row.cells if isinstance(cell, str) and cell]
    found = [parse_caption(header), *(parse_caption(text, title=True) for text in texts[:50])]
    for name in (sheet.title, PurePath(sheet.file).stem):
        text = re.sub(r"[_ -](mm|cm|ft|m|min|s)$", r" (\1)", name).replace("_", " ")
        found.append(replace(parse_caption(text, title=True), text=name, sure=False))
    first = next((one for one in found if one.kind), found[0])
    best = next((one for one in found if one.kind == first.kind and one.unit), first)
    unknown = next((one.unknown for one in found if one.unknown and one.sure), "")
    if best.unit and best.sure and not found[0].unknown:
        return best
    if first.sure and not best.sure:
        best = Caption(first.kind, best.unit, f"{first.text}, {best.text}")
    worded = any(not re.fullmatch(PLAIN_WORDS, word) for one in found if one.sure for word in words(one.text))
    return replace(best, unknown=unknown, worded=worded)


def parse_caption(value: object, *, title: bool = False) -> Caption:
    """Return the kind and the unit that one cell names.

    A header may name its unit anywhere. A `title` must set it off, as in "(m)" or "in feet": "Hall M" has none.
    """
    text = str(value)[:200]
    plain = CLOCK.sub(" time ", RATE.sub(" ", split_camel_case(text)))
    found = re.findall(WORD, plain)
    kinds = [kind for word in found for kind, pattern in KINDS.items() if re.fullmatch(pattern, word)]
    stated = [unit_named(a or b) for a, b in STATED_UNIT.findall(plain)]
    loose = [unit_named(word) for word in reversed(found) if word != "in" and (len(word) > 3 or not title)]
    unit = next(filter(None, stated), "")
    if not unit and not (TRIPS in kinds and re.search(r"/|\b(per|pro|je|a|an)\b", plain)):
        unit = next(filter(None, loose), "") if not title or len(found) < 2 or kinds else ""
    if TRIPS in kinds and len(set(kinds)) == 1 and (not unit or kind_of(unit) == TIMES):
        return Caption(TRIPS, "", text)
    measures = [kind for kind in kinds if kind != TRIPS]
    if unit and title and unit not in stated and measures and kind_of(unit) not in measures:
        unit = ""  # As in "Distances for the busiest hour".
    if unit:
        return Caption(kind_of(unit), unit, text)
    spelt_out = (word for _, word in STATED_UNIT.findall(plain) if measures)
    factors = (found[0] for found in FACTOR.finditer(plain))
    unknown = unknown_unit(text) or next(filter(None, (*factors, *spelt_out)), "")
    remark = words(unknown) and all(re.fullmatch(PLAIN_WORDS, word) for word in words(unknown))
    return Caption(next(iter(measures), ""), "", text, unknown="" if remark else unknown)


def merge_unit_row(header: Row, below: list[Row]) -> tuple[Row, list[Row]]:
    """Return the header and the rows below it. A row of units under the header is merged in, as "x (mm)"."""
    units = [str(cell).strip("()[] ") for cell in below[0].cells]
    if len(below) < 2 or not all(unit in ("", "-") or unit_named(unit) or "/" in unit for unit in units):
        return header, below
    pairs = zip_longest(header.cells, units, fillvalue="")
    names = [f"{name} ({unit})" if name and unit.strip("-") else name for name, unit in pairs]
    return Row(header.number, names), below[1:]


def unit_named(text: str) -> str:
    """Return the key in UNITS of the time or length that `text` spells, or "".

    A title's "Weeks 1-4" is a period and a station's "1 IN" a name, so neither counts as a unit of travel.
    """
    unit = find_unit(text, TIME, LENGTH)
    ordinary = text != "in" and text.casefold() in ORDINARY_WORDS
    return unit.name if unit and unit.name != "weeks" and not ordinary else ""


def kind_of(unit: str) -> str:
    return TIMES if UNITS[unit].dimension == TIME else DISTANCES


def has_word(text: object, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(text))


def header_words(cell: object) -> list[str]:
    return words(without_brackets(cell))
