"""A layout on rows as an ordinary plant, with one station for each machine.

Costs, loads, the fleet, the simulation and the report then work on it as on any other.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..floor import Floor, geometry
from ..layout import Layout, costed
from ..plant import Plant, core, on_floor
from .places import Arrangement
from .travel import cut_lanes


class PlacedFloor(Floor):
    """The floor whose stations are the machines of an arrangement. Its times are computed, and need no check.

    `ticks` are those times as the least whole numbers, each of `tick` seconds.
    """

    def __init__(self, floor: Floor, arrangement: Arrangement) -> None:
        plan, spots, places = arrangement.plan, arrangement.spots, arrangement.places
        lanes = cut_lanes(plan, [(spot.row.link, spot.middle) for spot in spots])
        graph = lanes.graph
        loaded, lengths = (
            (graph.station_times(False), None) if lanes.lengths is None else graph.loaded_trips(lanes.lengths)
        )
        self.stations = tuple(place.station for place in places)
        self.times, self.empty_times = lanes.seconds(loaded), None
        common = int(np.gcd.reduce(loaded.astype(np.int64), axis=None)) or 1
        self.ticks, self.tick = (loaded.astype(np.int64) // common).astype(object), common * lanes.tick
        if (
            graph.times[0] != graph.times[1]
        ).any():  # An empty vehicle with no way of its own takes the loaded one.
            empty = graph.station_times(True)
            self.empty_times = lanes.seconds(np.where(np.isinf(empty), loaded, empty))
        self.positions = {
            place.station: ((place.box[0] + place.box[2]) / 2, (place.box[1] + place.box[3]) / 2)
            for place in places
        }
        self._geometry = replace(
            geometry(floor),
            tracks=lanes.tracks,
            levels={
                name: plan.links[spot.row.link].level for name, spot in zip(self.stations, spots, strict=True)
            },
            unit="m",
            ways=graph,
            lengths=lengths,
        )


def arranged_layout(plant: Plant, arrangement: Arrangement, rank: int | None = None) -> Layout:
    """The costed layout of an arrangement on the rows of `plant`. It need not keep the pins or the copies."""
    inside, floor = core(plant), PlacedFloor(plant.floor, arrangement)
    assert inside.site is not None
    held = np.array([inside.index[place.operation] for place in arrangement.places])
    problem = replace(
        inside.problem,
        times=floor.ticks,
        time_unit=floor.tick,
        allowed=np.ones((len(held), len(inside.index) + 1), bool),
    ).with_counts(inside.problem.counts(held))
    moving = None
    if (today := inside.site.today) is not None:
        moved = Counter(arrangement.places) - Counter(today.places)
        moving = sum(inside.move_costs[inside.index[place.operation]] for place in moved.elements())
    placed = replace(inside, problem=problem, rules=(), site=None, arrangement=arrangement, moving=moving)
    return costed(on_floor(plant, floor, placed), held, rank)


def todays_layout(plant: Plant) -> Layout | None:
    """Today's layout, costed, on either kind of floor; None where the plant has none."""
    inside = core(plant)
    if inside.site is not None:
        return None if inside.site.today is None else arranged_layout(plant, inside.site.today)
    return None if inside.today is None else costed(plant, inside.today)
