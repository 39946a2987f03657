"""The [floor] table of a floor with rows: `rows` beside lanes, a straight `aisle` or a bare `hall`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...model.errors import AgvjaxError, listed, quoted
from ...model.floor import Floor, Geometry
from ...model.names import distinct_names, name_of
from ...model.numbers import Exact, Measure, items, plain, whole
from ...model.origin import Origin
from ...model.rows.floor import Aisle, ListedRows
from ...model.rows.hall import Hall
from ...model.rows.obstacles import without_overlaps
from ...model.rows.plan import MAX_ROWS, Row, RowPlan, Stretch, checked_metres, metres
from ...model.units import exact_speed
from ..fields import boolean, file_name, table
from .lane_files import lane_network
from .lanes import MAX_LANES_NAMED, capped_notes
from .options import NO_SPEED, FloorOptions
from .row_lanes import RowLanes

# The key that gives each form, and the further keys that go with it.
ROW_FORMS = {
    "rows": ("speed", "lanes", "positions", "file", "vehicle", "two_way"),
    "aisle": ("speed",),
    "hall": ("speed",),
}
ROW_KEYS = ("name", "from", "to", "side", "depth", "blocked", "setback")
AISLE_WIDTH = 3  # Metres, by default.


def row_floor(
    *,
    rows: Sequence[Mapping] | None = None,
    aisle: Mapping | None = None,
    hall: Mapping | None = None,
    speed: Measure | None = None,
    lanes: Sequence[Mapping] | None = None,
    positions: Mapping[str, Sequence[Measure]] | None = None,
    file: str | Path | None = None,
    vehicle: str | None = None,
    two_way: bool | None = None,
) -> Floor:
    """A floor for machines with a size. It takes the keys of a plant file's [floor] table, with dicts for tables.

    Give `rows` beside `lanes` with `positions`, or beside those of a LIF or openTCS `file`; or an `aisle`; or a `hall`.
    """
    given: dict = {
        "rows": rows,
        "aisle": aisle,
        "hall": hall,
        "speed": speed,
        "lanes": lanes,
        "positions": positions,
    }
    given |= {"file": file and str(file), "vehicle": vehicle, "two_way": two_way}
    return read_row_floor({key: value for key, value in given.items() if value is not None}, Path())


def read_row_floor(keys: dict, folder: Path, only: object = None) -> Floor:
    """Return the floor with rows that the [floor] table `keys` describes. `only` is a choice of stations, if any."""
    forms = [form for form in ROW_FORMS if form in keys]
    if len(forms) != 1:
        raise AgvjaxError(
            f"floor needs exactly one of {listed(ROW_FORMS)}; it has {listed(forms) or 'none'}."
        )
    (form,) = forms
    if only is not None or "stations" in keys:
        raise AgvjaxError(
            "A floor with rows has no stations to choose. Leave out --stations and floor.stations."
        )
    for key in sorted(keys.keys() & {"grid", "times", "empty_times", "pick", "drop", *ROW_FORMS["rows"]}):
        if key not in ROW_FORMS[form]:
            raise AgvjaxError(f"{key} does not apply to a floor that is given by {quoted(form)}.")
    table(keys, "floor", (form, *ROW_FORMS[form]))
    speed = exact_speed(keys["speed"], "floor.speed") if "speed" in keys else None
    if form == "rows":
        return _listed_rows(keys, folder, speed)
    return (_aisle if form == "aisle" else _hall)(keys[form], speed)


def _geometry(origin: Origin, speed: Exact | None, assumed: bool) -> Geometry:
    if assumed:
        origin += Origin(notes=(NO_SPEED,))
    elif speed is not None:
        origin += Origin(facts=(("Speed", f"{plain(speed):g} m/s"),))
    return Geometry(unit="m", origin=origin, assumed_speed=assumed)


def _aisle(value: object, speed: Exact | None) -> Floor:
    keys = table(value, "floor.aisle", ("rows", "length", "depth", "width", "gaps", "loop"), ("rows",))
    rows = whole(keys["rows"], "floor.aisle.rows", most=MAX_ROWS)
    length, depth = (
        checked_metres(keys[key], f"floor.aisle.{key}") if key in keys else None
        for key in ("length", "depth")
    )
    width = checked_metres(keys.get("width", AISLE_WIDTH), "floor.aisle.width", positive=False)
    gaps = boolean(keys.get("gaps", True), "floor.aisle.gaps")
    loop = boolean(keys.get("loop", False), "floor.aisle.loop")
    if loop and rows > 1:
        raise AgvjaxError(
            f"floor.aisle has {rows} rows, and a loop has one. For more, list floor.lanes and floor.rows."
        )
    fact = (
        "one row round a one-way loop"
        if loop
        else f"{rows} row{'s' * (rows > 1)} beside a straight two-way aisle"
    )
    fact += f" of {metres(length)}" if length else ", as long as the machines need"
    fact += "" if gaps else ", with no gaps between machines"
    shape = _geometry(Origin(facts=(("Floor", fact),)), speed, speed is None)
    return Aisle(
        rows=rows,
        length=length,
        depth=depth,
        width=width,
        gaps=gaps,
        loop=loop,
        speed=speed or 1,
        geometry=shape,
    )


def _hall(value: object, speed: Exact | None) -> Floor:
    keys = {"aisle": AISLE_WIDTH} | table(
        value, "floor.hall", ("length", "width", "aisle"), ("length", "width")
    )
    length, width, aisle = (
        checked_metres(keys[key], f"floor.hall.{key}") for key in ("length", "width", "aisle")
    )
    fact = f"a bare hall of {metres(length)} by {metres(width)}, with aisles {metres(aisle)} wide"
    shape = _geometry(Origin(facts=(("Floor", fact),)), speed, speed is None)
    return Hall(length=length, width=width, aisle=aisle, speed=speed or 1, geometry=shape)


def _listed_rows(keys: dict, folder: Path, speed: Exact | None) -> Floor:
    if ("lanes" in keys) == ("file" in keys):
        raise AgvjaxError('floor.rows stand beside lanes, so the floor needs either "lanes" or a "file".')
    if wrong := keys.keys() & ({"vehicle"} if "lanes" in keys else {"positions"}):
        raise AgvjaxError(
            f"{wrong.pop()} does not apply to rows beside {'listed' if 'lanes' in keys else 'a file of'} lanes."
        )
    entries = items(keys["rows"], "floor.rows")
    if not 0 < len(entries) <= MAX_ROWS:
        raise AgvjaxError(f"floor.rows lists {len(entries):,} rows; it needs 1 to {MAX_ROWS}.")
    options = FloorOptions(
        speed=speed,
        vehicle=name_of(keys["vehicle"], "floor.vehicle") if "vehicle" in keys else None,
        two_way=boolean(keys.get("two_way", False), "floor.two_way"),
    )
    network = lane_network(keys, folder, options)
    lanes = RowLanes(network, speed)
    rows = [_row(entry, k, lanes) for k, entry in enumerate(entries, 1)]
    distinct_names([row.name for row in rows], "floor.rows")
    plan, overlaps = without_overlaps(RowPlan(lanes.links(), tuple(rows)))
    lanes.check_ways(plan, options.two_way)
    if len(overlaps) > MAX_LANES_NAMED + 1:
        overlaps[MAX_LANES_NAMED:] = [
            f"{len(overlaps) - MAX_LANES_NAMED} more stretches are blocked in the same way."
        ]
    free = sum(high - low for row in plan.rows for low, high in row.free())
    fact = f"{len(rows)}, with {metres(free)} free: {listed((row.name for row in rows), 24)}"
    files = (str(folder / file_name(keys["file"], "floor.file")),) if "file" in keys else ()
    origin = Origin(
        files,
        (*network.notes, *capped_notes(lanes.notes, "unlike their positions"), *overlaps),
        facts=(*network.facts, ("Rows", fact)),
    )
    shape = _geometry(origin, speed, lanes.assumed_speed)
    return ListedRows(plan, replace(shape, length_unit=network.length_unit))


def _row(entry: object, number: int, lanes: RowLanes) -> Row:
    place = f"floor.rows number {number}"
    keys = table(entry, place, ROW_KEYS, ("from", "to", "depth"))
    name = name_of(keys.get("name", f"row{number}"), place)
    place = f"The row {quoted(name)}"
    if (side := keys.get("side", "left")) not in ("left", "right"):
        raise AgvjaxError(
            f'{place}: side is {quoted(side)}; it is "left" or "right", as seen on the way from `from` to `to`.'
        )
    link, first, last = lanes.between(keys["from"], keys["to"], place)
    direction = 1 if first < last else -1
    length = (last - first) * direction
    return Row(
        name,
        link,
        length,
        depth=checked_metres(keys["depth"], f"{place}: depth"),
        side=direction if side == "left" else -direction,
        offset=first,
        direction=direction,
        setback=checked_metres(keys.get("setback", 0), f"{place}: setback", positive=False),
        blocked=tuple(
            _blocked(pair, length, place) for pair in items(keys.get("blocked", []), f"{place}: blocked")
        ),
    )


def _blocked(pair: object, length: Exact, place: str) -> Stretch:
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise AgvjaxError(f"{place}: blocked is a list of [from, to] pairs, as in blocked = [[12, 14]].")
    low, high = (checked_metres(edge, f"{place}: blocked", positive=False) for edge in pair)
    if not low < high or low >= length:
        raise AgvjaxError(
            f"{place} is blocked from {metres(low)} to {metres(high)}. A blocked stretch runs from the smaller number "
            f"to the larger, and starts within the row's {metres(length)}."
        )
    return low, min(high, length)
