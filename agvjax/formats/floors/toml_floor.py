"""The [floor] table of a plant file, in its four forms: a grid, a square of times, lanes, or another file."""

import statistics
from dataclasses import replace
from pathlib import Path

from ...model.errors import AgvjaxError, listed, located, quoted
from ...model.floor import (
    Floor,
    Point,
    geometry,
    point,
    with_empty_times,
    with_origin,
    with_positions,
    with_stations,
)
from ...model.names import distinct_names, known_name, name_of
from ...model.numbers import exact, items
from ...model.origin import Origin
from ..fields import file_name, mapping, needed, table
from ..sheets.table_files import is_table, read_table
from .lanes import Lane, short_lane_notes, straight_distances
from .network import LaneNetwork
from .options import FloorOptions
from .stations import Place, choose_stations
from .travel_tables import EmptyTimesRequest, read_floor_table

# The key that gives each form, and the further keys that go with it.
FORMS = {
    "grid": (),
    "times": ("stations",),
    "lanes": ("stations", "speed", "two_way"),
    "file": ("stations", "speed", "vehicle", "two_way"),
}
ANY_FORM = ("positions", "empty_times")


def read_floor(value: object, folder: Path, only: object = None, encoding: str | None = None) -> Floor:
    """Return the floor that the [floor] table `value` describes. `only` narrows it to some stations, in any form."""
    keys = table(value, "floor", [*FORMS, *FORMS["file"], *ANY_FORM])
    forms = [form for form in FORMS if form in keys]
    if len(forms) != 1:
        raise AgvjaxError(f"floor needs exactly one of {listed(FORMS)}; it has {listed(forms) or 'none'}.")
    (form,) = forms
    two_way = _boolean(keys.get("two_way", False), "floor.two_way")
    empty = keys.get("empty_times")
    for_empty = ("speed", "two_way") if isinstance(empty, str) else ()
    for key in sorted(keys.keys() - {form, *FORMS[form], *ANY_FORM, *for_empty}):
        raise AgvjaxError(f"{key} does not apply to a floor that is given by {quoted(form)}.")
    options = FloorOptions(
        stations=keys.get("stations") if only is None else only,  # type: ignore[arg-type]
        speed=exact(keys["speed"], "floor.speed", positive=True) if "speed" in keys else None,
        vehicle=name_of(keys["vehicle"], "floor.vehicle") if "vehicle" in keys else None,
        two_way=two_way,
        shared_speed=isinstance(empty, str),
    )
    floor = _read_form(form, keys, folder, options, only is not None, encoding)

    def unnarrowed() -> Floor:
        """Return the floor before `only` narrows it. Empty times with no names are in the order of its stations."""
        own = replace(options, stations=keys.get("stations"))
        return floor if only is None else _read_form(form, keys, folder, own, False, encoding)

    if isinstance(empty, str):
        measured = form == "file" and options.speed is not None and is_table(Path(keys["file"]))
        path = folder / file_name(empty, "floor.empty_times")
        request = EmptyTimesRequest(lambda: unnarrowed().stations, measured)
        with located(path):
            floor = _empty_from_table(floor, path, options, request, encoding)
    elif empty is not None:
        given = with_empty_times(unnarrowed(), empty)
        if missing := [name for name in floor.stations if name not in given.stations]:
            raise AgvjaxError(f"floor.empty_times has no row for {listed(missing)}.")
        times = with_stations(given, floor.stations).empty_times
        floor = _with_empty(floor, times, Origin(facts=(("Empty times", "from the plant file"),)))
    stations = Origin(facts=(("Stations", f"{len(floor.stations)}: {listed(floor.stations, 24)}"),))
    return with_origin(floor, geometry(floor).origin + stations)


def _read_form(
    form: str, keys: dict, folder: Path, options: FloorOptions, narrow: bool, encoding: str | None
) -> Floor:
    positions = mapping(keys.get("positions", {}), "floor.positions")
    if form == "lanes":
        return _listed_lanes(keys, positions).floor(options)
    if form == "file":
        path = folder / file_name(keys["file"], "floor.file")
        with located(path):
            floor = _read_file(path, options, encoding)
        return with_positions(
            floor, {n: at for n, at in positions.items() if not narrow or n in floor.stations}
        )
    if form == "grid":
        size = ("rows", "columns")
        grid = table(keys["grid"], "floor.grid", (*size, "row_time", "column_time"), size)
        floor = Floor.grid(**grid)
        steps = f"{grid.get('row_time', 1)} s between rows and {grid.get('column_time', 1)} s between columns"
        fact = f"a grid of {grid['rows']} by {grid['columns']}, with {steps}"
    else:
        floor = Floor(items(needed(keys, "stations", "floor"), "floor.stations"), keys["times"])
        fact = "a square of times, in seconds"
    floor = with_origin(with_positions(floor, positions), Origin(facts=(("Floor", fact),)))
    return with_stations(floor, choose_stations(options.stations or [], floor.stations)) if narrow else floor


