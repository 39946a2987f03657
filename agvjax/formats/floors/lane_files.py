"""The lanes of a LIF file, an openTCS model or a plant file, before any stations are placed on them."""

from dataclasses import replace
from pathlib import Path

from ...model.errors import AgvjaxError, located
from ..fields import file_name
from ..sheets.table_files import is_table
from .lanes import missing_reverse_lanes
from .listed_lanes import listed_lanes
from .network import LaneNetwork
from .options import FloorOptions
from .vehicles import VehicleNetworks


def read_lane_file(path: Path, options: FloorOptions) -> VehicleNetworks:
    """Return the networks of a LIF file or an openTCS model, whichever its suffix names."""
    if path.suffix.lower() in (".json", ".lif"):
        from .lif import read_lif as read
    elif path.suffix.lower() == ".xml":
        from .opentcs import read_opentcs as read
    else:
        raise AgvjaxError(
            "A floor file is LIF (.json, .lif), openTCS (.xml), or a table of times, distances or coordinates "
            "(.csv, .tsv, .txt, .xlsx)."
        )
    return read(path, options)


def lane_network(keys: dict, folder: Path, options: FloorOptions) -> LaneNetwork:
    """Return the network that the [floor] table `keys` gives by `lanes` or `file`, with `two_way` applied."""
    if "lanes" in keys:
        network = listed_lanes(keys)
    else:
        with located(path := folder / file_name(keys["file"], "floor.file")):
            if is_table(path):
                raise AgvjaxError(
                    "A table has no lanes with positions. Give floor.lanes, or a LIF or openTCS file."
                )
            network = read_lane_file(path, options).network()
        network.notes = [f"{path.name}: {note}" for note in network.notes]
        network.facts.insert(0, ("File", str(path)))
    return (
        replace(network, lanes=network.lanes + missing_reverse_lanes(network.lanes))
        if options.two_way
        else network
    )
