"""The [floor] table of a plant file, in its four forms: a grid, a square of times, lanes, or another file."""

from dataclasses import replace
from pathlib import Path

from ...model.errors import AgvjaxError, listed, located, quoted
from ...model.floor import (
    Floor,
    geometry,
    with_empty_times,
    with_origin,
    with_positions,
    with_stations,
)
from ...model.names import distinct_names, known_name, name_of
from ...model.numbers import items, plain
from ...model.origin import Origin
from ...model.units import exact_speed, exact_time
from ..fields import boolean, file_name, mapping, needed, table
from ..sheets.table_files import is_table, read_table
from .lane_files import read_lane_file
from .listed_lanes import listed_lanes
from .options import ASK_SPEED, NO_SPEED, FloorOptions
from .rows import ROW_FORMS, read_row_floor
from .stations import choose_stations
from .travel_tables import EmptyTimesRequest, read_floor_table

# The key that gives each form, and the further keys that go with it.
FORMS = {
    "grid": (),
    "times": ("stations",),
    "lanes": ("stations", "speed", "two_way", "pick", "drop"),
    "file": ("stations", "speed", "vehicle", "two_way", "pick", "drop"),
}
ANY_FORM = ("positions", "empty_times")


def read_floor(value: object, folder: Path, only: object = None, encoding: str | None = None) -> Floor:
    """Return the floor that the [floor] table `value` describes. `only` narrows it to some stations, in any form."""
    if mapping(value, "floor").keys() & ROW_FORMS:
        return read_row_floor(mapping(value, "floor"), folder, only)
    keys = table(value, "floor", [*FORMS, *ROW_FORMS, *FORMS["file"], *ANY_FORM])
    forms = [form for form in FORMS if form in keys]
    if len(forms) != 1:
        raise AgvjaxError(
            f"floor needs exactly one of {listed([*FORMS, *ROW_FORMS])}; it has {listed(forms) or 'none'}."
        )
    (form,) = forms
    two_way = boolean(keys.get("two_way", False), "floor.two_way")
    empty = keys.get("empty_times")
    for_empty = ("speed", "two_way") if isinstance(empty, str) else ()
    for key in sorted(keys.keys() - {form, *FORMS[form], *ANY_FORM, *for_empty}):
        raise AgvjaxError(f"{key} does not apply to a floor that is given by {quoted(form)}.")
    options = FloorOptions(
        stations=keys.get("stations") if only is None else only,  # type: ignore[arg-type]
        speed=exact_speed(keys["speed"], "floor.speed") if "speed" in keys else None,
        vehicle=name_of(keys["vehicle"], "floor.vehicle") if "vehicle" in keys else None,
        two_way=two_way,
        shared_speed=isinstance(empty, str),
        picks=_points(keys, "pick"),
        drops=_points(keys, "drop"),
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
    stations = ("Stations", f"{len(floor.stations)}: {listed(floor.stations, 24)}")
    shape = geometry(floor)
    return with_origin(
        floor, shape.origin + Origin(notes=(NO_SPEED,) * shape.assumed_speed, facts=(stations,))
    )


def _points(keys: dict, key: str) -> dict[str, str]:
    """Return the node that floor.pick or floor.drop names for each station."""
    place, named = f"floor.{key}", mapping(keys.get(key, {}), f"floor.{key}")
    stations = _station_names(keys) if named else ()
    return {
        known_name(name, stations, place, "in floor.stations"): name_of(node, f"{place}.{name}")
        for name, node in named.items()
    }


def _station_names(keys: dict) -> tuple[str, ...]:
    return distinct_names(items(needed(keys, "stations", "floor"), "floor.stations"), "floor.stations")


def _read_form(
    form: str, keys: dict, folder: Path, options: FloorOptions, narrow: bool, encoding: str | None
) -> Floor:
    positions = mapping(keys.get("positions", {}), "floor.positions")
    if form == "lanes":
        return listed_lanes(keys, _station_names(keys)).floor(options)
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
        down, across = (plain(exact_time(grid.get(key, 1), key)) for key in ("row_time", "column_time"))
        steps = f"{down} s between rows and {across} s between columns"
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
        floor = _floor_of_table(path, options, encoding)
        if (options.picks or options.drops) and geometry(floor).ways is None:
            raise AgvjaxError(
                "floor.pick and floor.drop name nodes of lanes, but this table is no list of lanes."
            )
        return floor
    floor = read_lane_file(path, options).floor(options)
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
    found = _floor_of_table(
        path, replace(options, stations=floor.stations, picks={}, drops={}), encoding, empty
    )
    origin = geometry(found).origin
    facts = tuple(("Empty times" if subject == "Floor" else subject, text) for subject, text in origin.facts)
    return _with_empty(floor, found.times, replace(origin, facts=facts), geometry(found).assumed_speed)


def _with_empty(floor: Floor, times: object, origin: Origin, in_metres: bool = False) -> Floor:
    """Return the floor with these empty times, in place of any that its lanes gave. Metres go only with metres."""
    if in_metres != geometry(floor).assumed_speed:
        raise AgvjaxError(
            f"Of the loaded and the empty trips, one has times and the other distances. {ASK_SPEED}"
        )
    own = geometry(floor).origin
    own = replace(own, facts=tuple(fact for fact in own.facts if fact[0] != "Empty times"))
    return with_origin(with_empty_times(floor, times), own + origin)  # type: ignore[arg-type]


def _floor_of_table(
    path: Path, options: FloorOptions, encoding: str | None, empty: EmptyTimesRequest | None = None
) -> Floor:
    floor, origin = read_table(path, lambda sheet: read_floor_table(sheet, options, empty), encoding)
    return with_origin(floor, origin + geometry(floor).origin)
