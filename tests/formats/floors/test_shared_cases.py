"""The charts and floors of ../shared/cases/tables, with the results that its README gives."""

import pytest
from advice import offers, said
from support import SHARED, needs_shared

import agvjax

CASES = SHARED / "cases/tables"
pytestmark = needs_shared


@pytest.mark.parametrize(
    ("floor", "layout", "cost"),
    [("pick_drop.json", ["B", "A"], 350), ("lane_limit.csv", ["A", "B", None], 130)],
)
def test_a_floor_gives_the_right_cost(floor, layout, cost):
    assert (
        agvjax.evaluate(agvjax.load(CASES / "trips.csv", floor=CASES / floor, speed=1), layout).cost == cost
    )


def test_kilometres_in_spanish_are_read_or_named():
    options = {"floor": CASES / "unknown_length_unit.csv", "speed": 1}
    cost = agvjax.evaluate(agvjax.load(CASES / "trips.csv", **options), ["A", "B"]).cost
    assert cost == 10_000 or '"kilómetros" is no known unit' in said(CASES / "trips.csv", **options)


@pytest.mark.parametrize(
    ("chart", "floor", "words", "offered"),
    [
        (
            "corner_reversed.csv",
            None,
            "trips start in the columns",
            ["--columns starts=columns", "--columns starts=rows"],
        ),
        ("slash_chart.csv", None, "holds two numbers", []),
        (
            "three_tables.csv",
            None,
            "3 such tables",
            [f"{CASES}/three_tables.csv#{cells}" for cells in ("A1:D4", "A7:D10", "A14:D17")],
        ),
        ("trips.csv", "one_way_square.csv", "Add the ways back", []),
        ("trips.csv", "unjoined.json", '"m2" and "m" coincide, but are not joined', []),
    ],
)
def test_a_refusal_names_the_cause(chart, floor, words, offered):
    message = said(CASES / chart, **({"floor": CASES / floor, "speed": 1} if floor else {}))
    assert words in message
    assert offers(message) == offered
