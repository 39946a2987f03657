"""What `check` found, in the terminal."""

from agvjax.formats.check import PlantCheck
from agvjax.model.errors import listed, quoted
from agvjax.model.numbers import percent
from agvjax.model.units import duration
from agvjax.report.words import counted, figure

from ..terminal import console, labelled_rows, say, show_table, text

MAX_PRODUCTS = 10
MAX_STEPS = 12
MAX_STATIONS = 60


def show_check(found: PlantCheck) -> None:
    sizes = len(found.products), len(found.operations), len(found.stations or ())
    counts = [
        counted(n, noun) for n, noun in zip(sizes, ("product", "operation", "station"), strict=True) if n
    ]
    say(f"{found.plant}: {', '.join(counts)}", "bold")
    _show_facts(found)
    _show_products(found)
    _show_operations(found)
    console().print()
    if found.guesses:
        say(f"Guessed: {'; '.join(found.guesses)}.", "yellow")
    if found.bottleneck:
        work = found.operations[found.bottleneck]
        copies = "today's" if found.copies == "current" else "the least"
        busy = duration(work.busy) if work.load is None else f"{percent(work.load)} of the period"
        say(f"The bottleneck is {quoted(found.bottleneck)}, which is busy for {busy} with {copies} copies.")
        if found.period is None:
            say("For loads, give the time available for the plan, as in --period 8h.", "dim")
    elif found.products:
        say("No step takes any time, so there are no loads.")
    if found.stations is None:
        needed = sum(work.copies for work in found.operations.values())
        say(
            f"There is no floor yet. To search, add --grid ROWSxCOLUMNS or --floor FILE with {needed} stations or more."
        )


def _show_facts(found: PlantCheck) -> None:
    facts = list(found.facts)
    if found.stations and not any(subject == "Stations" for subject, _ in facts):
        facts.append(("Stations", listed(found.stations, MAX_STATIONS)))
    rows = [(text(subject, "bold" if subject == "File" else "dim"), text(fact)) for subject, fact in facts]
    console().print()
    console().print(labelled_rows(rows))


def _show_products(found: PlantCheck) -> None:
    if not found.products:
        return
    largest = sorted(found.products.items(), key=lambda item: -item[1]["units"])[:MAX_PRODUCTS]
    rows = [
        [name, figure(p["units"]), figure(p["batch"]), duration(sum(p["durations"])), _route(p["route"])]
        for name, p in largest
    ]
    show_table(["Product", "Units", "Batch", "Each", "Route"], rows, numbers=(1, 2, 3))
    if (rest := len(found.products) - len(rows)) > 0:
        say(f"And {rest:,} more, which --json lists.", "dim")


def _route(steps: list[str]) -> str:
    more = f" and {len(steps) - MAX_STEPS:,} more" if len(steps) > MAX_STEPS else ""
    return " > ".join(steps[:MAX_STEPS]) + more


def _show_operations(found: PlantCheck) -> None:
    headers = ["Operation", "Copies", "Trips in", "Trips out"]
    headers += ["Busy", "Load"][: 0 if not found.bottleneck else 1 if found.period is None else 2]
    rows = []
    for name, work in found.operations.items():
        load = text(percent(work.load or 0), "bold red" if (work.load or 0) > 1 else "")
        cells = [name, work.copies, figure(work.trips_in), figure(work.trips_out), duration(work.busy), load]
        rows.append(cells[: len(headers)])
    show_table(headers, rows, numbers=tuple(range(1, len(headers))))
