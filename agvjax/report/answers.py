"""The planner's four questions and their answers, alike in the terminal and on the page."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ..model.capacity import busy_times, percent
from ..model.core import core
from ..model.costing import Layout
from ..model.errors import quoted
from ..model.front import Front
from ..model.result import Result
from ..model.simulation import Outlook
from ..model.units import duration
from . import finish, words
from .words import counted, figure

FIT, FLEET, MOVES, SURE = "Does the plan fit?", "How many vehicles?", "What should move?", "How sure is that?"
MANY_MOVES = 5  # From here on, `relayout` is worth a mention.


@dataclass(frozen=True)
class Answer:
    """`short` answers the question, and `more` gives the grounds."""

    question: str
    short: str
    more: str = ""
    tone: Literal["good", "bad", "open"] = "open"


def answers(result: Result) -> list[Answer]:
    """Those that apply: a bare pair of matrices has no plan and no fleet."""
    outlook = result.simulation.outlook() if result.simulation else None
    planning = [] if words.is_abstract(result) else [_fit(result, outlook), _fleet(result, outlook)]
    moves = _relayout(result, result.front) if result.front else _moves(result, outlook)
    return [answer for answer in (*planning, moves, _sure(result)) if answer]


def _fit(result: Result, outlook: Outlook | None) -> Answer:
    plant, best = result.plant, words.advised(result)
    period, name = plant.period, best.bottleneck
    busy = 0 if name is None else busy_times(plant, best.copies)[name]
    if period is None:
        ends = (
            outlook
            and f"It finishes in {duration(outlook.run.finish)} with {counted(outlook.run.vehicles, 'vehicle')}."
        )
        neck = name and f"The bottleneck, {quoted(name)}, needs {duration(busy)}."
        return Answer(FIT, "No period is given.", _joined(ends, neck))
    within = f"the {duration(period)} period"
    neck = name and f"The bottleneck, {quoted(name)}, is busy for {percent(busy / period)}"
    if busy > period:
        over = sum(load > 1 for load in (best.loads or {}).values()) - 1
        others = (
            f"{counted(over, 'other operation')} {'is' if over == 1 else 'are'} above 100% too."
            if over
            else ""
        )
        return Answer(FIT, "No.", _joined(f"{neck} of {within}: it needs {duration(busy)}.", others), "bad")
    if outlook is None:
        if name is None:
            return Answer(FIT, "Not known.", "No step takes any time, so there are no loads.")
        hint = (
            "`agvjax simulate` gives the finish."
            if plant.products and not (result.simulation or result.front)
            else ""
        )
        return Answer(FIT, "By its loads, yes.", _joined(f"{neck} of {within}.", hint), "good")
    run = outlook.run
    ends = f"With {counted(run.vehicles, 'vehicle')} it finishes in {duration(run.finish)}"
    if run.finish <= period:
        return Answer(FIT, "Yes.", _joined(f"{ends}, within {within}.", neck and f"{neck} of it."), "good")
    late = f"{ends}, {duration(run.finish - period)} past {within}."
    if outlook.working:
        return Answer(FIT, "With a larger fleet." if outlook.working > run.vehicles else "Barely.", late)
    return Answer(FIT, "No." if outlook.settled else "Not with the fleets tried.", late, "bad")


def _fleet(result: Result, outlook: Outlook | None) -> Answer:
    size, simulation = words.advised(result).fleet, result.simulation
    if not size.trips:
        return Answer(FLEET, "None.", "No load leaves its station.")
    if size.least is None or size.fcfs is None:
        if outlook:
            return Answer(FLEET, f"Up to {outlook.useful:,}.", finish.fleet_needed(result, outlook))
        low, high = (
            size.loaded + size.handling + empty for empty in (size.least_empty or 0, size.fcfs_empty)
        )
        return Answer(
            FLEET, "That takes a period.", f"The vehicles' work is {_span(duration(low), duration(high))}."
        )
    formulas = _span(f"{size.least:,.1f}", f"{size.fcfs:,.1f}")
    if outlook is None or simulation is None:
        whole = _span(*(f"{math.ceil(vehicles - 1e-9):,}" for vehicles in (size.least, size.fcfs)))
        return Answer(FLEET, f"{whole}.", f"By formula {formulas}, as dispatch decides.")
    if outlook.needed is None:
        short = "No fleet is enough." if outlook.settled else "More than were tried."
        return Answer(FLEET, short, finish.fleet_needed(result, outlook).removeprefix(short).strip(), "bad")
    today, availability = simulation.outlook("current"), core(result.plant).vehicles.availability
    spare = (
        outlook.needed != outlook.working
        and f"That is {outlook.working:,} at work, at {percent(availability)} availability."
    )
    against = ""
    if today and result.current and result.current.indices != result.best.indices:
        against = (
            f"Today's layout takes {today.needed:,}."
            if today.needed
            else "With today's layout none was enough."
        )
    return Answer(
        FLEET, f"{outlook.needed:,}.", _joined(spare, against, f"The formulas give {formulas}."), "good"
    )


def _moves(result: Result, outlook: Outlook | None) -> Answer | None:
    today, best, saved = result.current, result.best, result.savings
    searched = result.method not in words.NO_SEARCH
    if today is None or saved is None or not (saved.moves or searched):
        if not searched:
            return None
        total = (
            f"It costs {figure(best.cost)}."
            if words.is_abstract(result)
            else f"Loaded travel is {duration(best.travel)}."
        )
        return Answer("What goes where?", "This layout.", total)
    if not saved.moves:
        return Answer(MOVES, "Nothing.", "No layout was found that costs less than today's.", "good")
    if searched and saved.cost <= 0 and not result.todays_fault:
        return Answer(MOVES, "Nothing.", "Today's layout costs no more than the best that was found.", "good")
    bought, scrapped = (
        sum(getattr(move, end) is None for move in saved.moves) for end in ("source", "target")
    )
    moved = counted(len(saved.moves) - bought - scrapped, "machine")
    changes = [moved, bought and f"{bought:,} to add", scrapped and f"{scrapped:,} to take away"]
    short, gain = ", ".join(change for change in changes if change) + ".", _gain(result, today, best)
    before = result.simulation.outlook("current") if result.simulation else None
    if outlook and before:
        lead = before.run.finish - outlook.run.finish
        when = f"{duration(abs(lead))} {'sooner' if lead > 0 else 'later'}" if lead else "no sooner"
        gain += f" The plan finishes {when}."
        if lead <= 0 and searched and not result.todays_fault:
            return Answer(MOVES, "Perhaps nothing.", f"The layout with least travel moves {short} {gain}")
    hint = searched and len(saved.moves) >= MANY_MOVES and "`agvjax relayout` shows what fewer moves give."
    return Answer(MOVES, short, _joined(gain, hint))


def _relayout(result: Result, front: Front) -> Answer:
    today, point, last = result.current, front.chosen, front.points[-1]
    assert today is not None
    if not point.machines:
        why = (
            "No move within the budget saves anything."
            if point is not last
            else "No move was found that saves anything."
        )
        return Answer(MOVES, "Nothing.", why, "good")
    rest = (
        point is not last and f"That is {front.share(point):.0%} of what moving {last.machines:,} would save."
    )
    return Answer(
        MOVES, f"{counted(point.machines, 'machine')}.", _joined(_gain(result, today, point.layout), rest)
    )


def _gain(result: Result, today: Layout, layout: Layout) -> str:
    spelt: Callable[[float], str]
    if not words.in_travel(result):
        subject, before, after, spelt = "The cost", today.cost, layout.cost, words.rounded
    else:
        subject, before, after, spelt = "Loaded travel", today.travel, layout.travel, duration
    if before == after:
        return f"{subject} stays at {spelt(after)}."
    change = f"{'falls' if after < before else 'rises'}" + (
        f" by {abs(after / before - 1):.1%}" if before else ""
    )
    return f"{subject} {change}, from {spelt(before)} to {spelt(after)}."


def _sure(result: Result) -> Answer:
    return Answer(SURE, *words.verdict(result), "good" if result.optimal else "open")


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _joined(*sentences: object) -> str:
    return " ".join(str(sentence) for sentence in sentences if sentence)
