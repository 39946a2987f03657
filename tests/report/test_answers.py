"""The four answers, the alternatives, and the plots that go with them."""

import dataclasses

import pytest

import agvjax
from agvjax import Floor, Operation, Plant, Product
from agvjax.model.units import duration
from agvjax.report.alternatives import alternatives
from agvjax.report.answers import answers
from agvjax.report.html_page import page

TODAY = {"r1c1": "a", "r1c2": "c", "r1c3": "b"}


def line(time=60, **options):
    """Ten loads go from a to b to c. A step takes 100 s, and only b does any work."""
    operations = {"a": Operation(), "b": Operation(time), "c": Operation()}
    return Plant(Floor.grid(1, 3, 1, 100), operations, {"p": Product(10, list("abc"))}, **options)


def said(result):
    return [f"{answer.short} {answer.more}".strip() for answer in answers(result)]


@pytest.mark.parametrize(
    ("seconds", "words"),
    [
        (0, "0 s"),
        (0.25, "0.25 s"),
        (59.99, "1 min"),
        (61, "1 min 1 s"),
        (3599.7, "1 h"),
        (7190, "2 h"),
        (1768685, "491 h 18 min"),
    ],
)
def test_times_read_as_hours_and_minutes(seconds, words):
    assert duration(seconds) == words


def test_the_answers_by_formula():
    fit, fleet, moves, _ = said(agvjax.evaluate(line(period=1000, current=TODAY), list("abc")))
    assert fit.startswith(
        'By its loads, yes. The bottleneck, "b", is busy for 60% of the 16 min 40 s period.'
    )
    assert fleet.startswith("4. That is an estimate")
    assert fleet.endswith("give 4.0.")  # 2,000 s loaded, and 2,000 s empty either way.
    assert moves == "2 machines. Loaded travel falls by 33.3%, from 50 min to 33 min 20 s."
    assert said(agvjax.evaluate(line(150, period=1000), list("abc")))[0].startswith(
        'No. The bottleneck, "b", is busy for 150%'
    )
    assert (
        said(agvjax.evaluate(line(), list("abc")))[0]
        == 'No period is given. The bottleneck, "b", needs 10 min.'
    )


def test_a_plan_that_fits_by_its_loads_may_not_fit_the_simulation():
    assert said(agvjax.simulate(line(period=700), [list("abc")]))[0].startswith(
        "No."
    )  # 100 + 600 + 100 s at best.
    assert said(agvjax.simulate(line(period=3600), [list("abc")]))[0].startswith("Yes.")
    assert said(agvjax.simulate(line(period=3600), [list("abc")], vehicles=1))[0].startswith(
        ("With a larger", "Not with")
    )


def test_a_tie_with_today_moves_nothing():
    result = agvjax.evaluate(line(current={"r1c1": "c", "r1c2": "b", "r1c3": "a"}), list("abc"))
    assert said(dataclasses.replace(result, method="exhaustive"))[2].startswith("Nothing.")


def test_mirror_images_share_a_row():
    rows = alternatives(agvjax.exhaustive(line()))
    assert [(row.layout.travel, row.count, len(row.differences)) for row in rows] == [
        (2000, 2, 0),
        (3000, 4, 2),
    ]


def test_each_plot_stands_only_where_it_applies():
    plant = line(period=3600, current=TODAY)
    captions = [
        "by simulation",
        "What each vehicle does",
        "each amount of moving",
        "the bound that no layout",
    ]
    results = agvjax.evaluate(plant), agvjax.simulate(plant), agvjax.relayout(plant), agvjax.prove(plant)
    shown = [
        [k for k, caption in enumerate(captions) if f"{caption}" in text.partition("</header>")[2]]
        for text in map(page, results)
    ]
    assert shown == [[], [0, 1], [2], [3]]
