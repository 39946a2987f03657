"""A result's figures and findings as text, shared by the terminal and the HTML page so that both say the same."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from ..model.checked_plant import MAX_VEHICLES
from ..model.errors import quoted
from ..model.floor import geometry
from ..model.front import Front, MachineMove
from ..model.layout import Layout
from ..model.numbers import percent, plain, spelled
from ..model.plant import core, floor_in_words, on_rows
from ..model.result import Result
from ..model.savings import Move
from ..model.simulation import Label, Outlook, Simulation
from ..model.units import duration
from .running_words import FLOW_HEADERS as FLOW_HEADERS
from .running_words import empty_start as empty_start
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
    return not (
        is_bare_qap(result) or core(plant).weighted or geometry(result.best.plant.floor).assumed_speed
    )


def saving_is_travel(result: Result) -> bool:
    """Return whether layouts differ in cost by travel alone, so that a saving can be stated as travel time."""
    return cost_is_time(result) and core(result.best.plant).problem.linear is None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def subtitle(result: Result) -> str:
    plant = result.plant
    method = (METHODS | ROW_METHODS if on_rows(plant) else METHODS)[result.method]
    size = f"{counted(len(plant.operations), 'operation')} {'in' if on_rows(plant) else 'on'} {floor_in_words(plant)}"
    return f"{size}, by {method}"


def advised_layout(result: Result) -> Layout:
    """Return the layout that the answers describe: the best one, or the chosen point of a Pareto front."""
    return result.front.chosen.layout if result.front else result.best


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
        else:
            ties = f"{spelled(result.optima)} layouts share this cost."
            grounds = f"all {spelled(result.space or 0)} layouts were scored. "
            grounds += "No other layout ties." if result.optima == 1 else ties
        return "Proved optimal:", grounds
    ending = f"the search {STOPS.get(result.stop, 'ended without a proof')}."
    if on_rows(result.plant) and result.runs:
        agreeing = sum(run.cost <= result.cost for run in result.runs)
        ending += f" {agreeing:,} of {counted(len(result.runs), 'independent run')} reached this cost."
    if result.bound is None:
        return "Not proved:", ending
    if saving_is_travel(result) and result.best.travel:
        share = (result.cost - result.bound) / result.plant.overlap / result.best.travel
        gap = f"No layout can save more than another {share:.1%} of the travel."
    else:
        gap = f"No layout costs less than {figure(result.bound)}, a gap of {result.gap:.1%}."
    return "Not proved:", f"{ending} {gap}"


def _simulated(simulation: Simulation) -> str:
    """Return how much was simulated for the fleet that is shown."""
    periods, trips = (
        (simulation.outlook() or simulation.outlooks[0]).run.periods,
        counted(simulation.trips, "trip"),
    )
    amount = f"{counted(periods, 'period')} of {trips} after a warm-up" if periods else trips
    return amount + f", {simulation.replications} times for 95% margins" * (simulation.replications > 1)


def cost_summary(result: Result) -> str:
    """Return one line with the exact cost and, where they apply, today's cost and the lower bound."""
    unit, front = " s" if cost_is_time(result) else "", result.front
    if front and front.chosen is not front.best:
        return f"Cost {figure(front.chosen.cost)}{unit} at the knee; {figure(result.cost)}{unit} at best."
    parts = [f"Cost {figure(result.cost)}{unit}"]
    if not front and (today := today_if_different(result, result.best)):
        parts.append(f"today {figure(today.cost)}{unit}")
    if result.bound is not None and not result.optimal and not front:
        parts.append(f"bound {figure(result.bound)}{unit}, a gap of {result.gap:.1%}")
    return "; ".join(parts) + "."


def saved_share(result: Result, cost: Fraction) -> float:
    """Return what `cost` saves against today's layout, as a share of the cost that depends on the layout."""
    assert result.current is not None
    today = result.current.exact_cost
    variable = today - core(result.plant).problem.cost(0)
    return float((today - cost) / variable) if variable else 0.0


def saving_label(result: Result) -> str:
    return "Travel saved" if saving_is_travel(result) else "Cost saved"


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
    return f"{count:,} {unit} in {timing}: {large_number(count / max(seconds.search, 1e-9))} a second"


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


def describe_shift(move: MachineMove) -> str:
    if move.target is None:
        return f"{move.operation}: {move.source} to wait off the floor"
    return f"{move.operation}: {move.source or 'back on the floor'} to {move.target}"


def moves_heading(front: Front) -> str:
    return f"The moves {'to the knee' if front.budget is None else 'within the budget'}, in order"


def _layout_name(result: Result, label: Label) -> str:
    if label == "current":
        return "Today"
    if result.method != "simulate":
        return "Proposed" if label == 0 else "Soonest"
    return "This layout" if len(result.layouts) == 1 else f"Layout {label + 1}"


def outlook_name(result: Result, simulation: Simulation, outlook: Outlook) -> str:
    """Return the name of the outlook's layout, with its dispatch rule if several rules were simulated."""
    several_rules = any(one.dispatch != outlook.dispatch for one in simulation.outlooks)
    return _layout_name(result, outlook.layout) + f", {outlook.dispatch}" * several_rules


def shown_outlooks(result: Result, simulation: Simulation) -> list[Outlook]:
    """Return the simulation's outlooks, without the proposed layout if a search proposed today's."""
    best_is_today = result.current and result.current.same_as(result.best)
    twice = best_is_today and result.method != "simulate"
    return [one for one in simulation.outlooks if not (twice and one.layout == 0)]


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
    """Return a sentence on which simulated layout finishes first; "" if only one was simulated."""
    winner, today = simulation.outlook(simulation.soonest), simulation.outlook("current")
    if simulation.layouts < 2 or winner is None:
        return ""
    tried = f"{simulation.layouts:,} layouts simulated with {counted(simulation.vehicles, 'vehicle')}"
    if (time := winner.run.time) is None:
        return f"Of {tried}, none is known to keep up."
    running = result.plant.repeats
    wins = "has the least flow time" if running else "finishes soonest"
    if winner.layout == "current":
        which = f"today's {wins}" if running else "none finishes sooner than today's"
    elif result.method == "simulate":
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
