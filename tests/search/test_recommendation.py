"""The recommendation, against its order written out over every layout, count of copies and fleet."""

import itertools
import json
import random
from collections import Counter

import pytest
from simpy_model import Shop
from support import mostly_slow, refusal

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Prices, Product, Rule, Variability
from agvjax.model.recommendation import Proposal, recommended
from agvjax.report.answers import answers, remarks

MOST_VEHICLES = 6

IDLE_MILL = """period = 28800
max_load = 0.85
[fleet]
[floor]
grid = { rows = 1, columns = 5, column_time = 30 }
[operations]
store = { at = ["r1c1"] }
mill = { duration = 60, copies = [1, 3] }
pack = {}
[products]
part = { units = 20, route = ["store", "mill", "pack"] }
[current]
r1c1 = "store"
r1c2 = "mill"
r1c3 = "pack"
"""
KNEE = """[floor]
grid = { rows = 1, columns = 6, column_time = 10 }
[operations]
in = { at = ["r1c1"] }
cut = {}
bend = {}
weld = {}
paint = {}
out = {}
[products]
big = { units = 100, route = ["in", "cut"] }
small = { units = 5, route = ["in", "cut", "bend", "weld", "paint", "out"] }
[current]
r1c1 = "in"
r1c2 = "out"
r1c3 = "weld"
r1c4 = "paint"
r1c5 = "bend"
r1c6 = "cut"
"""


def seeded(seed, stations, *, repeats=False):
    """A plant whose period is near its finish, so that some layouts fit, some need a purchase, and some plans fail."""
    draw = random.Random(seed)
    floor = Floor.grid(1, stations, column_time=draw.choice([5, 10, 20]))
    names = ["store", "mill", "lathe", "wash", "pack"][: max(stations - 2, 3)]
    priced = seed % 2
    operations = {
        name: Operation(
            draw.choice([0, 20, 45, 70]),
            (1, draw.choice([1, 2, 3])),
            not_at=draw.sample(floor.stations, draw.randint(0, 1)),
            move_cost=draw.choice([10, 50, 300]) if priced else 1,
            price=draw.choice([100, 2000]) * priced,
        )
        for name in names
    }
    products = {f"p{k}": Product(draw.randint(2, 4), draw.sample(names, 3)) for k in range(2)}
    today = dict(zip(draw.sample(floor.stations, len(names)), names, strict=True))
    return Plant(
        floor,
        operations,
        products,
        period=draw.choice([300, 400, 550]),
        repeats=repeats,
        fleet=Fleet(load_time=draw.choice([0, 4]), vehicles=draw.choice([0, 0, 2]), max_wait=60),
        prices=Prices(1000, draw.choice([0, 30]), 200) if priced else None,
        current=today if seed % 5 else None,
    )


def permitted_layouts(plant):
    """Today's layouts here have one copy of each operation, so none can be scrapped."""
    for layout in itertools.product([*plant.operations, None], repeat=len(plant.stations)):
        counts = Counter(layout)
        within = all(one.copies[0] <= counts[name] <= one.copies[1] for name, one in plant.operations.items())
        places = zip(plant.stations, layout, strict=True)
        if within and not any(held and station in plant.operations[held].not_at for station, held in places):
            yield layout


def runs(plant, layout):
    """Yield (vehicles, fits, time, hours): from SimPy for a one-off plan, and from `simulate` for a running one."""
    sizes = range(1, MOST_VEHICLES + 1)
    if plant.repeats:
        for run in agvjax.simulate(plant, layout, vehicles=sizes).simulation.runs:
            if run.layout == 0:
                yield run.vehicles, bool(run.keeps_up), run.flow_time, run.vehicle_hours
        return
    for size in sizes:
        shop = Shop(plant, list(layout), size, "nearest")
        work = shop.loaded + shop.empty + len(shop.trips) * plant.fleet.load_time
        yield size, shop.finish <= plant.period, float(shop.finish), float(work / 3600)


def price_and_moves(plant, layout, vehicles, hours):
    today = plant.current or dict(zip(plant.stations, layout, strict=True))
    arriving = [
        held for station, held in zip(plant.stations, layout, strict=True) if held and held != today[station]
    ]
    bought, more = (
        Counter(filter(None, layout)) - Counter(list(plant.operations)),
        max(vehicles - plant.fleet.vehicles, 0),
    )
    if (prices := plant.prices) is None:
        return (bought.total(), more), len(arriving)
    money = sum(plant.operations[name].move_cost for name in arriving) + more * prices.vehicle
    money += sum(plant.operations[name].price for name in bought.elements())
    return round(money + prices.periods * hours * prices.vehicle_hour, 5), len(arriving)


