"""A layout in the terminal, as a grid of stations, as a list, or row by row."""

from rich import box
from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

from agvjax.model.floor import geometry
from agvjax.model.plant import core
from agvjax.model.result import Result
from agvjax.model.rows.places import AT, Arrangement
from agvjax.model.savings import changed_stations

from ..terminal import Screen, columns, labelled_rows, text


def show_floor(screen: Screen, result: Result) -> bool:
    """Print the result's layout as a grid if possible, else as a list. Return whether either fitted the screen."""
    if (arrangement := core(result.layout.plant).arrangement) is not None:
        return _show_rows(screen, result, arrangement)
    held = result.layout.stations
    today = result.current.stations if result.current else held

    def cell(station: str, separator: str) -> Text:
        style = "bold" if today[station] == held[station] else "bold yellow"
        return Text.assemble(text(station, "dim"), separator, text(held[station] or "-", style))

    if (rows := _station_grid(result)) is not None:
        # Each station above its operation, or where that is too tall, beside it.
        for separator, lines in (("\n", True), (" ", False)):
            cells = [[cell(station, separator) if station else Text() for station in row] for row in rows]
            widths = [
                max(cell_len(line) for one in column for line in one.plain.split("\n"))
                for column in zip(*cells, strict=True)
            ]
            if sum((min(width, 14) if lines else width) + 3 for width in widths) < screen.width:
                grid = Table(box=box.SQUARE, show_header=False, show_lines=lines)
                for _ in widths:
                    grid.add_column(justify="center" if lines else "left", overflow="fold")
                for row in cells:
                    grid.add_row(*row)
                if screen.show(grid):
                    return True
    return screen.show(columns(cell(station, ": ") for station in held))


def _show_rows(screen: Screen, result: Result, arrangement: Arrangement) -> bool:
    """Print each row's machines in order, with the metre at which each starts. Return whether that fitted."""
    moved = set(changed_stations(result.layout, result.current)) if result.current else set()
    rows: dict[str, list[Text]] = {}
    for place in arrangement.places:
        name = text(place.operation, "bold yellow" if place.station in moved else "bold")
        rows.setdefault(place.row, []).append(
            Text.assemble(name, text(f"{AT}{round(place.start, 2):g}", "dim"))
        )
    chosen = f"With {arrangement.plan.summary}. " if arrangement.plan.summary else ""
    heading = text(f"{chosen}{AT} gives each start, in metres.", "dim")
    return screen.show(heading, labelled_rows((text(row), Text("  ").join(own)) for row, own in rows.items()))


def _station_grid(result: Result) -> list[list[str | None]] | None:
    """Return the stations by row and column, with None for gaps, or None if they do not roughly form a grid."""
    floor = result.plant.floor
    if len(floor.positions) < len(floor.stations) or len(set((geometry(floor).levels or {}).values())) > 1:
        return None
    at = {position: station for station, position in floor.positions.items()}
    xs, ys = sorted({x for x, _ in at}), sorted({y for _, y in at}, reverse=True)
    if len(at) < len(floor.stations) or len(xs) * len(ys) > 3 * len(at):
        return None
    return [[at.get((x, y)) for x in xs] for y in ys]
