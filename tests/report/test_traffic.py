"""The trips of a layout add up to its travel."""

import numpy as np
import pytest
from support import ROOT

import agvjax
from agvjax import Floor, Operation, Plant, Product
from agvjax.model.floor import geometry
from agvjax.report.traffic import busiest_legs, lane_traffic, station_trips


def test_traffic_along_the_lanes_adds_up_to_the_loaded_and_the_empty_travel():
    plant = agvjax.load(ROOT / "examples/loop.toml")
    layout = agvjax.evaluate(plant).best
    seconds = [np.linalg.norm(np.subtract(*track.points)) / 1.2 for track in geometry(plant.floor).tracks]
    assert lane_traffic(plant, layout) @ seconds == pytest.approx(
        [layout.fleet.loaded, layout.fleet.fcfs_empty], rel=1e-4
    )


def test_a_step_at_the_same_station_is_no_leg():
    plant = Plant(Floor.grid(1, 2), {"a": Operation(), "b": Operation()}, {"p": Product(1, list("aab"))})
    assert [
        (leg.source, leg.target) for leg in busiest_legs(plant, agvjax.evaluate(plant, [0, 1]).best, 9)
    ] == [("a", "b")]


def test_the_traffic_adds_up_to_the_travel():
    plant = agvjax.load("repetition")
    layout = agvjax.evaluate(plant, [0, 0, 1, 1, 1, 2, 3, 3, 0]).best
    assert (station_trips(plant, layout) * plant.floor.times).sum() == pytest.approx(layout.travel)
    legs = busiest_legs(plant, layout, 99)
    assert [leg.trips for leg in legs] == [30, 30, 20, 10]
    assert sum(leg.travel for leg in legs) == pytest.approx(layout.travel)
