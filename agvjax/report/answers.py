"""The planner's four questions and their answers, shared by the terminal and the HTML page."""

import math
from dataclasses import dataclass
from typing import Literal

from ..model.capacity import busy_times
from ..model.errors import quoted
from ..model.front import Front
from ..model.layout import Layout
from ..model.numbers import percent
from ..model.plant import core, on_rows
from ..model.recommendation import Recommendation
from ..model.release_schedule import NO_SPEED, NO_TRIPS, why_not_simulated
from ..model.result import Result
from ..model.savings import Savings
from ..model.simulation import FleetRun, Outlook
from ..model.units import duration
from . import recommendation_words, words
from .running_words import empty_start, flow_sentence, run_time, why_not
from .words import counted, figure

FIT, FLEET, MOVES, SURE = "Does the plan fit?", "How many vehicles?", "What should move?", "How sure is that?"
MONEY = "What does it cost?"
MANY_MOVES = 5  # With this many moves or more, the answer suggests `agvjax relayout`.


@dataclass(frozen=True)
class Answer:
    """The answer to one of the planner's questions."""

    question: str
    short: str  # The answer itself, such as "Yes."
    more: str = ""  # The grounds for it.
    tone: Literal["good", "bad", "open"] = "open"  # Decides its colour.


def answers(result: Result) -> list[Answer]:
    """Return the answers that apply, in the order shown. A bare QAP has no plan and no fleet to ask about."""
    outlook, advice = words.advised_outlook(result), result.recommendation
    planning = (
        [] if words.is_bare_qap(result) else [_plan_fits(result, outlook), _fleet_size(result, outlook)]
    )
    if advice is None:
        moves = _moves_on_front(result, result.front) if result.front else _moves_to_best(result, outlook)
        rest = [moves, Answer(SURE, *words.verdict(result), "good" if result.optimal else "open")]
    else:
        rest = [
            _recommended_moves(result, advice, outlook),
            None if advice.money is None else Answer(MONEY, *recommendation_words.spending(result, advice)),
            Answer(
                SURE, *recommendation_words.certainty(result, advice), "good" if advice.proved else "open"
            ),
        ]
    return [answer for answer in (*planning, *rest) if answer]


def remarks(result: Result) -> list[str]:
    """Return the lines that go under the answers. They are about other layouts than the one that is advised."""
    if advice := result.recommendation:
        lines = [recommendation_words.fewer_moves(result, advice), recommendation_words.least_travel(result)]
    else:
        lines = [words.soonest_verdict(result, result.simulation)] if result.simulation else []
    return [line for line in lines if line]


def _answered_run(result: Result, outlook: Outlook) -> FleetRun:
    """Return the run of the fleet that the answers name: the recommended one, or else the one that the layout needs."""
    curve = result.simulation.curve(outlook) if result.simulation and not result.recommendation else ()
    return next((run for run in curve if run.vehicles == outlook.needed), outlook.run)


