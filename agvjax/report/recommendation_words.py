"""The sentences on a recommendation: its purchases and money, how sure it is, and the layouts beside it."""

from ..model.errors import quoted
from ..model.plant import core, on_rows
from ..model.recommendation import Recommendation
from ..model.result import Result
from ..model.savings import savings
from ..model.units import duration
from . import words
from .words import counted, money

MOST_NAMED = 4  # Purchases of machines.


def purchases(advice: Recommendation, *, with_vehicles: bool) -> str:
    """Return a sentence on what to buy, or "" if that is nothing."""
    named = [f"{count:,} {quoted(name)}" for name, count in advice.bought.items()][:MOST_NAMED]
    others = sum(list(advice.bought.values())[MOST_NAMED:])
    named += [counted(others, "other machine")] * bool(others)
    named += [counted(advice.vehicles_bought, "vehicle")] * bool(with_vehicles and advice.vehicles_bought)
    return f"Buy {words.enumerated(named)}." if named else ""


def spending(result: Result, advice: Recommendation) -> tuple[str, str]:
    """Return the money, and the sentences on what it goes to and when it pays back. The plant must have prices."""
    prices, today = core(result.plant).prices, advice.today
    assert prices is not None
    assert advice.money is not None
    assert advice.investment is not None
    total, sentences = (
        f"{money(advice.money)}.",
        [purchases(advice, with_vehicles=True) or "Nothing is bought."],
    )
    if prices.vehicle_hour:
        total = f"{money(advice.money)} over {words.rounded(float(prices.periods))} periods."
        sentences.append(f"{money(advice.investment)} of that is spent at the start.")
    if today and result.savings and result.savings.moves and today.money is not None:
        sentences.append(
            f"Today's, with the fleet that it needs, would cost {money(today.money)}{_payback(advice.payback)}."
        )
    return total, " ".join(sentences)


def _payback(periods: float | None) -> str:
    if periods is None:
        return ", so this never pays back"
    if not periods:
        return ", so this pays back at once"
    return f", so this pays back in {counted(words.whole_up(periods), 'period')}"


def certainty(result: Result, advice: Recommendation) -> tuple[str, str]:
    """Return a status and its grounds, as `words.verdict` does, for the recommended layout."""
    how = "by the formulas" if advice.estimated else "in the simulation"
    if advice.proved:
        status, grounds = "Best of all layouts:", f"none beats it {how}."
    else:
        status, grounds = "Not proved:", f"it is the best of {counted(advice.tried, 'layout')} tried {how}."
    if result.simulation and result.simulation.replications > 1:
        grounds += " Margins are for 95%."
    # What a search proves of travel holds only for the counts of copies that it placed.
    layout = result.layout
    if (
        layout.copies == result.best.copies
        if on_rows(result.plant)
        else not core(result.plant).permitted.ranged
    ):
        if result.optimal and layout.exact_cost == result.best.exact_cost:
            grounds += f" Its {'travel' if words.ranks_by_travel(result) else 'cost'} is proved least."
        elif not result.optimal and (gap := words.gap_sentence(result, layout)):
            grounds += f" {gap}"
    return status, grounds


def fewer_moves(result: Result, advice: Recommendation) -> str:
    """Return a sentence on how few moves reach the same fleet, or "" where no fewer were found to."""
    if (fewest := advice.fewest_moves) is None or not advice.vehicles:
        return ""
    fleet = counted(advice.vehicles, "vehicle")
    if fewest.moves:
        start = f"{counted(fewest.moves, 'move')} {'is' if fewest.moves == 1 else 'are'} enough for {fleet}"
    else:
        start = f"Today's floor will do with {fleet} too"
    return f"{start}{'' if fewest.time is None else f', with {_time(result, fewest.time)}'}."


def least_travel(result: Result) -> str:
    """Return a sentence on the layout of least travel, or "" where the recommended one has as little."""
    best, layout = result.best, result.layout
    if best.exact_cost >= layout.exact_cost:
        return ""
    takes, outlook = [], result.simulation and result.simulation.outlook(0)
    if result.current and (moves := len(savings(result.current, best).moves)):
        takes.append(counted(moves, "move"))
    if more := sum(max(a - b, 0) for a, b in zip(best.copies[:-1], layout.copies, strict=False)):
        takes.append(counted(more, "more machine"))
    advised = words.advised_outlook(result)
    if outlook and advised and outlook.needed and outlook.needed != advised.needed:
        takes.append(counted(outlook.needed, "vehicle"))
    elif outlook and outlook.run.time is not None:
        takes.append(_time(result, outlook.run.time))
    short = advised and advised.needed and outlook and outlook.settled and not outlook.needed
    ending = "; the plan does not fit" if short else f", with {words.enumerated(takes)}" * bool(takes)
    if not words.ranks_by_travel(result):
        subject, amount = "cost", words.rounded(best.cost)
    else:
        subject, amount = "travel", f"{1 - best.travel / layout.travel:.1%} less than this"
    return f"Least {subject} {'(proved)' if result.optimal else 'found'}: {amount}{ending}."


def _time(result: Result, seconds: float) -> str:
    return f"{'a flow time of' if result.plant.repeats else 'a finish in'} {duration(seconds)}"
