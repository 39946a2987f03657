"""`simulate`, and `solve` for a plant with a fleet, as a planner meets them."""

import json
import os
import re
import signal
from fractions import Fraction

import numpy as np
import pytest
from simpy_model import Shop
from support import mostly_slow, refusal

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product, Variability
from agvjax.model.layout import indices_of
from agvjax.model.release_schedule import schedule_of
from agvjax.runtime.driver import DriverControls
from agvjax.search.simulate import batch, trials
from agvjax.search.solve.candidates import MAX_ALIKE, Breeder

LINE = """
period = 400

[fleet]
load_time = 2
unload_time = 3
availability = 0.8

[floor]
stations = ["A", "B", "C"]
times = [[0, 10, 20], [10, 0, 10], [20, 10, 0]]

[operations]
store = {}
mill = { duration = 4 }
pack = {}

[products]
part = { units = 50, batch = 5, route = ["store", "mill", "pack"] }

[current]
A = "store"
B = "pack"
C = "mill"
"""
STRAIGHT = ["store", "mill", "pack"]


def line(units=10, mill=20, times=10, route=STRAIGHT, **extra):
    floor = Floor(list("ABC"), [[times * abs(i - j) for j in range(3)] for i in range(3)])
    operations = {"store": Operation(), "mill": Operation(mill), "pack": Operation()}
    current = dict(zip("ABC", STRAIGHT, strict=True))
    return Plant(floor, operations, {"part": Product(units, route)}, current=current, **extra)


def mills(**extra):
    """Least travel wants one mill and three packers, and the plan waits for the mills."""
    operations = {"store": Operation(), "mill": Operation(60, (1, 3)), "pack": Operation(1, (1, 3))}
    products = {"part": Product(12, ["store", "mill", "store", "mill"]), "box": Product(1, ["store", "pack"])}
    return Plant(Floor.grid(1, 5), operations, products, fleet=Fleet(), **extra)


def test_one_load_by_hand():
    result = agvjax.simulate(line(1, fleet=Fleet(2, 3)), vehicles=1)
    run = {"layout": "current", "vehicles": 1, "dispatch": "nearest", "finish": 50, "loaded": 20, "empty": 0}
    (listed,) = result.to_dict()["simulation"]
    assert {key: value for key, value in listed.items() if value is not None} == run | {"handling": 10}
    assert result.to_dict()["vehicles_needed"] is None  # There is no period.
    outlook = result.simulation.outlook()
    assert outlook.run.shares == pytest.approx({"loaded": 0.4, "handling": 0.2, "empty": 0, "idle": 0.4})
    assert [(span.kind, span.start, span.end, span.target) for span in outlook.timeline[0]] == [
        ("handling", 0, 2, "A"),
        ("loaded", 2, 12, "B"),
        ("handling", 12, 15, "B"),
        ("handling", 35, 37, "B"),
        ("loaded", 37, 47, "C"),
        ("handling", 47, 50, "C"),
    ]


def test_the_useful_range_ends_where_the_machines_take_over():
    simulation = agvjax.simulate(line()).simulation
    outlook = simulation.outlook()
    assert [run.vehicles for run in simulation.runs] == list(range(1, outlook.useful + 2))
    assert simulation.runs[outlook.useful - 2].finish > 1.01 * 220 >= outlook.run.finish
    assert (outlook.limit, outlook.bottleneck, outlook.earliest) == ("machines", "mill", 220)
    assert agvjax.simulate(line(), vehicles=1).simulation.outlook().limit == "vehicles"


@pytest.mark.parametrize(
    ("plant", "reason"),
    [
        (line(period=100), ("mill", 200, 220)),
        (line(period=210), ("mill", 200, 220)),
        (line(mill=0, period=15), (None, 0, 20)),
    ],
)
def test_where_no_fleet_is_enough_it_names_the_machine(plant, reason):
    document = agvjax.simulate(plant).to_dict()
    assert document["vehicles_needed"] is None
    assert (
        tuple(document["outlooks"][0][key] for key in ("bottleneck", "bottleneck_time", "earliest")) == reason
    )


def test_the_fleet_needed_does_not_depend_on_the_sizes_that_are_listed():
    plant = line(period=220)
    least = next(v for v in range(1, 11) if Shop(plant, STRAIGHT, v, "nearest").finish <= 220)
    for sizes, listed in (1, [1]), ("6-7", [6, 7]), (range(8, 10), [8, 9]), (np.array([5, 1]), [1, 5]):
        simulation = agvjax.simulate(plant, vehicles=sizes).simulation
        assert ([run.vehicles for run in simulation.runs], simulation.vehicles_needed) == (listed, least)


