"""What templates/swaps.js needs to let a reader swap machines in the page: the floor, the costs and the rules."""

from base64 import b64encode
from collections.abc import Mapping

import numpy as np

from ..formats.layout_files import as_cell
from ..model.floor import geometry
from ..model.layout import Layout, broken_rule
from ..model.names import visible
from ..model.plant import Plant, core, on_rows
from ..model.result import Result
from ..model.rules import demand
from ..model.station_rules import StationDistances
from . import words
from .box_placement import place
from .colours import colours
from .floor_picture import box_size

MAX_STATIONS = 256  # The page holds a number for each pair of stations: here about 1 MB.
MARGIN = 8  # Points around the floor.


def why_not_offered(plant: Plant) -> str:
    """Return why the page offers no swapping on this plant's floor, or "" where it does."""
    if on_rows(plant):
        return "Swapping is not offered on rows, where a machine of another size shifts its neighbours."
    if len(plant.stations) > MAX_STATIONS:
        return f"Swapping is offered for up to {MAX_STATIONS} stations, and this floor has {len(plant.stations)}."
    return ""


def swap_data(result: Result, starts: Mapping[str, Layout]) -> dict:
    """Return the script's data. `starts` are the layouts, by title, from which the reader may begin.

    Stations and operations are numbered as in `Layout.indices`, so the number after the last operation is "empty".
    """
    plant, problem = result.plant, core(result.plant).problem
    names, colour = list(plant.operations), colours(plant).of
    flows = problem.reals.flows * float(problem.flow_unit)
    return {
        "stations": [{"name": visible(name), "cell": as_cell(name)} for name in plant.stations],
        "operations": [
            {
                "name": visible(name),
                "cell": as_cell(name),
                "colour": colour[name],
                "banned": _bits(~problem.allowed[:, a]),
            }
            for a, name in enumerate(names)
        ],
        "flows": _numbers(flows),
        "measures": _measures(result),
        "rules": _rules(plant),
        "starts": [
            {
                "title": title,
                "layout": layout.indices,
                "fault": visible(_fault_in_copies(plant, layout)),
            }
            for title, layout in starts.items()
        ],
        "floor": _floor(plant),
    }


def _fault_in_copies(plant: Plant, layout: Layout) -> str:
    """Return what is wrong with a layout in which the script finds no broken pin or rule: its counts of copies."""
    problem, held = core(plant).problem, layout.held
    used = np.flatnonzero(held != problem.empty)
    return (
        broken_rule(plant, held)
        if problem.allowed[used, held[used]].all() and problem.keeps_rules(held)
        else ""
    )


def _measures(result: Result) -> list[dict]:
    """Return the figures that are shown for a layout p, in which station i holds one of c[i] copies. Each is

    constant + sum of flows[p[i], p[j]] * pairs[i, j] / (c[i] * c[j]) + sum of singles[i, p[i]] / c[i]
    """
    plant, inside = result.plant, core(result.plant)
    problem, shape = inside.problem, geometry(plant.floor)
    times = plant.floor.times.astype(float)
    measures: list[dict] = []
    if words.cost_is_time(result):
        measures.append({"name": "Loaded travel", "unit": "s", "pairs": _numbers(times)})
    if shape.lengths is not None and not inside.weighted:
        lengths = shape.lengths.astype(float) / float(shape.length_unit.size)
        symbol = words.LENGTH_SYMBOLS.get(shape.length_unit.name, shape.length_unit.name)
        measures.append({"name": "Loaded distance", "unit": symbol, "pairs": _numbers(lengths)})
    if not measures or problem.linear is not None:
        overlap = float(plant.overlap)
        cost = {
            "name": "Cost",
            "unit": "",
            "pairs": _numbers(times * overlap),
            "constant": float(problem.cost(0)),
        }
        if problem.linear is not None:
            unit = overlap * float(problem.flow_unit * problem.time_unit)
            cost["singles"] = _numbers(problem.linear.astype(float) * unit)
        measures.append(cost)
    return measures


def _rules(plant: Plant) -> dict:
    """Return each rule, and the tables of the pairs of stations at which it is broken. Like rules share a table."""
    distances, names = StationDistances(plant.floor), list(plant.operations)
    tables: dict[str, int] = {}
    rules = [
        {
            "first": rule.first,
            "second": rule.second,
            "text": visible(demand(rule, names, distances.measured(rule)[1])),
            "table": tables.setdefault(_bits(distances.barred(rule)), len(tables)),
        }
        for rule in core(plant).rules
    ]
    return {"list": rules, "tables": list(tables)}


def _floor(plant: Plant) -> dict:
    """Return the places of the boxes and lanes as in the floor picture, in points from the top left corner."""
    box = box_size(plant)
    placement = place(plant.floor, box)
    points = np.vstack([placement.boxes - box / 2, placement.boxes + box / 2, *placement.tracks])
    low, high = points.min(axis=0) - MARGIN, points.max(axis=0) + MARGIN

    def from_corner(some: np.ndarray) -> list:
        return ((some - (low[0], high[1])) * (1, -1)).round(1).tolist()

    return {
        "size": (high - low).round(1).tolist(),
        "box": box.round(1).tolist(),
        "centres": from_corner(placement.boxes),
        "lanes": [from_corner(track) for track in placement.tracks],
    }


def _numbers(table: np.ndarray) -> list[list[int | float]]:
    """Return a table to twelve digits, with whole numbers as ints, which keeps the page small."""
    return [[int(v) if v.is_integer() else float(f"{v:.12g}") for v in row] for row in table.tolist()]


def _bits(marks: np.ndarray) -> str:
    """Return booleans, row by row, as base64 with the first in the highest bit."""
    return b64encode(np.packbits(marks).tobytes()).decode()
