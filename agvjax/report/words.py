"""A result's figures and findings as text, shared by the terminal and the HTML page so that both say the same."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

from ..model.checked_plant import MAX_VEHICLES
from ..model.errors import quoted
from ..model.floor import geometry
from ..model.front import Front
from ..model.layout import Layout
from ..model.numbers import percent, plain, spelled
from ..model.plant import Plant, core, floor_in_words, on_rows
from ..model.result import Result
from ..model.savings import Move
from ..model.simulation import Label, Outlook, Simulation
from ..model.units import duration
from .running_words import FLOW_HEADERS as FLOW_HEADERS
from .running_words import flow_cells as flow_cells
from .running_words import run_time as run_time
from .running_words import running_fleet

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
ROW_METHODS = {"population": "annealing", "prove": "dynamic programming"}
NO_SEARCH = ("evaluate", "simulate")
LENGTH_SYMBOLS = {"millimetres": "mm", "centimetres": "cm", "metres": "m", "kilometres": "km", "feet": "ft"}
MAX_TELLING_GAP = 0.5  # A bound that leaves more of the travel open than this says nothing.
MIN_RATE_SECONDS = 1  # A shorter search is mostly set-up, so its rate says nothing.
STOPS = {
    "target": "reached the target",
    "iterations": "ran all its iterations",
    "time": "used its time",
    "interrupted": "was interrupted",
}


def figure(value: int | float) -> str:
    """Format a number with up to three decimals, or with four significant digits if it is below 1."""
    if isinstance(value, int):
        return str(value)
    return f"{value:.3f}".rstrip("0").rstrip(".") if abs(value) >= 1 else f"{value:.4g}"


def rounded(value: int | float) -> str:
    """Format a number to be read at a glance: 12,346 or 123.5 or 1.235."""
    return f"{round(value):,}" if abs(value) >= 1000 else figure(round(value, 1 if abs(value) >= 100 else 4))


def money(amount: int | float) -> str:
    """Format money in the currency of the plant's prices, which has no name: 12,346 or 12.35."""
    return f"{amount:,.0f}" if abs(amount) >= 1000 or amount == round(amount) else f"{amount:,.2f}"


def whole_up(value: float) -> int:
    return math.ceil(value - 1e-9)


def enumerated(parts: Sequence[str]) -> str:
    """Join the parts as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def distance(plant: Plant, metres: float) -> str:
    """Format a length in the unit of the floor's own file."""
    unit = geometry(plant.floor).length_unit
    return f"{rounded(metres / float(unit.size))} {LENGTH_SYMBOLS.get(unit.name, unit.name)}"


def travel(result: Result, layout: Layout) -> str:
    """Return a layout's loaded travel as a time, a distance or both; "" where it is neither, as with weights."""
    if is_bare_qap(result) or core(result.plant).weighted:
        return ""
    length = "" if layout.distance is None else distance(layout.plant, layout.distance)
    if geometry(layout.plant.floor).assumed_speed:
        return length
    return duration(layout.travel) + f" ({length})" * bool(length)


def large_number(count: float) -> str:
    """Format a count such as 1,234 or "1.2 million"."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if count >= size:
            return f"{count / size:.1f} {word}"
    return f"{count:,.0f}"


def is_bare_qap(result: Result) -> bool:
    """Return whether the plant is only two matrices, as in QAPLIB. Its cost has no unit, and it has no fleet."""
    plant = result.plant
    numbered = all(name == str(k) for k, name in enumerate(plant.stations, 1))
    return numbered and not on_rows(plant) and not plant.products and plant.period is None


def cost_is_time(result: Result) -> bool:
    """Return whether the cost is in seconds. A bare QAP's has no unit, and nor has one of weights or bare distances."""
    plant = result.plant
    return result.objective == "time" and not (
        is_bare_qap(result) or core(plant).weighted or geometry(result.best.plant.floor).assumed_speed
    )


def ranks_by_travel(result: Result) -> bool:
    """Return whether layouts differ in cost by travel alone, as a time or as a distance."""
    by_travel = result.objective == "time" and core(result.best.plant).problem.linear is None
    return by_travel and bool(travel(result, result.best))


def saving_is_travel(result: Result) -> bool:
    """Return whether layouts differ in cost by travel alone, so that a saving can be stated as travel time."""
    return cost_is_time(result) and core(result.best.plant).problem.linear is None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def subtitle(result: Result) -> str:
    plant = result.plant
    method = (METHODS | ROW_METHODS if on_rows(plant) else METHODS)[result.method]
    size = f"{counted(len(plant.operations), 'operation')} {'in' if on_rows(plant) else 'on'} {floor_in_words(plant)}"
    return size if result.recommendation else f"{size}, by {method}"


