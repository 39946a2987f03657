"""The [floor] table of a plant file, in its four forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...model.core import geometry
from ...model.errors import AgvjaxError, listed, located, quoted
from ...model.floor import Floor, Point, Track, placed, point
from ...model.names import distinct_names, known_name, name_of
from ...model.numbers import exact, items
from ..fields import file_name, mapping, needed, table
from ..tables.charts import read_square
from ..tables.sheets import is_table, read_table
from .network import Choices, Lane, Network, Place, choose

FORMS = {
    "grid": (),
    "times": ("stations", "empty_times"),
    "lanes": ("stations", "speed"),
    "file": ("stations", "speed", "vehicle"),
}


def read_floor(value: object, folder: Path, only: object = None) -> Floor:
    """`only` narrows the floor to some stations, whatever its form."""
    keys = table(value, "floor", [*FORMS, *FORMS["file"], "empty_times", "positions"])
    forms = [form for form in FORMS if form in keys]
    if len(forms) != 1:
        raise AgvjaxError(f"floor needs exactly one of {listed(FORMS)}; it has {listed(forms) or 'none'}.")
    (form,) = forms
    for key in keys.keys() - {form, "positions", *FORMS[form]}:
        raise AgvjaxError(f"{key} does not apply to a floor that is given by {quoted(form)}.")
    positions = mapping(keys.get("positions", {}), "floor.positions")
    choices = Choices(
        keys.get("stations") if only is None else only,  # type: ignore[arg-type]
        exact(keys["speed"], "floor.speed", positive=True) if "speed" in keys else None,
        name_of(keys["vehicle"], "floor.vehicle") if "vehicle" in keys else None,
    )
    if form == "lanes":
        return _lanes(keys, positions).floor(choices.stations, choices.speed)
    if form == "file":
        path = folder / file_name(keys["file"], "floor.file")
        with located(path):
            floor = _file(path, choices)
        return placed(
            floor, {name: at for name, at in positions.items() if only is None or name in floor.stations}
        )
    if form == "grid":
        grid = table(
            keys["grid"], "floor.grid", ("rows", "columns", "row_time", "column_time"), ("rows", "columns")
        )
        floor = Floor.grid(**grid)
    else:
        floor = Floor(needed(keys, "stations", "floor"), keys["times"], empty_times=keys.get("empty_times"))  # type: ignore[arg-type]
    floor = placed(floor, positions)
    return floor if only is None else _narrowed(floor, choices)


def _file(path: Path, choices: Choices) -> Floor:
    if is_table(path):
        if choices.speed is not None or choices.vehicle is not None:
            raise AgvjaxError("A speed or a vehicle does not apply to a matrix of times.")
        floor = Floor(*read_table(path, lambda sheet: read_square(sheet, times=True)))
        return floor if choices.stations is None else _narrowed(floor, choices)
    if path.suffix.lower() in (".json", ".lif"):
        from .lif import read_lif

        return read_lif(path, choices)
    if path.suffix.lower() == ".xml":
        from .opentcs import read_opentcs

        return read_opentcs(path, choices)
    raise AgvjaxError(
        "A floor file is LIF (.json, .lif), openTCS (.xml) or a matrix of times (.csv, .tsv, .xlsx)."
    )


def _narrowed(floor: Floor, choices: Choices) -> Floor:
    names = choose(choices.stations or [], floor.stations, floor.stations)
    index = [floor.stations.index(name) for name in names]
    return Floor(
        names,
        floor.times[np.ix_(index, index)],
        {name: at for name, at in floor.positions.items() if name in names},
        empty_times=None if floor.empty_times is None else floor.empty_times[np.ix_(index, index)],
        geometry=replace(geometry(floor), grid=None),
    )


def _lanes(keys: dict, positions: dict) -> Network:
    stations = distinct_names(items(needed(keys, "stations", "floor"), "floor.stations"), "floor.stations")
    network = Network()
    for k, entry in enumerate(items(keys["lanes"], "floor.lanes"), 1):
        place = f"floor.lanes number {k}"
        lane = table(entry, place, ("from", "to", "time", "length", "one_way"), ("from", "to"))
        if ("time" in lane) == ("length" in lane):
            raise AgvjaxError(f"{place} needs a time or a length, and not both.")
        if not isinstance(lane.get("one_way", False), bool):
            raise AgvjaxError(
                f"{place}: one_way is {quoted(lane['one_way'])}; it must be true or false, unquoted."
            )
        start, end = name_of(lane["from"], place), name_of(lane["to"], place)
        time = exact(lane["time"], f"{place}: time") if "time" in lane else None
        length = float(exact(lane.get("length", 0), f"{place}: length"))
        network.lanes.append(Lane(start, end, time, length))
        if not lane.get("one_way"):
            network.lanes.append(Lane(end, start, time, length))
    if "speed" in keys and all(lane.time is not None for lane in network.lanes):
        network.notes.append("The speed has no effect, since every lane has a time of its own.")
    ends = [node for lane in network.lanes for node in (lane.start, lane.end)]
    nodes = dict.fromkeys(distinct_names(dict.fromkeys([*stations, *ends]), "floor"))
    at: dict[str, Point] = {
        known_name(name, nodes, "floor.positions", "a station or a junction"): point(
            value, f"floor.positions.{name}"
        )
        for name, value in positions.items()
    }
    network.others = {name: Place((name,), at.get(name)) for name in nodes}
    network.stations = {name: network.others[name] for name in stations}
    if at.keys() >= set(stations):
        _place_junctions(network.lanes, at)
        network.tracks = [
            Track((at[lane.start], at[lane.end]))
            for lane in network.lanes
            if lane.start in at and lane.end in at
        ]
    return network


def _place_junctions(lanes: list[Lane], at: dict[str, Point]) -> None:
    """For pictures, put each junction that has no position amid its neighbours."""
    neighbours: dict[str, set[str]] = {}
    for lane in lanes:
        for node, other in ((lane.start, lane.end), (lane.end, lane.start)):
            if node not in at:
                neighbours.setdefault(node, set()).add(other)
    for _ in range(20):
        for node, others in neighbours.items():
            if known := sorted(at[other] for other in others if other in at):
                at[node] = sum(x for x, _ in known) / len(known), sum(y for _, y in known) / len(known)