def _plan_fits(result: Result, outlook: Outlook | None) -> Answer | None:
    plant, best = result.plant, words.advised_layout(result)
    if core(plant).weighted:
        return None
    period, name = plant.period, best.bottleneck
    busy = 0 if name is None else busy_times(plant, best.copies)[name]
    run = _answered_run(result, outlook) if outlook else None
    if period is None:
        ends = run and f"It finishes in {run_time(run)} with {counted(run.vehicles, 'vehicle')}."
        bottleneck = name and f"The bottleneck, {quoted(name)}, needs {duration(busy)}."
        return Answer(FIT, "No period is given.", _joined(ends, bottleneck))
    within = f"the {duration(period)} period"
    share = "under 1%" if busy < period / 100 else percent(busy / period)
    bottleneck = name and f"The bottleneck, {quoted(name)}, is busy for {share}"
    if busy > period:
        over = sum(load > 1 for load in (best.loads or {}).values()) - 1
        others = over and f"{counted(over, 'other operation')} {'is' if over == 1 else 'are'} above 100% too."
        return Answer(
            FIT, "No.", _joined(f"{bottleneck} of {within}: it needs {duration(busy)}.", others), "bad"
        )
    if outlook is None or run is None:
        if name is None:
            return Answer(FIT, "By its loads, yes.", "No step takes any time.", "good")
        could_simulate = not (result.simulation or result.front or why_not_simulated(best.plant))
        hint = could_simulate and f"`agvjax simulate` gives the {'flow time' if plant.repeats else 'finish'}."
        return Answer(FIT, "By its loads, yes.", _joined(f"{bottleneck} of {within}.", hint), "good")
    if run.finish is None:
        return _keeps_up(result, outlook, bottleneck and f"{bottleneck} of {within}.")
    ends = f"{_with_fleet(best, run)} finishes in {run_time(run)}"
    if run.fits:
        return Answer(
            FIT, "Yes.", _joined(f"{ends}, within {within}.", bottleneck and f"{bottleneck} of it."), "good"
        )
    if run.fits is None:
        return Answer(FIT, "Too close to tell.", f"{ends}, and {within} ends within that margin.")
    late = f"{ends}, {duration(run.finish - period)} past {within}."
    if outlook.needed:
        return Answer(FIT, "With a larger fleet." if outlook.needed > run.vehicles else "Barely.", late)
    short = "No." if outlook.settled and not outlook.doubtful else "Not with the fleets tried."
    return Answer(FIT, short, _joined(late, empty_start(outlook)), "bad")


def _with_fleet(layout: Layout, run: FleetRun) -> str:
    """Return the start of a sentence on a run, which names its fleet unless nothing is carried."""
    return f"With {counted(run.vehicles, 'vehicle')} it" if layout.fleet.trips else "It"


def _keeps_up(result: Result, outlook: Outlook, bottleneck: str | None) -> Answer:
    """Return whether a running plant fits, where no machine is above 100%."""
    run, plant = _answered_run(result, outlook), result.plant
    if run.keeps_up:
        keeps_up = f"{_with_fleet(words.advised_layout(result), run)} keeps up."
        return Answer(FIT, "Yes.", _joined(keeps_up, flow_sentence(run), bottleneck), "good")
    if outlook.needed:
        short = "With a larger fleet." if outlook.needed > run.vehicles else "Barely."
        return Answer(FIT, short, _joined(why_not(plant, run), bottleneck))
    if run.keeps_up is None:
        return Answer(FIT, "Too close to tell.", _joined(why_not(plant, run), bottleneck))
    if outlook.bottleneck_time == plant.period:
        return Answer(
            FIT, "No.", _joined(bottleneck, "With variability, its queue then grows without end."), "bad"
        )
    return Answer(FIT, "No." if outlook.settled else "Not with the fleets tried.", why_not(plant, run), "bad")