def advised_layout(result: Result) -> Layout:
    """Return the layout that the answers describe: the result's own, or the chosen point of a Pareto front."""
    return result.front.chosen.layout if result.front else result.layout


def advised_outlook(result: Result) -> Outlook | None:
    """Return what the simulation found for the `advised_layout`, if it was simulated."""
    index = result.recommendation.layout if result.recommendation else 0
    return result.simulation.outlook(index) if result.simulation else None


def today_if_different(result: Result, layout: Layout) -> Layout | None:
    """Return today's layout, or None if the plant has none or it equals `layout`."""
    return result.current if result.current and not result.current.same_as(layout) else None


def verdict(result: Result) -> tuple[str, str]:
    """Return a status such as "Proved optimal:", and the rest of its sentence: the grounds, or the possible gap."""
    if result.method in NO_SEARCH:
        if result.simulation:
            return (
                "Simulated:",
                f"{_simulated(result.simulation)}, with no blocking of lanes and no breakdowns.",
            )
        return "Not proved:", "this is the cost of one layout, and no search was run."
    if front := result.front:
        proved = sum(point.optimal for point in front.points)
        if proved == len(front.points):
            return "Proved:", "no layout of today's machines saves more for the same moving."
        verb, total = "is" if proved == 1 else "are", counted(len(front.points), "point")
        status, among = ("Proved:", "among") if front.chosen.optimal else ("Not proved:", "not among")
        return status, f"{proved:,} of the {total} {verb} proved, and this one is {among} them."
    if result.optimal:
        if result.optima is None:
            grounds = (
                "no layout costs less."
                if result.tree or result.method == "prove"
                else "the cost meets the lower bound."
            )
        elif result.space == 1:
            grounds = "there is only this layout."
        else:
            ties = f"{spelled(result.optima)} layouts share this cost."
            grounds = f"all {spelled(result.space or 0)} layouts were scored. "
            grounds += "No other layout ties." if result.optima == 1 else ties
        return "Proved optimal:", grounds
    ending = f"the search {STOPS.get(result.stop, 'ended without a proof')}."
    if on_rows(result.plant) and result.runs:
        agreeing = sum(run.cost <= result.cost for run in result.runs)
        ending += f" {agreeing:,} of {counted(len(result.runs), 'independent run')} reached this cost."
    return "Not proved:", f"{ending} {gap_sentence(result, result.best)}".strip()


def telling_gap(result: Result, layout: Layout) -> float | None:
    """Return the share of a layout's travel, or else of its cost, that the bound leaves open; None if it says nothing."""
    if result.bound is None:
        return None
    whole = layout.travel * result.plant.overlap if ranks_by_travel(result) else layout.cost
    gap = (layout.cost - result.bound) / whole if whole else 0.0
    return float(gap) if gap <= MAX_TELLING_GAP else None


def gap_sentence(result: Result, layout: Layout) -> str:
    """Return a sentence on how much better than `layout` another could be, or "" where no bound tells."""
    if (gap := telling_gap(result, layout)) is None or result.bound is None:
        return ""
    if ranks_by_travel(result):
        return f"No layout can save more than another {gap:.1%} of the travel."
    return f"No layout costs less than {figure(result.bound)}, a gap of {gap:.1%}."


def _simulated(simulation: Simulation) -> str:
    """Return how much was simulated for the fleet that is shown."""
    periods, trips = (
        (simulation.outlook() or simulation.outlooks[0]).run.periods,
        counted(simulation.trips, "trip"),
    )
    amount = f"{counted(periods, 'period')} of {trips} after a warm-up" if periods else trips
    return amount + f", {simulation.replications} times for 95% margins" * (simulation.replications > 1)


def cost_label(result: Result) -> str:
    """Return the name of what `cost_figure` gives. Beside money or a recommendation, "cost" would mislead."""
    if _cost_is_distance(result):
        return "Loaded travel"
    return (
        "Production time"
        if cost_is_time(result)
        and (result.plant.prices or result.recommendation or (result.front and result.plant.period))
        else "Cost"
    )


def cost_figure(result: Result, layout: Layout, formatter: Callable[[float], str] = figure) -> str:
    """Return a layout's cost with its unit. On a floor with no speed that is its distance."""
    if _cost_is_distance(result):
        return travel(result, layout)
    return formatter(layout.cost) + " s" * cost_is_time(result)