def check_against_brute_force(plant):
    rows = {
        (layout, size): (fits, time, *price_and_moves(plant, layout, size, hours))
        for layout in permitted_layouts(plant)
        for size, fits, time, hours in runs(plant, layout)
    }
    result = agvjax.solve(plant, time_limit=600)
    advice, chosen = (
        result.recommendation,
        (tuple(result.layout.stations.values()), result.recommendation.vehicles),
    )
    left = {key: row for key, row in rows.items() if row[0]}
    assert (advice.fits, advice.proved, advice.estimated) == (bool(left), True, False)
    if not left and plant.repeats:
        return
    if not left:
        earliest = min(row[1] for row in rows.values())
        left = {key: row for key, row in rows.items() if row[1] <= 1.01 * earliest}
    price, soonest = min((row[2], row[1]) for row in left.values())
    left = {key: row for key, row in left.items() if row[2] == price and row[1] <= 1.01 * soonest}
    last = {key: (row[3], agvjax.evaluate(plant, key[0]).best.travel) for key, row in left.items()}
    assert last.get(chosen) == min(last.values())
    assert advice.money == (pytest.approx(price) if plant.prices else None)
    assert Counter(advice.bought) == Counter(filter(None, chosen[0])) - Counter(list(plant.operations))
    if advice.fits:
        alike = [
            row[3]
            for (layout, size), row in rows.items()
            if row[0] and size == advice.vehicles and Counter(layout) == Counter(chosen[0])
        ]
        assert (advice.fewest_moves.moves if advice.fewest_moves else last[chosen][0]) == min(alike)


@pytest.mark.parametrize("seed", mostly_slow(range(8), 2))
def test_a_one_off_plan_gets_the_best_of_all_layouts(seed):
    check_against_brute_force(seeded(seed, 4 + (seed > 4)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 3))
def test_a_running_plant_gets_the_best_of_all_layouts(seed):
    check_against_brute_force(seeded(seed, 4, repeats=True))


@pytest.mark.slow
def test_seven_stations_get_the_best_of_all_layouts():
    plant = seeded(13, 7)
    fixed = {
        name: Operation(
            one.duration,
            (1, 1 + (name == "mill")),
            not_at=plant.stations[:3] if k > 1 else plant.stations[4:],
        )
        for k, (name, one) in enumerate(plant.operations.items())
    }
    check_against_brute_force(
        Plant(plant.floor, fixed, plant.products, period=700, fleet=Fleet(), current=plant.current)
    )


def test_equal_within_one_per_cent_is_measured_from_the_best():
    def proposal(time, moves):
        return Proposal(None, 1, 0, (0, 1), time, moves, 0, 0)

    chain = [proposal(100, 9), proposal(100.8, 5), proposal(101.6, 0)]
    assert {recommended(list(order)) for order in itertools.permutations(chain)} == {chain[1]}


def test_an_idle_mill_gets_no_company_and_the_saved_layouts_are_accepted(cli, tmp_path):
    (tmp_path / "mill.toml").write_text(IDLE_MILL)
    files = ["a.json", "a.csv", "a.sln"]
    shown = cli(
        "solve", "mill.toml", "--time-limit", 600, *(word for name in files for word in ("--output", name))
    )
    assert "Nothing. Today's floor will do." in shown.out
    assert shown.err == ""
    saved = json.loads((tmp_path / "a.json").read_text())
    assert saved["cost"] == saved["layouts"][0]["cost"] == agvjax.exhaustive(agvjax.load("mill.toml")).cost
    assert [saved["recommendation"][key] for key in ("vehicles", "fits", "bought")] == [1, True, {}]
    for command, name in itertools.product(["evaluate", "simulate"], files):
        again = json.loads(cli(command, "mill.toml", "--solution", name, "--json").out)
        assert list(again["layouts"][0]["stations"].values()) == ["store", "mill", "pack", None, None]
        assert (again["vehicles_needed"], again["warnings"]) == (1, [])


def test_relayout_says_which_point_it_saved(cli, tmp_path):
    (tmp_path / "knee.toml").write_text(KNEE)
    for budget, moves in ((), 5), (("--budget", "knee"), 2):
        said = cli("relayout", "knee.toml", "--output", "a.csv", *budget).out.split("Saved in a.csv: ")[1]
        assert f"with {moves} moves" in said
        assert agvjax.evaluate(agvjax.load("knee.toml"), solution="a.csv").best.moving == moves
    assert "neither a number nor knee" in cli("relayout", "knee.toml", "--budget", "elbow").err


def far_apart(**extra):
    """Ten loads go 100 s each way today, and 10 s after one move. One vehicle then works 190 s in place of 1,900."""
    operations = {"store": Operation(at=["r1c1"]), "pack": Operation(move_cost=500)}
    today = {"r1c1": "store", "r1c11": "pack"}
    products = {"part": Product(10, ["store", "pack"])}
    return Plant(Floor.grid(1, 11, column_time=10), operations, products, current=today, **extra)


def test_money_and_payback():
    result = agvjax.solve(
        far_apart(period=3600, fleet=Fleet(vehicles=1), prices=Prices(9000, 36, 100)), time_limit=600
    )
    advice = result.recommendation
    assert (advice.investment, advice.money, advice.today.money) == (500, 500 + 190, 1900)
    assert advice.payback == pytest.approx(500 / 17.1)
    assert "pays back in 30 periods" in answers(result)[3].more
    assert remarks(result) == ["Today's floor will do with 1 vehicle too, with a finish in 31 min 40 s."]
    brief = agvjax.solve(
        far_apart(period=3600, fleet=Fleet(vehicles=1), prices=Prices(9000, 36, 29)), time_limit=600
    )
    assert brief.savings.moves == ()


