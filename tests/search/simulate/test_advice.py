"""Small plants whose right answer is known by hand, and what the planner is told of them."""

import json
from fractions import Fraction

import pytest
from support import refusal

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Product, Variability
from agvjax.report.answers import answers
from agvjax.report.html_page import page

SHIFT = 28800
CHART = "from,to,trips\nstore,mill,40\nmill,pack,40\n"
ROW = """
[floor]
speed = 1
aisle = { rows = 1, length = 40, gaps = true }
[operations]
a = { size = [4, 3] }
b = { size = [4, 3] }
[products]
p = { units = 1, route = ["a", "b"] }
[current]
row1 = [["a", 0], ["b", 30]]
"""


def in_a_row(operations, products, seconds=10, **extra):
    """The operations stand in their own order, `seconds` apart."""
    floor = Floor.grid(1, len(operations), 1, seconds)
    today = dict(zip(floor.stations, operations, strict=True))
    return Plant(floor, operations, products, current=today, **{"period": SHIFT, "fleet": Fleet()} | extra)


def daily_line(**extra):
    return in_a_row(
        dict.fromkeys("abcdefg", Operation(225)), {"part": Product(80, list("abcdefg"), batch=10)}, **extra
    )


def said(result):
    return [f"{answer.short} {answer.more}".strip() for answer in answers(result)]


def test_five_minutes_of_driving_take_one_vehicle():
    operations, products = (
        {"store": Operation(), "mill": Operation(60)},
        {"part": Product(10, ["store", "mill"])},
    )
    result = agvjax.simulate(in_a_row(operations, products, 30, fleet=Fleet(availability=0.95)))
    outlook = result.simulation.outlook()
    assert (outlook.working, outlook.needed, outlook.run.loaded) == (1, 1, pytest.approx(300 / 0.95))
    assert said(result)[1].startswith("1.")


def test_a_daily_line_is_late_only_as_one_batch():
    result = agvjax.simulate(daily_line())
    fit, fleet, *_ = said(result)
    assert fit.startswith("No.")
    assert "one batch from an empty shop" in fit
    assert "(--repeats), it fits, with 1 vehicle." in fit
    assert fleet.startswith("For one batch, no fleet is enough.")
    assert result.to_dict()["outlooks"][0]["needed_running"] == 1


def test_a_daily_line_keeps_up_with_one_vehicle():
    result = agvjax.simulate(daily_line(repeats=True))
    document, (fit, fleet, *_) = result.to_dict(), said(result)
    assert fit.startswith("Yes. With 1 vehicle it keeps up.")
    assert fleet.startswith("1.")
    run = document["simulation"][0]
    assert (run["finish"], run["keeps_up"], run["flow_time_margin"], run["loaded"]) == (None, True, None, 480)
    assert 7 * 2250 + 60 <= run["flow_time"] <= 7 * 2250 + 6 * 70  # An empty drive takes a minute at most.
    assert run["in_progress"] == pytest.approx(run["flow_time"] / 3600)
    assert [(use["load"], use["queue_95"]) for use in document["outlooks"][0]["stations"]] == [(0.625, 0)] * 7
    assert "How long a load takes" in page(result)


def test_pumps_are_tested_after_their_casings_are_milled():
    operations = {
        "mill": Operation(2520),
        "assemble": Operation(),
        "test": Operation(2520),
        "ship": Operation(),
    }
    products = {
        "casing": Product(route=["mill"], batch=10),
        "pump": Product(10, ["assemble", "test", "ship"], batch=10, needs={"casing": 1}),
    }
    result = agvjax.simulate(in_a_row(operations, products))
    assert result.simulation.outlook().run.finish == 50_430
    assert said(result)[0].startswith("No.")


@pytest.mark.slow
def test_random_releases_do_not_let_assemblies_wait_ever_longer():
    """A casing is released with its pump, so the pump waits only for the drive and for the queue at the mill."""
    operations = {"mill": Operation(50), "assemble": Operation()}
    products = {"casing": Product(route=["mill"]), "pump": Product(288, ["assemble"], needs={"casing": 1})}
    plant = in_a_row(operations, products, 0, repeats=True, variability=Variability(1, 1))
    run = agvjax.simulate(plant, vehicles=1).simulation.runs[0]
    assert (run.steady, run.flow_time) == (True, pytest.approx(50 / (1 - 0.5), rel=0.05))


@pytest.mark.parametrize("repeats", [False, True])
def test_set_ups_overload_the_mill(repeats):
    product = Product(50, ["SAW", "MILL"], ["2 min", "3 min"], setups=["120 min", "150 min"])
    operations = {"SAW": Operation(), "MILL": Operation()}
    result = agvjax.simulate(in_a_row(operations, {"A": product, "B": product}, repeats=repeats))
    fit, fleet, *_ = said(result)
    assert fit.startswith('No. The bottleneck, "MILL", is busy for 125%')
    assert fleet.startswith("No fleet is enough.")
    assert result.simulation.outlook().bottleneck_time == 36_000
    assert "empty shop" not in fit


