"""The planner's four questions and their answers, shared by the terminal and the HTML page."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ..model.capacity import busy_times
from ..model.errors import quoted
from ..model.front import Front
from ..model.layout import Layout
from ..model.numbers import percent
from ..model.plant import core, on_rows
from ..model.release_schedule import NO_SPEED, NO_TRIPS, why_not_simulated
from ..model.result import Result
from ..model.simulation import FleetRun, Outlook
from ..model.units import duration
from . import words
from .running_words import empty_start, flow_sentence, run_time, why_not
from .words import counted, figure

FIT, FLEET, MOVES, SURE = "Does the plan fit?", "How many vehicles?", "What should move?", "How sure is that?"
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
    outlook = result.simulation.outlook() if result.simulation else None
    planning = (
        [] if words.is_bare_qap(result) else [_plan_fits(result, outlook), _fleet_size(result, outlook)]
    )
    moves = _moves_on_front(result, result.front) if result.front else _moves_to_best(result, outlook)
    sure = Answer(SURE, *words.verdict(result), "good" if result.optimal else "open")
    return [answer for answer in (*planning, moves, sure) if answer]


def _plan_fits(result: Result, outlook: Outlook | None) -> Answer | None:
    plant, best = result.plant, words.advised_layout(result)
    if core(plant).weighted:
        return None
    period, name = plant.period, best.bottleneck
    busy = 0 if name is None else busy_times(plant, best.copies)[name]
    run = outlook.run if outlook else None
    if period is None:
        ends = run and f"It finishes in {run_time(run)} with {counted(run.vehicles, 'vehicle')}."
        bottleneck = name and f"The bottleneck, {quoted(name)}, needs {duration(busy)}."
        return Answer(FIT, "No period is given.", _joined(ends, bottleneck))
    within = f"the {duration(period)} period"
    bottleneck = name and f"The bottleneck, {quoted(name)}, is busy for {percent(busy / period)}"
    if busy > period:
        over = sum(load > 1 for load in (best.loads or {}).values()) - 1
        others = over and f"{counted(over, 'other operation')} {'is' if over == 1 else 'are'} above 100% too."
        return Answer(
            FIT, "No.", _joined(f"{bottleneck} of {within}: it needs {duration(busy)}.", others), "bad"
        )
    if outlook is None or run is None:
        if name is None:
            return Answer(FIT, "Not known.", "No step takes any time, so there are no loads.")
        could_simulate = not (result.simulation or result.front or why_not_simulated(best.plant))
        hint = could_simulate and f"`agvjax simulate` gives the {'flow time' if plant.repeats else 'finish'}."
        return Answer(FIT, "By its loads, yes.", _joined(f"{bottleneck} of {within}.", hint), "good")
    if run.finish is None:
        return _keeps_up(result, outlook, bottleneck and f"{bottleneck} of {within}.")
    ends = f"With {counted(run.vehicles, 'vehicle')} it finishes in {run_time(run)}"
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


def _keeps_up(result: Result, outlook: Outlook, bottleneck: str | None) -> Answer:
    """Return whether a running plant fits, where no machine is above 100%."""
    run, plant = outlook.run, result.plant
    if run.keeps_up:
        keeps_up = f"With {counted(run.vehicles, 'vehicle')} it keeps up."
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
    formulas = _span(f"{size.least:,.1f}", f"{size.fcfs:,.1f}")
    if outlook is None or simulation is None:
        whole = _span(*(f"{math.ceil(vehicles - 1e-9):,}" for vehicles in (size.least, size.fcfs)))
        return Answer(FLEET, f"{whole}.", f"By formula {formulas}, as dispatch decides.")
    if outlook.needed is None:
        short = "No fleet is enough." if outlook.settled else "More than were tried."
        short = "Not known." if outlook.doubtful else short
        why = words.fleet_needed(result, outlook).removeprefix(short).strip()
        if outlook.needed_running and not outlook.doubtful:
            running = f"As a running plant it takes {counted(outlook.needed_running, 'vehicle')}."
            return Answer(FLEET, "For one batch, no fleet is enough.", _joined(why, running), "bad")
        return Answer(FLEET, short, why, "bad")
    today, grounds = simulation.outlook("current"), []
    fewer = next((run for run in simulation.curve(outlook) if run.vehicles == outlook.needed - 1), None)
    if outlook.doubtful:
        grounds.append(f"With {outlook.doubtful:,} the simulation cannot tell.")
    elif fewer and result.plant.repeats:
        grounds.append(why_not(result.plant, fewer))
    if today and words.today_if_different(result, result.best):
        takes = today.needed and f"Today's layout takes {today.needed:,}."
        grounds.append(takes or "With today's layout none was enough.")
    return Answer(FLEET, f"{outlook.needed:,}.", _joined(*grounds, f"The formulas give {formulas}."), "good")


def _moves_to_best(result: Result, outlook: Outlook | None) -> Answer | None:
    today, best, saved = result.current, result.best, result.savings
    searched = result.method not in words.NO_SEARCH
    if today is None or saved is None or not (saved.moves or searched):
        if not searched:
            return None
        return Answer("What goes where?", "This layout.", _travel(result, best))
    if not saved.moves:
        return Answer(MOVES, "Nothing.", "No layout was found that costs less than today's.", "good")
    if searched and saved.cost <= 0 and not result.todays_fault:
        return Answer(MOVES, "Nothing.", "Today's layout costs no more than the best that was found.", "good")
    bought = sum(move.source is None for move in saved.moves)
    scrapped = sum(move.target is None for move in saved.moves)
    moved = counted(len(saved.moves) - bought - scrapped, "machine")
    changes = [moved, bought and f"{bought:,} to add", scrapped and f"{scrapped:,} to take away"]
    short, gain = ", ".join(change for change in changes if change) + ".", _gain(result, today, best)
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
    if words.cost_is_time(result):
        return f"Loaded travel is {duration(layout.travel)}."
    if layout.distance is None or core(result.plant).weighted:
        return f"It costs {figure(layout.cost)}."
    return f"Loaded travel is {words.rounded(layout.distance)} m."


def _lead(today: FleetRun, run: FleetRun) -> tuple[float, str]:
    """Return by how much `run` beats today's, which is above 0 only where it does, and that as a sentence."""
    if today.time is None or run.time is None:
        if run.time is None:
            return (
                0,
                f"With this fleet {'neither layout keeps' if today.time is None else 'it does not keep'} up.",
            )
        return math.inf, "With this fleet, today's layout does not keep up."
    lead = today.time - run.time
    when = f"{duration(abs(lead))} {'sooner' if lead > 0 else 'later'}" if lead else "no sooner"
    return lead, f"{'A load is through' if run.finish is None else 'The plan finishes'} {when}."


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
    formatter: Callable[[float], str]
    if not words.saving_is_travel(result):
        subject, before, after, formatter = "The cost", today.cost, layout.cost, words.rounded
    else:
        subject, before, after, formatter = "Loaded travel", today.travel, layout.travel, duration
    if before == after:
        return f"{subject} stays at {formatter(after)}."
    change = "falls" if after < before else "rises"
    if before:
        change += f" by {abs(after / before - 1):.1%}"
    return f"{subject} {change}, from {formatter(before)} to {formatter(after)}."


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _joined(*sentences: object) -> str:
    """Join the sentences, skipping false values, so that a caller can write `condition and "Sentence."`."""
    return " ".join(str(sentence) for sentence in sentences if sentence)