def _read_file(path: Path, options: FloorOptions, encoding: str | None) -> Floor:
    if is_table(path):
        if options.vehicle is not None:
            raise AgvjaxError("A vehicle does not apply to a table. Distances and coordinates take a speed.")
        return _floor_of_table(path, options, encoding)
    if path.suffix.lower() in (".json", ".lif"):
        from .lif import read_lif as read
    elif path.suffix.lower() == ".xml":
        from .opentcs import read_opentcs as read
    else:
        raise AgvjaxError(
            "A floor file is LIF (.json, .lif), openTCS (.xml), or a table of times, distances or coordinates "
            "(.csv, .tsv, .txt, .xlsx)."
        )
    floor = read(path, options)
    own = geometry(floor).origin
    notes = tuple(f"{path.name}: {note}" for note in own.notes)
    return with_origin(floor, Origin((str(path),), notes, own.guesses, (("File", str(path)), *own.facts)))


def _empty_from_table(
    floor: Floor, path: Path, options: FloorOptions, empty: EmptyTimesRequest, encoding: str | None
) -> Floor:
    if not is_table(path):
        raise AgvjaxError(
            "floor.empty_times is a matrix, or a table of times or distances (.csv, .tsv, .xlsx)."
        )
    found = _floor_of_table(path, replace(options, stations=floor.stations), encoding, empty)
    origin = geometry(found).origin
    facts = tuple(("Empty times" if subject == "Floor" else subject, text) for subject, text in origin.facts)
    return _with_empty(floor, found.times, replace(origin, facts=facts))


def _with_empty(floor: Floor, times: object, origin: Origin) -> Floor:
    """Return the floor with these empty times, in place of any that its lanes' load restrictions gave."""
    own = geometry(floor).origin
    own = replace(own, facts=tuple(fact for fact in own.facts if fact[0] != "Empty times"))
    return with_origin(with_empty_times(floor, times), own + origin)  # type: ignore[arg-type]


def _listed_lanes(keys: dict, positions: dict) -> LaneNetwork:
    stations = distinct_names(items(needed(keys, "stations", "floor"), "floor.stations"), "floor.stations")
    network = LaneNetwork()
    for k, entry in enumerate(items(keys["lanes"], "floor.lanes"), 1):
        place = f"floor.lanes number {k}"
        lane = table(entry, place, ("from", "to", "time", "length", "one_way"), ("from", "to"))
        if ("time" in lane) == ("length" in lane):
            raise AgvjaxError(f"{place} needs a time or a length, and not both.")
        one_way = _boolean(lane.get("one_way", False), f"{place}: one_way")
        start, end = name_of(lane["from"], place), name_of(lane["to"], place)
        time = exact(lane["time"], f"{place}: time") if "time" in lane else None
        length = float(exact(lane.get("length", 0), f"{place}: length"))
        network.lanes.append(Lane(start, end, time, length))
        if not one_way:
            network.lanes.append(Lane(end, start, time, length))
    if "speed" in keys and all(lane.time is not None for lane in network.lanes):
        network.notes.append("The speed has no effect, since every lane has a time of its own.")
    ends = [node for lane in network.lanes for node in (lane.start, lane.end)]
    nodes = dict.fromkeys(distinct_names(dict.fromkeys([*stations, *ends]), "floor"))
    at: dict[str, Point] = {}
    for name, value in positions.items():
        node = known_name(name, nodes, "floor.positions", "a station or a junction")
        at[node] = point(value, f"floor.positions.{name}")
    network.others = {name: Place((name,), at.get(name)) for name in nodes}
    network.stations = {name: network.others[name] for name in stations}
    network.notes += short_lane_notes(network.lanes, at, _position_scale(network.lanes, at))
    if at.keys() >= set(stations):
        _place_junctions(network.lanes, at)
        for k, way in enumerate(network.lanes):
            if way.start in at and way.end in at:
                network.lanes[k] = replace(way, line=(at[way.start], at[way.end]))
    return network


def _position_scale(lanes: list[Lane], at: dict[str, Point]) -> float:
    """Return the metres in a unit of the positions, which may have any: the lanes' median ratio, and at most 1."""
    ratios = [lane.length / gap for lane, gap in straight_distances(lanes, at) if gap]
    return min(1.0, statistics.median(ratios)) if len(ratios) > 2 else 1.0


def _place_junctions(lanes: list[Lane], at: dict[str, Point]) -> None:
    """Add to `at`, for pictures, each junction with no position. Repeated averaging puts it amid its neighbours."""
    neighbours: dict[str, set[str]] = {}
    for lane in lanes:
        for node, other in ((lane.start, lane.end), (lane.end, lane.start)):
            if node not in at:
                neighbours.setdefault(node, set()).add(other)
    for _ in range(20):
        for node, others in neighbours.items():
            if known := sorted(at[other] for other in others if other in at):
                at[node] = sum(x for x, _ in known) / len(known), sum(y for _, y in known) / len(known)


def _boolean(value: object, place: str) -> bool:
    if not isinstance(value, bool):
        raise AgvjaxError(f"{place} is {quoted(value)}; it must be true or false, unquoted.")
    return value


def _floor_of_table(
    path: Path, options: FloorOptions, encoding: str | None, empty: EmptyTimesRequest | None = None
) -> Floor:
    floor, origin = read_table(path, lambda sheet: read_floor_table(sheet, options, empty), encoding)
    return with_origin(floor, origin + geometry(floor).origin)
