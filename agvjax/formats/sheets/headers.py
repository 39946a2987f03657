"""What the text of a header or label says: its words, whether it marks a total, and its unit of time."""

import re
import unicodedata

from ...model.errors import AgvjaxError, quoted
from ...model.units import LENGTH, ORDINARY_WORDS, TIME, find_unit
from .sheet import Row

MAX_HEADER = 200  # Characters that are looked at, so that a huge cell costs no time.
WORD = r"[^\W\d_]+"
CLOCK = re.compile(r"\[?\b(h{1,2}\]?:mm?:ss?|h{1,2}\]?:m(?:m|in)?|m(?:m|in)?\]?:s(?:s|e[ck])?)\b")
# Words in a header's brackets that are surely no unit.
REMARK = re.compile(
    "per|pro|je|par|por|in|en|of|a|each|ea|units?|pcs?|pce|pieces?|parts?|items?|stk?|stück|pi[eè]ces?|piezas?|pz|pezz[oi]"
    "|szt|ks|шт|件|个|個|years?|yr|jahr|annual|months?|monat|shift|period|avg|average|mean|approx|est(imated)?|planned"
    "|standard|expected|decimal|optional|bom|work|order|operations?|lot|batch|job|los|auftrag|total|time"
    "|parent|assembly|c?un|b?uom|bun"
)
YEAR = re.compile(r"(19|20)\d\d")
TOTAL = re.compile(r"(sub|grand)?totals?(in|out|trips)?|sum|(gesamt|zwischen|end)summe|gesamtergebnis")


def without_brackets(value: object) -> str:
    """Return a header up to its first bracket, where its unit or a remark starts."""
    return re.split(r"[(\[]", str(value)[:MAX_HEADER], maxsplit=1)[0]


def header_key(value: object) -> str:
    """Return a header without its case, spacing, punctuation or bracketed unit: "Run Time (min)" gives "runtime"."""
    return re.sub(r"[\W_]+", "", without_brackets(value).casefold())


def split_camel_case(value: object) -> str:
    """Return a header in lower case, with a space wherever a capital started a word. "mS" stays one word."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", str(value)[:MAX_HEADER]).casefold()


def words(value: object) -> list[str]:
    """Return a header's words in lower case. "RunTimeMin", "run_time_min" and "runtimemin" all end in "min"."""
    text = re.sub(
        r"(time|run|setup|zeit)(?=(sec|min|hr|hour|second|minute)s?\b)", r"\1 ", split_camel_case(value)
    )
    return re.findall(WORD, text.replace("duration", " duration "))


def is_total(value: object) -> bool:
    """Whether a label says "total" and nothing else, as "Grand Total" and "Zwischensumme" do."""
    return bool(TOTAL.fullmatch(header_key(value)))


def is_subtotal(value: object) -> bool:
    """Whether a label marks a total, or that of a group, as "Shaft Total" and SAP's "**" do."""
    group = r"\*{1,4}|((sub)?total|summe|gesamt)\b.*|.+ total"
    return is_total(value) or bool(re.fullmatch(group, str(value), re.IGNORECASE))


def mentions_total(value: object) -> bool:
    """Whether any word of a label speaks of a total. So loose a test suits only rows that cannot hold data."""
    return any(
        is_total(word) or word in ("summe", "gesamt", "ergebnis") for word in words(without_brackets(value))
    )


def time_unit(text: str) -> int | None:
    """Return the seconds in the unit that `text` spells, if it is one for work: from a second to an hour.

    Days and weeks are not, since a table does not say how many working hours they have.
    """
    unit = find_unit(text, TIME)
    return int(unit.size) if unit and 1 <= unit.size <= 3600 else None


def is_time_word(word: str) -> bool:
    """Whether a word is a unit of time beyond doubt. A single letter is not, nor an ordinary word such as "std"."""
    return len(word) > 1 and word not in ("std", *ORDINARY_WORDS) and time_unit(word) is not None


def is_measure(word: str) -> bool:
    """Whether a word is any unit of time or length, or says that a column holds shifts or lengths."""
    return bool(
        (word != "in" and find_unit(word, TIME, LENGTH)) or re.fullmatch("shifts|distances?|lengths?", word)
    )


def clock_form(value: object) -> str:
    """Return "h:mm", "m:ss" or "h:mm:ss" where the text names such a form, and otherwise ""."""
    found = CLOCK.search(str(value)[:MAX_HEADER].casefold())
    return (
        "" if not found else "h:mm:ss" if found[1].count(":") == 2 else "h:mm" if "h" in found[1] else "m:ss"
    )


def bracketed(value: object) -> list[str]:
    """Return the text in each of a header's brackets, in lower case. A clock's form such as mm:ss gives "min"."""
    text = CLOCK.sub("min", unicodedata.normalize("NFKC", str(value)[:MAX_HEADER]).casefold())
    return re.findall(r"[(\[【]([^()\[\]】]*)", text)


def unknown_words(value: object) -> list[str]:
    """Return the words and numbers in a header's brackets that are neither a unit, a year nor a harmless remark."""
    found = (word for inside in bracketed(value) for word in re.findall(r"\d[\d.,]*|[^\s\d/.,;:_-]+", inside))
    return [
        word
        for word in found
        if not (REMARK.fullmatch(word) or find_unit(word, TIME) or YEAR.fullmatch(word))
    ]


def unknown_unit(value: object) -> str:
    """Return what a header has in brackets where that may be a unit but names no known one, and otherwise ""."""
    for inside in bracketed(value):
        said = [word for word in words(inside) if not REMARK.fullmatch(word)]
        if said and not find_unit(inside) and not any(map(find_unit, said)):
            return inside.strip()
    return ""


def stated_unit(header: Row, column: int) -> int | None:
    """Return the seconds in the unit that a header names, or None. A unit that is not one for work is refused."""
    text = CLOCK.sub(" ", split_camel_case(header[column]))
    # "Std" is German for hours, but English for standard.
    text = re.sub(r"(?:(?<=[(\[])|(?<=\bin )|(?<=zeit[ _])|(?<=dauer[ _]))std\b(?!\.? [a-z])", "h", text)
    for word in reversed(words(text)):
        if word == "std":
            continue
        if seconds := time_unit(word):
            return seconds
        if is_measure(word):
            raise AgvjaxError(
                f"{header.place(column)} is {quoted(header[column])}, but times are needed; use s, min or h, "
                "and convert the values."
            )
    return None