def test_the_command_shows_todays_layout_beside_the_given_ones(cli, tmp_path):
    (tmp_path / "line.toml").write_text(LINE)
    (tmp_path / "other.csv").write_text("station,operation\nA,mill\nB,store\nC,pack\n")
    asked = "simulate", "line.toml", "--layout", "store,mill,pack", "--solution", "other.csv"
    document = json.loads(cli(*asked, "--vehicles", "1-3", "--dispatch", "fcfs", "--json").out)
    plant = agvjax.load(tmp_path / "line.toml")
    layouts = {"current": ["store", "pack", "mill"], 0: STRAIGHT, 1: ["mill", "store", "pack"]}
    assert [(run["layout"], run["vehicles"], run["finish"]) for run in document["simulation"]] == [
        (label, size, Shop(plant, layout, size, "fcfs").finish)
        for label, layout in layouts.items()
        for size in (1, 2, 3)
    ]
    assert document["vehicles_needed"] == 2
    assert (document["soonest"]["layout"], document["soonest"]["vehicles"]) == (0, 2)
    assert cli(*asked).code == 0
    assert cli(*asked, "--output", "other.csv").code != 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicles": 0}, "at least 1"),
        ({"vehicles": "5-2"}, "the smaller number comes first"),
        ({"vehicles": "1-99999999"}, "the limit is 1,000"),
        ({"vehicles": range(1, 10**12)}, "the limit is 1,000"),
        ({"vehicles": "few"}, "a range such as 2-8"),
        ({"vehicles": 2.5}, "whole number"),
        ({"vehicles": []}, "is empty"),
        ({"dispatch": "near"}, 'Did you mean "nearest"?'),
        ({"layout": ["store", "-", "pack"]}, 'no station to "mill"'),
        ({"layout": ["store"]}, "has 1 entries"),
        ({"solution": "absent.json"}, "absent.json"),
    ],
)
def test_bad_requests_are_refused(options, message):
    assert message in refusal(agvjax.simulate, line(), **options)


def test_a_layout_that_breaks_the_copies_is_simulated_with_a_warning():
    assert "no layout to simulate" in refusal(agvjax.simulate, mills())
    result = agvjax.simulate(mills(), ["store", "store", "mill", "mill", "pack"], vehicles=2)
    assert len(result.simulation.runs) == 1
    assert "Layout 1 is not one that a search may choose" in result.warnings[0]


def test_a_chart_gets_the_formulas():
    floor = Floor(["A", "B"], [[0, 10], [10, 0]])
    operations, today = {"a": Operation(), "b": Operation()}, {"A": "a", "B": "b"}
    chart = Plant(floor, operations, flows=[[0, 30], [0, 0]], period=400, fleet=Fleet(), current=today)
    for result in agvjax.simulate(chart), agvjax.solve(chart):
        assert result.to_dict()["simulation"] is None
        assert "has no routes" in result.warnings[-1]
        assert "from 1.50 vehicles" in result.warnings[-1]


def test_a_plan_past_the_limit_is_refused_but_still_solved():
    plant = line(10**15, fleet=Fleet())
    assert "the limit for a simulation is 2,000,000" in refusal(agvjax.simulate, plant)
    assert "steps" in refusal(agvjax.simulate, line(10**15, route=["mill"]))
    result = agvjax.solve(plant)
    assert result.optimal
    assert result.simulation is None
    assert "The plan was not simulated" in result.warnings[-1]


def test_times_are_exact_where_they_fit_and_rounded_with_a_warning_where_not():
    exact = agvjax.simulate(line(mill=Fraction(200, 7), times=Fraction(1, 3)), vehicles=10)
    assert (exact.simulation.runs[0].finish, exact.warnings) == (
        float(Fraction(2000, 7) + Fraction(2, 3)),
        (),
    )
    rounded = agvjax.simulate(line(mill=200 / 7, times=1 / 3), vehicles=10)
    assert rounded.simulation.runs[0].finish == pytest.approx(2000 / 7 + 2 / 3, rel=1e-10)
    assert "rounds each time to 1e-12 s" in rounded.warnings[0]
    assert (
        agvjax.simulate(line(mill=10**17, times=10**16), vehicles=10).simulation.runs[0].finish
        == 102 * 10**16
    )


def test_milliseconds_stay_exact_up_to_the_limit_on_trips():
    route = ["store", "mill", "pack"] * 2 + ["store"]
    schedule = schedule_of(line(333_333, mill=100, times=Fraction("60.001"), route=route))
    assert (schedule.trips, schedule.tick, schedule.rounded) == (1_999_998, Fraction(1, 1000), False)


