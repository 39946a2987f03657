import itertools
import pickle
import random
from pathlib import Path

import numpy as np
import pytest

import agvjax
from agvjax.formats.floors.lanes import Lane
from agvjax.formats.floors.network import LaneNetwork
from agvjax.formats.floors.options import FloorOptions
from agvjax.formats.floors.stations import Place
from agvjax.formats.floors.toml_floor import read_floor
from agvjax.model.floor import geometry


def by_walking(shape, trips, empty):
    counts = np.zeros(len(shape.tracks))
    for i, j in np.ndindex(trips.shape):
        for track in shape.way(i, j, empty=empty):
            counts[track] += trips[i, j]
    return counts


def fastest(lanes, nodes):
    best = {(a, b): 0 if a == b else np.inf for a in nodes for b in nodes}
    for lane in lanes:
        best[lane.start, lane.end] = min(best[lane.start, lane.end], lane.time)
    for via, a, b in itertools.product(nodes, repeat=3):
        best[a, b] = min(best[a, b], best[a, via] + best[via, b])
    return best


@pytest.mark.parametrize("seed", range(20))
def test_trips_follow_the_fastest_open_lanes(seed):
    rng, nodes = random.Random(seed), "abcdefghi"
    at = {node: (float(k), 0.0) for k, node in enumerate(nodes)}
    ring = [(a, b, True, rng.random() < 0.8) for a, b in itertools.pairwise(nodes + "a")]
    others = [(*rng.sample(nodes, 2), *rng.choice([(1, 1), (1, 0), (0, 1)])) for _ in range(10)]
    lanes = [
        Lane(a, b, rng.randint(0, 9), loaded=bool(loaded), empty=bool(empty), line=(at[a], at[b]))
        for a, b, loaded, empty in ring + others
    ]
    served = {"A": ("a",), "B": ("c", "g"), "C": ("e",), "D": ("h", "b", "e")}
    floor = LaneNetwork(lanes, {name: Place(own) for name, own in served.items()}).floor(FloorOptions())
    shape = geometry(pickle.loads(pickle.dumps(floor)))
    best = [fastest([lane for lane in lanes if (lane.loaded, lane.empty)[k]], nodes) for k in (0, 1)]
    for (i, sources), (j, targets) in itertools.product(enumerate(served.values()), repeat=2):
        loaded, own = (min(times[a, b] for a in sources for b in targets) for times in best)
        for empty, wanted in ((False, loaded), (True, loaded if own == np.inf else own)):
            times = floor.empty_times if empty and floor.empty_times is not None else floor.times
            way = [lanes[track] for track in shape.way(i, j, empty=empty)]
            assert sum(lane.time for lane in way) == times[i, j] == wanted
            assert all(first.end == second.start for first, second in itertools.pairwise(way))
            assert all(lane.empty if empty and own < np.inf else lane.loaded for lane in way)
            assert (way[0].start in sources and way[-1].end in targets) if way else {*sources} & {*targets}
    trips = np.random.default_rng(seed).integers(0, 5, (4, 4)) / 2
    for empty in (False, True):
        assert shape.traffic(trips, empty=empty).tolist() == by_walking(shape, trips, empty).tolist()


def test_on_a_grid_a_trip_takes_its_row_and_then_the_column():
    shape = geometry(agvjax.Floor.grid(3, 4))
    assert [shape.tracks[k].points[-1] for k in shape.way(0, 10)] == [(1, 0), (2, 0), (2, -1), (2, -2)]
    trips = np.random.default_rng(0).integers(0, 5, (12, 12))
    assert shape.traffic(trips).tolist() == by_walking(shape, trips, False).tolist()
    assert shape.traffic(trips).sum() == (trips * agvjax.Floor.grid(3, 4).times).sum()


def test_ways_survive_a_choice_of_stations():
    shape = geometry(read_floor({"grid": {"rows": 2, "columns": 3}}, Path(), ["r2c3", "r1c1"]))
    assert [shape.tracks[k].points[-1] for k in shape.way(0, 1)] == [(1, -1), (0, -1), (0, 0)]
    assert shape.traffic(np.array([[0, 2], [0, 0]])).sum() == 6


def test_a_floor_without_lanes_has_no_traffic():
    for floor in (agvjax.Floor(["A"], [[0]]), agvjax.Floor.grid(1, 1)):
        assert geometry(floor).way(0, 0) == geometry(floor).traffic(np.ones((1, 1))).tolist() == []
