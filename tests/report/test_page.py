"""What a planner needs of the report in order to sign it."""

import re
from dataclasses import replace
from datetime import date
from xml.etree import ElementTree

import numpy as np
from support import ROOT

import agvjax
from agvjax import Floor, Operation, Plant, Product, Variability
from agvjax.report.basis import basis
from agvjax.report.colours import NO_CELL, PALETTE, cells, colours
from agvjax.report.html_page import page

FLEET = ROOT / "tests/data/format1/fleet.toml"


def pictures(text):
    """The texts in each floor picture, by its title."""
    found = re.findall(r"<figcaption><b>(.*?)</b>.*?(<svg.*?</svg>)", text, re.DOTALL)
    return {title: re.findall(r"<text[^>]*>(.*?)</text>", svg) for title, svg in found}


def test_it_leads_with_one_layout_beside_todays_and_ends_with_its_basis():
    text = page(agvjax.evaluate(agvjax.load(FLEET), ["saw", "oven", "pack"]))
    assert list(pictures(text)) == ["Proposed", "Today"]
    headings = re.findall("<h2>(.*?)</h2>", text)
    assert text.index("Does the plan fit?") < text.index("<svg") < text.index("<h2>Machines to move")
    assert headings[-4:] == ["Inputs", "Assumptions", "What the model leaves out", "How this was made"]
    for fact in (
        "fleet.toml",
        "fleet-routings.csv",
        "fleet-orders.csv",
        "2 s to load and 3 s to unload",
        "90%",
    ):
        assert fact in text.partition("<footer>")[2]
    assert f"agvjax {agvjax.__version__}" in text and str(date.today().year) in text


def test_a_move_has_one_number_in_both_pictures_and_in_the_saved_one(tmp_path):
    result = agvjax.evaluate(agvjax.load(FLEET), ["saw", "oven", "pack"])
    text = page(result)
    listed = {name: number for number, name in re.findall(r'"number">(\d)</span> <span><b><bdi>(\w+)', text)}
    assert listed == {"pack": "1", "oven": "2"}
    saved = ElementTree.parse(agvjax.save(result, tmp_path / "floor.svg")).findall(".//{*}text")
    for texts in (*pictures(text).values(), [one.text for one in saved]):
        assert [one for one in texts if one.isdigit()] == [listed[one] for one in texts if one in listed]


def test_a_fleet_that_was_only_tried_is_not_taken_for_the_advice():
    plant = agvjax.load(FLEET)
    needed = agvjax.simulate(plant).simulation.vehicles_needed
    assert "a trial with" not in page(agvjax.simulate(plant))
    assert f"a trial with {needed + 1} vehicles" in page(agvjax.simulate(plant, vehicles=needed + 1))


def test_the_assumptions_are_those_that_the_plant_makes():
    def facts(**plan):
        plant = Plant(Floor.grid(1, 2), {"a": Operation(5), "b": Operation(variability=1)}, **plan)
        return dict(basis(agvjax.evaluate(plant, ["a", "b"]))["Assumptions"])

    running = facts(
        products={"p": Product(2, ["a", "b"])}, period="8 h", repeats=True, variability=Variability(0.5, 0.2)
    )
    assert running["Period"] == "8 h. The plan falls due in every period"
    assert "0.5 for releases and 0.2 to 1 for steps" in running["Variability"]
    chart = facts(closeness={("a", "b"): "A"})
    assert "Closeness" in chart and not {"Handling", "Dispatch", "Availability"} & set(chart)


def test_cells_are_found_where_they_were_planted():
    rng = np.random.default_rng(0)
    cell = rng.permutation(np.repeat(np.arange(5), 8))
    flows = rng.integers(5, 10, (40, 40)) * (cell[:, None] == cell) + (rng.random((40, 40)) < 0.1)
    assert sorted(cells(flows)) == sorted(np.flatnonzero(cell == k).tolist() for k in range(5))
    assert len(cells(np.kron(np.eye(40), [[0, 1], [0, 0]]))) == len(PALETTE)
    assert cells(np.zeros((3, 3))) == []
    plant = Plant(Floor.grid(1, 41), {f"m{a}": Operation() for a in range(41)}, flows=np.pad(flows, (0, 1)))
    *linked, alone = colours(plant).of.values()
    assert alone == NO_CELL and len(set(linked)) == len(set(zip(linked, cell, strict=True))) == 5


def test_every_saved_file_is_about_the_recommended_layout_and_not_the_one_with_least_cost(tmp_path):
    plant = agvjax.load(FLEET)
    least, advised = (
        agvjax.evaluate(plant, names).best for names in (["saw", "oven", "pack"], ["oven", "saw", "pack"])
    )
    solved = agvjax.solve(plant)
    advice = replace(solved.recommendation, layout=1)
    result = replace(solved, layouts=(least, advised), recommendation=advice, simulation=None)
    for suffix in (".csv", ".sln", ".xlsx"):
        assert (
            agvjax.evaluate(plant, solution=agvjax.save(result, tmp_path / f"plan{suffix}")).best == advised
        )
    saved = ElementTree.parse(agvjax.save(result, tmp_path / "plan.svg")).findall(".//{*}text")
    assert [one.text for one in saved if one.text in plant.operations] == ["oven", "saw", "pack"]


def test_a_floor_with_no_speed_shows_distances_and_no_times(tmp_path):
    (tmp_path / "plant.toml").write_text(
        '[floor]\nstations = ["A", "B"]\nlanes = [{ from = "A", to = "B", length = 7 }]\n'
        '[operations]\nsaw = {}\nmill = {}\n[products]\np = { units = 3, route = ["saw", "mill"] }'
    )
    text = page(agvjax.evaluate(agvjax.load(tmp_path / "plant.toml"), ["saw", "mill"]))
    assert re.search(r"21 m\w* of loaded travel", text) and "compared by distance" in text
    assert not re.search(r"\b(7|21) s\b|The fleet", text)