def test_a_run_stops_part_way_for_the_time_limit_and_for_ctrl_c(monkeypatch):
    monkeypatch.setattr(batch, "CPU_ROUND", 10)
    late = agvjax.simulate(line(), time_limit=1e-9)
    assert (late.stop, late.simulation) == ("time", None)
    assert "before any run had ended" in late.warnings[0]

    def interrupt(progress):
        if progress.scored:
            os.kill(os.getpid(), signal.SIGINT)

    stopped = agvjax.simulate(line(period=220), progress=interrupt)
    assert stopped.stop == "interrupted"
    assert stopped.simulation.runs[0].finish == Shop(line(), STRAIGHT, 1, "nearest").finish
    assert not stopped.simulation.outlook().settled
    assert "some fleets were not tried" in stopped.warnings[0]


@pytest.mark.parametrize(
    "extra", mostly_slow([{}, {"period": 400, "repeats": True, "variability": Variability(1, 1)}], 1)
)
def test_no_event_copies_a_table(extra):
    """XLA would do so silently, and an event's work would grow with the loads."""
    plant = line(**extra)
    layout = tuple(indices_of(plant, STRAIGHT).tolist())
    runner = batch.TrialBatch("cpu")
    runner.run(iter([[trials.Trial(trials.Shop(plant, layout), 1, "nearest")]]), 0, DriverControls())
    (compiled,) = runner._kernels[plant].kernel._ready.values()
    loops = [
        part for part in compiled.as_text().split("\n\n") if part.count("dynamic-update-slice_fusion") > 20
    ]
    assert loops
    assert not [copy for part in loops for copy in re.findall(r"= \w+\[\d[\d,]*\]\S* copy\(", part)]


@pytest.mark.slow
def test_a_million_trips():
    result = agvjax.simulate(line(500_001), vehicles=3)
    assert (
        result.simulation.runs[0].finish == 10 + 500_001 * 20 + 10 + 10
    )  # The last load waits for an empty drive.
    assert result.simulation.outlook().timeline is None


def test_solve_finds_the_soonest_layout_outside_the_top():
    result = agvjax.solve(mills(), top=2, time_limit=600)
    simulation, costs = result.simulation, [layout.exact_cost for layout in result.layouts]
    assert (result.optimal, costs, simulation.soonest) == (True, sorted(costs), 2)
    soonest = result.layouts[2]
    assert (
        list(soonest.stations.values()).count("mill") == 3 > list(result.best.stations.values()).count("mill")
    )
    assert soonest.rank == next(
        o.rank for o in agvjax.exhaustive(mills(), 99).layouts if o.indices == soonest.indices
    )
    for run in simulation.runs:
        layout = list(result.layouts[run.layout].stations.values())
        assert run.finish == Shop(mills(), layout, run.vehicles, run.dispatch).finish


def test_solve_warns_where_least_travel_does_not_beat_today(cli, tmp_path):
    today = dict(zip(mills().stations, ["mill", "store", "mill", "mill", "pack"], strict=True))
    result = agvjax.solve(mills(current=today), time_limit=600)
    assert any("least travel does not beat today's" in warning for warning in result.warnings)
    (tmp_path / "line.toml").write_text(LINE)
    shown = cli("solve", "line.toml", "--time-limit", 600, "--json")
    assert "does not beat" not in shown.err
    assert json.loads(shown.out)["soonest"]["layout"] == 0
    assert agvjax.solve(line()).simulation is None  # It has no fleet.


def test_candidates_keep_the_rules_and_are_good_and_varied():
    random = np.random.default_rng(0)
    operations = {f"o{a}": Operation(a, (1, 3), not_at=[f"r1c{a % 4 + 1}"]) for a in range(8)}
    products = {f"p{k}": Product(k + 1, [f"o{a}" for a in random.integers(8, size=6)]) for k in range(6)}
    plant = Plant(Floor.grid(3, 4), operations, products)
    start = agvjax.evaluate(plant, [f"o{a}" for a in (1, 2, 3, 0, 4, 5, 6, 7, 0, 1, 2, 3)]).best
    children = [agvjax.evaluate(plant, one).best for one in Breeder(plant, 0).children([start.indices], 100)]
    kinds = [(child.exact_cost, child.copies) for child in children]
    assert len({child.indices for child in children}) == 100
    assert max(map(kinds.count, kinds)) <= MAX_ALIKE
    assert len({child.copies for child in children}) > 3
    assert np.median([child.travel for child in children]) < start.travel


def test_a_step_of_descent_takes_the_best_swap():
    random = np.random.default_rng(1)
    flows, times, linear = random.integers(50, size=(3, 7, 7))
    plant = agvjax.from_matrices(flows, times, linear=linear)
    for layout in (random.permutation(7) for _ in range(5)):
        swaps = [
            np.where(layout == a, b, np.where(layout == b, a, layout)) for a in range(7) for b in range(a + 1)
        ]
        Breeder(plant, 0)._swap(layout, downhill=True)
        assert agvjax.evaluate(plant, layout).cost == min(agvjax.evaluate(plant, one).cost for one in swaps)
