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
    counts += [found.rows] if found.rows else []
    say(f"{found.plant}: {', '.join(counts)}", "bold")
    _show_facts(found)
    _show_products(found)
    _show_needs(found)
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
            f"There is no floor yet. To search, add --grid ROWSxCOLUMNS or --floor FILE with {needed} stations or more. "
            "Machines with a size take --hall LENGTHxWIDTH."
        )


def _show_facts(found: PlantCheck) -> None:
    facts = list(found.facts)
    if found.stations and not any(subject == "Stations" for subject, _ in facts):
        facts.append(("Stations", listed(found.stations, MAX_STATIONS)))
    if found.period is not None:
        plan = "; the plan repeats in every period" if found.repeats else ", for the whole plan once"
        facts.append(("Period", duration(found.period) + plan))
    rows = [(text(subject, "bold" if subject == "File" else "dim"), text(fact)) for subject, fact in facts]
    console().print()
    console().print(labelled_rows(rows))


def _show_products(found: PlantCheck) -> None:
    if not found.products:
        return
    largest = sorted(found.products.items(), key=lambda item: -item[1]["units"])[:MAX_PRODUCTS]
    products = [product for _, product in largest]
    columns = {"Units": [figure(p["units"]) for p in products]}
    if any(p["needs"] for p in found.products.values()):
        columns["Own"] = [figure(p["own_units"]) for p in products]
    columns["Batch"] = [figure(p["batch"]) for p in products]
    columns["Each"] = [duration(sum(p["durations"])) for p in products]
    if any(any(p["setups"]) for p in products):
        columns["Lots"] = [f"{p['lots']:,} of {figure(p['lot'])}" for p in products]
        columns["Set-up"] = [duration(sum(p["setups"])) for p in products]
    rows = [
        [name, *cells, _first(p["route"], " > ")]
        for (name, p), *cells in zip(largest, *columns.values(), strict=True)
    ]
    show_table(["Product", *columns, "Route"], rows, numbers=tuple(range(1, len(columns) + 1)))
    if (rest := len(found.products) - len(rows)) > 0:
        say(f"And {rest:,} more, which --json lists.", "dim")


def _first(steps: list[str], between: str) -> str:
    more = f" and {len(steps) - MAX_STEPS:,} more" if len(steps) > MAX_STEPS else ""
    return between.join(steps[:MAX_STEPS]) + more


def _show_needs(found: PlantCheck) -> None:
    parents = sorted(
        (item for item in found.products.items() if item[1]["needs"]), key=lambda item: -item[1]["units"]
    )
    if not parents:
        return
    rows = []
    for name, product in parents[:MAX_PRODUCTS]:
        needs = [f"{figure(each)} × {component}" for component, each in product["needs"].items()]
        rows.append([name, _first(needs, ", ")])
    show_table(["Assembly", "One unit needs"], rows, numbers=())
    if (rest := len(parents) - len(rows)) > 0:
        say(f"And {rest:,} more, which --json lists.", "dim")


def _show_operations(found: PlantCheck) -> None:
    works, flow = found.operations.values(), "Weight" if found.weighted else "Trips"
    columns: dict[str, list] = {
        "Copies": [work.copies for work in works],
        f"{flow} in": [figure(work.trips_in) for work in works],
        f"{flow} out": [figure(work.trips_out) for work in works],
    }
    if found.bottleneck:
        columns["Busy"] = [duration(work.busy) for work in works]
    if any(work.setup for work in works):
        columns["Of it set-up"] = [duration(work.setup) for work in works]
    if found.bottleneck and found.period is not None:
        loads = [work.load or 0 for work in works]
        columns["Load"] = [text(percent(load), "bold red" if load > 1 else "") for load in loads]
    rows = [list(row) for row in zip(found.operations, *columns.values(), strict=True)]
    show_table(["Operation", *columns], rows, numbers=tuple(range(1, len(columns) + 1)))
