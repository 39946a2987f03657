"""Figures and verdicts in words, alike in the terminal and on the page."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from ..model.core import core
from ..model.costing import Layout
from ..model.front import Front, Shift
from ..model.numbers import spelled
from ..model.result import Result
from ..model.savings import Move
from ..model.units import duration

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
NO_SEARCH = ("evaluate", "simulate")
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


def in_travel(result: Result) -> bool:
    """Whether layouts differ in cost by their travel alone, so that a saving can be told as travel."""
    return not is_abstract(result) and core(result.plant).problem.linear is None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def subject(result: Result) -> str:
    plant = result.plant
    size = f"{counted(len(plant.operations), 'operation')} on {counted(len(plant.stations), 'station')}"
    return f"{size}, by {METHODS[result.method]}"


def advised(result: Result) -> Layout:
    """The layout that the answers speak of: the best, or on a front the one whose moves are listed."""
    return result.front.chosen.layout if result.front else result.best


def verdict(result: Result) -> tuple[str, str]:
    """Whether the cost is proved, and the rest of the sentence: on what grounds, or how far off it can be."""
    if result.method in NO_SEARCH:
        if result.simulation:
            return (
                "Simulated:",
                f"{result.simulation.trips:,} trips, with no blocking of lanes and no breakdowns.",
            )
        return "Not proved:", "this is the cost of one layout, and no search was run."
    if front := result.front:
        proved = sum(point.optimal for point in front.points)
        if proved == len(front.points):
            return "Proved:", "no layout of today's machines saves more for the same moving."
        points = (
            f"{proved:,} of the {counted(len(front.points), 'point')} {'is' if proved == 1 else 'are'} proved"
        )
        return (
            "Proved:" if front.chosen.optimal else "Not proved:",
            f"{points}, and this one is{'' if front.chosen.optimal else ' not'} among them.",
        )
    if result.optimal:
        if result.optima is None:
            return (
                "Proved optimal:",
                "no layout costs less." if result.tree else "the cost meets the lower bound.",
            )
        ties = (
            "No other layout ties."
            if result.optima == 1
            else f"{spelled(result.optima)} layouts share this cost."
        )
        return "Proved optimal:", f"all {spelled(result.space or 0)} layouts were scored. {ties}"
    ending = f"the search {STOPS.get(result.stop, 'ended without a proof')}."
    if result.bound is None:
        return "Not proved:", ending
    if not (in_travel(result) and result.best.travel):
        return (
            "Not proved:",
            f"{ending} No layout costs less than {figure(result.bound)}, a gap of {result.gap:.1%}.",
        )
    room = (result.cost - result.bound) / result.plant.overlap
    return (
        "Not proved:",
        f"{ending} No layout can save more than another {room / result.best.travel:.1%} of the travel.",
    )


def costs(result: Result) -> str:
    """The exact figures behind the answers."""
    unit, today = "" if is_abstract(result) else " s", result.current
    parts = [f"Cost {figure(result.cost)}{unit}"]
    if result.front and result.front.chosen is not result.front.best:
        parts = [
            f"Cost {figure(result.front.chosen.cost)}{unit} at the knee",
            f"{figure(result.cost)}{unit} at best",
        ]
    if today and today.indices != result.best.indices and not result.front:
        parts.append(f"today {figure(today.cost)}{unit}")
    if result.bound is not None and not result.optimal and not result.front:
        parts.append(f"bound {figure(result.bound)}{unit}, a gap of {result.gap:.1%}")
    return "; ".join(parts) + "."


def saved_share(result: Result, cost: Fraction) -> float:
    """What a cost saves against today's, as a share of the part that a layout can change."""
    assert result.current is not None
    today = result.current.exact_cost
    variable = today - core(result.plant).problem.cost(0)
    return float((today - cost) / variable) if variable else 0.0


def saved_name(result: Result) -> str:
    return "Travel saved" if in_travel(result) else "Cost saved"


def moving_name(result: Result) -> str:
    return "Machines moved" if set(core(result.plant).move_costs) == {1} else "Cost of moving"


def effort(result: Result) -> str:
    """What ran where, and for how long."""
    count, unit = (
        (result.iterations, "iterations") if result.iterations is not None else (result.scored, "layouts")
    )
    seconds = result.seconds
    timing = f"{seconds.search:.2f} s on {result.device}, after {seconds.compile:.2f} s of compiling"
    if result.method in ("mip", "prove", "simulate") or not count:
        return timing
    return f"{count:,} {unit} in {timing}: {rate(count / max(seconds.search, 1e-9))} a second"


def fleet_rows(layouts: Sequence[Layout]) -> list[tuple[str, list[str]]]:
    """The parts of the fleet formulas, with a cell for each layout."""
    parts: list[tuple[str, str, Callable]] = [
        ("Trips", "trips", rounded),
        ("Loaded travel", "loaded", duration),
        ("Loading and unloading", "handling", duration),
        ("Empty travel, least", "least_empty", duration),
        ("Empty travel, first come, first served", "fcfs_empty", duration),
        ("Vehicles, least", "least", "{:,.2f}".format),
        ("Vehicles, first come, first served", "fcfs", "{:,.2f}".format),
    ]
    rows = [(label, [getattr(one.fleet, key) for one in layouts], spelt) for label, key, spelt in parts]
    return [(label, list(map(spelt, values))) for label, values, spelt in rows if None not in values]


def move(one: Move) -> str:
    if one.source is None or one.target is None:
        return f"{one.operation}: {f'add at {one.target}' if one.target else f'take from {one.source}'}"
    return f"{one.operation}: {one.source} to {one.target}"


def shift(one: Shift) -> str:
    if one.target is None:
        return f"{one.operation}: {one.source} to wait off the floor"
    return f"{one.operation}: {one.source or 'back on the floor'} to {one.target}"


def moves_heading(front: Front) -> str:
    return f"The moves {'to the knee' if front.budget is None else 'within the budget'}, in order"