def _cost_is_distance(result: Result) -> bool:
    return ranks_by_travel(result) and not cost_is_time(result)


def cost_summary(result: Result) -> str:
    """Return one line with the cost and, where they apply, today's cost and the lower bound."""
    label, front, layout = cost_label(result), result.front, result.layout

    def cost(one: Layout) -> str:
        return cost_figure(result, one, figure if label == "Cost" else rounded)

    if label == "Production time":  # Beside a period, the paper's word would be taken for the finish.
        label = "Work plus travel"
    if front and front.chosen is not front.best:
        return f"{label} {cost(front.chosen.layout)} at the knee; {cost(layout)} at best."
    parts = [f"{label} {cost(layout)}"]
    if not front and (today := today_if_different(result, layout)):
        parts.append(f"today {cost(today)}")
    bounded = not (result.optimal or front or result.recommendation or _cost_is_distance(result))
    if bounded and result.bound is not None and telling_gap(result, layout) is not None:
        parts.append(f"bound {figure(result.bound)}{' s' * cost_is_time(result)}")
    return "; ".join(parts) + "."


def saved_point(result: Result, front: Front, files: Sequence[str]) -> str:
    """Return a sentence on which point of the front went into the files."""
    moves = counted(front.best.machines, "move")
    if front.chosen is front.best:
        return f"Saved in {enumerated(files)}: this layout, with {moves}."
    knee = f"--budget knee saves the one with {front.knee.machines:,}"
    return f"Saved in {enumerated(files)}: the last point, with {moves}. {knee}."


def saved_share(result: Result, cost: Fraction) -> float:
    """Return what `cost` saves against today's layout, as a share of the cost that depends on the layout."""
    assert result.current is not None
    today = result.current.exact_cost
    variable = today - core(result.plant).problem.cost(0)
    return float((today - cost) / variable) if variable else 0.0


def saving_label(result: Result) -> str:
    return "Travel saved" if ranks_by_travel(result) else "Cost saved"


def moving_label(result: Result) -> str:
    return "Machines moved" if set(core(result.plant).move_costs) == {1} else "Cost of moving"


def effort_summary(result: Result) -> str:
    """Return how much work the search did, on which device, and how long it took."""
    count = result.scored if result.iterations is None else result.iterations
    unit = "layouts" if result.iterations is None else "iterations"
    seconds = result.seconds
    timing = f"{seconds.search:.2f} s on {result.device}, after {seconds.compile:.2f} s of compiling"
    if result.method in ("mip", "prove", "simulate") or not count:
        return timing
    if seconds.search < MIN_RATE_SECONDS or result.simulation or result.recommendation:
        return f"{count:,} {unit} in {timing}"
    return f"{count:,} {unit} in {timing}: {large_number(count / seconds.search)} a second"


def fleet_rows(layouts: Sequence[Layout]) -> list[tuple[str, list[str]]]:
    """Return (label, one cell for each layout) for each term of the fleet formulas that all the layouts have."""
    parts: list[tuple[str, str, Callable]] = [
        ("Trips", "trips", rounded),
        ("Loaded travel", "loaded", duration),
        ("Loading and unloading", "handling", duration),
        ("Empty travel, least", "least_empty", duration),
        ("Empty travel, first come, first served", "fcfs_empty", duration),
        ("Vehicles, least", "least", "{:,.2f}".format),
        ("Vehicles, first come, first served", "fcfs", "{:,.2f}".format),
    ]
    rows = [
        (label, [getattr(one.fleet, key) for one in layouts], formatter) for label, key, formatter in parts
    ]
    return [(label, list(map(formatter, values))) for label, values, formatter in rows if None not in values]


def describe_move(move: Move) -> str:
    if move.source is None or move.target is None:
        return f"{move.operation}: {f'add at {move.target}' if move.target else f'take from {move.source}'}"
    return f"{move.operation}: {move.source} to {move.target}"


def moves_heading(front: Front) -> str:
    return f"The moves {'to the knee' if front.budget is None else 'within the budget'}, in order"


def _layout_name(result: Result, label: Label) -> str:
    if label == "current":
        return "Today"
    if label == "chosen":
        return "Proposed"
    if result.recommendation:
        return "Recommended" if label == result.recommendation.layout else "Least travel"
    if result.method not in NO_SEARCH:
        return "Proposed" if label == 0 else "Soonest"
    return "This layout" if len(result.layouts) == 1 else f"Layout {label + 1}"


def outlook_name(result: Result, simulation: Simulation, outlook: Outlook) -> str:
    """Return the name of the outlook's layout, with its dispatch rule if several rules were simulated."""
    several_rules = any(one.dispatch != outlook.dispatch for one in simulation.outlooks)
    return _layout_name(result, outlook.layout) + f", {outlook.dispatch}" * several_rules


