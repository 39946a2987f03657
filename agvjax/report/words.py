"""Figures and verdicts in words, alike in the terminal and on the page."""

import math

from ..model.numbers import spelled
from ..model.result import Result
from ..model.savings import Move

METHODS = {
    "exhaustive": "exhaustive search",
    "population": "population tabu search",
    "minimax": "minimax search",
    "random": "random search",
    "mip": "mixed integer program",
    "prove": "branch and bound",
    "relayout": "relayout search",
    "simulate": "simulation",
    "evaluate": "costing one layout",
}
STOPS = {
    "target": "reached the target",
    "iterations": "ran all its iterations",
    "time": "used its time",
    "interrupted": "was interrupted",
}


def figure(value: int | float) -> str:
    """Up to three decimals, or four digits for a small number."""
    if isinstance(value, int):
        return str(value)
    return f"{value:.3f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:.4g}"


def rounded(value: int | float) -> str:
    """For a page: grouped digits, and decimals only while they matter."""
    return f"{round(value):,}" if abs(value) >= 1000 else figure(round(value, 1 if abs(value) >= 100 else 4))


def rate(count: float) -> str:
    """A large number with a metric word."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f"{count / size:.1f} {word}"
    return f"{count:,.0f}"


def is_abstract(result: Result) -> bool:
    """Whether the plant is a bare pair of matrices, whose cost has no unit and which has no fleet."""
    plant = result.plant
    numbered = all(name == str(k) for k, name in enumerate(plant.stations, 1))
    return numbered and not plant.products and plant.period is None


def verdict(result: Result) -> str:
    """Whether the cost is proved, and if not, how far off it can be."""
    if result.method == "evaluate":
        return "Not proved: this is the cost of one layout, and no search was run."
    if result.optimal:
        if result.optima is None:
            return "Proved optimal: the cost meets the lower bound."
        ties = (
            "No other layout ties."
            if result.optima == 1
            else f"{spelled(result.optima)} layouts share this cost."
        )
        return f"Proved optimal: all {spelled(result.space or 0)} layouts were scored. {ties}"
    ending = f"Not proved: the search {STOPS[result.stop]}." if result.stop in STOPS else "Not proved."
    if result.bound is None:
        return ending
    return f"{ending} No layout costs less than {figure(result.bound)}, a gap of {result.gap:.1%}."


def advice(result: Result) -> str:
    """A caution where the best layout would move machines for nothing; "" otherwise."""
    if result.method == "evaluate" or not result.savings or result.savings.cost > 0:
        return ""
    return "Today's layout costs no more than this one, so moving machines gains nothing."


def effort(result: Result) -> str:
    """What ran where, and for how long."""
    count, unit = (
        (result.iterations, "iterations") if result.iterations is not None else (result.scored, "layouts")
    )
    seconds = result.seconds
    timing = f"{seconds.search:.2f} s on {result.device}, after {seconds.compile:.2f} s of compiling"
    if result.method == "mip" or not count:
        return timing
    return f"{count:,} {unit} in {timing}: {rate(count / max(seconds.search, 1e-9))} a second"


def fleet(agvs: int | float) -> int:
    """Whole vehicles."""
    return math.ceil(agvs - 1e-9)


def move_ends(move: Move) -> tuple[str, str]:
    return move.source or "(a new machine)", move.target or "(not needed)"