@pytest.mark.parametrize("extra", [[], ["--repeats"]])
def test_a_chart_with_a_period_has_a_fleet_of_one(cli, tmp_path, extra):
    (tmp_path / "chart.csv").write_text(CHART)
    shown = cli("solve", "chart.csv", "--grid", "1x3", "--period", "8h", *extra)
    assert "How many vehicles? 1." in " ".join(shown.out.split())


def test_a_chart_runs_as_a_rate(cli, tmp_path):
    (tmp_path / "chart.csv").write_text(CHART)
    asked = (
        "simulate",
        "chart.csv",
        "--grid",
        "1x3",
        "--period",
        "8h",
        "--repeats",
        "--layout",
        "store,mill,pack",
    )
    document = json.loads(cli(*asked, "--json").out)
    assert (document["vehicles_needed"], document["simulation"][0]["loaded"]) == (1, 80)
    assert "Keeps up" in cli(*asked).out


@pytest.mark.parametrize("rate", [Fraction(1, 4), Fraction(5, 2)])
def test_a_fraction_of_a_trip_in_each_period_is_a_rate(rate):
    operations = {"a": Operation(), "b": Operation()}
    for demand in (
        {"products": {"p": Product(rate, ["a", "b"])}},
        {"products": None, "flows": [[0, rate], [0, 0]]},
    ):
        run = agvjax.simulate(in_a_row(operations, repeats=True, **demand), vehicles=1).simulation.runs[0]
        assert (run.flow_time, run.loaded, run.empty) == (20, 10 * rate, 10 * rate)
        assert run.in_progress == pytest.approx(20 * float(rate) / SHIFT, rel=1e-3)


@pytest.mark.slow
def test_a_one_off_plan_with_variability_has_a_margin():
    """Its finish is the sum of 100 exponential times, with a mean of 1,000 s and a deviation of 100 s."""

    def result(period):
        plant = in_a_row(
            {"a": Operation(10)}, {"p": Product(100, ["a"])}, period=period, variability=Variability(0, 1)
        )
        return agvjax.simulate(plant, seed=3)

    run = result(2000).simulation.outlook().run
    assert (run.fits, run.finish_margin) == (True, pytest.approx(2.13 * 100 / 4, rel=0.5))
    assert abs(run.finish - 1000) < 2 * run.finish_margin
    assert said(result(max(run.finish, 1000)))[0].startswith("Too close to tell.")


@pytest.mark.slow
def test_each_layout_on_rows_is_simulated_with_its_own_times(tmp_path):
    """The machines are 4 m long and served at their middles, and a vehicle drives 1 m a second."""
    (tmp_path / "row.toml").write_text(ROW)
    plant = agvjax.load(tmp_path / "row.toml")
    side_by_side = agvjax.evaluate(plant, {"row1": ["a", "b"]}).best
    runs = agvjax.simulate(plant, [side_by_side, {"row1": [["a", 0], ["b", 10]]}], vehicles=1).simulation.runs
    assert [(run.layout, run.finish) for run in runs] == [("current", 30), (0, 4), (1, 10)]


def test_weights_have_no_fleet():
    operations = {"a": Operation(), "b": Operation()}
    plant = in_a_row(operations, None, closeness={("a", "b"): "A"})
    assert "weights, which are no trips" in refusal(agvjax.simulate, plant)
    assert said(agvjax.evaluate(plant))[0].startswith("That takes trips.")


def test_distances_without_a_speed_ask_for_one(cli, tmp_path):
    (tmp_path / "chart.csv").write_text(CHART)
    (tmp_path / "floor.csv").write_text("station,x (m),y (m)\nA,0,0\nB,10,0\nC,20,0\n")
    asked = "chart.csv", "--floor", "floor.csv", "--period", "8h", "--repeats", "--layout", "store,mill,pack"
    assert "That takes a speed." in cli("evaluate", *asked).out
    assert "Give the vehicles' speed" in " ".join(cli("simulate", *asked).err.split())


@pytest.mark.slow
def test_solve_judges_a_running_plant_by_its_flow_time():
    operations = {"store": Operation(), "mill": Operation(60, (1, 3)), "pack": Operation(1, (1, 3))}
    products = {"part": Product(12, ["store", "mill", "store", "mill"]), "box": Product(1, ["store", "pack"])}
    plant = Plant(Floor.grid(1, 5), operations, products, fleet=Fleet(), period=1000, repeats=True)
    result = agvjax.solve(plant, time_limit=600)
    least_travel, soonest = (result.simulation.outlook(k).run for k in (0, result.simulation.soonest))
    assert (least_travel.keeps_up, soonest.keeps_up) == (False, True)  # One mill would be busy for 144%.