def shown_outlooks(result: Result, simulation: Simulation) -> list[Outlook]:
    """Return the simulation's outlooks, without a layout that a search found and that is today's."""
    today = result.current
    if today is None or result.method == "simulate":
        return list(simulation.outlooks)
    twice = [k for k, layout in enumerate(result.layouts) if layout.same_as(today)]
    return [one for one in simulation.outlooks if one.layout not in twice]


def fleet_needed(result: Result, outlook: Outlook) -> str:
    """Return a sentence on the fleet that finishes within the period or keeps up, or on why no fleet does."""
    period = result.plant.period
    if result.plant.repeats:
        return running_fleet(result.plant, outlook)
    if outlook.needed:
        doubt = f" With {outlook.doubtful:,} the runs cannot tell." if outlook.doubtful else ""
        return f"It takes {counted(outlook.needed, 'vehicle')} to finish within the period.{doubt}"
    name, earliest = quoted(outlook.bottleneck), duration(outlook.earliest or 0)
    if outlook.doubtful:
        return f"With {counted(outlook.doubtful, 'vehicle')} the period ends within the margin of the finish."
    if period is not None and outlook.bottleneck_time > period:
        return (
            f"No fleet is enough. {name} alone needs {duration(outlook.bottleneck_time)}, "
            f"{percent(outlook.bottleneck_time / plain(period))} of the period."
        )
    if not outlook.settled:
        return f"The earliest finish so far is {earliest}."
    if outlook.useful > MAX_VEHICLES * 0.95:
        return f"Even {counted(MAX_VEHICLES, 'vehicle')}, the most that can be simulated, set the limit: {earliest}."
    if period is None:
        return (
            f"More than {counted(outlook.useful, 'vehicle')} gain little: the finish stays near {earliest}."
        )
    if outlook.bottleneck is None:
        return f"No fleet is enough. The drives of one load take until {earliest}."
    return (
        f"No fleet is enough. The earliest finish is {earliest}. The busiest machine is {name}, which needs "
        f"{percent(outlook.bottleneck_time / plain(period))} of the period; the steps and drives before and "
        "after it take the rest."
    )


def limiting_factor(outlook: Outlook) -> str:
    """Return a sentence on whether machines, vehicles or driving hold the finish back; "" if it is not known."""
    fleet = counted(outlook.run.vehicles, "vehicle")
    if outlook.limit == "machines":
        return f"With {fleet}, the machines set the limit, {quoted(outlook.bottleneck)} most of all."
    if outlook.limit == "vehicles" and outlook.useful > outlook.run.vehicles:
        gain = "give a flow time" if outlook.run.finish is None else "finish"
        earliest = duration(outlook.earliest or 0)
        return f"With {fleet}, the fleet sets the limit; {outlook.useful:,} would {gain} near {earliest}."
    return f"With {fleet}, the driving sets the limit." if outlook.limit else ""


def soonest_verdict(result: Result, simulation: Simulation) -> str:
    """Return a sentence on which simulated layout finishes first; "" where that decided nothing."""
    winner, today = simulation.outlook(simulation.soonest), simulation.outlook("current")
    if simulation.layouts < 2 or winner is None or result.recommendation or result.front:
        return ""
    tried = f"{simulation.layouts:,} layouts simulated with {counted(simulation.vehicles, 'vehicle')}"
    if (time := winner.run.time) is None:
        return f"Of {tried}, none is known to keep up."
    running = result.plant.repeats
    wins = "has the least flow time" if running else "finishes soonest"
    if winner.layout == "current":
        which = f"today's {wins}" if running else "none finishes sooner than today's"
    elif result.method in NO_SEARCH or winner.layout == "chosen":
        which = f"{_layout_name(result, winner.layout).lower()} {wins}"
    elif winner.layout == 0:
        which = f"the one with least travel {wins}"
    else:
        least, travel = result.best.travel, result.layouts[winner.layout].travel
        more = f"{travel / least - 1:.1%} more" if travel > least > 0 else "other"
        which = f"one with {more} travel (place {winner.layout + 1}) {wins}"
    gain = ""
    if today and today.run.time and time < today.run.time:
        share = 1 - time / today.run.time
        gain = (
            f", {share:.1%} {'less' if running else 'sooner'} than today"
            if share >= 0.001
            else ", about as today"
        )
    return f"Of {tried}, {which}: {run_time(winner.run)}{gain}."
