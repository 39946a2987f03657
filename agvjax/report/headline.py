"""What the page and the workbook open with: a line on the plant, and the answers."""

from ..model.custom_result import in_plant_terms
from ..model.plant import size_in_words
from ..model.result import Result
from . import words
from .answers import SURE, Answer, answers


def headline(result: Result) -> tuple[str, list[Answer]]:
    """Return the subtitle and the answers. What a search proved of a custom cost is said of that cost alone."""
    if result.objective == "time":
        return words.subtitle(result), answers(result)
    found = [one for one in answers(in_plant_terms(result)) if one.question != SURE]
    short = "Proved least." if result.optimal else "Not proved."
    more = f"The custom cost is {result.cost:,.7g}. Other layouts may travel less."
    sure = Answer(SURE, short, more, "good" if result.optimal else "open")
    return f"{size_in_words(result.plant)}, by a custom cost function", [*found, sure]