def _fleet_size(result: Result, outlook: Outlook | None) -> Answer:
    layout, simulation = words.advised_layout(result), result.simulation
    if (obstacle := why_not_simulated(layout.plant)) in (NO_TRIPS, NO_SPEED):
        return Answer(
            FLEET, "That takes trips." if obstacle == NO_TRIPS else "That takes a speed.", obstacle or ""
        )
    size = layout.fleet
    if not size.trips:
        return Answer(FLEET, "None.", "No load leaves its station.")
    if size.least is None or size.fcfs is None:
        if outlook:
            return Answer(FLEET, f"Up to {outlook.useful:,}.", words.fleet_needed(result, outlook))
        loaded = size.loaded + size.handling
        work = _span(duration(loaded + (size.least_empty or 0)), duration(loaded + size.fcfs_empty))
        return Answer(FLEET, "That takes a period.", f"The vehicles' work is {work}.")
    if outlook is None or simulation is None:
        formulas = _span(*(f"{vehicles:,.{1 + (size.fcfs < 1)}f}" for vehicles in (size.least, size.fcfs)))
        grounds = f"That is an estimate, which leaves out waiting: the formulas give {formulas}."
        return Answer(FLEET, f"{size.estimate:,}.", _joined(grounds, _ownership(result, size.estimate or 0)))
    if outlook.needed is None:
        return _no_fleet_fits(result, outlook)
    run, today, doubt = _answered_run(result, outlook), simulation.outlook("current"), None
    curve = {one.vehicles: one for one in simulation.curve(outlook)}
    vehicles = run.vehicles if result.recommendation else outlook.needed
    if vehicles > outlook.needed:
        slower = outlook.needed in curve and f", but takes {run_time(curve[outlook.needed])}"
        doubt = f"It fits with {outlook.needed:,} too{slower or ''}."
    elif outlook.doubtful:
        doubt = f"With {outlook.doubtful:,} the simulation cannot tell."
    elif fewer := curve.get(vehicles - 1):
        late = f"With {fewer.vehicles:,} it takes {run_time(fewer)}."
        doubt = why_not(result.plant, fewer) if result.plant.repeats else late
    before = None
    if today and words.today_if_different(result, layout):
        none = today.settled and "With today's layout none is enough."
        before = f"Today's layout takes {today.needed:,}." if today.needed else none
    return Answer(FLEET, f"{vehicles:,}.", _joined(_ownership(result, vehicles), doubt, before), "good")


def _ownership(result: Result, vehicles: int) -> str:
    """Return a sentence on how a fleet compares with the vehicles owned today; "" where none is."""
    if not (owned := core(result.plant).vehicles.owned):
        return ""
    return f"You own {owned:,}, so buy {f'{vehicles - owned:,}' if vehicles > owned else 'none'}."


def _no_fleet_fits(result: Result, outlook: Outlook) -> Answer:
    short = "No fleet is enough." if outlook.settled else "More than were tried."
    short = "Not known." if outlook.doubtful else short
    why = words.fleet_needed(result, outlook).removeprefix(short).strip()
    if result.recommendation and outlook.settled and not outlook.doubtful:  # The first answer has the cause.
        fleet = counted(outlook.run.vehicles, "vehicle")
        why = (
            f"The driving alone takes {fleet}."
            if result.plant.repeats
            else f"Past {fleet}, more gain little."
        )
    if outlook.needed_running and not outlook.doubtful:
        running = f"As a running plant it takes {counted(outlook.needed_running, 'vehicle')}."
        return Answer(FLEET, "For one batch, no fleet is enough.", _joined(why, running), "bad")
    return Answer(FLEET, short, why, "bad")


def _recommended_moves(result: Result, advice: Recommendation, outlook: Outlook | None) -> Answer:
    today, layout, saved = result.current, result.layout, result.savings
    buy = advice.money is None and recommendation_words.purchases(advice, with_vehicles=False)
    if today is None or saved is None:
        return Answer("What goes where?", "This layout.", _joined(buy, _travel(result, layout)))
    if not saved.moves:
        why = "Today's floor will do." if advice.fits else "No other layout was found to help."
        return Answer(MOVES, "Nothing.", _joined(why, _travel(result, layout)), "good")
    before = result.simulation.outlook("current") if result.simulation else None
    change = outlook and before and _lead(before.run, outlook.run)[1]
    return Answer(MOVES, _changes(saved), _joined(buy, _gain(result, today, layout), change))


def _changes(saved: Savings) -> str:
    """Return how many machines move, come and go, as in "3 machines, 1 to add."."""
    added = sum(move.source is None for move in saved.moves)
    scrapped = sum(move.target is None for move in saved.moves)
    moved = len(saved.moves) - added - scrapped
    counts = [(moved, ""), (added, " to add"), (scrapped, " to take away")]
    (count, what), *rest = [entry for entry in counts if entry[0]]
    return ", ".join([counted(count, "machine") + what, *(f"{count:,}{what}" for count, what in rest)]) + "."