def test_without_a_fleet_table_the_fleet_is_an_estimate():
    result = agvjax.solve(far_apart(period=600), time_limit=600)
    advice = result.recommendation
    assert (advice.estimated, advice.vehicles, advice.today.vehicles, result.simulation) == (True, 1, 4, None)
    assert "estimate" in answers(result)[1].more


def test_owned_vehicles_are_not_bought_and_no_period_gives_no_recommendation():
    assert agvjax.solve(far_apart(period=600), vehicles=1, time_limit=600).recommendation.vehicles_bought == 0
    assert agvjax.solve(far_apart()).recommendation is None
    assert "vehicles is -1" in refusal(agvjax.solve, far_apart(period=600), vehicles=-1)


def test_one_layout_has_one_fleet_in_every_command(cli, tmp_path):
    (tmp_path / "busy.toml").write_text("period = 1000\n[fleet]\n" + KNEE)
    shown = [cli("relayout", "busy.toml", "--budget", "knee", "--output", "a.csv").out]
    shown += [cli(command, "busy.toml", "--solution", "a.csv").out for command in ("evaluate", "simulate")]
    plant = agvjax.load("busy.toml")
    layout = list(agvjax.evaluate(plant, solution="a.csv").best.stations.values())
    needed = next(size for size in itertools.count(1) if Shop(plant, layout, size, "nearest").finish <= 1000)
    for screen in shown:
        assert f"How many vehicles?  {needed}." in screen
        assert f"Yes. With {needed} vehicles" in screen


def busy_mills(floor, sizes=None, **extra):
    """One mill would be busy for 150% of the period, and two are enough."""
    operations = {
        "store": Operation(size=sizes),
        "mill": Operation(150, (1, 4), size=sizes),
        "pack": Operation(5, (1, 4), size=sizes),
    }
    return Plant(floor, operations, {"part": Product(10, list(operations))}, period=1000, **extra)


@pytest.mark.parametrize(
    "extra",
    mostly_slow(
        [{}, {"fleet": Fleet()}, {"fleet": Fleet(), "repeats": True, "variability": Variability(0.3, 0.3)}], 1
    ),
)
@pytest.mark.slow
def test_a_large_floor_buys_only_what_it_needs_and_keeps_the_rules(extra):
    plant = busy_mills(Floor.grid(3, 4), rules=[Rule(apart=["mill", "pack"], distance=2)], **extra)
    result = agvjax.solve(plant, time_limit=8)
    assert (result.recommendation.fits, result.recommendation.bought) == (True, {"mill": 1})
    assert agvjax.evaluate(plant, result.layout.stations).cost == result.layout.cost


@pytest.mark.slow
def test_a_floor_with_rows_buys_only_what_it_needs():
    plant = busy_mills(agvjax.row_floor(aisle={"rows": 2}, speed=1), (3, 2), fleet=Fleet())
    result = agvjax.solve(plant, time_limit=8)
    assert (result.recommendation.fits, result.recommendation.bought) == (True, {"mill": 1})
    assert agvjax.simulate(plant, result.layout).simulation.vehicles_needed == result.recommendation.vehicles


@pytest.mark.slow
def test_it_is_never_worse_than_today_the_least_travel_or_the_front():
    plant = seeded(2, 9)
    result = agvjax.solve(plant, time_limit=600)
    assert not result.recommendation.proved

    def standings(layout):
        held = tuple(layout.stations.values())
        return [
            (not fits, price_and_moves(plant, held, size, hours)[0], time)
            for size, fits, time, hours in runs(plant, held)
        ]

    late, price, time = standings(result.layout)[result.recommendation.vehicles - 1]
    assert not late
    for other in [result.best, *(point.layout for point in agvjax.relayout(plant).front.points)]:
        assert (late, price, time / 1.01) <= min(standings(other))


def test_a_search_that_runs_out_of_time_still_recommends_and_claims_no_proof():
    advice = agvjax.solve(seeded(2, 5), time_limit=1e-6).recommendation
    assert (advice.estimated, advice.proved) == (True, False)


def test_distances_without_a_speed_show_no_time_and_no_fleet(cli, tmp_path):
    (tmp_path / "chart.csv").write_text("from,to,trips\nstore,mill,40\nmill,pack,40\n")
    (tmp_path / "floor.csv").write_text("station,x (ft),y (ft)\nA,0,0\nB,10,0\nC,20,0\n")
    asked = "solve", "chart.csv", "--floor", "floor.csv", "--period", "8h"
    assert json.loads(cli(*asked, "--json").out)["recommendation"]["vehicles"] is None
    shown = cli(*asked).out
    assert "Loaded travel is 800 ft." in shown
    assert " s." not in shown
