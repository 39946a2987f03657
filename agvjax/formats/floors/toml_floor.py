"""The [floor] table of a plant file, in its four forms."""

from dataclasses import replace
from pathlib import Path

from ...model.core import Origin, geometry
from ...model.errors import AgvjaxError, listed, located, quoted
from ...model.floor import Floor, narrowed, placed, with_empty_times, with_origin
from ...model.names import name_of
from ...model.numbers import exact, items
from ..fields import file_name, mapping, needed, table
from ..sheets.table_files import is_table, read_table
from .choices import Choices, choose
from .listed_lanes import network_of
from .tables import Empty, read_floor_table

FORMS = {
    "grid": (),
    "times": ("stations",),
    "lanes": ("stations", "speed", "two_way"),
    "file": ("stations", "speed", "vehicle", "two_way"),
}
ANY_FORM = ("positions", "empty_times")


def read_floor(value: object, folder: Path, only: object = None, encoding: str | None = None) -> Floor:
    """`only` narrows the floor to some stations, whatever its form."""
    keys = table(value, "floor", [*FORMS, *FORMS["file"], *ANY_FORM])
    forms = [form for form in FORMS if form in keys]
    if len(forms) != 1:
        raise AgvjaxError(f"floor needs exactly one of {listed(FORMS)}; it has {listed(forms) or 'none'}.")
    (form,) = forms
    if not isinstance(keys.get("two_way", False), bool):
        raise AgvjaxError(f"floor.two_way is {quoted(keys['two_way'])}; it must be true or false, unquoted.")
    empty = keys.get("empty_times")
    for_empty = ("speed", "two_way") if isinstance(empty, str) else ()
    for key in sorted(keys.keys() - {form, *FORMS[form], *ANY_FORM, *for_empty}):
        raise AgvjaxError(f"{key} does not apply to a floor that is given by {quoted(form)}.")
    choices = Choices(
        keys.get("stations") if only is None else only,  # type: ignore[arg-type]
        exact(keys["speed"], "floor.speed", positive=True) if "speed" in keys else None,
        name_of(keys["vehicle"], "floor.vehicle") if "vehicle" in keys else None,
        keys.get("two_way", False),
        isinstance(empty, str),
    )
    floor = _loaded(form, keys, folder, choices, only is not None, encoding)

    def whole() -> Floor:
        """Rows with no names follow the plant file's own stations, whichever of them are chosen afterwards."""
        own = replace(choices, stations=keys.get("stations"))
        return floor if only is None else _loaded(form, keys, folder, own, False, encoding)

    if isinstance(empty, str):
        measured = form == "file" and choices.speed is not None and is_table(Path(keys["file"]))
        path = folder / file_name(empty, "floor.empty_times")
        with located(path):
            floor = _empty_from_table(
                floor, path, choices, Empty(lambda: whole().stations, measured), encoding
            )
    elif empty is not None:
        given = with_empty_times(whole(), empty)
        if missing := [name for name in floor.stations if name not in given.stations]:
            raise AgvjaxError(f"floor.empty_times has no row for {listed(missing)}.")
        times = narrowed(given, floor.stations).empty_times
        floor = _with_empty(floor, times, Origin(facts=(("Empty times", "from the plant file"),)))
    stations = Origin(facts=(("Stations", f"{len(floor.stations)}: {listed(floor.stations, 24)}"),))
    return with_origin(floor, geometry(floor).origin + stations)


def _loaded(
    form: str, keys: dict, folder: Path, choices: Choices, narrow: bool, encoding: str | None
) -> Floor:
    positions = mapping(keys.get("positions", {}), "floor.positions")
    if form == "lanes":
        return network_of(keys, positions).floor(choices)
    if form == "file":
        path = folder / file_name(keys["file"], "floor.file")
        with located(path):
            floor = _file(path, choices, encoding)
        return placed(
            floor, {name: at for name, at in positions.items() if not narrow or name in floor.stations}
        )
    if form == "grid":
        grid = table(
            keys["grid"], "floor.grid", ("rows", "columns", "row_time", "column_time"), ("rows", "columns")
        )
        floor = Floor.grid(**grid)
        steps = f"{grid.get('row_time', 1)} s between rows and {grid.get('column_time', 1)} s between columns"
        fact = f"a grid of {grid['rows']} by {grid['columns']}, with {steps}"
    else:
        floor = Floor(items(needed(keys, "stations", "floor"), "floor.stations"), keys["times"])
        fact = "a square of times, in seconds"
    floor = with_origin(placed(floor, positions), Origin(facts=(("Floor", fact),)))
    return (
        narrowed(floor, choose(choices.stations or [], floor.stations, floor.stations)) if narrow else floor
    )


def _file(path: Path, choices: Choices, encoding: str | None) -> Floor:
    if is_table(path):
        if choices.vehicle is not None:
            raise AgvjaxError("A vehicle does not apply to a table. Distances and coordinates take a speed.")
        floor, origin = read_table(path, lambda sheet: read_floor_table(sheet, choices), encoding)
        return with_origin(floor, origin + geometry(floor).origin)
    if path.suffix.lower() in (".json", ".lif"):
        from .lif import read_lif as read
    elif path.suffix.lower() == ".xml":
        from .opentcs import read_opentcs as read
    else:
        raise AgvjaxError(
            "A floor file is LIF (.json, .lif), openTCS (.xml), or a table of times, distances or coordinates "
            "(.csv, .tsv, .txt, .xlsx)."
        )
    floor = read(path, choices)
    own = geometry(floor).origin
    notes = tuple(f"{path.name}: {note}" for note in own.notes)
    return with_origin(floor, Origin((str(path),), notes, own.guesses, (("File", str(path)), *own.facts)))


def _empty_from_table(
    floor: Floor, path: Path, choices: Choices, empty: Empty, encoding: str | None
) -> Floor:
    if not is_table(path):
        raise AgvjaxError(
            "floor.empty_times is a matrix, or a table of times or distances (.csv, .tsv, .xlsx)."
        )
    ours = replace(choices, stations=floor.stations)
    found, origin = read_table(path, lambda sheet: read_floor_table(sheet, ours, empty), encoding)
    origin += geometry(found).origin
    facts = tuple(("Empty times" if subject == "Floor" else subject, text) for subject, text in origin.facts)
    return _with_empty(floor, found.times, replace(origin, facts=facts))


def _with_empty(floor: Floor, times: object, origin: Origin) -> Floor:
    """Given times replace those that the lanes' load restrictions gave."""
    own = geometry(floor).origin
    own = replace(own, facts=tuple(fact for fact in own.facts if fact[0] != "Empty times"))
    return with_origin(with_empty_times(floor, times), own + origin)  # type: ignore[arg-type]
