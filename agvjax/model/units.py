"""Units of time, length, area and speed: how people spell them, and their exact sizes."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from .errors import AgvjaxError, quoted
from .numbers import Exact, exact

TIME, LENGTH, AREA, SPEED = "time", "length", "area", "speed"
EXAMPLES = {
    TIME: '"90 s", "20 min" or "8 h"',
    LENGTH: '"4.5 m" or "12 ft"',
    AREA: '"120 m²" or "900 sq ft"',
    SPEED: '"1.2 m/s" or "60 m/min"',
}
AMOUNT = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)")
SQUARED = re.compile(r"(?:square|sq|quadrat|q)(.+)|(.+?)(?:\^?2|²)")
METRE = "m[eèé]t(er|re|ro|ri|r)[sny]?"
LONGEST_MEASURE = 100  # Characters.


@dataclass(frozen=True)
class Unit:
    name: str  # In the plural, as messages give it.
    dimension: str  # TIME, LENGTH, AREA or SPEED.
    size: Exact  # In seconds, metres, square metres or metres a second.
    spellings: str = ""  # A regular expression in lower case, without spaces.


UNITS = {
    unit.name: unit
    for unit in (
        Unit("milliseconds", TIME, Fraction(1, 1000), "ms|msec|millise(cond|kunde)[sn]?"),
        Unit("time measurement units", TIME, Fraction("0.036"), "tmu"),  # Of MTM: 1/100,000 hour.
        Unit("centiminutes", TIME, Fraction("0.6"), "cmin"),
        Unit(
            "seconds",
            TIME,
            1,
            "s|se[ckg]s?|second[eio]?s?|sekund(en?|er|y)?|segundos?|saniye|сек(унды?)?|秒|초",
        ),
        Unit("hundredths of an hour", TIME, 36, "100/hour"),  # As Business Central spells it.
        Unit("minutes", TIME, 60, "mins?|mn|minut(e[snr]?|os?|[iy])?|dakika|мин(уты?)?|分[钟鐘]?|분"),
        Unit(
            "hours",
            TIME,
            3600,
            "h|hrs?|hours?|hur|std|stunden?|heures?|horas?|ore|uur|uren|godz(in[ay]?)?|hod(in[ay]?)?|timmar|saat|ч|час(ы|ов)?|小时|小時",
        ),
        Unit("days", TIME, 86_400, "d|days?|tage?|jours?|d[ií]as?|giorni"),
        Unit("weeks", TIME, 604_800, "weeks?|wochen?"),
        Unit("millimetres", LENGTH, Fraction(1, 1000), f"mm|mill?[ií]{METRE}|мм|毫米"),
        Unit("centimetres", LENGTH, Fraction(1, 100), f"cm|[cz]ent[ií]{METRE}|см|厘米"),
        Unit("decimetres", LENGTH, Fraction(1, 10), f"dm|d[eé][cz][ií]{METRE}"),
        Unit("metres", LENGTH, 1, f"m|mtrs?|{METRE}|м|метр(ы|ов)?|米"),
        Unit("kilometres", LENGTH, 1000, f"km|(k|ch|qu)il[oóô]{METRE}|км|千米|公里"),
        Unit("inches", LENGTH, Fraction("0.0254"), 'in|"|inch(es)?|zoll|pouces?|pulgadas?'),
        Unit("feet", LENGTH, Fraction("0.3048"), "ft|feet|foot|fuss|pieds?|pies"),
        Unit("yards", LENGTH, Fraction("0.9144"), "yds?|yards?"),
        Unit("miles", LENGTH, Fraction("1609.344"), "mi|miles?"),
        # Any length squared is an area, and any length per time a speed. These have an abbreviation of their own.
        Unit("square feet", AREA, Fraction("0.3048") ** 2, "sf"),
        Unit("kilometres per hour", SPEED, Fraction(1000, 3600), "kph|kmh"),
        Unit("feet per minute", SPEED, Fraction("0.3048") / 60, "fpm"),
        Unit("miles per hour", SPEED, Fraction("1609.344") / 3600, "mph"),
    )
}
# Spellings that are mostly ordinary words, as in the title "Week 12" or the header "Tag". A reader of titles and
# captions takes them for a unit only where they are set off, as in "(in)", or stand beside a number.
ORDINARY_WORDS = frozenset({"in", "tag", "week", "woche", "jour", "dia", "día", "ore", "seg", "mn", "hod"})


@lru_cache(maxsize=1024)
def find_unit(text: str, *dimensions: str) -> Unit | None:
    """Return the unit that the whole of `text` spells, or None. Given `dimensions`, only units of those count.

    Case, spaces, full stops and brackets do not matter, so "MIN", "Std.", "Hour(s)" and "ft per min" are all units.
    """
    spelling = re.sub(r"\([ns]\)|[\s.()\[\]]", "", text.casefold())
    unit = next((unit for unit in UNITS.values() if re.fullmatch(unit.spellings, spelling)), None)
    if unit is None and len(parts := re.split("/|per", spelling)) == 2:
        length, time = find_unit(parts[0], LENGTH), find_unit(parts[1], TIME)
        if length and time:
            name = f"{length.name} per {time.name.removesuffix('s')}"
            unit = Unit(name, SPEED, Fraction(length.size, time.size))
    if unit is None and (squared := SQUARED.fullmatch(spelling)):
        side = find_unit(squared[1] or squared[2], LENGTH) if len(spelling) < 30 else None
        unit = side and Unit(f"square {side.name}", AREA, side.size**2)
    return unit if unit and (not dimensions or unit.dimension in dimensions) else None


def exact_time(value: object, place: str, *, positive: bool = False) -> Exact:
    """Return the seconds in a number, or in a text with units such as "8 h" or "1 min 30 s"."""
    return exact(_in_base_units(value, place, TIME), place, positive=positive)


def exact_length(value: object, place: str, *, positive: bool = False, signed: bool = False) -> Exact:
    """Return the metres in a number, or in a text with units such as "450 cm" or "12 ft 6 in"."""
    return exact(_in_base_units(value, place, LENGTH), place, positive=positive, signed=signed)


def exact_area(value: object, place: str, *, positive: bool = False) -> Exact:
    """Return the square metres in a number, or in a text with a unit such as "900 sq ft"."""
    written = re.sub(r"(?<=[a-zA-Z])\^?2\s*$", "²", value) if isinstance(value, str) else value
    return exact(_in_base_units(written, place, AREA), place, positive=positive)


def exact_speed(value: object, place: str) -> Exact:
    """Return the metres a second in a number, or in a text with a unit such as "60 m/min"."""
    return exact(_in_base_units(value, place, SPEED), place, positive=True)


def _in_base_units(value: object, place: str, dimension: str) -> object:
    """Return a text's amount in the base unit of its dimension. Any other value is returned as it is."""
    if not isinstance(value, str):
        return value
    kind = f"an {dimension}" if dimension == AREA else f"a {dimension}"
    text, how = value.strip(), f"Write a number, or {kind} such as {EXAMPLES[dimension]}."
    sign, *parts = AMOUNT.split(text[:LONGEST_MEASURE])
    amounts, spellings = parts[::2], parts[1::2]
    if len(text) > LONGEST_MEASURE or sign not in ("", "-") or not amounts or "," in text:
        raise AgvjaxError(f"{place} is {quoted(value)}, which is not a number. {how}")
    if spellings == [""]:
        return Decimal(text)
    total, larger = Fraction(0), None
    for amount, spelling in zip(amounts, spellings, strict=True):
        unit = find_unit(spelling, dimension)
        if unit is None or (larger is not None and unit.size >= larger):
            raise AgvjaxError(f"{place} is {quoted(value)}, which is not {kind}. {how}")
        total, larger = total + Fraction(amount) * unit.size, unit.size
    return -total if sign else total


def duration(seconds: Exact | float) -> str:
    """Return a time as people say it: hours and minutes, or below an hour, minutes and seconds."""
    if seconds < 59.95:
        return f"{float(seconds):.3g} s"
    if seconds < 3599.5:
        minutes, rest = divmod(round(seconds), 60)
        return f"{minutes} min {rest} s" if rest else f"{minutes} min"
    hours, rest = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {rest} min" if rest else f"{hours:,} h"
