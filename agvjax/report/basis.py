"""What a signed result rests on: its inputs, its assumptions, what the model leaves out, and how it was made."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import TypeAlias

from ..model.floor import geometry
from ..model.numbers import Exact, percent
from ..model.plant import Plant, core, on_rows
from ..model.result import Result
from ..model.units import duration
from ..model.version import VERSION
from . import words

Facts: TypeAlias = list[tuple[str, str]]  # (subject, text)
DISPATCH = {"nearest": "The nearest vehicle and call are matched", "fcfs": "First come, first served"}


def basis(result: Result, solutions: Sequence[Path] = ()) -> dict[str, Facts]:
    """Return the facts under each heading, in the order shown. `solutions` are files that gave the layouts."""
    return {
        "Inputs": _inputs(result.plant, solutions),
        "Assumptions": _assumptions(result),
        "What the model leaves out": _left_out(result),
        "How this was made": _making(result),
    }


def has_vehicles(result: Result) -> bool:
    """Return whether the result has trips that take a time, so that figures on vehicles mean something."""
    return words.cost_is_time(result) and bool(words.advised_layout(result).fleet.trips)


def _inputs(plant: Plant, solutions: Sequence[Path]) -> Facts:
    inside = core(plant)
    files = [("File", name + _last_changed(Path(name))) for name in dict.fromkeys(inside.origin.files)]
    plan = [
        inside.jobs and words.counted(len(inside.jobs), "product"),
        inside.charted and ("a closeness chart" if inside.weighted else "a from-to chart"),
    ]
    pinned = sum(one.at is not None or bool(one.not_at) for one in plant.operations.values())
    limits = [
        pinned and f"pins or bans on {words.counted(pinned, 'operation')}",
        inside.rules and f"{words.counted(len(inside.rules), 'rule')} between machines",
    ]
    return [
        *(files or [("File", "None: the plant was built in a program")]),
        *(("Layout", f"{path}{_last_changed(path)}") for path in solutions),
        ("Plan", _sentence(plan) or "No trips"),
        ("Limits", _sentence(limits) or "No pins, bans or rules"),
    ]


def _last_changed(path: Path) -> str:
    try:
        return f", last changed {datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d %H:%M}"
    except OSError:
        return ""


def _assumptions(result: Result) -> Facts:
    plant, inside = result.plant, core(result.plant)
    facts = [] if words.is_bare_qap(result) else [("Period", _period(plant)), ("Speed", _speed(result))]
    if inside.weighted:
        facts.append(("Closeness", "A, E, I, O and U weigh 16, 8, 4, 2 and 0; X may not be neighbours"))
    if has_vehicles(result):
        facts += _fleet(result)
        facts.append(("Variability", _variability(plant)))
    if plant.max_load is not None:
        facts.append(("Load limit", f"{percent(plant.max_load)} of the period for each machine"))
    if max(words.advised_layout(result).copies[:-1]) > 1:
        facts.append(("Copies", "In loads and travel, the machines of one operation share its work evenly"))
    if (prices := inside.prices) is not None:
        each = [
            f"{name} {_number(p)}" for name, p in zip(plant.operations, prices.machines, strict=True) if p
        ]
        hours = f"a vehicle's hour {_number(prices.vehicle_hour)}, for {_number(prices.periods)} periods"
        parts = [f"a vehicle {_number(prices.vehicle)}", prices.vehicle_hour and hours, *each]
        facts.append(("Prices", _sentence(parts)))
    if result.current and (prices or set(inside.move_costs) != {1}):
        pinned = [
            operation.at is not None and len(operation.at) == 1 for operation in plant.operations.values()
        ]
        costs = [cost for cost, stays in zip(inside.move_costs, pinned, strict=True) if not stays] or [0]
        low, high = min(costs), max(costs)
        facts.append(("Moving", f"{_number(low)}{f' to {_number(high)}' * (high > low)} for each machine"))
    guesses = _sentence(list(inside.origin.guesses))
    if inside.origin.files:
        facts.append(("Guessed", guesses or "Nothing was guessed in reading the files"))
    return facts


def _period(plant: Plant) -> str:
    if plant.period is None:
        return "None is given"
    kind = (
        "The plan falls due in every period" if plant.repeats else "The plan is made once, from an empty shop"
    )
    return f"{duration(plant.period)}. {kind}"


def _speed(result: Result) -> str:
    if geometry(words.advised_layout(result).plant.floor).assumed_speed:
        return "None is given, so layouts are compared by distance"
    speeds = dict.fromkeys(text for subject, text in core(result.plant).origin.facts if subject == "Speed")
    return "; ".join(speeds) or "The floor gives the travel times"


def _fleet(result: Result) -> Facts:
    fleet, simulation = core(result.plant).vehicles, result.simulation
    handling = f"{duration(fleet.load_time)} to load and {duration(fleet.unload_time)} to unload"
    rule = simulation and DISPATCH[simulation.dispatch]
    facts = [
        (
            "Handling",
            handling if fleet.load_time or fleet.unload_time else "Loading and unloading take no time",
        ),
        (
            "Dispatch",
            rule or "Not simulated. The estimate spans the least empty travel to first come, first served",
        ),
        ("Availability", f"A vehicle can work for {percent(fleet.availability)} of the time"),
    ]
    if fleet.owned:
        facts.append(("Owned today", words.counted(fleet.owned, "vehicle")))
    if result.plant.repeats and simulation:
        facts.append(("Keeping up", f"95% of calls get a vehicle within {duration(fleet.max_wait)}"))
    return facts


def _variability(plant: Plant) -> str:
    if not (chance := core(plant).variability):
        return "None: every time is exactly as given"
    low, high = min(chance.durations), max(chance.durations)
    steps = _number(low) + f" to {_number(high)}" * (high > low)
    return f"Coefficients of variation of {_number(chance.releases)} for releases and {steps} for steps"


def _left_out(result: Result) -> Facts:
    facts = []
    if has_vehicles(result):
        facts += [
            (
                "Traffic",
                "Vehicles never block each other, and charging counts only through their availability",
            ),
            (
                "Upsets",
                "Nothing breaks down, buffers have no limit and operators are always there: keep a reserve",
            ),
        ]
        if result.simulation is None:
            facts.append(("Queues", "The plan was not simulated, so no figure here includes waiting"))
    else:
        facts.append(
            ("Vehicles", "Layouts are compared by flow and distance alone, with no fleet and no queues")
        )
    fit = (
        "Machines are rectangles, served at the middle of their front"
        if on_rows(result.plant)
        else ("Any machine fits any station that its pins allow")
    )
    facts.append(("The building", f"{fit}. Services, floor loads and escape routes are not checked"))
    if result.current:
        facts.append(("The move", "Output that is lost while machines move is not counted"))
    return facts


def _making(result: Result) -> Facts:
    ranks = " It sums all work and loaded travel, and is not the finish" * words.cost_is_time(result)
    facts = [("Score", words.cost_summary(result) + ranks)]
    if result.method not in words.NO_SEARCH:
        seed = "" if result.seed is None else f", with seed {result.seed}"
        effort = f"It searched for {duration(result.seconds.search)} on the {result.device}{seed}"
        facts.append(("Search", f"{result.reason or ''} {effort}".strip()))
    return [*facts, ("Version", f"agvjax {VERSION}"), ("Date", date.today().isoformat())]


def _number(value: Exact) -> str:
    return words.rounded(float(value))


def _sentence(parts: list) -> str:
    """Join the parts that are not false, and begin with a capital."""
    text = "; ".join(part for part in parts if part)
    return text[:1].upper() + text[1:]
