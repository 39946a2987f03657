"""Assemblies, set-ups, and measures with units. The expected figures are worked out from docs/model.md."""

import math
import random
from collections import Counter
from fractions import Fraction
from itertools import pairwise

import pytest
from support import refusal

import agvjax
from agvjax import Fleet, Floor, Operation, Plant, Prices, Product, Variability

LINE = Floor.grid(1, 4, column_time=10)
MACHINES = {name: Operation() for name in "abcd"}


def random_bill(rng):
    products = {}
    for k in range(rng.randint(2, 7)):
        needs = {name: rng.choice([1, 2, Fraction(1, 2)]) for name in products if rng.random() < 0.5}
        route = rng.choices("abcd", k=rng.randint(1, 3))
        products[f"p{k}"] = Product(rng.randint(0, 9), route, batch=rng.choice([None, 1, 4]), needs=needs)
    return dict(rng.sample(list(products.items()), len(products)))


@pytest.mark.parametrize("seed", range(30))
def test_components_travel_to_each_parent_in_loads_of_their_own(seed):
    products = random_bill(random.Random(seed))

    def units(name):
        return products[name].units + sum(units(p) * products[p].needs[name] for p in parents(name))

    def parents(name):
        return [parent for parent, product in products.items() if name in product.needs]

    trips = Counter()
    for name, product in products.items():
        onward = [(units(p) * products[p].needs[name], products[p].route[:1]) for p in parents(name)]
        for count, end in [(product.units, []), *onward]:
            for leg in pairwise(product.route + end):
                trips[leg] += math.ceil(Fraction(count, product.batch)) if product.batch else count
    plant = Plant(LINE, MACHINES, products)
    travel = sum(count * 10 * abs(ord(a) - ord(b)) for (a, b), count in trips.items())
    assert agvjax.evaluate(plant, list("abcd")).best.exact_cost == travel
    assert {name: p["units"] for name, p in agvjax.check(plant).products.items()} == {
        n: units(n) for n in products
    }


def test_a_cycle_an_unknown_part_and_deep_nesting_are_refused_by_name():
    def bill(needs):
        return refusal(
            Plant, LINE, MACHINES, {name: Product(1, ["a"], needs=parts) for name, parts in needs.items()}
        )

    message = bill({"pump": {"casing": 1}, "casing": {"seal": 1}, "seal": {"pump": 1}})
    assert "cycle" in message and '"pump" needs "casing"' in message and '"casing" needs "seal"' in message
    assert 'Did you mean "casing"' in bill({"pump": {"casng": 1}, "casing": {}})
    message = bill({f"p{k}": {f"p{k + 1}": 1} if k < 70 else {} for k in range(71)})
    assert "64 levels" in message and '"p0" needs "p1"' in message and '"p64"' in message


def test_a_bill_of_ten_thousand_parts_is_exploded():
    """In a binary tree where each part needs two of each child, a part on level k is made 2^k times."""
    products = {
        str(k): Product(int(k == 1), ["a"], needs={str(c): 2 for c in (2 * k, 2 * k + 1) if c <= 10_000})
        for k in range(1, 10_001)
    }
    found = agvjax.check(Plant(LINE, MACHINES, products)).products
    assert all(found[str(k)]["units"] == 2 ** (k.bit_length() - 1) for k in range(1, 10_001))


def test_set_ups_count_in_loads_and_not_in_the_cost():
    operations = {"saw": Operation(60, setup="20 min"), "mill": Operation(30, copies=(1, 3), setup=5)}
    products = {"casing": Product(100, ["saw", "mill"], lot=40, setups=[None, "1 h"])}
    best = agvjax.evaluate(Plant(Floor.grid(1, 2), operations, products, period="4 h"), ["saw", "mill"]).best
    assert best.loads == pytest.approx({"saw": (6000 + 3 * 1200) / 14400, "mill": (3000 + 3 * 3600) / 14400})
    assert best.cost == 6000 + 3000 + 100
    assert '"mill" needs 2 copies' in refusal(
        Plant, Floor.grid(1, 2), operations, products, period="4 h", max_load=0.9
    )


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("8 h", 28800),
        ("8h", 28800),
        ("1.5 hours", 5400),
        ("1 h 30 min", 5400),
        ("90", 90),
        ("250 ms", Fraction(1, 4)),
    ],
)
def test_a_time_may_carry_its_unit(text, seconds):
    assert Plant(LINE, MACHINES, {"p": Product(1, ["a"])}, period=text).period == seconds
    assert Floor(["A", "B"], [[0, text], [1, 0]]).times[0, 1] == seconds


@pytest.mark.parametrize(
    "text", ["8 m", "1,5 h", "h", "", "1 h 30", "1 min 1 h", "8 shifts", "1e3", "1.2.3 h", "-2 h", "0 h"]
)
def test_a_text_that_is_no_period_is_refused(text):
    assert refusal(Plant, LINE, MACHINES, {"p": Product(1, ["a"])}, period=text).startswith("period is")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"repeats": True}, "needs a period"),
        ({"repeats": "yes", "period": 1}, "true or false"),
        ({"variability": Variability(durations=50)}, "write 50% as 0.5"),
        ({"prices": Prices(vehicle_hour=4)}, "periods = 1500"),
        ({"fleet": Fleet(vehicles=-1)}, "fleet.vehicles"),
        ({"fleet": Fleet(max_wait="3 m")}, "not a time"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    assert cause in refusal(Plant, LINE, MACHINES, {"p": Product(1, ["a"])}, **keys)
