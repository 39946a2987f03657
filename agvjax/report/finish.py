"""A simulation's findings in sentences, alike in the terminal and on the page."""

from ..model.capacity import percent
from ..model.core import core
from ..model.errors import quoted
from ..model.numbers import plain
from ..model.result import Result
from ..model.schedule import MAX_VEHICLES
from ..model.simulation import Label, Outlook, Simulation, vehicles_in_words
from ..model.units import duration


def layout_name(result: Result, label: Label) -> str:
    if label == "current":
        return "Today"
    if result.method != "simulate":
        return "Proposed" if label == 0 else "Soonest"
    return "This layout" if len(result.layouts) == 1 else f"Layout {label + 1}"


def outlook_name(result: Result, simulation: Simulation, outlook: Outlook) -> str:
    both = any(one.dispatch != outlook.dispatch for one in simulation.outlooks)
    return layout_name(result, outlook.layout) + f", {outlook.dispatch}" * both


def distinct(result: Result, simulation: Simulation) -> list[Outlook]:
    """The outlooks to show. Where a search found today's layout, it stands once."""
    twice = result.current and result.current.indices == result.best.indices and result.method != "simulate"
    return [one for one in simulation.outlooks if not (twice and one.layout == 0)]


def fleet_needed(result: Result, outlook: Outlook) -> str:
    """The fleet that meets the period, or why none does."""
    period, availability = result.plant.period, core(result.plant).vehicles.availability
    if outlook.working and outlook.needed:
        if outlook.needed == outlook.working:
            return f"It takes {vehicles_in_words(outlook.needed)} to finish within the period."
        return (
            f"It takes {vehicles_in_words(outlook.needed)} to finish within the period: "
            f"{outlook.working:,} at work, at {percent(availability)} availability."
        )
    name, earliest = quoted(outlook.bottleneck), duration(outlook.earliest)
    if period is not None and outlook.bottleneck_time > period:
        return (
            f"No fleet is enough. {name} alone needs {duration(outlook.bottleneck_time)}, "
            f"{percent(outlook.bottleneck_time / plain(period))} of the period."
        )
    if not outlook.settled:
        return f"The earliest finish so far is {earliest}."
    if outlook.useful > MAX_VEHICLES * 0.95:
        return f"Even {vehicles_in_words(MAX_VEHICLES)}, the most that can be simulated, set the limit: {earliest}."
    if period is None:
        return f"More than {vehicles_in_words(outlook.useful)} gain little: the finish stays near {earliest}."
    if outlook.bottleneck is None:
        return f"No fleet is enough. The drives of one load take until {earliest}."
    return (
        f"No fleet is enough. The earliest finish is {earliest}. The busiest machine is {name}, which needs "
        f"{percent(outlook.bottleneck_time / plain(period))} of the period; the steps and drives before and "
        "after it take the rest."
    )


def limit(outlook: Outlook) -> str:
    """What holds the finish back at the fleet of the comparison; "" where that is not known."""
    fleet = vehicles_in_words(outlook.run.vehicles)
    if outlook.limit == "machines":
        return f"With {fleet}, the machines set the limit, {quoted(outlook.bottleneck)} most of all."
    if outlook.limit == "vehicles" and outlook.useful > outlook.run.vehicles:
        return (
            f"With {fleet}, the fleet sets the limit; {outlook.useful:,} would finish "
            f"near {duration(outlook.earliest)}."
        )
    return f"With {fleet}, the driving sets the limit." if outlook.limit else ""


def soonest(result: Result, simulation: Simulation) -> str:
    """Which layout finishes first; "" where there is only one."""
    winner, today = simulation.outlook(simulation.soonest), simulation.outlook("current")
    if simulation.layouts < 2 or winner is None:
        return ""
    if winner.layout == "current":
        which = "none finishes sooner than today's"
    elif result.method == "simulate":
        which = f"{layout_name(result, winner.layout).lower()} finishes soonest"
    elif winner.layout == 0:
        which = "the one with least travel finishes soonest"
    else:
        least, travel = result.best.travel, result.layouts[winner.layout].travel
        more = f"{travel / least - 1:.1%} more" if travel > least > 0 else "other"
        which = f"one with {more} travel (place {winner.layout + 1}) finishes soonest"
    gain = ""
    if today and winner.run.finish < today.run.finish:
        share = 1 - winner.run.finish / today.run.finish
        gain = f", {share:.1%} sooner than today" if share >= 0.001 else ", about as today"
    return (
        f"Of {simulation.layouts:,} layouts simulated with {vehicles_in_words(simulation.vehicles)}, {which}: "
        f"{duration(winner.run.finish)}{gain}."
    )
