"""What the name of a chart's row or column says: a way in or out, a sum, another figure, or a slip."""

import re
from difflib import SequenceMatcher

from ...model.names import folded
from ..sheets.headers import heading, is_total, words

SUMS = r"(in|out)flows?|flow(in|out)|(row|col|column)(sum|total)s?|sums?(in|out|of\w+)|totals?(from|to|flow\w*)|σ|∑"
IN = r"in|inbound|incoming|input|entry|entrance|receiv\w+|receipt|raw|source|start|suppl\w+|\w*eingang|we|rm"
OUT = r"out|outbound|outgoing|output|exit|ship\w*|d[ie]spatch|finished|sink|end|customers?|\w*ausgang|versand|wa|fg"
STORES = (
    r"goods|stores?|storage|stock|warehouse|docks?|scrap|waste|\w*lager|ship\w*|receiving|customers?|versand"
)
FIGURES = (
    r"areas?|size|space|costs?|price|share|percent\w*|rank|average|avg|mean|max|min|uptime|utili[sz]ation|capacity"
    r"|notes?|comments?|remarks?|exported|printed|date|year|page|period|shifts?|width|length|distance|times?|fläche"
    r"|balance|net|difference|weight|count|number|no|nr|id|per"
)


def says(name: str, spelt: str) -> bool:
    return any(re.fullmatch(spelt, word) for word in words(name))


def nearly(first: str, second: str, ratio: float = 0.8) -> bool:
    """Whether one looks like a slip for the other. "M1" and "M2" do not, nor "Store in" and "Store out"."""
    if any(says(a, IN) and says(b, OUT) for a, b in ((first, second), (second, first))):
        return False
    a, b = (re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", folded(name)) for name in (first, second))
    if a != b and _stem(first) == _stem(second):
        return False
    return sorted(a) == sorted(b) or SequenceMatcher(None, a, b).ratio() >= ratio


def _stem(name: str) -> str:
    """A name without the number or letter that tells it from its like."""
    return folded(re.sub(r"\d|\b\w\b", "", name))


def is_end(name: object) -> bool:
    """Whether goods enter or leave the plant there."""
    return says(str(name), f"{IN}|{OUT}|{STORES}")


def is_sum(name: object) -> bool:
    return name == "∑" or is_total(name) or bool(re.fullmatch(SUMS, heading(name)))


def may_be_sum(name: str) -> bool:
    return (
        name == "" or is_sum(name) or heading(name) in ("in", "out", "from", "to", "all", "summe", "gesamt")
    )


def is_figure(name: str, places: list[str]) -> bool:
    """ "Area (m2)" is, but neither "Staging area" nor an "Area 4" among other areas."""
    first = words(name)[:1]
    if is_end(name) or any(words(place)[:1] == first for place in places):
        return False
    return says("".join(first), FIGURES) or bool(re.search(r"[%:=²€$]", name))
