"""Layouts on rows as files, drawings and screens, and DXF for floors of stations."""

import re
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
from row_oracle import FORMS, box_of, random_placement, random_plant
from support import ROOT, refusal

import agvjax
from agvjax.formats.layout_files import with_current_file
from agvjax.model.rows.placing import placed_layout, row_problems
from agvjax.report.colours import PALETTE

FROZEN = ROOT / "tests/data/format1"
PLANT = """
[floor]
speed = 1
aisle = { rows = 2, length = 20, width = 2 }
[operations]
"=saw" = { size = [4, 2], duration = 5 }
"<b>%%d" = { size = [6, 3] }
[products]
p = { units = 10, route = ["=saw", "<b>%%d"] }
[current]
row1 = ["=saw", ["<b>%%d", 14]]
"""
LAYOUT = {"row1": ["=saw"], "row2": ["<b>%%d"]}


@pytest.fixture
def result(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    return agvjax.evaluate(agvjax.load(tmp_path / "plant.toml"), LAYOUT)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_a_saved_layout_is_read_back_as_it_was(form, suffix, tmp_path):
    plant, path = random_plant(5, form)[0], tmp_path / f"layout{suffix}"
    problem = row_problems(plant)[-1]
    layout = placed_layout(plant, problem, random_placement(problem, 1))
    agvjax.save(agvjax.Result(plant=plant, method="evaluate", layouts=(layout,)), path)
    again = agvjax.evaluate(with_current_file(plant, path), solution=path)
    assert again.best.same_as(layout) and again.best.exact_cost == layout.exact_cost
    assert (again.savings.moves, again.best.moving) == ((), 0)


@pytest.mark.parametrize("name", ["hall.json", "hall.csv"])
def test_a_frozen_layout_of_a_hall_opens(name):
    best = agvjax.evaluate(agvjax.load(FROZEN / "hall.toml"), solution=FROZEN / name).best
    # The saw is served at (4.5, 5.5), the store at (6.5, 5.5) and the mill at (5, 17.5), past the cross lane at x = 1.5.
    assert best.travel == 10 * (2 + 3 + 12 + 3.5)
    assert [place.box for place in best.places] == [(1.5, 0, 11.5, 4), (3, 7, 6, 10), (3, 12, 7, 16)]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("saw,A-north", "saw,B-north", "no one place for the aisle B"),
        ("saw,A-north", "saw,A-south", "no one place for the aisle A"),
        ("saw,A-north", "saw,A-east", "all aisles of a hall run one way"),
        (",3,7,", ",,7,", "Row 3, column E is blank"),
        (",12,7,16", ",22,7,26", "it is 5 m short"),
    ],
)
def test_an_edited_layout_of_a_hall_is_not_misread(old, new, cause, tmp_path):
    (tmp_path / "hall.csv").write_text((FROZEN / "hall.csv").read_text().replace(old, new))
    assert cause in refusal(
        agvjax.evaluate, agvjax.load(FROZEN / "hall.toml"), solution=tmp_path / "hall.csv"
    )


def test_the_table_of_places_says_what_moves(result, tmp_path):
    agvjax.save(result, tmp_path / "places.csv")
    assert (tmp_path / "places.csv").read_text().splitlines() == [
        "operation,row,start,length,x0,y0,x1,y1,today",
        "'=saw,row1,0,4,0,1,4,3,row1@0",
        "<b>%%d,row2,0,6,0,-4,6,-1,row1@14",
    ]
    assert agvjax.evaluate(result.plant, solution=tmp_path / "places.csv").best.same_as(result.best)


def test_a_typed_table_may_have_its_own_unit_and_leave_starts_out(result, tmp_path):
    (tmp_path / "typed.csv").write_text("Row;Operation;Start (mm)\nrow1;=saw;1500\nrow1;<b>%%d;\n")
    places = agvjax.evaluate(result.plant, solution=tmp_path / "typed.csv").best.places
    assert [place.start for place in places] == [1.5, 5.5]


def test_the_drawing_is_to_scale(result, tmp_path):
    result.plant.current = None
    agvjax.save(result, tmp_path / "floor.svg")
    root = ElementTree.parse(tmp_path / "floor.svg").getroot()
    sizes = [
        np.ptp(np.array(re.findall(r"-?[\d.]+", path.get("d")), float).reshape(-1, 2), axis=0)
        for path in root.findall(".//{*}path")
        if re.search(f"fill: ({'|'.join(PALETTE)})", path.get("style", ""))
    ]
    assert np.allclose(np.array(sizes) / sizes[0][0] * 4, [[4, 2], [6, 3]])
    assert {"=saw", "<b>%%d", "row1", "row2", "Loaded: up to 10"} <= {
        text.text for text in root.findall(".//{*}text")
    }


def test_the_report_draws_today_and_the_proposal_and_lists_the_places(result, tmp_path):
    agvjax.save(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.count("Loaded: up to 10") == 2 and "<h2>Places</h2>" in page
    assert "&lt;b&gt;%%d row1@14 → row2@0" in re.sub("<[^>]*>", "", page) and "<b>%%d" not in page
    assert "Swapping is not offered on rows" in page and "<script" not in page


def layers(path):
    document = ezdxf.readfile(path)
    assert not document.audit().has_errors
    return document, document.modelspace().groupby(dxfattrib="layer")


def test_dxf_has_layers_for_machines_lanes_and_names(result, tmp_path):
    agvjax.save(result, tmp_path / "floor.dxf")
    document, found = layers(tmp_path / "floor.dxf")
    assert document.units == ezdxf.units.M
    assert [box_of(*line.get_points("xy")) for line in found["MACHINES"]] == [(0, 1, 4, 3), (0, -4, 6, -1)]
    assert [line.get_points("xy") for line in found["LANES"]] == [[(0, 0), (20, 0)]]
    assert [text.dxf.text for text in found["NAMES"]] == [
        "=saw",
        "<b>%%%%%%d",
    ]  # %%% shows one per cent sign.


def test_dxf_serves_stations_with_positions_and_refuses_others(tmp_path):
    def saved(positions):
        floor = agvjax.Floor(["A", "B"], [[0, 1], [1, 0]], positions)
        plant = agvjax.Plant(floor, {"Säge": agvjax.Operation()}, flows=[[1]])
        agvjax.save(agvjax.evaluate(plant, ["-", "Säge"]), tmp_path / "floor.dxf")

    assert 'gives none for "B"' in refusal(saved, {"A": [0, 0]})
    saved({"A": [0, 0], "B": [10, 5]})
    (name,) = layers(tmp_path / "floor.dxf")[1]["NAMES"]
    assert (name.dxf.text, name.dxf.align_point) == ("Säge", (10, 5, 0))


def test_the_screen_lists_each_row_and_the_moves(result, cli):
    shown = " ".join(cli("evaluate", "plant.toml", "--layout", "row1==saw,row2@1.5=<b>%%d").out.split())
    assert "2 operations in 2 rows" in shown and "row1 =saw@0 row2 <b>%%d@1.5" in shown
    assert "<b>%%d: row1@14 to row2@1.5" in shown
    assert "has no places in rows" in cli("evaluate", "plant.toml", "--output", "out.sln").err
