"""Each kind of file that a result is saved as, the HTML page included."""

import csv
import dataclasses
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from support import ROOT, refusal

import agvjax
from agvjax import Floor, Operation, Plant, Product
from agvjax.studies.instances import dense

NAMES = ["<script>", "=1+1", "$x_1$", "旋盤", "'q", "a;b,c", "e\x1b[2J", "007"]


@pytest.fixture
def awkward():
    stations = ["+s", "@t", "</svg>", "{{ 7 }}", "u", "v", "w", "x", "y"]
    floor = Floor(stations, Floor.grid(3, 3).times)
    today = dict(zip(stations, NAMES, strict=False))
    plant = Plant(
        floor, dict.fromkeys(NAMES, Operation()), {"<b>": Product(2, NAMES)}, name="<i>x", current=today
    )
    return agvjax.evaluate(plant, [None, *NAMES[::-1]])


@pytest.mark.parametrize("suffix", [".json", ".csv", ".sln"])
def test_each_output_reads_back(awkward, suffix, tmp_path):
    agvjax.save(awkward, tmp_path / f"best{suffix}")
    again = agvjax.evaluate(awkward.plant, solution=tmp_path / f"best{suffix}")
    assert (again.best, again.warnings) == (awkward.best, ())


def test_no_csv_cell_is_a_formula(awkward, tmp_path):
    agvjax.save(awkward, tmp_path / "best.csv")
    with (tmp_path / "best.csv").open(encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert "saved as" in refusal(agvjax.save, awkward, tmp_path / "best.pdf")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key.endswith(("href", "src"))]

    def handle_data(self, data):
        self.texts.append(data.strip())


def test_names_stay_text_on_the_page_and_in_the_picture(awkward, tmp_path):
    for name in ("page.html", "floor.svg"):
        agvjax.save(awkward, tmp_path / name)
    page = Page(tmp_path / "page.html")
    assert not {"i", "link", "img"} & set(page.tags)
    assert page.tags.count("script") == 2  # The page's own, and its data.
    assert {"<script>", "<b>", "<i>x", "{{ 7 }}", "e\\x1b[2J"} <= set(page.texts)
    assert {"<script>", "$x_1$", "旋盤", "</svg>"} <= set(
        ElementTree.parse(tmp_path / "floor.svg").getroot().itertext()
    )


def test_the_page_has_every_part_and_needs_no_network(tmp_path):
    plant = agvjax.load(ROOT / "examples/loop.toml")
    agvjax.save(result := agvjax.tabu(plant, iterations=1000), tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    parts = {
        "Today",
        "Proposed",
        "Does the plan fit?",
        "Machines to move",
        "Travel by product",
        "The busiest legs",
        "The fleet",
        "The load of each operation",
    }
    assert parts | {"Alternatives", "The search"} <= set(page.texts)
    assert page.tags.count("svg") == 4
    assert all(link.startswith("#") for link in page.links)
    assert "http:" not in (tmp_path / "page.html").read_text("utf-8")
    assert any(text.startswith("Not proved") for text in page.texts)
    agvjax.save(dataclasses.replace(result, optimal=True), tmp_path / "page.html")
    assert any(text.startswith("Proved optimal") for text in Page(tmp_path / "page.html").texts)


@pytest.mark.parametrize("stations", [1, 2, 30])
def test_a_floor_without_coordinates_gets_a_picture(stations, tmp_path):
    agvjax.save(agvjax.evaluate(dense(stations), range(stations)), tmp_path / "page.html")
    assert "Schematic, not to scale" in Page(tmp_path / "page.html").texts