def stays(result: Result) -> bool:
    """Return whether a search for the least cost found nothing that beats today's layout, though it lists another."""
    searched = result.method not in words.NO_SEARCH and not result.recommendation
    return searched and result.savings is not None and result.savings.cost <= 0 and not result.todays_fault


def _moves_to_best(result: Result, outlook: Outlook | None) -> Answer | None:
    today, best, saved = result.current, result.best, result.savings
    searched = result.method not in words.NO_SEARCH
    if today is None or saved is None or not (saved.moves or searched):
        if not searched:
            return None
        return Answer("What goes where?", "This layout.", _travel(result, best))
    if not saved.moves:
        return Answer(MOVES, "Nothing.", "No layout was found that costs less than today's.", "good")
    if stays(result):
        return Answer(MOVES, "Nothing.", "Today's layout costs no more than the best that was found.", "good")
    short, gain = _changes(saved), _gain(result, today, best)
    before = result.simulation.outlook("current") if result.simulation else None
    if outlook and before:
        lead, change = _lead(before.run, outlook.run)
        gain += f" {change}"
        if lead <= 0 and searched and not result.todays_fault:
            return Answer(MOVES, "Perhaps nothing.", f"The layout with least travel moves {short} {gain}")
    hint = searched and len(saved.moves) >= MANY_MOVES and not on_rows(result.plant)
    return Answer(MOVES, short, _joined(gain, hint and "`agvjax relayout` shows what fewer moves give."))


def _travel(result: Result, layout: Layout) -> str:
    """Return a sentence on a layout's travel: as a time, or else as a distance, or else as a bare cost."""
    travel = words.travel(result, layout)
    return f"Loaded travel is {travel}." if travel else f"It costs {figure(layout.cost)}."


def _lead(today: FleetRun, run: FleetRun) -> tuple[float, str]:
    """Return by how much `run` beats today's, which is above 0 only where it does, and that as a sentence."""
    fleet = f"With {counted(run.vehicles, 'vehicle')}"
    if run.time is None:
        return 0, f"{fleet} {'neither layout keeps' if today.time is None else 'it does not keep'} up."
    if today.time is None:
        return math.inf, f"{fleet}, today's layout does not keep up."
    lead = today.time - run.time
    if run.finish is None:
        change = f"{'falls' if lead > 0 else 'rises'} by {duration(abs(lead))}" if lead else "stays the same"
        return lead, f"Flow time {change}."
    when = f"{duration(abs(lead))} {'sooner' if lead > 0 else 'later'}" if lead else "no sooner"
    return lead, f"{fleet} the plan finishes {when}."


def _moves_on_front(result: Result, front: Front) -> Answer:
    today, point, last = result.current, front.chosen, front.points[-1]
    assert today is not None
    if not point.machines:
        which = "was found that" if point is last else "within the budget"
        return Answer(MOVES, "Nothing.", f"No move {which} saves anything.", "good")
    gain = _gain(result, today, point.layout)
    if point is not last:
        gain += f" That is {front.share(point):.0%} of what moving {last.machines:,} would save."
    return Answer(MOVES, f"{counted(point.machines, 'machine')}.", gain)


def _gain(result: Result, today: Layout, layout: Layout) -> str:
    """Return a sentence on how travel, or else the cost, changes from `today` to `layout`."""
    if words.ranks_by_travel(result):
        subject, before, after = "Loaded travel", today.travel, layout.travel
        first, last = words.travel(result, today), words.travel(result, layout)
    else:
        subject, before, after = "The cost", today.cost, layout.cost
        first, last = (words.cost_figure(result, one, words.rounded) for one in (today, layout))
    if before == after:
        return f"{subject} stays at {last}."
    change = "falls" if after < before else "rises"
    if before:
        change += f" by {abs(after / before - 1):.1%}"
    return f"{subject} {change}, from {first} to {last}."


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _joined(*sentences: object) -> str:
    """Join the sentences, skipping false values, so that a caller can write `condition and "Sentence."`."""
    return " ".join(str(sentence) for sentence in sentences if sentence)
